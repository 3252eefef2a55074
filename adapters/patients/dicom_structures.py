"""The structures of an RTSTRUCT."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from pydicom import Dataset

from pyradplan_bao.adapters.patients.assemble import VoiType
from pyradplan_bao.adapters.patients.contours import PLANE_TOLERANCE_MM, Polygon
from pyradplan_bao.adapters.patients.dicom_files import reading

_XOR = "CLOSEDPLANAR_XOR"
_VOI_TYPES: dict[str, VoiType] = {
    **dict.fromkeys(("PTV", "CTV", "GTV"), "TARGET"),
    **dict.fromkeys(("SUPPORT", "FIXATION", "BOLUS", "MARKER", "ISOCENTER"), "HELPER"),
    "EXTERNAL": "EXTERNAL",
}


@dataclass(frozen=True)
class Roi:
    """A structure as drawn. One that cannot be used has no polygons, and a remark on why."""

    name: str
    voi_type: VoiType
    polygons: list[Polygon]
    xor: bool
    colour: tuple[int, ...] | None
    remarks: list[str]  # each follows the structure's name


def read_rois(structure_set: Dataset, frame_uid: str) -> list[Roi]:
    """Return every structure, the empty ones too, in the file's order."""
    with reading(structure_set.filename):
        drawings = defaultdict(list)
        for drawing in structure_set.ROIContourSequence:
            drawings[drawing.ReferencedROINumber].append(drawing)
        observations = {
            observation.get("ReferencedROINumber"): observation
            for observation in structure_set.get("RTROIObservationsSequence", [])
        }
        return [
            _read_roi(
                roi, drawings[roi.ROINumber], observations.get(roi.ROINumber, Dataset()), frame_uid
            )
            for roi in structure_set.StructureSetROISequence
        ]


def _read_roi(roi: Dataset, drawings: list[Dataset], observation: Dataset, frame_uid: str) -> Roi:
    contours = [
        contour
        for drawing in drawings
        for contour in drawing.get("ContourSequence", [])
        if contour.ContourGeometricType in ("CLOSED_PLANAR", _XOR)
    ]
    polygons = [points for points in map(_read_points, contours) if len(points)]
    remarks = []
    if (roi.get("ReferencedFrameOfReferenceUID") or frame_uid) != frame_uid:
        polygons, remarks = [], ["is in another frame of reference, and is left empty"]
    elif any(np.ptp(points[:, 2]) > 2 * PLANE_TOLERANCE_MM for points in polygons):
        polygons, remarks = [], ["has contours that are not axial, and is left empty"]

    kind = observation.get("RTROIInterpretedType") or ""
    if kind == "BOLUS" or observation.get("ROIPhysicalPropertiesSequence"):
        remarks.append("has a density of its own, which is not applied")
    colour = np.ravel(drawings[0].get("ROIDisplayColor") or []) if drawings else np.empty(0)
    return Roi(
        name=str(roi.get("ROIName") or "").strip() or f"ROI {roi.ROINumber}",
        voi_type=_VOI_TYPES.get(kind, "OAR"),
        polygons=polygons,
        xor=any(contour.ContourGeometricType == _XOR for contour in contours),
        colour=tuple(colour.clip(0, 255).astype(int).tolist()) if len(colour) == 3 else None,
        remarks=remarks,
    )


def _read_points(contour: Dataset) -> Polygon:
    # The raw text parses far faster than pydicom's decimal strings.
    element = contour.get_item("ContourData")
    values = [] if element is None else element.value or []
    if isinstance(values, bytes):
        values = values.rstrip(b"\0 ").split(b"\\")
    points = np.array(values, dtype=float)
    if points.size % 3 or not np.isfinite(points).all():
        raise ValueError("a contour is not a list of x, y, z positions")
    return points.reshape(-1, 3)
