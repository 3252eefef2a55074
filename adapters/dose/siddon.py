"""Compiled ray tracing that gives the segments of the host's Siddon tracer.

Positions are in voxels of the dose grid, in x, y, z order. A ray is ``start + alpha * step``,
with alpha from 0 to 1. ``density`` is the crop of the grid that begins at ``corner``.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# Planes this close in alpha are one: a sliver between them would take a voxel's depth.
_SAME_ALPHA = 1e-12


@njit(cache=True, nogil=True, error_model="numpy")
def box_alphas(start: Floats, step: Floats, low: Integers, high: Integers) -> tuple[float, float]:
    """Return where the ray enters and leaves the voxels ``low`` up to, not including, ``high``."""
    enter, leave = 0.0, 1.0
    for axis in range(3):
        below, above = low[axis] - 0.5 - start[axis], high[axis] - 0.5 - start[axis]
        if step[axis] != 0:
            enter = max(enter, min(below / step[axis], above / step[axis]))
            leave = min(leave, max(below / step[axis], above / step[axis]))
        elif below > 0 or above < 0:
            return 1.0, 0.0
    return enter, leave


@njit(cache=True, nogil=True, error_model="numpy")
def _crossings(
    start: float, step: float, grid_enter: float, grid_leave: float, alpha: float
) -> tuple[float, float]:
    """Return the first plane of one axis after ``alpha``, and the stride between its planes."""
    one, other = start + grid_enter * step + 0.5, start + grid_leave * step + 0.5
    first = math.ceil(np.rint(1000 * min(one, other)) / 1000)
    last = math.floor(np.rint(1000 * max(one, other)) / 1000)
    # The host ignores a plane that is the only one of its axis on the ray.
    if last <= first:
        return math.inf, 0.0
    here = start + alpha * step + 0.5
    plane = math.floor(here) + 1 if step > 0 else math.ceil(here) - 1
    return (plane - 0.5 - start) / step, 1 / abs(step)


@njit(cache=True, nogil=True, error_model="numpy")
def trace(
    start: Floats,
    step: Floats,
    last_alpha: float,
    density: NDArray[np.float32],
    bounds: Integers,
    alphas: Floats,
    voxels: Integers,
) -> int:
    """Fill in the segments' limits and their flat indices in the crop; return their number.

    ``bounds`` holds the low and high corners of the grid, then those of the crop.
    """
    grid_enter, grid_leave = box_alphas(start, step, bounds[0], bounds[1])
    alpha, leave = box_alphas(start, step, bounds[2], bounds[3])
    next_x, stride_x = _crossings(start[0], step[0], grid_enter, grid_leave, alpha)
    next_y, stride_y = _crossings(start[1], step[1], grid_enter, grid_leave, alpha)
    next_z, stride_z = _crossings(start[2], step[2], grid_enter, grid_leave, alpha)
    stop = min(leave, last_alpha) - _SAME_ALPHA
    count = 0
    alphas[0] = alpha
    while alpha < stop and count < len(voxels):
        alpha = min(min(next_x, next_y), min(next_z, leave))
        next_x += stride_x if next_x <= alpha + _SAME_ALPHA else 0.0
        next_y += stride_y if next_y <= alpha + _SAME_ALPHA else 0.0
        next_z += stride_z if next_z <= alpha + _SAME_ALPHA else 0.0
        count += 1
        alphas[count] = alpha

    size_z, size_y, size_x = density.shape
    for n in range(count):
        middle = 0.5 * (alphas[n] + alphas[n + 1])
        x = min(max(int(np.rint(start[0] + middle * step[0])) - bounds[2, 0], 0), size_x - 1)
        y = min(max(int(np.rint(start[1] + middle * step[1])) - bounds[2, 1], 0), size_y - 1)
        z = min(max(int(np.rint(start[2] + middle * step[2])) - bounds[2, 2], 0), size_z - 1)
        voxels[n] = (z * size_y + y) * size_x + x
    return count


@njit(cache=True, nogil=True, error_model="numpy")
def trace_depths(
    start: Floats,
    steps: Floats,
    lengths_mm: Floats,
    row_rays: Integers,
    row_voxels: Integers,
    row_last_alphas: Floats,
    density: NDArray[np.float32],
    bounds: Integers,
    alphas: Floats,
    voxels: Integers,
    depths_mm: Floats,
) -> None:
    """Set each row's depth to that of the middle of its ray's segment in its voxel.

    Each ray is traced once, as far as its rows need. A row that its ray misses is left alone.
    """
    first_row = np.full(len(steps), -1)
    next_row = np.full(len(row_rays), -1)
    for row in range(len(row_rays)):
        next_row[row] = first_row[row_rays[row]]
        first_row[row_rays[row]] = row
    flat = density.reshape(density.size)
    middles = np.full(len(voxels), 0.0)
    for ray in range(len(steps)):
        last_alpha, row = 0.0, first_row[ray]
        while row >= 0:
            last_alpha, row = max(last_alpha, row_last_alphas[row]), next_row[row]
        count = trace(start, steps[ray], last_alpha, density, bounds, alphas, voxels)
        total = 0.0
        for n in range(count):
            piece = (alphas[n + 1] - alphas[n]) * flat[voxels[n]]
            middles[n] = total + 0.5 * piece
            total += piece
        row = first_row[ray]
        while row >= 0:
            for n in range(count - 1, -1, -1):
                if voxels[n] == row_voxels[row]:
                    depths_mm[row] = middles[n] * lengths_mm[ray]
                    break
            row = next_row[row]
