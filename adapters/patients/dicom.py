"""Patients in DICOM folders.

The host's importer fills contour holes, drops empty structures, and checks neither frames of
reference nor slice spacing, so the files are read with pydicom.
"""

import warnings
from pathlib import Path

from pyradplan_bao.adapters.patients.assemble import (
    check_structure_count,
    make_cst,
    make_ct,
    make_voi,
)
from pyradplan_bao.adapters.patients.contours import rasterize
from pyradplan_bao.adapters.patients.dicom_ct import arrange_slices, read_hu
from pyradplan_bao.adapters.patients.dicom_files import find_files
from pyradplan_bao.adapters.patients.dicom_plan import read_position, with_plan
from pyradplan_bao.adapters.patients.dicom_structures import read_rois
from pyradplan_bao.adapters.patients.patient import DicomSource, Patient


def load_dicom(folder: Path, rtstruct: Path | None) -> Patient:
    """Read a CT, its structure set and, if there is one, its plan."""
    with warnings.catch_warnings():
        # Clinical exports often break the rules for text that planning never reads.
        warnings.filterwarnings("ignore", module=r"pydicom\.valuerep")
        return _load(folder, rtstruct)


def _load(folder: Path, rtstruct: Path | None) -> Patient:
    files = find_files(folder, rtstruct)
    series = arrange_slices(files.ct_slices)
    header = series.slices[0]
    frame_uid = str(header.FrameOfReferenceUID)
    set_uid = str(files.structure_set.get("SOPInstanceUID", ""))
    notes = [*files.notes, *series.notes]
    position = read_position(header, header.filename)
    if position is None:
        notes.append("The CT gives no patient position; it is taken as HFS.")
    rois = read_rois(files.structure_set, frame_uid)
    check_structure_count(len(rois), series.grid)

    ct = make_ct(read_hu(series), series.grid)
    vois = []
    for roi in rois:
        raster = rasterize(roi.polygons, series.grid, series.slices_z_mm, xor=roi.xor)
        vois.append(make_voi(ct, roi.name, roi.voi_type, raster.mask, visible_color=roi.colour))
        notes += (f"{roi.name!r} {remark}." for remark in (*roi.remarks, *raster.remarks))
    cst, body_notes = make_cst(ct, vois)
    patient = Patient(
        ct,
        cst,
        name=folder.resolve().name,
        position=position or "HFS",
        dicom=DicomSource(header, set_uid),
        notes=(*notes, *body_notes),
    )
    return with_plan(patient, files.plans, set_uid, frame_uid)
