import shutil
from pathlib import Path

import openpyxl
import pytest

from megconn_core import InputError
from megconn_core.cohort.rows import case_folders
from megconn_core.cohort.table import group_named, read_cohort
from support.data import shared


@pytest.fixture
def read(tmp_path):
    for name in ("data/a.fif", "data/b.fif", "data/T1.nii", "data/mask.nii", "done/case.json", "1/a.fif"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()

    def written(*lines):
        (tmp_path / "cohort.csv").write_text("\n".join(lines), encoding="utf-8-sig")
        return read_cohort(tmp_path / "cohort.csv")

    return written


def codes(table):
    return [each.code for each in table.findings]


def test_a_table_from_a_european_windows_computer(read, tmp_path):
    table = read(
        "Participant_ID;Diagnosis;MEG;T1;Empty-room;lesion;lesion labels;soz;side;Name;Age (y);MMSE;T2",
        r"007;AD;data\a.fif | .\data\b.fif;data\T1.nii;data\b.fif;data/mask.nii;1|2;left temporal;L;X Y;71,5;n/a;3",
        "=1+1;SCD;data/b.fif;;;;1;;;Z;64;28;4",
    )
    first, second = table.rows
    a, b, t1, mask = (str(tmp_path / "data" / name) for name in ("a.fif", "b.fif", "T1.nii", "mask.nii"))
    assert first.inputs == {
        "meg": (a, b),
        "mri": (t1,),
        "empty_room": (b,),
        "lesion": (mask,),
        "lesion_labels": ("1", "2"),
        "soz": ("left temporal",),
        "side": ("left",),
    }
    assert (first.id, first.group, first.scores) == ("007", "AD", {"side": "L", "Age (y)": 71.5, "T2": 3})
    assert (second.id, second.inputs, second.problem) == ("=1+1", {"meg": (b,)}, None)
    assert sorted(codes(table)) == ["column-chosen", "column-personal"]


def test_a_workbook_keeps_the_zeros_that_it_shows(read, tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "meg", "T1"], [7, "data/a.fif", 12.5]):
        book.active.append(row)
    book.active["A2"].number_format = "000"
    book.save(tmp_path / "cohort.xlsx")
    [row] = read_cohort(tmp_path / "cohort.xlsx").rows
    assert (row.id, row.scores, list(row.inputs)) == ("007", {"T1": 12.5}, ["meg"])


def test_a_bad_row_has_its_own_problem(read):
    lines = "a,data/a.fif,", "a,data/b.fif,", ",data/a.fif,", "b,gone.fif,", "c,,", "d,,data", "e,data/a.fif,done"
    table = read("id,meg,case", *lines)
    expected = [None, "line 2 already", "has no ID", "gone.fif”, under “meg”", "no recording", "no case.json", None]
    assert [row.id for row in table.rows] == ["a", "a (line 3)", "line 4", "b", "c", "d", "e"]
    for row, words in zip(table.rows, expected, strict=True):
        assert words in row.problem if words else row.problem is None
    assert (list(table.rows[-1].inputs), codes(table)) == (["case"], ["inputs-unused"])


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (("id,age", "a,3"), "no column “meg”"),
        (("meg,age", "data/a.fif,3"), "no column “id”"),
        (("id,meg",), "no rows"),
        (("id,meg,age,age", "a,data/a.fif,1,2"), "two columns called “age”"),
    ],
)
def test_what_is_no_cohort_is_refused(read, lines, words):
    with pytest.raises(InputError, match=words):
        read(*lines)


def test_case_may_number_the_patients_or_name_their_folders(read):
    assert [(it.id, list(it.inputs)) for it in read("Case,meg", "1,1/a.fif").rows] == [("1", ["meg"])]
    assert [(it.id, list(it.inputs)) for it in read("case,group", "done,AD").rows] == [("done", ["case"])]


def test_a_lesions_side_without_a_mask_is_the_affected_side(read):
    rows = read("id,meg,Lesion side", "a,data/a.fif,R", "b,data/b.fif,bilateral").rows
    assert [(it.inputs.get("side"), "lesion_side" in it.inputs) for it in rows] == [(("right",), False), (None, False)]


def test_groups_are_joined_by_spelling_alone(read):
    groups = "Control", "control", "control", "CONTROLS", "Aβ+", "Aβ-", "early-onset", "Early onset", "contol"
    table = read("id,group,meg", *(f"p{at},{group},data/a.fif" for at, group in enumerate(groups)))
    assert table.groups == ["control", "Aβ+", "Aβ-", "early-onset", "contol"]
    assert codes(table) == ["group-spellings", "group-spellings", "group-typo"]
    assert group_named("CONTROL", table) == "control"
    with pytest.raises(InputError, match="Its groups are control, Aβ"):
        group_named("healthy", table)


def test_doubtful_cells_and_columns_are_told(read):
    table = read("id;meg;leison;volume;age", "a;data/a.fif;data/mask.nii;1,250;<5", "b;data/b.fif;;3;60")
    assert [row.scores for row in table.rows] == [{"volume": "1,250", "age": "<5"}, {"volume": 3, "age": 60}]
    assert codes(table) == ["column-unknown", "score-unread", "score-unread"]


def test_every_id_gets_its_own_folder_and_keeps_it(tmp_path):
    ids = ["007", "Zoë 1", "=1+1", "../x", "..", "/x", "a\\b", "CON", "nul.txt", "p1", "P1", "p1.", "x" * 300, "é" * 60]
    folders = case_folders(ids, tmp_path)
    for folder in folders.values():
        folder.mkdir()
    assert {folder.resolve().parent for folder in folders.values()} == {tmp_path}
    assert len({folder.name.casefold().rstrip(". ") for folder in folders.values()}) == len(ids)
    assert [each for each in ids if folders[each].name == each] == ["007", "Zoë 1", "p1"]
    assert case_folders(reversed(ids), tmp_path) == folders
    assert case_folders(["007"], tmp_path, [folders["007"]])["007"] != folders["007"]


@pytest.mark.parametrize("name", ["tumour", "epilepsy"])
def test_a_real_list_of_participants(tmp_path, name):
    listing = Path(shutil.copy(shared(f"tables/{name}_participants.tsv"), tmp_path / "participants.tsv"))
    ids = [line.split("\t")[0].strip() for line in listing.read_text(encoding="utf-8-sig").splitlines()[1:]]
    (tmp_path / ids[0] / "meg").mkdir(parents=True)
    (tmp_path / ids[0] / "meg" / f"{ids[0]}_task-rest_meg.fif").touch()
    rows = read_cohort(tmp_path).rows
    assert [row.id for row in rows] == ids
    assert [row.problem is None for row in rows] == [True] + [False] * (len(ids) - 1)
    assert any(key.startswith("age") and isinstance(value, float) for key, value in rows[0].scores.items())


def test_a_dash_is_a_minus_beside_a_plus_and_otherwise_empty(read):
    table = read("id,meg,amyloid,mmse", "1,data/a.fif,+,-", "2,data/b.fif,–,27")
    assert [row.scores for row in table.rows] == [{"amyloid": "+"}, {"amyloid": "-", "mmse": 27}]
