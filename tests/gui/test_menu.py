import sys
import threading
from dataclasses import replace

import numpy as np
import psutil
import pytest
import SimpleITK as sitk
import yaml
from phantoms import SMALL_WISHLIST, make_patient, small_arrays, small_phantom

from pyradplan_bao import add_plugin_menu, load_wishlist, read_summary
from pyradplan_bao.adapters.patients.patient import Patient
from pyradplan_bao.gui.launch import launch, open_window

pytest.importorskip("pyqtgraph")

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QDialog, QMessageBox

SEARCH, PLAN = "Optimize beam angles...", "Optimize with wish-list"
PATIENCE_MS = 180_000


@pytest.fixture
def window_with(qtbot):
    def make(patient):
        window = open_window(patient)
        qtbot.addWidget(window)
        window.show()
        windows.append(window)
        if patient:
            pln = window.workspace.pln
            pln.prop_stf["bixel_width"] = 15.0
            pln.prop_dose_calc["dose_grid"] = {"resolution": dict.fromkeys("xyz", 8.0)}
            window.workspace.pln = pln
        return window

    windows = []
    return make


@pytest.fixture
def window(window_with):
    return window_with(Patient(*small_phantom(), "small"))


def trigger(window, text):
    menu = next(a.menu() for a in window.menuBar().actions() if a.text() == "&Plugins")
    next(action for action in menu.actions() if action.text() == text).trigger()


def open_dialog(window, text=SEARCH, beams=2, workers=1):
    trigger(window, text)
    dialog = next(d for d in window.findChildren(QDialog) if hasattr(d, "wishes"))
    dialog.wishes.editor.setPlainText(yaml.safe_dump(SMALL_WISHLIST))
    dialog.settings.num_beams.setValue(beams)
    dialog.settings.workers.setValue(workers)
    return dialog


def run(qtbot, dialog):
    with qtbot.waitSignal(dialog.job.ended, timeout=PATIENCE_MS):
        dialog.start_button.click()


def take_message(window):
    boxes = [box for box in window.findChildren(QMessageBox) if box.isVisible()]
    text = "\n".join(box.text() for box in boxes)
    for box in boxes:
        box.close()
    return text


def press_host_button(qtbot, window, name):
    with qtbot.waitSignal(window.workspace.workspace_changed, timeout=PATIENCE_MS):
        getattr(window.workflow_widget, name).click()


def shown_dose(window):
    return sitk.GetArrayFromImage(window.workspace.result["physical_dose"])


def workers():
    found = psutil.Process().children(recursive=True)
    alive = [child for child in found if child.status() != psutil.STATUS_ZOMBIE]
    return {child.pid for child in alive if "resource_tracker" not in " ".join(child.cmdline())}


def test_a_search_is_applied_to_the_hosts_panels(qtbot, window):
    workspace = window.workspace
    blank = workspace.ct.cube_hu * 0
    workspace.result = {"physical_dose": blank, "physical_dose_old": blank, "let": blank}
    dialog = open_dialog(window, beams=3)
    dialog.settings.forbid.setText("150:210, 300:320")
    dialog.settings.fixed.setText("10")
    run(qtbot, dialog)
    assert not take_message(window)
    assert workspace.stf is None
    dialog.apply_button.click()

    result = dialog.outcome.result
    angles = [float(text) for text in window.plan_widget._txt_gantry.text().split()]
    assert angles == pytest.approx(result.summary.plan.gantry_angles)
    assert 10 in angles
    assert not any(150 <= angle <= 210 or 300 <= angle <= 320 for angle in angles)
    assert [beam.gantry_angle for beam in workspace.stf.beams] == pytest.approx(angles)
    on_grid = workspace.dij.physical_dose.flat[0] @ workspace.result["w"]
    np.testing.assert_allclose(on_grid, result.plan.dose_gy.ravel(), atol=1e-3)
    viewer = window._viewer.quantity_widget
    assert viewer._active_quantity_name == "physical_dose"
    in_target = viewer._quantities["physical_dose"][viewer._masks["PTV"] > 0]
    assert 48 < in_target.mean() < 55  # total dose, though the plan has 30 fractions
    assert "physical_dose_old" in workspace.result
    assert "let" not in workspace.result
    window._viewer._on_show_analysis()
    assert window._viewer._analysis_window.isVisible()
    window._viewer._analysis_window.close()

    press_host_button(qtbot, window, "_btn_calc_dose")
    again = workspace.dij.physical_dose.flat[0] @ workspace.result["w"]
    np.testing.assert_allclose(again, on_grid, atol=1e-3)

    hu, spacing, masks = small_arrays()
    masks["Cord"] = np.roll(masks["Cord"], 1, axis=2)
    for changes in ({"cst": make_patient(hu, spacing, masks)[1]}, {"ct": small_phantom()[0]}):
        workspace.set_many(cst=result.patient.cst, result=None)
        workspace.set_many(**changes)
        dialog.apply_button.click()
        assert "Nothing was applied" in take_message(window)
        assert workspace.result is None


def test_present_angles_are_planned_for_a_prone_patient_with_no_body(qtbot, window_with, tmp_path):
    hu, spacing, masks = small_arrays()
    del masks["BODY"]
    patient = Patient(*make_patient(hu, spacing, masks), "prone", position="HFP")
    window = window_with(replace(patient, clinic_beams=((20.0, 0.0), (130.0, 0.0), (250.0, 0.0))))
    dialog = open_dialog(window, PLAN)
    run(qtbot, dialog)
    assert dialog.progress.dial.beams == [(200, 0), (310, 0), (70, 0)]
    for _ in range(2):
        dialog.apply_button.click()
        assert not take_message(window)
    assert window.plan_widget._txt_gantry.text() == "20 130 250"
    applied = shown_dose(window)
    press_host_button(qtbot, window, "_btn_recalc")
    np.testing.assert_allclose(shown_dose(window), applied, atol=0.5)
    dialog.save_report(tmp_path)
    qtbot.waitUntil(dialog.save_button.isEnabled, timeout=PATIENCE_MS)
    assert read_summary(tmp_path / "result.json").patient_position == "HFP"


def start_long_search(qtbot, window, workers):
    dialog = open_dialog(window, beams=4, workers=workers)
    dialog.settings.threshold.setCurrentText("all")
    dialog.start_button.click()
    details = dialog.progress.details
    qtbot.waitUntil(lambda: "Best score so far" in details.toPlainText(), timeout=PATIENCE_MS)
    return dialog


def test_stop_keeps_the_best_so_far(qtbot, window):
    dialog = start_long_search(qtbot, window, workers=1)
    assert len(dialog.progress.dial.beams) == 4
    with qtbot.waitSignal(dialog.job.ended, timeout=PATIENCE_MS):
        dialog.stop_button.click()
    summary = dialog.outcome.result.summary
    assert summary.search.status == "stopped"
    assert summary.plan.score <= summary.equispaced.score
    dialog.apply_button.click()
    assert 50 < shown_dose(window).max() <= 55.05


def search_threads():
    return {thread for thread in threading.enumerate() if thread.name.startswith("pyradplan-bao_")}


@pytest.mark.parametrize("running", [search_threads, workers], ids=["search", "finalists"])
def test_closing_the_window_leaves_no_worker(qtbot, window, running):
    before = workers() | search_threads()
    dialog = start_long_search(qtbot, window, workers=2)
    qtbot.waitUntil(lambda: len(running() - before) == 2, timeout=PATIENCE_MS)
    window.close()
    assert (workers() | search_threads()) <= before
    qtbot.waitUntil(lambda: not dialog.job.busy)
    assert dialog.outcome is None
    assert not dialog.isVisible()


def test_the_wishlist_is_matched_saved_and_opened(qtbot, window, tmp_path):
    panel = open_dialog(window).wishes
    qtbot.waitUntil(lambda: panel.structures.rowCount() == 4, timeout=PATIENCE_MS)
    assert [panel.structures.item(0, i).text() for i in (0, 1, 3)] == [
        "PTV",
        "target",
        "contour 'PTV'",
    ]
    panel.editor.appendPlainText("# mine")
    for name in ("mine.yaml", "mine.csv"):
        panel.save_file(tmp_path / name)
        assert load_wishlist(tmp_path / name) == load_wishlist(SMALL_WISHLIST)
    assert "# mine" in (tmp_path / "mine.yaml").read_text()

    panel.source.textActivated.emit("tg119")
    qtbot.waitUntil(lambda: "needs 'Core'" in panel.findings.toPlainText(), timeout=PATIENCE_MS)
    panel.editor.undo()
    assert "# mine" in panel.editor.toPlainText()
    panel.editor.clear()
    panel.open_file(tmp_path / "mine.csv")
    assert panel.wishlist() == load_wishlist(SMALL_WISHLIST)


def test_errors_appear_as_messages(qtbot, window, tmp_path):
    dialog = open_dialog(window)
    dialog.settings.fixed.setText("up")
    dialog.start_button.click()
    assert "fixed beam 'up'" in take_message(window)
    dialog.settings.fixed.clear()
    for field, text in ((dialog.settings.avoid, "<b>Eye"), (dialog.settings.zones, "none.csv")):
        field.setText(text if field is dialog.settings.avoid else str(tmp_path / text))
        run(qtbot, dialog)
        assert text in take_message(window)
        field.clear()
    dialog.settings.noncoplanar.setChecked(True)
    assert dialog.settings.options().noncoplanar
    dialog.wishes.editor.setPlainText("objectives: [")
    dialog.start_button.click()
    assert "not valid YAML" in take_message(window)
    assert dialog.start_button.isEnabled()
    assert not dialog.apply_button.isEnabled()


def test_launch_opens_an_empty_window_with_one_menu(qapp):
    seen = []

    def use():
        windows = [w for w in QApplication.topLevelWidgets() if hasattr(w, "workflow_widget")]
        window = next(w for w in windows if w.isVisible())
        try:
            add_plugin_menu(window)
            trigger(window, SEARCH)
            seen.extend([a.text() for a in window.menuBar().actions()] + [take_message(window)])
        finally:
            window.close()
            qapp.exit(0)

    QTimer.singleShot(0, use)
    assert launch(None) == 0
    assert seen.count("&Plugins") == 1
    assert "Load a patient" in seen[-1]


def test_launch_names_the_missing_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "PySide6", None)
    with pytest.raises(ValueError, match=r"\.\[gui\]"):
        launch("tg119")
