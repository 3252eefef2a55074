import pickle
import subprocess
import sys

import pytest
from dicom_writer import masks_of

from pyradplan_bao.adapters.errors import CaseError
from pyradplan_bao.adapters.patients.load import load_patient


def test_tg119_comes_with_its_wishlist():
    patient = load_patient("TG119")
    assert (patient.name, patient.default_wishlist, patient.notes) == ("tg119", "tg119", ())
    assert set(masks_of(patient)) == {"Core", "OuterTarget", "BODY"}


def test_wrong_paths_are_refused_without_loading_the_host(tmp_path):
    (tmp_path / "text.mat").write_text("not MATLAB")
    script = """
import sys
from pyradplan_bao.adapters.errors import CaseError
from pyradplan_bao.adapters.patients.load import load_patient
for source in ("tg191", "", ".", "text.mat"):
    try:
        load_patient(source)
    except CaseError as error:
        print(error)
print("pyRadPlan" in sys.modules)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    misspelt, blank, empty, text, host_loaded = printed.splitlines()
    assert "no case 'tg191'" in misspelt
    assert "no case ''" in blank
    assert "neither DICOM CT slices nor an OpenKBP" in empty
    assert "not a MATLAB file" in text
    assert host_loaded == "False"


@pytest.mark.parametrize("name", ["case.pkl", "case.mat"])
def test_a_pickle_is_not_a_case(name, tmp_path):
    (tmp_path / name).write_bytes(pickle.dumps({"ct": None}))
    with pytest.raises(CaseError, match=r"is not a (case|MATLAB file)"):
        load_patient(tmp_path / name)


def test_rtstruct_is_only_for_dicom():
    with pytest.raises(CaseError, match="--rtstruct is for DICOM folders"):
        load_patient("tg119", rtstruct="rs.dcm")
