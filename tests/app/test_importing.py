"""What the window asks about masks and points, on the Masks page and on the Data page."""

from dataclasses import replace

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog

from megconn_app.views.import_dialog import ImportDialog
from megconn_app.widgets import Choice
from megconn_core.geometry import Volume, rigid
from megconn_core.result.masks import MaskRole
from megconn_core.result.nifti import to_nifti
from megconn_core.steps import Step
from support.review import at_origin, contacts_in_lps, simulated_review
from support.structure_sets import saved, sphere, structure_set
from support.window import choose, click, drop, go, settle, text_in


@pytest.fixture
def save(tmp_path):
    def save(name, mask=None):
        to_nifti(mask or simulated_review("right").masks["lesion"]).to_filename(tmp_path / name)
        return tmp_path / name

    return save


def asked(window, kind=ImportDialog):
    settle(window)
    return next((each for each in window.findChildren(kind) if each.isVisible()), None)


def roles(window):
    return {name: each.style.role for name, each in window.host.case.record.inputs.masks.items()}


def test_a_role_is_asked_for_unless_the_name_settles_it_and_the_list_shows_it(show, save):
    window = show(replace(simulated_review(), masks={}))
    go(window, Step.MASKS).files.import_mask(save("soz.nii.gz"))
    assert not asked(window)
    window.page.files.import_mask(save("tumor.nii.gz"))
    assert not asked(window)
    window.page.files.import_mask(save("seg.nii.gz"))
    dialog = asked(window)
    assert (dialog.role.currentIndex(), dialog.import_buttons[None].isEnabled()) == (-1, False)
    dialog.reject()
    window.page.files.import_mask(save("tumor_b.nii.gz"))
    dialog = asked(window)
    assert (dialog.role.value, "together with “tumor”" in text_in(dialog)) == (MaskRole.TUMOR, True)
    click(dialog.import_buttons[None])
    shown = settle(window).masks.list
    assert roles(window) == {"lesion": "tumor", "soz": "soz", "tumor_b": "tumor"}
    listed = [shown.item(at).text().partition("mL")[2].strip() for at in range(shown.count())]
    assert listed == ["Tumor", "Tumor: tumor_b", "Seizure onset zone: soz"]


@pytest.mark.slow
def test_dropped_files_are_asked_about_one_by_one_before_anything_runs(show, save, tmp_path, monkeypatch):
    t1 = at_origin(simulated_review().t1)
    left, right = (at_origin(simulated_review(side).masks["lesion"]) for side in ("left", "right"))
    noisy = t1.with_data(t1.data * np.random.default_rng(0).normal(1, 0.05, t1.data.shape).astype(np.float32))
    two = save("seg.nii", left.with_data((left.data + 2 * right.data).astype(np.uint8)))
    moved = save("resection.nii", Volume(right.data, rigid((4, 0, 0)) @ right.affine))
    window, prepared = show(None), []
    monkeypatch.setattr(window.host, "prepare", prepared.append)
    page = drop(window, save("T1.nii", noisy), two, moved, contacts_in_lps(tmp_path))
    choose(page.protocols, "epilepsy")
    click(page.check_button)

    dialog = asked(window)
    assert (dialog.role.currentIndex(), dialog.import_buttons) == (-1, {})
    dialog.labels.item(0).setCheckState(Qt.CheckState.Checked)
    choose(dialog.role, MaskRole.SOZ)
    click(asked(window).import_buttons[None])

    dialog = asked(window)
    assert (dialog.role.value, dialog.import_buttons[None].isEnabled()) == (MaskRole.RESECTION, False)
    choose(dialog.space, "t1")
    click(asked(window).import_buttons[None])

    for space in ("t1", "lps"):
        dialog = asked(window, QDialog)
        assert ("other side" in text_in(dialog), prepared) == (True, [])
        choose(dialog.findChild(Choice), space)
        dialog.accept()
    assert (asked(window, QDialog), prepared) == (None, [Step.ANATOMY])
    assert roles(window) == {"resection": "resection", "soz": "soz"}
    assert [each.ras[0] for each in window.host.case.record.inputs.contacts.points if each.onset] == [-22, -32]


def test_a_structure_set_is_asked_for_its_structure_and_its_scan(show, tmp_path):
    review = simulated_review("right")
    center = review.masks["lesion"].centroid()
    structures = {"Brain": sphere(center * (0, 1, 1), 45), "GTV": sphere(center, 12)}
    path = saved(tmp_path / "RS.dcm", structure_set(structures, PatientName="", PatientID=""))
    window = show(replace(review, masks={}))
    go(window, Step.MASKS).files.import_mask(path)
    dialog = asked(window)
    assert "GTV" in dialog.labels.item(1).text()
    dialog.labels.item(1).setCheckState(Qt.CheckState.Checked)
    assert (asked(window).role.value, dialog.import_buttons[None].isEnabled()) == (MaskRole.TUMOR, False)
    choose(dialog.space, "t1")
    click(asked(window).import_buttons[None])
    stored = settle(window).model.layer.edited.volume
    assert roles(window) == {"lesion": "tumor"}
    assert stored.volume_ml == pytest.approx(4 / 3 * np.pi * 1.2**3, rel=0.02)
    np.testing.assert_allclose(stored.centroid(), center, atol=0.5)
