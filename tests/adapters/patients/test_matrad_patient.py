import h5py
import numpy as np
import pyRadPlan
import pytest
from dicom_writer import hu_of, masks_of
from scipy.io import savemat

from pyradplan_bao.adapters.errors import CaseError
from pyradplan_bao.adapters.patients import matfile
from pyradplan_bao.adapters.patients.load import load_patient
from pyradplan_bao.adapters.patients.patient import Patient

# MATLAB's cube(3, 2, 4) in a 6 x 5 x 4 cube, which is x = -15, y = -10, z = 4 mm.
BONE_INDEX = 3 + 6 * 1 + 30 * 3


def cell(*contents):
    array = np.empty(len(contents), dtype=object)
    for index, content in enumerate(contents):
        array[index] = content
    return array


def row(name, kind, indices, *objectives):
    voxels = cell(np.array(indices, dtype=float)[:, None])
    return cell(0.0, name, kind, voxels, {"Priority": 2.0}, cell(*objectives))


def cube():
    hu = np.zeros((6, 5, 4))
    hu[2, 1, 3] = 700
    return hu


def write(tmp_path, ct=(), rows=None, **variables):
    fields = {"cubeHU": cell(cube()), "resolution": {"x": 10.0, "y": 10.0, "z": 4.0}} | dict(ct)
    cst = np.array(rows or [row("PTV", "TARGET", [BONE_INDEX])])
    savemat(tmp_path / "case.mat", {"ct": fields, "cst": cst, **variables}, do_compression=True)
    return tmp_path / "case.mat"


def plan(mode="photons", iso=(-15.0, -10.0, 4.0)):
    steering = {"gantryAngles": [20.0, 360.0], "couchAngles": [-60.0, 0.0], "isoCenter": [iso] * 2}
    return {"radiationMode": mode, "numOfFractions": 25.0, "propStf": steering}


def test_a_lone_structure_lands_on_its_voxel_and_gets_a_body(tmp_path):
    patient = load_patient(write(tmp_path, pln=plan()))
    masks = masks_of(patient)
    assert hu_of(patient)[masks["PTV"]].tolist() == [700]
    np.testing.assert_allclose(patient.cst.target_center_of_mass(), (-15, -10, 4))
    assert masks["BODY"].all()
    assert (patient.num_fractions, patient.iso_center_mm) == (25, (-15, -10, 4))
    assert patient.clinic_beams == ((20, 300), (0, 0))


def test_ignored_and_empty_structures_and_unknown_objectives_load(tmp_path):
    unknown = {"className": "DoseConstraints.matRad_Unknown", "parameters": cell(1.0)}
    rows = [row("Body", "IGNORED", range(1, 121)), row("Eye", "OAR", [], unknown)]
    patient = load_patient(write(tmp_path, rows=rows))
    assert {name: mask.sum() for name, mask in masks_of(patient).items()} == {
        "Body": 120,
        "Eye": 0,
    }
    assert "objectives of 'Eye'" in patient.notes[0]


def test_a_proton_plan_gives_fractions_but_no_beams(tmp_path):
    patient = load_patient(write(tmp_path, pln=plan("protons")))
    assert (patient.num_fractions, patient.clinic_beams) == (25, ())
    assert "protons" in patient.notes[-1]


def test_an_isocentre_measured_from_the_corner_is_not_used(tmp_path):
    patient = load_patient(write(tmp_path, pln=plan(iso=(20.0, 30.0, 16.0))))
    assert patient.iso_center_mm is None
    assert "isocentre is not used" in patient.notes[-1]


def test_a_v73_file_gives_the_same_patient(tmp_path):
    rows = [row("PTV", "TARGET", [BONE_INDEX]), row("Body", "OAR", range(1, 121))]
    expected = load_patient(write(tmp_path, rows=rows))

    def put(parent, name, value):
        if isinstance(value, dict):
            item, kind = parent.create_group(name), "struct"
            for field, content in value.items():
                put(item, field, content)
        elif isinstance(value, str):
            codes = np.array([[ord(letter)] for letter in value], dtype=np.uint16)
            item, kind = parent.create_dataset(name, data=codes), "char"
        elif (array := np.atleast_2d(value).T).dtype == object:
            item, kind = parent.create_dataset(name, array.shape, h5py.ref_dtype), "cell"
            for at in np.ndindex(array.shape):
                item[at] = put(store, str(next(numbers)), array[at]).ref
        else:
            item, kind = parent.create_dataset(name, data=array), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    path, numbers = tmp_path / "v73.mat", iter(range(100))
    with h5py.File(path, "w", userblock_size=512) as file:
        store = file.create_group("#refs#")
        put(file, "ct", {"cubeHU": cell(cube()), "resolution": {"x": 10.0, "y": 10.0, "z": 4.0}})
        put(file, "cst", np.array(rows)[:, :5])
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    patient = load_patient(path)
    np.testing.assert_array_equal(hu_of(patient), hu_of(expected))
    np.testing.assert_equal(masks_of(patient), masks_of(expected))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ct": {"cubeHU": np.zeros((4, 4))}}, "not a 3D cube"),
        ({"ct": {"cubeHU": np.full((6, 5, 4), np.nan)}}, "not finite"),
        ({"ct": {"resolution": {"x": 1.0, "y": 1.0}}}, "ct has no field 'z'"),
        ({"ct": {"resolution": {"x": 0.0, "y": 1.0, "z": 1.0}}}, "must be positive"),
        ({"ct": {"z": [12.0, 8.0, 4.0, 0.0]}}, "ct.z does not rise"),
        ({"rows": [row("PTV", "TARGET", [0])]}, "'PTV' lists voxels that are not in the CT"),
        ({"rows": [row("PTV", "TARGET", [121])]}, "'PTV' lists voxels that are not in the CT"),
        ({"cst": 3.0}, "cst is not laid out"),
    ],
)
def test_a_wrong_layout_is_named(tmp_path, changes, message):
    with pytest.raises(CaseError, match=message):
        load_patient(write(tmp_path, **changes))


def test_damaged_files_and_other_files_are_refused(tmp_path):
    path = write(tmp_path)
    whole = path.read_bytes()
    path.write_bytes(whole[:-20])
    with pytest.raises(CaseError, match="cut short"):
        load_patient(path)
    path.write_bytes(whole[:150] + bytes(30) + whole[180:])
    with pytest.raises(CaseError, match="damaged"):
        load_patient(path)
    savemat(path, {"dose": 1.0})
    with pytest.raises(CaseError, match="no variable 'ct'"):
        load_patient(path)


def test_the_size_limit_counts_unpacked_bytes_of_what_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(matfile, "MAX_MAT_VARIABLE_BYTES", 100_000)
    large = np.zeros((50, 50, 50))
    assert load_patient(write(tmp_path, dij=large)).ct.size == (5, 6, 4)
    with pytest.raises(CaseError, match="Too many bytes in a variable"):
        load_patient(write(tmp_path, ct={"cubeHU": large}))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["BOXPHANTOM", "BOXPHANTOM_LUNG", "photons_testData"])
def test_matrads_own_files_load_as_in_the_host(public_data, name):
    path = public_data / "matrad" / f"{name}.mat"
    ours, hosts = load_patient(path), Patient(*pyRadPlan.load_patient(path), name=name)
    assert (ours.ct.origin, ours.ct.resolution) == (hosts.ct.origin, hosts.ct.resolution)
    assert np.array_equal(hu_of(ours), hu_of(hosts))
    np.testing.assert_equal(masks_of(ours), masks_of(hosts))
    for our, host in zip(ours.cst.vois, hosts.cst.vois, strict=True):
        assert (our.voi_type, repr(our.objectives)) == (host.voi_type, repr(host.objectives))
