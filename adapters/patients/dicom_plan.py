"""What an RTPLAN says of the prescription, the position, the isocentre and the beams."""

from dataclasses import replace
from typing import cast, get_args

import numpy as np
from pydicom import Dataset

from pyradplan_bao.adapters.errors import CaseError
from pyradplan_bao.adapters.limits import MAX_BEAMS
from pyradplan_bao.adapters.patients.dicom_files import reading
from pyradplan_bao.adapters.patients.patient import OUR_MANUFACTURER, Patient, Position
from pyradplan_bao.adapters.position import to_host

_SAME_POINT_MM = 0.1
_OTHER_ROTATIONS = ("TableTopEccentricAngle", "TableTopPitchAngle", "TableTopRollAngle")


def read_position(item: Dataset, filename: object) -> Position | None:
    """Return the item's patient position, if it gives one."""
    position = item.get("PatientPosition") or None
    if position not in (None, *get_args(Position)):
        raise CaseError(
            f"{filename} has the patient position {position}. "
            "Only HFS, FFS, HFP and FFP are supported."
        )
    return cast(Position | None, position)


def with_plan(patient: Patient, plans: list[Dataset], set_uid: str, frame_uid: str) -> Patient:
    """Add what the plan for this structure set, or else CT, gives. Notes say what is left out."""
    # Results saved inside the patient's folder must not come back as the clinic's plan.
    plans = [plan for plan in plans if plan.get("Manufacturer") != OUR_MANUFACTURER]
    if not plans:
        return patient
    own = [plan for plan in plans if _structure_set_of(plan) == set_uid]
    fitting = own or [plan for plan in plans if plan.get("FrameOfReferenceUID") == frame_uid]
    approved = [plan for plan in fitting if plan.get("ApprovalStatus") == "APPROVED"]
    if len(approved or fitting) != 1:
        cause = "several fit" if fitting else "none was made on this CT"
        listed = ", ".join(str(plan.filename) for plan in fitting or plans)
        return _noted(patient, f"No RTPLAN is used, because {cause}: {listed}.")
    (plan,) = approved or fitting
    if len(plans) > 1:
        patient = _noted(patient, f"Of {len(plans)} plans, {plan.filename} is used.")
    if not own and _structure_set_of(plan):
        patient = _noted(patient, "The RTPLAN was made for another structure set on this CT.")
    with reading(plan.filename):
        return _with_beams(_with_position(_with_prescription(patient, plan), plan), plan)


def _noted(patient: Patient, note: str) -> Patient:
    return replace(patient, notes=(*patient.notes, note))


def _structure_set_of(plan: Dataset) -> str | None:
    with reading(plan.filename):
        sets = plan.get("ReferencedStructureSetSequence")
        return str(sets[0].ReferencedSOPInstanceUID) if sets else None


def _with_prescription(patient: Patient, plan: Dataset) -> Patient:
    doses_gy = [
        float(reference.get("TargetPrescriptionDose") or 0)
        for reference in plan.get("DoseReferenceSequence", [])
        if reference.get("DoseReferenceType") == "TARGET"
    ]
    groups = plan.get("FractionGroupSequence", [])
    fractions = sum(int(group.get("NumberOfFractionsPlanned") or 0) for group in groups)
    return replace(
        patient,
        prescription_gy=max((dose for dose in doses_gy if 0 < dose < np.inf), default=None),
        num_fractions=fractions if fractions > 0 else None,
    )


def _with_position(patient: Patient, plan: Dataset) -> Patient:
    setups = plan.get("PatientSetupSequence", [])
    positions = {found for setup in setups if (found := read_position(setup, plan.filename))}
    if len(positions) > 1:
        raise CaseError(f"{plan.filename} mixes the positions {', '.join(sorted(positions))}.")
    if positions <= {patient.position}:
        return patient
    (position,) = positions
    note = (
        f"The plan treats the patient {position}, not {patient.position}; angles follow the plan."
    )
    return _noted(replace(patient, position=position), note)


def _with_beams(patient: Patient, plan: Dataset) -> Patient:
    beams = _treatment_beams(plan)
    if not beams:
        return _noted(patient, "The RTPLAN has no treatment beams.")
    others = {str(beam.get("RadiationType") or "unknown").lower() for beam in beams} - {"photon"}
    if others:
        kinds = " and ".join(sorted(others))
        return _noted(patient, f"The RTPLAN has {kinds} beams, so its beams are not used.")

    starts = [beam.ControlPointSequence[0] for beam in beams]
    centres = np.array([s.IsocenterPosition for s in starts if s.get("IsocenterPosition")], float)
    angles = [(float(s.GantryAngle), float(s.get("PatientSupportAngle") or 0)) for s in starts]
    if not (np.isfinite(centres).all() and np.isfinite(angles).all()):
        raise ValueError("an angle or an isocentre is not finite")
    if len(centres) and np.ptp(centres, axis=0).max() > _SAME_POINT_MM:
        return _noted(patient, "The RTPLAN has several isocentres, so its beams are not used.")
    if len(centres):
        x, y, z = centres[0].tolist()
        patient = replace(patient, iso_center_mm=(x, y, z))

    if any(_is_arc(beam) for beam in beams):
        return _noted(patient, "The RTPLAN has arcs, so there are no fixed beams to compare with.")
    if any(float(start.get(name) or 0) % 360 for start in starts for name in _OTHER_ROTATIONS):
        return _noted(patient, "The RTPLAN turns or tilts the table top; its beams are not used.")
    # A wide field is often split into several beams from one direction.
    directions = tuple(dict.fromkeys(to_host(beam, patient.position) for beam in angles))
    if len(directions) > MAX_BEAMS:
        return _noted(patient, f"The RTPLAN has over {MAX_BEAMS} beams, so they are not used.")
    return replace(patient, clinic_beams=directions)


def _treatment_beams(plan: Dataset) -> list[Dataset]:
    without_dose = {
        reference.ReferencedBeamNumber
        for group in plan.get("FractionGroupSequence", [])
        for reference in group.get("ReferencedBeamSequence", [])
        if reference.get("BeamMeterset") == 0
    }
    return [
        beam
        for beam in (*plan.get("BeamSequence", []), *plan.get("IonBeamSequence", []))
        if (beam.get("TreatmentDeliveryType") or "TREATMENT") == "TREATMENT"
        and beam.BeamNumber not in without_dose
    ]


def _is_arc(beam: Dataset) -> bool:
    points = beam.ControlPointSequence
    if any(point.get("GantryRotationDirection") in ("CW", "CC") for point in points):
        return True
    return any(
        len({float(point.get(name)) % 360 for point in points if point.get(name) is not None}) > 1
        for name in ("GantryAngle", "PatientSupportAngle")
    )
