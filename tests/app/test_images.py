"""Further images on the slices, and the questions that an imported mask raises."""

from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFileDialog

from megconn_app.models.draft import Draft
from megconn_app.models.masks import Pen
from megconn_app.models.view import ViewModel
from megconn_app.pages.masks.image_dialog import ImageDialog
from megconn_app.views.import_dialog import GlimpsePane, ImportDialog
from megconn_core.case.images import read_volume
from megconn_core.case.record import read_record
from megconn_core.geometry import Volume
from megconn_core.readers.recognition import Role, recognize
from megconn_core.report.orientation import Convention, Plane
from megconn_core.result.masks import MaskRole
from megconn_core.result.nifti import to_nifti
from megconn_core.steps import Step
from support.data import shared
from support.review import CENTER, RADII, green, lesion_center, simulated_review, voxel_centers
from support.window import answer, choose, click, drag, drop, go, letter_beside, pixels, settle, text_in

SPOT, SPOT_MM = lesion_center("left"), 12  # in the FLAIR and the map alone; the T1's lesion is on the right


def cyan(picture):
    red, green, blue = np.moveaxis(picture.astype(int), -1, 0)
    return (blue > red + 70) & (green > red + 70) & (abs(blue - green) < 35)


def mask_in(window, name):
    window.host.finish_saving()
    return read_volume(window.host.case.folder / f"masks/{name}.nii.gz", bool)


@pytest.fixture
def window(show):
    window = show(simulated_review("right"))
    go(window, Step.MASKS)
    return window


@pytest.fixture
def add(window, tmp_path):
    """Adds an image on voxels of its own, in LPS order, from a function of the distance to the spot and the radius."""

    def add(name, values):
        affine = np.diag([-1.5, -1.5, 3, 1])
        affine[:3, 3] = CENTER + np.array([90, 105, -75])
        points = voxel_centers((121, 141, 51), affine)
        data = values(np.linalg.norm(points - SPOT, axis=-1), np.linalg.norm((points - CENTER) / RADII, axis=-1))
        noise = np.random.default_rng(0).normal(1, 0.02, data.shape)
        to_nifti(Volume((data * noise).astype(np.float32), affine)).to_filename(tmp_path / name)
        window.page.files.add_image(tmp_path / name)
        dialog = settle(window).findChild(ImageDialog)
        choose(dialog.space, "t1")
        click(dialog.add_button)
        return settle(window)

    return add


def flair(to_spot, radius):
    return np.select([to_spot < SPOT_MM, radius < 0.25, radius < 0.8, radius < 1], [900, 60, 300, 400], 5)


def test_a_flair_is_shown_blended_and_outlined_on(window, add):
    page = add("my_FLAIR.nii", flair)
    pane, bar = page.viewer.slices[Plane.AXIAL], page.viewer.bar
    assert "FLAIR: my_FLAIR.nii. Placed by its own coordinates." in text_in(page)
    at = pane.field.to_place(SPOT + np.array([0, 5, 0])) - 0.5
    at = pane.rect().center() + type(pane.pos())(*np.round(at * min(pane.width(), pane.height())).astype(int))
    grays = []
    for percent in (0, 50, 100):
        bar.share.setValue(percent)
        grays.append(int(pixels(pane)[at.y(), at.x(), 0]))
    assert grays[2] > grays[0] + 20
    assert grays[1] == pytest.approx((grays[0] + grays[2]) / 2, abs=2)

    page.model.add("Edema", page.model.layer.style.role)
    click(page.assist.pens[Pen.INSIDE])
    drag(pane, at, at + type(at)(3, 6))
    settle(window)
    assert "brightness of the FLAIR" in text_in(page)
    click(page.assist.buttons["Accept"])
    edema = mask_in(window, "edema")
    assert edema.volume_ml == pytest.approx(4 / 3 * np.pi * SPOT_MM**3 / 1000, rel=0.2)
    assert np.linalg.norm(edema.centroid() - SPOT) < 1.5

    page.images.remove_menu.actions()[0].trigger()
    answer(window, "Remove")
    assert not settle(window).viewer.bar.isVisible()
    assert list(read_record(window.host.case.folder).inputs.masks) == ["edema", "lesion"]


def test_clustering_proposes_the_flairs_lesion_only_in_the_chosen_hemisphere(window, add):
    page = add("flair.nii", flair)
    for action, sign in zip(page.assist.cluster_menu.actions(), (-1, 1), strict=True):
        action.trigger()
        found = settle(window).model.proposal
        assert found is None or (sign * (found.region.mask.points()[:, 0] - CENTER[0]) > 0).all()
        if sign < 0:
            assert np.linalg.norm(found.region.mask.centroid() - SPOT) < 2


@pytest.mark.slow
def test_an_outside_map_lies_on_its_side_here_and_over_the_meg_map(window, add):
    page = add("zstat1.nii", lambda to_spot, _: 8 * np.exp(-(to_spot**2) / 200))
    for convention in Convention:
        window.menus.entries[convention].trigger()
        assert letter_beside(pixels(page.viewer.slices[Plane.AXIAL]), cyan) == "L"
    areas = []
    for threshold in (2, 4):
        page.viewer.bar.threshold.setValue(threshold)
        areas.append(cyan(pixels(page.viewer.slices[Plane.AXIAL])).sum())
    assert areas[0] > 1.6 * areas[1]  # in the map, twice the area
    review = go(window, Step.REVIEW)
    assert review.viewer.bar.threshold.value() == 4
    assert letter_beside(pixels(review.viewer.slices[Plane.AXIAL]), cyan) == "L"


@pytest.mark.parametrize("side", ["left", "right"])
def test_a_mask_of_unknown_side_is_shown_both_ways_and_stored_as_chosen(show, side, tmp_path):
    window = show(simulated_review("right"))
    lesion = simulated_review("right").masks["lesion"]
    image, mirror = nib.Nifti1Image(lesion.data.astype(np.uint8), lesion.affine), np.diag([-1.0, 1, 1, 1])
    mirror[0, 3] = 2 * CENTER[0]
    image.set_qform(mirror @ lesion.affine, 1)
    image.to_filename(tmp_path / "either.nii")
    go(window, Step.MASKS).files.import_mask(tmp_path / "either.nii")
    dialog = settle(window).findChild(ImportDialog)
    assert list(read_record(window.host.case.folder).inputs.masks) == ["lesion"]
    for shown, each in dialog.import_buttons.items():
        assert {letter_beside(pixels(pane), green) for pane in each.parent().findChildren(GlimpsePane)} == {
            shown[0].upper()
        }
    choose(dialog.role, MaskRole.OTHER)
    settle(window)
    click(dialog.import_buttons[side])
    page = settle(window)
    assert np.linalg.norm(mask_in(window, "either").centroid() - lesion_center(side)) < 1
    assert side.capitalize() in text_in(page).splitlines()


def test_one_label_is_imported_and_exported_again(window, tmp_path, monkeypatch):
    left, right = (simulated_review(side).masks["lesion"] for side in ("left", "right"))
    to_nifti(left.with_data((left.data + 4 * right.data).astype(np.uint8))).to_filename(tmp_path / "two.nii")
    window.page.files.import_mask(tmp_path / "two.nii")
    dialog = settle(window).findChild(ImportDialog)
    assert not dialog.import_buttons  # no label is taken unasked
    dialog.labels.item(0).setCheckState(Qt.CheckState.Checked)
    choose(dialog.role, MaskRole.OTHER)
    settle(window)
    click(dialog.import_buttons[None])
    page = settle(window)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "out"), "NIfTI (*.nii.gz *.nii)"))
    page.masks.export_menu.actions()[0].trigger()
    settle(window)
    assert "out.nii.gz" in answer(window, "OK")
    assert np.array_equal(read_volume(tmp_path / "out.nii.gz", bool).data, left.data)


@pytest.mark.slow
def test_a_dropped_mask_of_unknown_side_is_asked_about_before_anything_runs(show, head, tmp_path, monkeypatch):
    t1, tumor = head.images("left", voxel_mm=3)
    to_nifti(t1).to_filename(tmp_path / "T1.nii")
    nib.AnalyzeImage(tumor.data.astype(np.uint8), np.diag([3, 3, 3, 1])).to_filename(tmp_path / "tumor.img")
    window, prepared = show(None), []
    monkeypatch.setattr(window.host, "prepare", prepared.append)
    page = drop(window, tmp_path / "T1.nii", tmp_path / "tumor.hdr")
    assert "You will be shown both readings" in text_in(page)
    click(page.check_button)
    settle(window)
    assert (prepared, window.host.case.record.inputs.masks) == ([], {})
    click(window.findChild(ImportDialog).import_buttons["left"])
    settle(window)
    assert prepared == [Step.ANATOMY]
    assert np.array_equal(mask_in(window, "lesion").data, tumor.data)


def test_without_an_mri_the_window_asks_and_then_stamps_every_picture(show, monkeypatch):
    window = show(None)
    monkeypatch.setattr(window.host, "prepare", lambda step: None)
    page = drop(window, shared("sample/sample_raw.fif"))
    assert "a template will be fitted" in text_in(page)
    click(page.check_button)
    assert "not on this patient’s brain" in answer(window, "Use the template")
    settle(window)
    assert "TEMPLATE BRAIN" in text_in(window.header)
    assert not go(window, Step.DATA).draft.missing
    assert ViewModel(replace(simulated_review(), is_template=True)).stamps == ["SIMULATED", "TEMPLATE BRAIN"]


def test_a_dropped_study_is_listed_by_series_and_a_subject_folder_as_one():
    draft = Draft(None)
    draft.add(recognize([shared("glioma-dicom")]))
    by_series = {item.series.number: item.role for item in draft.items}
    assert (by_series, draft.patient_id) == ({"1": "mri", "2": "t2", "303": "lesion"}, "ReMIND-022")
    assert (draft.given().mri_series, draft.given().scans["t2"].series) == ("1", "2")
    [study] = [item for item in draft.items if item.role is Role.MRI]
    [t2] = [each for each in study.choices if each.kind == "t2"]
    for doubtful in ((t2, replace(t2, number="9")), (replace(t2, date="1999-01-01"),)):
        draft = Draft(None)
        draft.add([replace(study, choices=(study.series, *doubtful))])
        assert draft.given().scans == {}
    assert [item.role for item in recognize([shared("freesurfer-subject")])] == [Role.FREESURFER]
