import shutil

import pytest

from megconn_core.readers.masks.labels import roles_named
from megconn_core.readers.recognition import recognize
from support.data import shared, show_as
from support.patients import ball


def roles(*paths):
    return {item.path.name: item.role for item in recognize(paths)}


def test_two_masks_for_one_role_are_left_to_the_user_and_names_tell_the_onset_zone(tmp_path):
    for name in ("a.nii", "b.nii", "SOZ_left.nii"):
        ball(tmp_path / name, (0, 0, 0))
    (tmp_path / "notes.txt").write_text("passed over")
    assert roles(tmp_path) == {"a.nii": None, "b.nii": None, "SOZ_left.nii": "soz"}


def test_marks_in_a_folder_are_listed_but_taken_only_if_dropped_themselves(tmp_path):
    (tmp_path / "read.tsv").write_text("onset\tdescription\n5\tspike\n")
    assert (roles(tmp_path), roles(tmp_path / "read.tsv")) == ({"read.tsv": None}, {"read.tsv": "marks"})


def test_no_named_mask_is_left_out_or_taken_for_the_tumor(tmp_path):
    paths = [ball(tmp_path / f"{name}.nii", (0, 0, 0)) for name in ("tumor", "resection", "Motor", "edema")]
    assert list(roles(*paths[:3]).values()) == ["lesion", "mask", "mask"]
    assert set(roles(*paths).values()) == {"mask"}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("tumeur à gauche.nii.gz", "tumor"),
        ("sub-01_desc-GBM_edema.nii", "tumor"),
        ("Läsion.voi", "lesion"),
        ("leftSOZ2.nii", "soz"),
        ("tumor_cavity.nii", "resection tumor"),
        ("planned_resection.nii", "planned"),
        ("ResectionPlan.nrrd", "planned"),
        ("GTV_planning_CT.nii", "tumor"),
        ("Sozzi_extracted.nii", ""),
    ],
)
def test_names_tell_a_masks_role(name, expected):
    assert sorted(roles_named((), name)) == expected.split()


@pytest.mark.parametrize(("name", "role"), [("rest", "meg"), ("sub_task-noise", "empty_room"), ("Herman", "meg")])
def test_a_recordings_name_tells_an_empty_room(tmp_path, name, role):
    show_as(tmp_path / f"{name}_raw.fif", shared("sample/sample_raw.fif"))
    assert roles(tmp_path) == {f"{name}_raw.fif": role}


def test_a_run_that_is_refused_is_never_proposed_as_the_empty_room(tmp_path):
    [item] = recognize([shared("vendors/ctf/testdata_ctf_short_discontinuous.ds")])
    assert (item.role, item.roles) == (None, ("empty_room",))
    assert any("too short" in text for text in item.warnings)


def test_what_cannot_be_used_says_why(tmp_path):
    (tmp_path / "empty").mkdir()
    shutil.copy(shared("sample/sample_raw.fif"), tmp_path / "cut_raw.fif")
    with (tmp_path / "cut_raw.fif").open("r+b") as file:
        file.truncate(100_000)
    found = recognize([tmp_path / "empty", tmp_path / "cut_raw.fif", tmp_path / "gone"])
    assert not any(item.roles for item in found)
    for item, words in zip(found, ["holds no MEG", "cut off", "does not exist"], strict=True):
        assert words in item.description


def test_contacts_and_dipoles_are_found_in_a_folder_and_other_tables_passed_over(tmp_path):
    shutil.copytree(shared("ieeg"), tmp_path / "ieeg")
    (tmp_path / "spikes.csv").write_text("x,y,z,gof\n-40,10,30,90\n")
    (tmp_path / "headshape.txt").write_text("x y z\n-80 10 30\n")
    (tmp_path / "onset_ages.csv").write_text("id,age\n007,12\n")
    [electrodes] = (tmp_path / "ieeg").glob("*electrodes.tsv")
    assert roles(tmp_path) == {electrodes.name: "contacts", "spikes.csv": "dipoles"}
    assert roles(*(tmp_path / "ieeg").iterdir()) == {electrodes.name: "contacts"}
    [item] = recognize([tmp_path / "onset_ages.csv"])
    assert (item.roles, "x, y and z" in item.description) == ((), True)
