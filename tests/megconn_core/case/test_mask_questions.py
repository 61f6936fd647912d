"""What a file of masks or points leaves open is refused, by every route, with the option that settles it."""

import json
from dataclasses import replace

import numpy as np
import pytest

from megconn_core import Case, InputError
from megconn_core.case.freshness import Snapshot
from megconn_core.case.images import read_volume
from megconn_core.case.masks import restyle_mask
from megconn_core.case.record import read_record
from megconn_core.cli import build_commands, execute
from megconn_core.geometry import Volume, rigid
from megconn_core.result.masks import MaskRole
from megconn_core.result.nifti import to_nifti
from support.commands import contents
from support.review import at_origin, contacts_in_lps, simulated_review, store_as_case
from support.structure_sets import saved, sphere, structure_set


@pytest.fixture
def case(tmp_path):
    return Case.open(store_as_case(tmp_path / "case", simulated_review()))


@pytest.fixture
def save(tmp_path):
    def save(name, mask=None):
        to_nifti(mask or simulated_review("right").masks["lesion"]).to_filename(tmp_path / name)
        return tmp_path / name

    return save


@pytest.fixture
def command(capsys):
    def run(*arguments):
        status = execute(build_commands(None), map(str, arguments))
        return status, "".join(capsys.readouterr())

    return run


def styles(case):
    return [(each.style.label, each.style.role) for each in read_record(case.folder).inputs.masks.values()]


def test_an_added_mask_takes_the_role_that_its_name_tells_and_no_other(case, save, command):
    before = contents(case.folder)
    for name, option in (("tumor2.nii", "--role tumor, or --role other"), ("tumor_or_soz.nii", "--role.")):
        status, said = command("mask", "add", case.folder, save(name))
        assert (status, option in said) == (2, True)
    with pytest.raises(InputError, match="Give its role"):
        case.add_mask(save("seg.nii"), "Lesion or resection")
    assert contents(case.folder) == before
    assert "role soz" in command("mask", "add", case.folder, save("soz.nii"))[1]
    case.add_mask(save("tumor.nii"), "Motor cortex")
    case.add_mask(save("tumor.nii"), "Core", role="tumor")
    assert [role for _, role in styles(case)] == ["tumor", "lesion", "eloquent", "soz"]
    assert "role other" in command("mask", "add", case.folder, save("seg.nii"))[1]


def test_the_lesion_is_labeled_and_called_a_tumor_by_its_role(case, save):
    for name, role in (("a.nii", "lesion"), ("Glioma.nii", "tumor"), ("b.nii", "tumor"), ("stroke.nii", "lesion")):
        case.update(lesion=save(name))
        assert (styles(case), read_record(case.folder).inputs.lesion_noun) == ([(role.capitalize(), role)], role)


def test_a_stored_stroke_with_the_role_tumor_stays_as_it_is_and_is_exported_as_no_tumor(case):
    stored = json.loads((path := case.folder / "case.json").read_text("utf-8"))
    style = stored["inputs"]["masks"]["lesion"]["style"]
    style["role"] = "tumor"
    path.write_text(json.dumps(stored), "utf-8")
    chosen, report_id = read_record(case.folder).inputs.masks["lesion"].style, Snapshot.of(case.folder).report_id({})
    del style["is_role_presumed"]
    path.write_text(json.dumps(stored), "utf-8")
    case.set_onset("")  # which stores the record anew
    old = read_record(case.folder).inputs.masks["lesion"].style
    assert (chosen.stated_role, old.stated_role, old.role, old.label) == ("tumor", "lesion", "tumor", "Lesion")
    assert Snapshot.of(case.folder).report_id({}) == report_id
    restyle_mask(case.folder, "lesion", old.with_role(MaskRole.TUMOR))
    assert read_record(case.folder).inputs.masks["lesion"].style.stated_role == "tumor"


def test_what_the_files_leave_open_stops_a_command_and_changes_nothing(save, command, tmp_path):
    case = Case.open(
        store_as_case(tmp_path / "case", replace(simulated_review(), t1=at_origin(simulated_review().t1), masks={}))
    )
    left, right = (at_origin(simulated_review(side).masks["lesion"]) for side in ("left", "right"))
    two = save("two.nii", left.with_data((left.data + 2 * right.data).astype(np.uint8)))
    moved = save("moved.nii", Volume(left.data, rigid((4, 0, 0), (0, 6, 0)) @ left.affine))
    run, before = ("run", "epilepsy", "--out", case.folder), contents(case.folder)
    for arguments, option in (
        ((*run, "--lesion", two), "--lesion-labels all"),
        ((*run, "--soz", two), "--soz-labels all"),
        (("mask", "add", case.folder, two), "--labels all"),
        ((*run, "--lesion", moved), "--lesion-space t1"),
        ((*run, "--soz", contacts_in_lps(tmp_path)), "--soz-space lps"),
        ((*run, "--contacts", contacts_in_lps(tmp_path), "--contacts-space", "t1"), "--contacts-space lps"),
        (("image", "add", case.folder, moved, "--kind", "fmri"), "--space t1"),
    ):
        status, said = command(*arguments)
        assert (status, option in said) == (2, True), said
    assert contents(case.folder) == before

    assert command("mask", "add", case.folder, two, "--labels", "all", "--role", "other")[0] == 0
    assert np.array_equal(read_volume(case.folder / "masks/two.nii.gz", bool).data, left.data | right.data)
    case.add_contacts(contacts_in_lps(tmp_path), space="lps")
    onset = [each.ras for each in read_record(case.folder).inputs.contacts.points if each.onset]
    assert onset == [(-22, -25, 14), (-32, -25, 14)]


def test_a_structure_set_needs_its_structure_and_must_be_this_patients(tmp_path, command):
    review = replace(simulated_review("right"), masks={}, patient_name="Test Alpha", patient_id="A-1")
    case, center = store_as_case(tmp_path / "case", review), simulated_review("right").masks["lesion"].centroid()
    structures = {"PTV": sphere(center, 15), "GTV": sphere(center, 12)}
    own = saved(tmp_path / "a/RS.dcm", structure_set(structures, PatientName="Alpha^Test", PatientID="A-1"))
    other = saved(tmp_path / "b/RS.dcm", structure_set(structures, PatientName="Beta^Test", PatientID="B-2"))
    before, chosen = contents(case), ("--labels", "gtv", "--space", "t1")
    for path, options, words in (
        (own, (), "--labels 10"),
        (own, chosen[:2], "--space t1"),
        (other, chosen, "--acknowledge-identity"),
    ):
        status, said = command("mask", "add", case, path, "--role", "tumor", *options)
        assert (status, words in said, contents(case)) == (2, True, before), said
    assert command("mask", "add", case, own, *chosen)[0] == 0
    stored = read_volume(case / "masks/lesion.nii.gz", bool)
    assert stored.volume_ml == pytest.approx(4 / 3 * np.pi * 1.2**3, rel=0.02)
    np.testing.assert_allclose(stored.centroid(), center, atol=0.5)
