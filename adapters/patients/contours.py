"""Axial polygons to masks. A voxel is inside if its centre is."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyradplan_bao.adapters.grid import VoxelGrid

Polygon = NDArray[np.float64]
"""(n, 3) points in mm, all at one z."""

PLANE_TOLERANCE_MM = 0.1
_NESTED = 0.95  # the share of a polygon that must lie in another for it to be a hole
_WIDEST_SKIP_MM = 10.0  # contours further apart belong to separate parts


@dataclass(frozen=True)
class Raster:
    """A structure's mask, and what the user should know about it."""

    mask: NDArray[np.bool_]
    remarks: list[str]  # each follows the structure's name


def rasterize(
    polygons: list[Polygon], grid: VoxelGrid, slices_z_mm: NDArray[np.float64], *, xor: bool
) -> Raster:
    """Fill the polygons that were drawn on the slices at `slices_z_mm`.

    A polygon inside another is a hole. Polygons that only overlap are joined, unless `xor`.
    """
    mask = np.zeros(grid.shape_zyx, dtype=bool)
    planes = _by_plane(polygons)
    step_mm = grid.spacing_xyz_mm[2]
    low_mm, high_mm = slices_z_mm[0] - step_mm / 2, slices_z_mm[-1] + step_mm / 2
    inside = {z: drawn for z, drawn in planes.items() if low_mm <= z <= high_mm}
    remarks = []
    if len(inside) < len(planes):
        remarks.append("reaches past the end of the CT, and is cut there")
    if not inside:
        return Raster(mask, remarks)

    planes_z = np.array(list(inside))
    levels_z, sources = _match_levels(planes_z, slices_z_mm, step_mm)
    if _bridge_skipped_levels(levels_z, sources):
        remarks.append("was not drawn on every slice; the nearest contour fills those between")
    grid_z = grid.origin_xyz_mm[2] + step_mm * np.arange(grid.shape_zyx[0])
    for plane, source in zip(mask, sources[_nearest(levels_z, grid_z)], strict=True):
        if source >= 0:
            plane[:] = _fill_plane(inside[planes_z[source]], grid, xor)

    if not mask.any():
        centres = [polygon.mean(axis=0) for drawn in inside.values() for polygon in drawn]
        voxels = np.round((np.array(centres) - grid.origin_xyz_mm) / grid.spacing_xyz_mm)[:, ::-1]
        voxels = voxels[((voxels >= 0) & (voxels < grid.shape_zyx)).all(axis=1)].astype(int)
        mask[tuple(voxels.T)] = True
        if len(voxels):
            remarks.append("is smaller than a CT voxel, and takes the nearest")
    return Raster(mask, remarks)


def _by_plane(polygons: list[Polygon]) -> dict[float, list[Polygon]]:
    planes: dict[float, list[Polygon]] = {}
    z_mm = -np.inf
    for polygon in sorted(polygons, key=lambda points: points[0, 2]):
        if polygon[0, 2] - z_mm > PLANE_TOLERANCE_MM:
            z_mm = float(polygon[0, 2])
        planes.setdefault(z_mm, []).append(polygon)
    return planes


def _nearest(levels: NDArray[np.float64], values: NDArray[np.float64]) -> NDArray[np.intp]:
    """Return the index of the nearest level; near-ties all go to the lower one."""
    return np.searchsorted((levels[:-1] + levels[1:]) / 2 + 0.01, values)


def _match_levels(
    planes_z: NDArray[np.float64], slices_z: NDArray[np.float64], step_mm: float
) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """Return the levels at which the structure is known, and each one's plane, or -1 for none.

    The levels are the CT's slices, and contours whose slice is missing from the CT.
    """
    off_mm = np.abs(planes_z - slices_z[_nearest(slices_z, planes_z)])
    levels_z = np.union1d(slices_z, planes_z[off_mm > step_mm / 2 + PLANE_TOLERANCE_MM])
    levels = _nearest(levels_z, planes_z)
    sources = np.full(len(levels_z), -1, dtype=np.intp)
    for plane in np.argsort(-np.abs(planes_z - levels_z[levels]), kind="stable"):
        sources[levels[plane]] = plane  # the closest comes last
    return levels_z, sources


def _bridge_skipped_levels(levels_z: NDArray[np.float64], sources: NDArray[np.intp]) -> bool:
    """Fill in a structure that was drawn on a coarser series; tell whether it was one."""
    drawn = np.flatnonzero(sources >= 0)
    if len(drawn) < 3 or np.diff(drawn).mean() < 1.2 or np.ptp(np.diff(drawn)) > 1:
        return False
    if np.diff(levels_z[drawn]).max() > _WIDEST_SKIP_MM:
        return False
    between = slice(drawn[0], drawn[-1])
    sources[between] = sources[drawn[_nearest(levels_z[drawn], levels_z[between])]]
    return True


def _fill_plane(polygons: list[Polygon], grid: VoxelGrid, xor: bool) -> NDArray[np.bool_]:
    distinct = {polygon[:, :2].tobytes(): polygon for polygon in polygons}.values()
    parts = [_fill_polygon(polygon, grid) for polygon in distinct]
    plane = np.zeros(grid.shape_zyx[1:], dtype=bool)
    for part in sorted(parts, key=np.count_nonzero, reverse=True):
        if xor:
            plane ^= part
        elif np.count_nonzero(plane & part) >= _NESTED * np.count_nonzero(part):
            plane &= ~part
        else:
            plane |= part
    return plane


def _fill_polygon(polygon: Polygon, grid: VoxelGrid) -> NDArray[np.bool_]:
    """Even-odd scan lines. A centre on the outline counts on the low sides only."""
    rows, columns = grid.shape_zyx[1:]
    x, y = np.round((polygon - grid.origin_xyz_mm) / grid.spacing_xyz_mm, 6)[:, :2].T
    next_x, next_y = np.roll(x, -1), np.roll(y, -1)
    first, stop = np.clip(np.ceil(np.sort([y, next_y], axis=0)), 0, rows).astype(int)
    counts = stop - first
    edge = np.repeat(np.arange(len(x)), counts)
    row = first[edge] + np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]
    crossing = x[edge] + (row - y[edge]) * (next_x - x)[edge] / (next_y - y)[edge]
    column = np.clip(np.ceil(crossing.round(6)), 0, columns).astype(int)
    toggles = np.zeros((rows, columns + 1), dtype=bool)
    np.logical_xor.at(toggles, (row, column), True)
    return np.logical_xor.accumulate(toggles, axis=1)[:, :-1]
