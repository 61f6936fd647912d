"""The Masks page, worked with the mouse."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from filelock import FileLock
from PyQt6.QtCore import QEvent, QPoint, Qt
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QDialog
from scipy import ndimage

from megconn_app.models.masks import Pen
from megconn_app.models.reading.fitting import DipoleView
from megconn_app.views import painting
from megconn_app.views.import_dialog import ImportDialog
from megconn_core.case.inputs.new_inputs import GivenFile, NewInputs
from megconn_core.case.record import read_record
from megconn_core.geometry import Volume
from megconn_core.readers.masks.mask import MaskOptions
from megconn_core.report.orientation import Convention, Plane
from megconn_core.result.masks import MaskRole
from megconn_core.steps import Step
from support.commands import summary_of
from support.review import CENTER, green, simulated_review, store_as_case, where
from support.window import (
    LEFT_BUTTON,
    answer,
    choose,
    click,
    dialogs,
    drag,
    drop,
    go,
    letter_on,
    pixels,
    settle,
    standings,
    text_in,
    wheel,
)


@pytest.fixture
def window(show):
    """On oblique, flipped voxels, with the whole head to the right of the scanner's x = 0."""
    window = show(simulated_review("right"))
    go(window, Step.MASKS)
    return window


def on_disk(window, name):
    """Once the window has saved by itself."""
    while not window.host.saver.is_idle:
        QTest.qWait(5)
    image = nib.load(window.host.case.folder / f"masks/{name}.nii.gz")
    return Volume(np.asarray(image.dataobj) > 0, image.affine)


def new_mask(page, words):
    next(each for each in page.masks.new_menu.actions() if each.text() == words).trigger()


def at(pane, x, y):
    """The pixel of an axial slice that lies so many mm from the head's center."""
    place = pane.field.to_place(CENTER + np.array([x, y, 0]))
    return painting.to_point(painting.square_in(pane.rect()), place).toPoint()


def trace(pane, *places):
    QTest.mousePress(pane, LEFT_BUTTON, pos=at(pane, *places[0]))
    for place in places[1:]:
        QTest.mouseMove(pane, at(pane, *place))
    QTest.mouseRelease(pane, LEFT_BUTTON, pos=at(pane, *places[-1]))


def area_mm2(window, name):
    across = np.mgrid[-70:70:0.5, -70:70:0.5].reshape(2, -1).T + CENTER[:2]
    return on_disk(window, name).sample(np.insert(across, 2, window.page.model.cursor[2], axis=1), order=0).sum() / 4


def test_a_stroke_beside_the_letter_l_is_stored_in_the_patients_left(window):
    page = window.page
    click(page.masks.remove_button)
    answer(window, "Remove")
    click(page.tools.pens[Pen.BRUSH])
    edges = []
    for convention in Convention:
        window.menus.entries[convention].trigger()
        for pane in (page.viewer.slices[Plane.AXIAL], page.viewer.slices[Plane.CORONAL]):
            [edge] = [each for each in ("left", "right") if letter_on(pixels(pane), each) == "L"]
            start = pane.rect().center() + QPoint(-50 if edge == "left" else 50, 0)
            drag(pane, start, start + QPoint(0, 30))
            points = on_disk(window, "lesion").points()
            assert len(points) > 20
            assert points[:, 0].max() < CENTER[0] - 20
            assert where(green(pixels(pane)))[0] * pane.width() == pytest.approx(start.x(), abs=3)
            assert "Left" in text_in(page).splitlines()
            window.menus.entries["undo"].trigger()
            assert not on_disk(window, "lesion").data.any()
            edges.append(edge)
    assert sorted(edges) == ["left", "left", "right", "right"]


def test_every_pen_leaves_its_shape_in_the_file(window):
    page, square = window.page, [(-50, -20), (-10, -20), (-10, 20), (-50, 20)]
    pane, pens, buttons = page.viewer.slices[Plane.AXIAL], page.tools.pens, page.tools.buttons
    new_mask(page, "Resection")

    def take_back(area):
        # The voxels are 2.5 mm wide and tilted, so an outline can be off by about 1 mm.
        assert area_mm2(window, "resection") == pytest.approx(area, rel=0.1)
        while buttons["Undo"].isEnabled():
            click(buttons["Undo"])
        assert area_mm2(window, "resection") == 0

    click(pens[Pen.POLYGON])
    trace(pane, (40, 40))
    QTest.keyClick(pane, Qt.Key.Key_Escape)
    for corner in square:
        trace(pane, corner)
    QTest.mouseDClick(pane, LEFT_BUTTON, pos=at(pane, *square[-1]))
    take_back(40 * 40)
    click(pens[Pen.FREEHAND])
    trace(pane, *square[:3])
    take_back(40 * 40 / 2)
    click(pens[Pen.SPHERE])
    trace(pane, (-30, 0), (-30, 20))
    assert on_disk(window, "resection").volume_ml == pytest.approx(4 / 3 * np.pi * 2**3, rel=0.1)
    take_back(np.pi * 20**2)

    click(pens[Pen.BRUSH])
    trace(pane, *square, square[0])
    assert area_mm2(window, "resection") == pytest.approx(50**2 - 30**2, rel=0.1)
    click(pens[Pen.FILL])
    trace(pane, (30, 0))
    assert "closes in" in dialogs(window)[0].text()
    answer(window, "OK")
    trace(pane, (-30, 0))
    assert area_mm2(window, "resection") == pytest.approx(50**2, rel=0.1)
    click(pens[Pen.ERASER])
    trace(pane, (-30, -40), (-30, 40))
    take_back(50 * 40)

    click(pens[Pen.FREEHAND])
    trace(pane, *square)
    wheel(pane, -20)
    trace(pane, *square)
    click(buttons["Interpolate"])
    wheel(pane, 10)
    assert area_mm2(window, "resection") == pytest.approx(40 * 40, rel=0.1)
    assert (dialogs(window), standings(window)["analysis"]) == ([], "done")


def test_masks_are_named_combined_taken_from_the_atlas_and_removed(window):
    page, review, folder = window.page, simulated_review("right"), window.host.case.folder
    new_mask(page, "Eloquent")
    page.masks.name.selectAll()
    QTest.keyClicks(page.masks.name, "Motor & hand")
    QTest.keyClick(page.masks.name, Qt.Key.Key_Return)
    click(page.masks.atlas_button)
    dialog = page.findChild(QDialog)
    [item] = dialog.tree.findItems("Right precentral gyrus", Qt.MatchFlag.MatchRecursive)
    item.setCheckState(0, Qt.CheckState.Checked)
    dialog.accept()
    region, lesion = review.atlas.data == 2, review.masks["lesion"].data
    np.testing.assert_array_equal(on_disk(window, "eloquent").data, region)
    page.masks.list_combinations()
    for action, expected in zip(
        page.masks.combine_menu.actions(), (region | lesion, region & ~lesion, region & lesion), strict=True
    ):
        action.trigger()
        np.testing.assert_array_equal(on_disk(window, "eloquent").data, expected)
        if not np.array_equal(expected, region):
            click(page.tools.buttons["Undo"])
    assert read_record(folder).inputs.masks["eloquent"].style.label == "Motor & hand"

    choose(page.masks.roles, MaskRole.LESION)
    on_disk(window, "eloquent")
    assert standings(window)["analysis"] == "out of date"
    click(page.masks.remove_button)
    assert "Motor & hand" in answer(window, "Remove")
    on_disk(window, "lesion")
    assert standings(window)["analysis"] == "done"
    [kept] = (folder / "masks/earlier").iterdir()
    np.testing.assert_array_equal(nib.load(kept).dataobj, region)


def test_steps_of_growing_add_up_to_one_distance_in_every_direction(window):
    model = window.page.model
    before = model.layer.edited.volume.with_data(model.layer.edited.volume.data.copy())
    for _ in range(4):
        model.resize(1)
    sum_mm = 4 * max(1, before.voxel_mm.min())
    assert model.resized_mm == pytest.approx(sum_mm)
    away_mm = ndimage.distance_transform_edt(~before.data, before.voxel_mm)
    assert np.array_equal(model.layer.edited.volume.data, away_mm <= sum_mm + 1e-4)
    for _ in range(4):
        model.resize(-1)
    assert model.resized_mm == 0 and np.array_equal(model.layer.edited.volume.data, before.data)


def test_a_stroke_in_hand_holds_back_the_menus_keys_and_outlasts_a_reload(window):
    pane, before = window.page.viewer.slices[Plane.AXIAL], on_disk(window, "lesion").volume_ml

    def takes_shortcut():
        key = QKeyEvent(QEvent.Type.ShortcutOverride, Qt.Key.Key_1, Qt.KeyboardModifier.ControlModifier)
        QApplication.sendEvent(pane, key)
        return key.isAccepted()

    click(window.page.tools.pens[Pen.BRUSH])
    assert not takes_shortcut()
    QTest.mousePress(pane, LEFT_BUTTON, pos=at(pane, -30, 0))
    assert takes_shortcut()
    window.host.open_case(window.host.case.folder, Step.MASKS)  # as at the end of an analysis
    QTest.mouseRelease(window, LEFT_BUTTON)
    shown = settle(window).model.layer.edited.volume_ml
    assert shown == on_disk(window, "lesion").volume_ml > before
    assert standings(window)["analysis"] == "out of date"


def test_a_stroke_outdates_the_result_and_moves_the_numbers_and_undo_brings_both_back(show, qtbot, sample_copy):
    window = show(sample_copy)
    page, contrasts = go(window, Step.MASKS), summary_of(sample_copy)["contrasts"]
    pane = page.viewer.slices[Plane.AXIAL]

    def state():
        qtbot.waitUntil(lambda: page.live.is_idle and window.host.saver.is_idle, timeout=60_000)
        QTest.qWait(20)
        cells = [line.replace("−", "-") for line in text_in(page.live).splitlines() if line[:1] in ("+", "−")]
        is_preview = page.live.badge.isVisible()
        assert page.live.update_button.isEnabled() == is_preview
        return standings(window)["analysis"], is_preview, [float(cell) for cell in cells]

    first = state()
    expected = [
        contrasts[measure][band][other]
        for band in ("delta", "theta", "lower_alpha", "upper_alpha", "beta")
        for other in ("vs_mirror", "vs_rest")
        for measure in ("nai", "gmim")
    ]
    assert first == ("done", False, pytest.approx(expected, abs=0.0051))
    click(page.tools.pens[Pen.BRUSH])
    start = painting.to_point(painting.square_in(pane.rect()), pane.field.to_place(page.model.cursor)).toPoint()
    drag(pane, start, start - QPoint(0, 70))
    drawn = state()
    assert drawn[:2] == ("out of date", True)
    assert drawn[2] != pytest.approx(first[2], abs=0.011)
    assert "out of date" in text_in(go(window, Step.REVIEW).banners)
    assert go(window, Step.MASKS) is page
    click(page.tools.buttons["Undo"])
    assert state() == first
    new_mask(page, "Eloquent")
    drag(pane, start, start - QPoint(0, 70))
    assert not page.live.badge.isVisible()
    assert state() == first


def test_a_proposal_follows_the_clicks_and_is_stored_only_when_accepted(show):
    review = simulated_review("right")
    everywhere = review.t1.with_data(np.ones_like(review.t1.data, bool)).points()
    ball = (np.linalg.norm(everywhere - (CENTER - (25, 0, 0)), axis=1) < 14).reshape(review.t1.data.shape)
    bright = review.t1.with_data(np.where(ball, 2 * review.t1.data.max(), review.t1.data))
    window = show(replace(review, t1=bright))
    page = go(window, Step.MASKS)
    page.model.move_cursor(CENTER)
    new_mask(page, "Other")
    pane = page.viewer.slices[Plane.AXIAL]
    click(page.assist.pens[Pen.INSIDE])
    click(pane, at(pane, -22, 3))
    settle(window)
    assert "Proposal" in page.assist.state.text()
    assert page.unsaved
    assert not on_disk(window, "other").data.any()
    click(page.assist.buttons["Accept"])
    stored = on_disk(window, "other")
    assert stored.centroid() == pytest.approx(CENTER - (25, 0, 0), abs=1)
    assert stored.volume_ml == pytest.approx(11.5, rel=0.3)
    assert not page.unsaved
    click(page.tools.buttons["Undo"])
    assert not on_disk(window, "other").data.any()


def test_a_name_still_being_typed_is_kept_when_the_page_is_left(window):
    window.activateWindow()
    QTest.qWaitForWindowActive(window)
    name = window.page.masks.name
    name.setFocus()
    name.selectAll()
    QTest.keyClicks(name, "Core")
    window.go(Step.REVIEW)
    assert "Core" in [region.label for region in settle(window).model.regions]


KILLED = """
import os, signal, sys
from pathlib import Path
from PyQt6.QtCore import QPoint
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication
from megconn_app.main_window import MainWindow
from megconn_app.models.masks import Pen
from megconn_app.preferences import Preferences
sys.path.append(sys.argv[2])
from support.window import Plane, drag, settle
from megconn_core.steps import Step

application, case = QApplication([]), Path(sys.argv[1])
window = MainWindow(Preferences(case.with_name("window.ini")), opengl=False)
window.show()
window.host.open_case(case, Step.MASKS)
page = settle(window)
page.model.choose_pen(Pen.BRUSH)
pane = page.viewer.slices[Plane.AXIAL]
for row in (-30, 30):
    drag(pane, pane.rect().center() + QPoint(10, row), pane.rect().center() + QPoint(50, row))
    print(page.model.layer.edited.volume.data.sum(), flush=True)
    while row < 0 and not window.host.saver.is_idle:
        QTest.qWait(5)
os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
"""


@pytest.mark.slow
def test_a_killed_window_leaves_every_saved_stroke_and_no_half_one(show, tmp_path):
    case, tests = store_as_case(tmp_path / "case", simulated_review("right")), Path(__file__).parents[1]
    done = subprocess.run([sys.executable, "-c", KILLED, case, tests], capture_output=True, check=False)
    saved, in_hand = map(int, done.stdout.split())
    assert done.returncode != 0
    assert simulated_review("right").masks["lesion"].data.sum() < saved < in_hand
    page = go(show(case), Step.MASKS)
    assert page.model.layer.edited.volume.data.sum() in (saved, in_hand)
    page.model.sphere(CENTER, 8)  # the killed window's lock is no obstacle
    assert on_disk(page.window(), "lesion").sample([CENTER], order=0)


def test_a_stroke_that_could_not_be_saved_is_saved_with_the_next_change(window):
    page = window.page
    with FileLock(window.host.case.folder / ".lock", thread_local=False):
        page.model.sphere(CENTER, 10)
        window.host.finish_saving()
        settle(window)
        assert "not saved" in answer(window, "OK")
    assert "could not be saved" in page.unsaved
    choose(page.masks.colors, "#ffa53d")
    assert on_disk(window, "lesion").sample([CENTER], order=0)
    assert not settle(window).unsaved


def test_the_data_page_takes_no_mask_out_unasked(window, tmp_path):
    click(window.page.masks.remove_button)
    answer(window, "Remove")
    data = go(window, Step.DATA)
    QTest.keyClicks(data.identifier, "7")
    go(window, Step.MASKS).model.sphere(CENTER, 10)
    click(go(window, Step.DATA).analyze_button)
    data, drawn = settle(window), on_disk(window, "lesion")
    assert drawn.volume_ml > 3

    image, mirror = nib.Nifti1Image(drawn.data.astype(np.uint8), drawn.affine), np.diag([-1.0, 1, 1, 1])
    image.set_qform(mirror @ drawn.affine, 1)
    image.to_filename(tmp_path / "either.nii")
    click(drop(window, tmp_path / "either.nii").analyze_button)
    assert "“Tumor” out of this case" in answer(window, "Take out")
    settle(window)
    window.findChild(ImportDialog).reject()
    assert read_record(window.host.case.folder).inputs.masks["lesion"].drawn


def test_a_removal_can_be_undone_and_an_import_keeps_the_steps_of_drawing(window, tmp_path):
    page, folder, undo = window.page, window.host.case.folder, window.menus.entries["undo"].trigger
    lesion, source = on_disk(window, "lesion").data, read_record(folder).inputs.masks["lesion"]
    click(page.masks.remove_button)
    answer(window, "Remove")
    click(page.tools.buttons["Undo"])
    np.testing.assert_array_equal(on_disk(window, "lesion").data, lesion)
    assert (read_record(folder).inputs.masks, standings(window)["analysis"]) == ({"lesion": source}, "done")
    click(page.tools.buttons["Redo"])
    window.host.finish_saving()
    assert read_record(folder).inputs.masks == {}

    new_mask(page, "Eloquent")
    click(page.tools.pens[Pen.BRUSH])
    pane = page.viewer.slices[Plane.AXIAL]
    drag(pane, at(pane, -30, 0), at(pane, -30, 20))
    (tmp_path / "spikes.csv").write_text("x,y,z\n" + ",".join(map(str, CENTER + np.array([30, 0, 0]))))
    window.host.store_inputs(
        folder, NewInputs(dipoles=GivenFile(tmp_path / "spikes.csv", MaskOptions(space="t1"))), Step.MASKS
    )
    assert settle(window) is not page
    assert window.page.model.markers.dipoles and on_disk(window, "eloquent").data.any()
    undo()
    assert not on_disk(window, "eloquent").data.any()
    assert list(read_record(folder).inputs.masks) == ["eloquent"]
    undo()
    np.testing.assert_array_equal(on_disk(window, "lesion").data, lesion)
    assert not dialogs(window)


def test_a_plans_numbers_follow_the_brush_before_it_is_lifted(window, qtbot):
    def shown():
        qtbot.waitUntil(lambda: page.plan.is_idle)
        return page.plan.numbers

    page = window.page
    pane, lesion = page.viewer.slices[Plane.AXIAL], on_disk(window, "lesion")
    x, y, _ = lesion.centroid() - CENTER
    assert not page.plan.isVisible()
    new_mask(page, "Planned resection")
    assert shown() is None
    click(page.tools.pens[Pen.BRUSH])
    QTest.mousePress(pane, LEFT_BUTTON, pos=at(pane, x, y - 40))
    assert shown().lesion.fraction == 0
    QTest.mouseMove(pane, at(pane, x, y))
    during = shown()
    assert during.lesion.fraction > 0
    assert during.lesion.words in text_in(page.plan)
    QTest.mouseRelease(pane, LEFT_BUTTON, pos=at(pane, x, y))
    drawn = on_disk(window, "planned_resection").data
    assert shown().lesion.fraction == pytest.approx((drawn & lesion.data).sum() / lesion.data.sum())
    assert shown().rows() == during.rows() == window.host.case.plans()[0].rows()
    assert standings(window)["analysis"] == "done"
    unlabeled = DipoleView(window.host.case.review)  # its pictures have no legend to call a plan planned
    assert [each.label for each in unlabeled.shown_regions] == ["Lesion"]
    window.menus.entries["undo"].trigger()
    assert shown() is None
