import numpy as np
import pydicom
import pytest
from dicom_writer import (
    Z_MM,
    DicomExport,
    box,
    default_rois,
    masks_of,
    phantom_hu,
    rectangle,
    write_phantom,
)
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path as Outline

from pyradplan_bao.adapters.errors import CaseError
from pyradplan_bao.adapters.grid import VoxelGrid
from pyradplan_bao.adapters.patients.contours import rasterize
from pyradplan_bao.adapters.patients.load import load_patient

PIXEL_MM2 = 8


@pytest.fixture
def export(tmp_path):
    export = DicomExport(tmp_path)
    export.ct()
    return export


def load_organ(export, contours, **options):
    """Return the organ's mask, its area on each slice that has one, and the notes."""
    export.structures(default_rois() | {"Organ": contours}, **options)
    patient = load_patient(export.folder)
    mask = masks_of(patient)["Organ"]
    areas = {
        z: PIXEL_MM2 * plane.sum() for z, plane in zip(Z_MM, mask, strict=True) if plane.any()
    }
    return mask, areas, " ".join(patient.notes)


def test_a_square_inside_a_square_is_a_hole(export):
    mask, areas, _ = load_organ(
        export, box(-8, 12, 10, 30, [0, 2.5]) + box(-20, 20, 0, 40, [0, 2.5])
    )
    assert areas == {0: 1200, 2.5: 1200}
    assert not mask[:, 24, 15].any()  # x = 2, y = 19


@pytest.mark.parametrize(
    ("others", "geometry", "area_mm2"),
    [
        ([(-8, 12, 10, 30), (0, 4, 18, 22)], "CLOSED_PLANAR", 1216),  # an island in a hole
        ([(-20, 20, 0, 40)], "CLOSED_PLANAR", 1600),  # written twice
        ([(0, 40, 0, 40)], "CLOSED_PLANAR", 2400),
        ([(0, 40, 0, 40)], "CLOSEDPLANAR_XOR", 1600),
        ([(40, 400, 0, 10)], "CLOSED_PLANAR", 1800),  # runs off the image at x = 60
    ],
)
def test_several_contours_on_a_slice(export, others, geometry, area_mm2):
    contours = [rectangle(*edges, 0) for edges in [(-20, 20, 0, 40), *others]]
    assert load_organ(export, contours, geometry=geometry)[1] == {0: area_mm2}


@pytest.mark.parametrize("offsets_mm", [(0.001, -0.001, 0.001), (-1, -1, -1), (1.25, 1.25, 1.25)])
def test_contours_off_their_slices_give_the_same_mask(export, offsets_mm):
    contours = box(0, 20, 0, 20, np.add([-20, -17.5, -15], offsets_mm))
    _, areas, notes = load_organ(export, contours)
    assert (areas, notes) == ({-20: 400, -17.5: 400, -15: 400}, "")


def test_contours_finer_than_the_slices_do_not_cancel(export):
    contours = box(0, 20, 0, 20, [0, 2.5]) + box(4, 16, 4, 16, [-0.8, 0.8, 1.7])
    assert load_organ(export, contours)[1] == {0: 400, 2.5: 400}


def test_contours_on_every_other_slice_are_joined_but_separate_parts_are_not(export):
    _, areas, notes = load_organ(export, box(0, 20, 0, 20, [0, 5, 10]))
    assert list(areas) == [0, 2.5, 5, 7.5, 10]
    assert "not drawn on every slice" in notes
    parts = [-10, -7.5, 0, 2.5]
    assert list(load_organ(export, box(0, 20, 0, 20, parts))[1]) == parts


def test_a_structure_between_voxel_centres_keeps_a_voxel(export):
    mask, _, notes = load_organ(export, [rectangle(2.5, 3.5, 1.2, 1.8, 5)])
    assert np.argwhere(mask).tolist() == [[10, 15, 15]]  # x = 2, y = 1, z = 5
    assert "smaller than a CT voxel" in notes


@pytest.mark.parametrize(
    ("contours", "areas", "note"),
    [
        ([], {}, ""),
        (box(0, 20, 0, 20, [20, 22.5, 25]), {20: 400}, "past the end of the CT"),
        ([[(0, 0, 0), (20, 0, 0), (20, 0, 10)]], {}, "not axial"),
    ],
)
def test_structures_that_are_empty_or_cut_still_load(export, contours, areas, note):
    _, found, notes = load_organ(export, contours)
    assert found == areas
    assert note in notes


@given(st.integers(0, 10_000))
def test_polygons_fill_as_matplotlib_says(seed):
    rng = np.random.default_rng(seed)
    angles, radii = np.sort(rng.uniform(0, 2 * np.pi, 12)), rng.uniform(8, 40, 12)
    points = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), np.zeros(12)])
    grid = VoxelGrid((1, 30, 20), (3.0, 2.0, 1.0), (-28.0, -31.0, 0.0))
    mask = rasterize([points], grid, np.zeros(1), xor=False).mask
    expected = Outline(points[:, :2]).contains_points(grid.centres_mm(np.arange(600))[:, :2])
    np.testing.assert_array_equal(mask.ravel(), expected)


@pytest.mark.parametrize("empty_body", [{}, {"BODY": []}])
def test_a_missing_body_is_built_without_the_couch(tmp_path, empty_body):
    export = DicomExport(tmp_path)
    export.ct(hu=lambda x, y, z: np.where((y > 62) & (y < 66), 300, phantom_hu(x, y, z)))
    rois = {"PTV": default_rois()["PTV"], "Couch": box(-60, 60, 62, 66, Z_MM)}
    export.structures(rois | empty_body, kinds={"Couch": "SUPPORT"})
    patient = load_patient(tmp_path)
    assert [voi.name for voi in patient.cst.vois] == ["PTV", "Couch", "BODY"]
    body = masks_of(patient)["BODY"]
    assert (body.sum(axis=(1, 2)) * PIXEL_MM2 == 96 * 80).all()
    assert "BODY was built" in patient.notes[0]


def test_an_external_contour_of_any_name_is_the_body(export):
    export.structures({"Umriß 2": box(-20, 20, 0, 40, Z_MM)}, kinds={"Umriß 2": "EXTERNAL"})
    masks = masks_of(load_patient(export.folder))
    np.testing.assert_array_equal(masks["BODY"], masks["Umriß 2"])


def test_of_two_structure_sets_the_one_in_the_cts_frame_is_used(export):
    DicomExport(export.folder).structures({"Foreign": []}, "a.dcm")
    export.structures(name="b.dcm")
    assert list(masks_of(load_patient(export.folder))) == ["BODY", "PTV"]
    with pytest.raises(CaseError, match=r"another frame of reference: .*a\.dcm"):
        load_patient(export.folder, rtstruct="a.dcm")


def test_two_fitting_sets_are_listed_and_one_can_be_chosen(export, tmp_path_factory):
    export.structures(name="a.dcm")
    second = export.structures({"Cord": []}, "b.dcm")
    with pytest.raises(CaseError, match=r"a\.dcm.*b\.dcm.*--rtstruct FILE"):
        load_patient(export.folder)
    assert "PTV" in masks_of(load_patient(export.folder, rtstruct="a.dcm"))
    elsewhere = second.rename(tmp_path_factory.mktemp("sets") / "b.dcm")
    assert "Cord" in masks_of(load_patient(export.folder, rtstruct=elsewhere))


@pytest.mark.parametrize(
    ("rtstruct", "message"),
    [(None, "no structure set.*--rtstruct"), ("rs", "no file"), ("ct0.dcm", "not a DICOM struct")],
)
def test_without_a_structure_set(export, rtstruct, message):
    with pytest.raises(CaseError, match=message):
        load_patient(export.folder, rtstruct=rtstruct)


def test_of_two_ct_series_the_contoured_one_is_used(tmp_path):
    export = write_phantom(tmp_path)
    other = DicomExport(tmp_path / "contrast", frame_uid=export.frame_uid)
    other.ct(np.arange(0, 100, 5))
    assert load_patient(tmp_path).ct.size[2] == len(Z_MM)
    export.structures(ReferencedFrameOfReferenceSequence=[])
    with pytest.raises(CaseError, match="does not say which CT series"):
        load_patient(tmp_path)


@pytest.mark.filterwarnings("ignore:End of file")
@pytest.mark.parametrize("undefined_lengths", [False, True])
def test_a_structure_set_that_is_cut_short_never_loses_contours_silently(
    export, undefined_lengths
):
    path = export.structures()
    whole = pydicom.dcmread(path)
    for element in whole.iterall():
        element.is_undefined_length = undefined_lengths and element.VR == "SQ"
    whole.save_as(path)
    content = path.read_bytes()
    for size in range(140, len(content) - 120, 97):
        path.write_bytes(content[:size])
        with pytest.raises(CaseError, match=r"rs\.dcm is damaged|no structure set"):
            load_patient(export.folder)
