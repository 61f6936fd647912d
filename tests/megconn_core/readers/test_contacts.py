import json

import nibabel as nib
import numpy as np
import pytest

from megconn_core.errors import InputError
from megconn_core.geometry import Volume, apply_affine, rigid
from megconn_core.readers import inspect_file, is_points_file, read_contacts
from megconn_core.readers.masks.space import OtherScan, Surroundings
from megconn_core.readers.points.contacts import contacts_of
from support import warps
from support.data import shared

NAMES = [f"{shaft}{number}" for shaft in ("LA", "RH") for number in range(1, 5)]
STEPS = np.outer(np.arange(4), [5.0, 0.3, 0.4])
POINTS = np.vstack([(-25.5, 6.25, -8.5) - STEPS, np.add((30.5, -21.25, 2.5), STEPS)])
CT_TO_T1 = rigid((8, -5, 12), (14, 160, -420))
AROUND = Surroundings({"ct": OtherScan("ct.nii", (9, 9, 9), np.eye(4), CT_TO_T1)}, warp=warps.warp)
IN_CT = apply_affine(np.linalg.inv(CT_TO_T1), POINTS)
IN_LPS = POINTS * (-1, -1, 1)


@pytest.fixture
def write(tmp_path):
    def write(points=POINTS, name="contacts.csv", header="name,x,y,z", names=NAMES, more=None):
        rows = [[each, *(f"{mm:.7g}" for mm in point)] for each, point in zip(names, points, strict=True)]
        lines = [header, *(",".join(row + ([more[at]] if more else [])) for at, row in enumerate(rows))]
        (tmp_path / name).write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def read(t1):
    def read(path, space=None, t1=t1, around=AROUND, **options):
        return read_contacts(path, t1, "T1.nii", space=space, around=around, flag="--soz-", **options)

    return read


def positions(found):
    return np.array([contact.ras for contact in found.contacts])


def onset(found):
    return [contact.name for contact in found.contacts if contact.onset]


@pytest.mark.parametrize(
    ("points", "options", "space", "warned"),
    [
        (POINTS, {}, "T1", []),
        (POINTS, {}, None, ["points-space"]),
        (POINTS, {"header": ""}, "t1", []),
        (POINTS, {"header": "Label,T1 R,T1 A,T1 S"}, None, []),
        (POINTS, {"header": "Label,R,A,S", "name": "from_lps.csv"}, "t1", []),
        (POINTS, {"name": "lps.csv"}, "t1", ["points-lps"]),
        (POINTS, {"header": "name,mni_x,mni_y,mni_z"}, "t1", ["points-space-given"]),
        (POINTS / 1000, {}, "t1", []),
        (POINTS / 1000, {"header": "name,x (mm),y (mm),z (mm)"}, "t1", ["units"]),
        (POINTS / 10, {}, "t1", ["units"]),
        (POINTS / 10, {"header": "name,x,y,z\n,cm,cm,cm"}, "t1", []),
        (IN_LPS, {}, "lps", []),
        (IN_LPS, {"header": "label,l,p,s"}, "t1", []),
        (IN_LPS, {"header": "# CoordinateSystem = LPS\n# columns = label,x,y,z"}, "t1", []),
        (IN_CT, {}, "ct", []),
        (IN_CT, {}, None, ["points-space"]),
        (IN_LPS, {"name": "contacts_lps.csv"}, None, ["points-space"]),
        (IN_CT / 1000, {"header": "name,ct_x,ct_y,ct_z"}, None, []),
        (IN_CT * (-1, -1, 1), {}, "ct-lps", []),
    ],
)
def test_every_space_and_unit_ends_at_the_planted_places(write, read, codes, points, options, space, warned):
    found = read(write(points, **options), space)
    assert [contact.name for contact in found.contacts] == NAMES
    assert positions(found) == pytest.approx(POINTS, abs=0.001)
    assert codes(found, "warning") == warned


def test_surface_ras_equals_freesurfers(write, read, head):
    cube = head(size_mm=(210, 210, 210))
    image = nib.MGHImage(cube.data, cube.affine).as_reoriented([[0, -1], [2, 1], [1, -1]])
    to_surface = image.header.get_vox2ras_tkr() @ np.linalg.inv(image.affine)
    path = write(apply_affine(to_surface, POINTS), header="name,tkr_x,tkr_y,tkr_z")
    found = read(path, t1=Volume(np.asarray(image.dataobj), image.affine))
    assert positions(found) == pytest.approx(POINTS, abs=0.001)


def test_template_spaces_go_through_the_warp(write, read, codes):
    found = read(write(header="name,MNI X,MNI Y,MNI Z"))
    assert positions(found) == pytest.approx(warps.to_ras(POINTS), abs=0.1)
    assert codes(read(write(name="mni_7.csv")), "warning") == ["points-space"]
    assert codes(read(write(), "mni", around=Surroundings()), "refusal") == ["points-in-mni"]
    # The worked example of FreeSurfer's wiki.
    found = read(write([(10, -20, 35)], names=["A1"]), "fsaverage")
    assert positions(found)[0] == pytest.approx(warps.to_ras(np.array([10.695, -18.409, 36.137])), abs=0.1)


def test_of_several_sets_of_columns_the_t1s_is_taken_unless_another_is_named(write, read):
    path = write(
        header="name,mni_x,mni_y,mni_z,x_native,y_native,z_native",
        more=[f"{x},{y},9" for x in (-20, 30) for y in range(0, 20, 5)],
    )
    assert read(path).contacts[1].ras == (-20, 5, 9)
    assert positions(read(path, "mni")) == pytest.approx(warps.to_ras(POINTS), abs=0.1)


@pytest.mark.parametrize(
    ("points", "options", "space", "code"),
    [
        (POINTS + 500, {}, None, "points-outside"),
        (POINTS + 500, {}, "t1", "points-outside"),
        (POINTS * 1000, {}, "mni", "points-outside"),
        (POINTS, {"header": "name,vox_x,vox_y,vox_z"}, None, "points-space"),
        (POINTS, {"header": "name,tal_x,tal_y,tal_z"}, None, "points-space"),
        (POINTS[:2] / 10, {"names": NAMES[:2]}, "t1", "units"),
        (POINTS * 0, {}, "t1", "no-contacts"),
    ],
)
def test_doubtful_positions_are_refused(write, read, codes, points, options, space, code):
    found = read(write(points, **options), space)
    assert (found.contacts, codes(found, "refusal")) == ((), [code])


@pytest.mark.parametrize("space", [None, "t1"])
def test_voxel_indices_are_never_placed_in_silence(write, read, codes, head, space):
    t1 = head(1.5)
    found = read(write(np.round(apply_affine(np.linalg.inv(t1.affine), POINTS))), space, t1=t1)
    assert (found.contacts, codes(found, "refusal")) == ((), ["points-in-voxels"])


def test_indices_of_coarse_voxels_are_doubted_though_they_lie_in_the_head(write, read, codes):
    path = write(np.add((24.5, 30, 25), STEPS / 3), names=["A1", "A2", "A3", "A4"])
    assert codes(read(path), "refusal") == codes(read(path, "mni"), "warning") == ["points-in-voxels"]


def test_a_stray_contact_is_named_and_left_out(write, read):
    found = read(write(np.vstack([POINTS[:-1], (455, 0, 0)])), "t1")
    assert [contact.name for contact in found.contacts] == NAMES[:-1]
    assert any(each.severity == "warning" and "outside the head: RH4" in each.text for each in found.findings)


@pytest.mark.parametrize("header", ["name,x,y,z", "name,t1_x,t1_y,t1_z"])
def test_axes_that_the_file_leaves_open_are_settled_by_its_sides_or_by_the_user(write, read, codes, header):
    lettered = [name[1:] for name in NAMES]
    assert positions(read(write(header=header))) == pytest.approx(POINTS)
    assert positions(read(write(header=f"{header},side", names=lettered, more="LLLLRRRR"))) == pytest.approx(POINTS)
    for points, names, space in ((IN_LPS, NAMES, "lps"), (IN_LPS, lettered, "lps"), (POINTS, lettered, "t1")):
        found = read(path := write(points, header=header, names=names))
        assert (found.contacts, codes(found, "refusal")) == ((), ["points-space"])
        assert space in found.findings[-1].option
        assert positions(read(path, space)) == pytest.approx(POINTS)


def test_a_word_in_the_files_name_mirrors_nothing_by_itself(write, read, codes):
    assert codes(read(write(name="lps.csv")), "refusal") == ["points-space"]
    assert codes(read(write(name="lps.csv", names=[name[1:] for name in NAMES])), "refusal") == ["points-space"]


def test_a_doubt_about_an_onset_contact_is_refused_and_about_another_warned_of(write, read, codes):
    points, names = np.vstack([POINTS, (30, 20, 10)]), [*NAMES, "LB1"]
    for last, code in (((30, 20, 10), "contacts-side"), ((455, 0, 0), "points-outside")):
        points[-1] = last
        for marks, severity in (("100000001", "refusal"), ("100000000", "warning")):
            path = write(points, header="name,x,y,z,soz", names=names, more=marks)
            assert codes(read(path, "t1"), severity) == [code]
    assert codes(read(write(header="name,x,y,z,status", more="11110000"), "t1"), "refusal") == ["onset-status"]


def test_names_reveal_a_mirrored_implantation_even_in_a_head_off_center(write, read, codes, t1):
    assert codes(read(write(IN_LPS), "t1"), "refusal") == ["contacts-mirrored"]
    lettered = [name[1:] for name in NAMES]
    assert codes(read(write(IN_LPS, names=lettered), "t1"), "warning") == []
    path = write(IN_LPS, names=lettered, header="name,x,y,z,hemisphere", more="LLLLRRRR")
    assert codes(read(path, "t1"), "refusal") == ["contacts-mirrored"]
    assert not read(write(IN_LPS, header="name,x,y,z,hemisphere", more="RRRRLLLL"), "t1").findings[1:]
    shifted = Volume(t1.data, rigid(shift_mm=(60, 0, 0)) @ t1.affine)
    assert codes(read(write(POINTS + np.array([60, 0, 0])), "t1", t1=shifted), "warning") == []


@pytest.mark.parametrize(
    ("column", "marks", "warned"),
    [
        ("SOZ", ["yes", "1", "X", "TRUE", "no", "0", "", "n/a"], []),
        ("Onset zone", ["soz", "y", "x", "x", "maybe", "no soz", "false", "?"], ["onset-unclear"]),
        (
            "status",
            ["SOZ", '"resect,soz"', "seizure onset", "not resected; soz", "no soz", "non-SOZ", "good", "nSOZ"],
            [],
        ),
        ("status", ["soz", "soz", "soz", "soz", "soz?", "near soz", "not_in_soz", "SOZ: no"], ["onset-unclear"]),
    ],
)
def test_only_a_clear_mark_is_onset(write, read, codes, column, marks, warned):
    found = read(write(header=f"name,x,y,z,{column}", more=marks), "t1")
    assert (onset(found), codes(found, "warning")) == (NAMES[:4], warned)


def test_names_are_matched_tolerantly_but_never_wrongly():
    contacts = ["LA1", "LA2", "LA10", "A1", "A'1", "G1_1", "G11", "Fa1", "FA1"]
    expected = {
        **dict.fromkeys(("LA1", "la01", "EEG LA 01-Ref", "POL LA1", "LA_1"), "LA1"),
        **dict.fromkeys(("LA1-LA2", "LA01-02", "EEG LA 1-LA 2"), "LA1 LA2"),
        **dict.fromkeys(("RA1", "LA", "LA100", "LA1-A1", "LA2-LA3", "fa1", "LA1-10"), ""),
        **{"A′01": "A'1", "a1": "A1", "G1-1": "G1_1", "G011": "G11", "Fa1": "Fa1", "LA010": "LA10"},
    }
    assert {name: " ".join(contacts[at] for at in contacts_of(name, contacts)) for name in expected} == expected


def test_names_are_made_of_electrode_and_number_and_kept_distinct(write, read, codes):
    path = write(header="electrode,contact,x,y,z", names=[f"{name[:2]},{name[2]}" for name in NAMES])
    assert [contact.name for contact in read(path, "t1").contacts] == NAMES
    found = read(write(names=[*NAMES[:-1], "RH3"]), "t1")
    assert (found.contacts[-1].name, codes(found, "warning")) == ("RH3 (2)", ["contacts-same-name"])


def test_bids_files_find_each_other_and_never_another_patients(tmp_path, write, read, codes):
    electrodes = write(name="sub-1_space-ScanRAS_electrodes.tsv")
    write(POINTS + 3, name="sub-1_space-MNI152Lin_electrodes.tsv")
    (tmp_path / "sub-1_space-ScanRAS_coordsystem.json").write_text(json.dumps({"iEEGCoordinateSystem": "ScanRAS"}))
    channels = tmp_path / "sub-1_task-ictal_channels.tsv"
    channels.write_text("name\tstatus_description\nEEG LA 02-Ref\tsoz\nLB1\tsoz\nRH1\tn/a\n")
    (tmp_path / "sub-10_task-ictal_channels.tsv").write_text("name\tstatus_description\nRH1\tsoz\n")
    for path in (electrodes, channels, tmp_path):
        found = read(path)
        assert positions(found) == pytest.approx(POINTS)
        assert (onset(found), codes(found, "warning"), len(found.files)) == (["LA2"], ["onset-without-position"], 3)
    assert onset(read(electrodes, channels=tmp_path / "sub-10_task-ictal_channels.tsv")) == ["RH1"]
    write(name="sub-10_electrodes.tsv")
    with pytest.raises(InputError, match="several tables of contacts"):
        read(tmp_path)


def test_a_real_implantation(read, codes):
    found = read(shared("ieeg"))
    assert (len(found.contacts), onset(found)) == (38, ["RPFa3", "RPFa4", "RPFb3", "RPFc3"])
    assert codes(found, "warning") == ["units"]
    facts = inspect_file(found.files[0])
    assert [facts[key] for key in ("kind", "rows", "n_contacts", "n_onset", "space")] == [
        "electrodes",
        59,
        38,
        4,
        "fsaverage",
    ]


def test_faults_name_the_line_or_the_flag(tmp_path, write, read):
    with pytest.raises(InputError, match=r"(?s)space is one of t1, ct, mni.*--soz-space"):
        read(write(), "head")
    for text, message in (("name,x,y,z\nA1,1,,3", "line 2: “y” is empty"), ("id,age\n1,2", "no columns x, y and z")):
        (tmp_path / "bad.csv").write_text(text)
        with pytest.raises(InputError, match=message):
            read(tmp_path / "bad.csv")


def test_points_are_told_from_images_by_content(tmp_path, write, save, ball):
    mask = save(ball(), "mask.nii").rename(tmp_path / "mask.csv")
    assert not any(map(is_points_file, (mask, tmp_path, tmp_path / "gone.csv")))
    assert is_points_file(write(name="contacts.nii"))
    write(name="electrodes.tsv")
    assert is_points_file(tmp_path)
