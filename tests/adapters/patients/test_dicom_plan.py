import pytest
from dicom_writer import DicomExport, beam, dataset, write_phantom
from pydicom import uid

from pyradplan_bao.adapters.patients.load import load_patient


@pytest.fixture
def export(tmp_path):
    return write_phantom(tmp_path)


@pytest.mark.parametrize(
    ("position", "anterior", "left"),
    [("HFS", 0, 90), ("FFS", 0, 270), ("HFP", 180, 270), ("FFP", 180, 90)],
)
def test_the_same_beams_in_the_patient_for_each_position(tmp_path, position, anterior, left):
    write_phantom(tmp_path, position).plan([beam(anterior), beam(left)])
    patient = load_patient(tmp_path)
    assert patient.clinic_beams == ((0, 0), (90, 0))
    assert (patient.iso_center_mm, patient.notes) == ((20, 10, 5), ())


@pytest.mark.parametrize("fractions", [1, 25])
def test_the_prescription_is_total_dose(export, fractions):
    export.plan([beam(0)], dose_gy=50, fractions=fractions)
    patient = load_patient(export.folder)
    assert (patient.prescription_gy, patient.num_fractions) == (50, fractions)


def test_setup_fields_and_repeated_directions_are_skipped(export):
    setup = beam(270, iso=(0, 0, 0), TreatmentDeliveryType="SETUP")
    without_dose = dataset(ReferencedBeamNumber=2, BeamMeterset=0)
    export.plan(
        [setup, beam(180), beam(20, 300), beam(20, 300), beam(100)],
        FractionGroupSequence=[dataset(ReferencedBeamSequence=[without_dose])],
    )
    assert load_patient(export.folder).clinic_beams == ((20, 300), (100, 0))


@pytest.mark.parametrize(
    ("other", "iso_center_mm", "note"),
    [
        (beam(181, to_gantry=179), (20, 10, 5), "arcs"),
        (beam(90, RadiationType="PROTON"), None, "proton"),
        (beam(90, iso=(0, 0, 0)), None, "several isocentres"),
    ],
)
def test_plans_that_cannot_be_compared_give_only_a_prescription(
    export, other, iso_center_mm, note
):
    export.plan([beam(0), other])
    patient = load_patient(export.folder)
    assert (patient.prescription_gy, patient.clinic_beams) == (50, ())
    assert patient.iso_center_mm == iso_center_mm
    assert note in patient.notes[-1]


def test_the_position_of_treatment_wins_over_that_of_the_scan(export):
    export.plan([beam(90)], PatientSetupSequence=[dataset(PatientPosition="FFS")])
    patient = load_patient(export.folder)
    assert (patient.position, patient.clinic_beams) == ("FFS", ((270, 0),))
    assert "treats the patient FFS" in patient.notes[0]


def test_of_several_plans_only_a_single_approved_one_is_used(export):
    export.plan([beam(10)], "a.dcm")
    export.plan([beam(20)], "b.dcm")
    patient = load_patient(export.folder)
    assert (patient.clinic_beams, patient.prescription_gy) == ((), None)
    assert "several fit" in patient.notes[0]
    export.plan([beam(30)], "c.dcm", ApprovalStatus="APPROVED")
    assert load_patient(export.folder).clinic_beams == ((30, 0),)


def test_a_plan_on_another_scan_is_not_used(export):
    other = DicomExport(export.folder)
    other.set_uid = uid.generate_uid()
    other.plan([beam(10)])
    patient = load_patient(export.folder)
    assert (patient.clinic_beams, patient.iso_center_mm) == ((), None)
    assert "none was made on this CT" in patient.notes[0]
