"""`run`, `plan`, `check` and `study`, on a DICOM phantom."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from dicom_writer import write_phantom

from pyradplan_bao.cli.main import main
from pyradplan_bao.execution.journal import Journal

WISHLIST = """
constraints:
  - {structure: BODY, type: max, limit: 56}
objectives:
  - {structure: PTV, type: ltcp, goal: 1, sufficient: 0.5, dose: 50, alpha: 0.75}
  - {structure: BODY, type: mean, goal: 10}
"""


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run a command in a folder with the phantom `ct` and `w.yaml`; return status and output."""
    monkeypatch.chdir(tmp_path)
    write_phantom(tmp_path / "ct")
    (tmp_path / "w.yaml").write_text(WISHLIST)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["pyradplan-bao", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        return ended.value.code, printed.out + printed.err

    return run


def summary(folder):
    return json.loads((folder / "result.json").read_text())


def hear_ctrl_c():
    """A shell's background job, and so a test run started as one, ignores the signal."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def test_help_does_not_load_the_host():
    code = "import sys, pyradplan_bao.cli.main; sys.exit('pyRadPlan' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_check(command):
    status, printed = command("check ct --wishlist w.yaml --json")
    facts = json.loads(printed)
    assert status == 0
    assert set(facts["structures"]) == {"PTV", "BODY"}
    assert 0 < facts["structures"]["PTV"]["volume_cc"] < facts["structures"]["BODY"]["volume_cc"]
    assert [row["type"] for row in facts["objectives"]] == ["ltcp", "mean"]
    status, printed = command("check ct")
    assert status == 0
    assert "drafted from the structure names" in printed


def test_one_phantom_in_four_positions_gets_one_plan(command, tmp_path):
    weights = []
    for position, gantry in {
        "HFS": "20,100",
        "FFS": "340,260",
        "HFP": "200,280",
        "FFP": "160,80",
    }.items():
        write_phantom(tmp_path / position, position)
        assert command(f"plan {position} --wishlist w.yaml --gantry {gantry}")[0] == 0
        plan = summary(tmp_path / f"bao-{position}-plan")["plan"]
        assert plan["gantry_angles"] == [float(angle) for angle in gantry.split(",")]
        assert plan["host_gantry_angles"] == [20, 100]
        weights.append(np.load(tmp_path / f"bao-{position}-plan" / "weights.npy"))
    assert np.allclose(weights, weights[0], atol=0.05)
    status, printed = command("plan HFS --wishlist w.yaml --gantry 0")
    assert status == 2
    assert "--overwrite" in printed


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("run nowhere", 2, "nowhere"),
        ("run ct --wishlist nothing.yaml", 2, "nothing.yaml"),
        ("run ct --threshold many", 2, "threshold"),
        ("run ct --forbid 150", 2, "150"),
        ("run ct --fix 1/2/3", 2, "GANTRY/COUCH"),
        ("run ct --bixel-width 0", 2, "bixel width"),
        ("plan ct --gantry 0,x", 2, "--gantry"),
        ("plan ct --gantry 0,360", 2, "twice"),
        ("plan ct --gantry 0,90 --couch 0", 2, "1 couch angles"),
        ("study nothing.yaml", 2, "nothing.yaml"),
        ("run ct --wishlist conflict.yaml", 3, "40 Gy apart"),
    ],
)
def test_exit_statuses(command, tmp_path, line, status, words):
    (tmp_path / "conflict.yaml").write_text(
        "constraints:\n- {structure: PTV, type: min, limit: 60}\n"
        "- {structure: BODY, type: max, limit: 20}"
    )
    ended, printed = command(line)
    assert (ended, words in printed) == (status, True), printed
    assert not list(tmp_path.glob("bao-*"))


def test_a_study(command, tmp_path):
    (tmp_path / "s.yaml").write_text(
        "{cases: [ct, lost], wishlist: w.yaml, beams: 2, methods: iterative, grids: 90}"
    )
    status, printed = command("study s.yaml --workers 1")
    assert status == 0
    assert "2 runs computed, 0 kept, 2 failed" in printed
    assert (tmp_path / "bao-s" / "study.html").exists()


def test_an_interrupted_and_a_killed_run_continue_to_the_same_answer(
    command, tmp_path, monkeypatch
):
    line = "run ct --wishlist w.yaml --beams 4 --threshold all --finalists 1"
    recorded, record = [], Journal.record

    def noting(journal, request, evaluation, black_box=""):
        recorded.append((request, black_box))
        record(journal, request, evaluation, black_box)

    monkeypatch.setattr(Journal, "record", noting)
    assert command(f"{line} --workers 1 --out whole --export nrrd")[0] == 0
    assert not (tmp_path / "whole" / "journal").exists()
    everything, journal_bytes = set(recorded), 0

    for ending, status in [(signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)]:
        arguments = [
            sys.executable,
            "-m",
            "pyradplan_bao",
            *line.split(),
            "--workers=2",
            "--out=cut",
        ]
        with subprocess.Popen(arguments, cwd=tmp_path, preexec_fn=hear_ctrl_c) as process:
            enough = journal_bytes + 15_000
            while journal_bytes < enough:
                assert process.poll() is None, "it ended before it could be interrupted"
                time.sleep(0.005)
                files = list(tmp_path.glob("cut/journal/*.journal"))
                journal_bytes = files[0].stat().st_size if files else 0
            process.send_signal(ending)
            assert process.wait(60) == status
    files[0].write_bytes(files[0].read_bytes()[:-7])  # as if killed in the middle of a write

    replayed, lookup = [], Journal.lookup

    def noting_replays(journal, request, black_box=""):
        known = lookup(journal, request, black_box)
        replayed.extend([(request, black_box)] * (known is not None))
        return known

    recorded.clear()
    monkeypatch.setattr(Journal, "lookup", noting_replays)
    assert command(f"{line} --workers 1 --out cut")[0] == 0
    assert len(replayed) > 50
    assert set(recorded) == everything - set(replayed)
    whole, cut = summary(tmp_path / "whole"), summary(tmp_path / "cut")
    assert (cut["plan"], cut["evaluations"]) == (whole["plan"], whole["evaluations"])
