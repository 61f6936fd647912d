import mne
import numpy as np
import openpyxl
import pytest

from megconn_core.errors import InputError
from megconn_core.readers.meg.events import read_events
from megconn_core.readers.networks import read_bold, read_seeds
from megconn_core.readers.recognition import Role, recognize

SEEDS = "name,network,x,y,z\nL MT,VIS,-42,-74,0\nR MT,VIS,42,-66,-8.5\nL FEF,DAN,-32,-1,54\n"
NAMES = ["L MT", "R MT", "L FEF"]
REST = "seed,L MT,R MT,L FEF\nL MT,0,0.5,0.1\nR MT,0.5,0,0.2\nL FEF,0.1,0.2,0\n"
TASK = "seed,fef_l,Left MT,MT_R\nMT_R,0.6,0.3,\nfef_l,,0.4,0.6\nLeft MT,0.4,,0.3\n"


def written(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text, "utf-8")
    return [folder / name for name in files]


@pytest.mark.parametrize(
    "text",
    [
        SEEDS,
        SEEDS.partition("\n")[2],
        "MNI X;MNI Y;MNI Z;ROI;Hemisphere;RSN\n-42;-74;0;MT;left;VIS\n42;-66;-8,5;MT;right;vis.\n-32;-1;54;FEF;L;DAN\n",
    ],
)
def test_seeds_are_read_however_they_are_laid_out(tmp_path, text):
    seeds = read_seeds(*written(tmp_path, {"a.csv": text}))
    assert (list(seeds.names), seeds.networks, seeds.mni[1].tolist()) == (NAMES, ("VIS", "VIS", "DAN"), [42, -66, -8.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SEEDS.replace("-32", "32"), "line 4: L FEF is named as left, but x = 32 mm lies on the right"),
        (SEEDS.replace("L MT", "rMT").replace("R MT", "lMT"), "rMT is named as right"),
        (SEEDS.replace("L FEF", "MT left"), "MT left is on line 2 too"),
        (SEEDS.replace("-32,-1,54", "-42,-74,0"), "has the coordinates of L MT"),
        (SEEDS.replace("x,y,z", "tal_x,tal_y,tal_z"), "talairach coordinates. Give the seeds in MNI"),
        (SEEDS.replace("DAN", ""), "line 4.*is empty"),
    ],
)
def test_seeds_that_cannot_be_right_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_seeds(*written(tmp_path, {"a.csv": text}))


def workbook(folder):
    book = openpyxl.Workbook()
    for title, text in (("Task", TASK), ("Resting state", REST)):
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(folder / "a.xlsx")
    return [folder / "a.xlsx"]


@pytest.mark.parametrize(
    "files",
    [
        {"bold_task.csv": TASK, "bold_rest.csv": REST},
        {"sub-1_task-cue_fc.csv": TASK, "sub-1_task-rest_fc.csv": REST},
        {"a.csv": TASK.replace("seed", "task"), "b.csv": REST.partition(",")[2].join([",", ""])},
        {"a.csv": f"rest\n{REST}\ntask\n" + REST.replace("0.5", "0.3").replace("0.1", "0.4").replace("0.2", "0.6")},
        {"a.csv": "from,to,rest,task\nL MT,R MT,0.5,0.3\nL FEF,L MT,0.1,0.4\nR MT,L FEF,0.2,0.6\n"},
        {"rest.csv": "L MT,R MT,L FEF\n0,0.5,0.1\n0,0,0.2\n0,0,0\n", "task.csv": TASK},
        {"rest.csv": "L MT,R MT,L FEF,seed,note\n,0.5,0.1,L MT,ok\n,,0.2,R MT,\n,,,L FEF,ok\n", "task.csv": TASK},
        None,
    ],
    ids=["two files", "bids", "corner", "stacked", "pairs", "triangle", "remarks", "workbook"],
)
def test_bold_matrices_are_told_apart_and_put_in_the_seeds_order(tmp_path, files):
    found = read_bold(written(tmp_path, files) if files else workbook(tmp_path))
    values = {name: matrix.among(NAMES)[np.tril_indices(3, -1)].tolist() for name, matrix in found.items()}
    assert values == {"rest": [0.5, 0.1, 0.2], "task": [0.3, 0.4, 0.6]}


def test_correlations_become_fisher_z(tmp_path):
    found = read_bold(written(tmp_path, {"rest.csv": REST.replace(",0,", ",1,").replace(",0\n", ",1\n")}))
    assert found["rest"].among(NAMES)[0, 1] == pytest.approx(np.arctanh(0.5))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.csv": REST, "b.csv": TASK}, "not clear which is rest and which is task"),
        ({"rest.csv": REST.replace("FEF", "IPS")}, "has no values for L FEF"),
        ({"rest.csv": REST.replace("0.5", "0.9", 1)}, "both 0.9 and 0.5"),
        ({"rest.csv": "0,0.5\n0.5,0\n"}, "no matrix with the seeds' names"),
    ],
)
def test_unclear_bold_matrices_are_refused(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read_bold(written(tmp_path, files))["rest"].among(NAMES)


def test_each_kind_of_event_file_gives_the_same_onsets(tmp_path):
    raw = mne.io.RawArray(np.zeros((1, 1000)), mne.create_info(1, 100.0), first_samp=5000, verbose="error")
    for name in ("a-eve.fif", "a.eve"):
        mne.write_events(tmp_path / name, np.array([[5150, 0, 1], [5400, 0, 2]]), verbose="error")
    tables = {
        "events.tsv": "onset\tduration\ttrial_type\n4\t0\t2\n1.5\tn/a\t1\n5\t1\tBAD_blink\n",
        "ms.csv": "Onset (ms);Code\n1500;1\n4000;2\n",
        "old.eve": "5000 50.000 0 0\n5150 51.500 0 1\n5400 54.000 0 2\n",
    }
    for path in (tmp_path / "a-eve.fif", tmp_path / "a.eve", *written(tmp_path, tables)):
        events, _ = read_events(path, raw, "run")
        assert (events.onsets_s.tolist(), events.codes.tolist()) == ([1.5, 4], ["1", "2"]), path.name
    with pytest.raises(InputError, match=r"2 of the 2 events in late.csv lie outside the 10 s of run"):
        read_events(*written(tmp_path, {"late.csv": "onset,value\n1500,1\n4000,1\n"}), raw, "run")


def test_dropped_tables_are_recognized_by_their_content(tmp_path):
    files = {"a.csv": SEEDS, "b.csv": REST, "c.tsv": "onset\tvalue\n1\t1\n", "seeds.csv": SEEDS.replace("-32", "32")}
    found = recognize(written(tmp_path, files))
    assert [each.role for each in found] == [Role.SEEDS, Role.BOLD, Role.EVENTS, None]
    assert "named as left" in found[-1].description


@pytest.mark.parametrize(
    "text", ["seed,A,B\nA,0.9999999999999999,0.5\nB,0.5,1.0\n", ",one,other,r\n0,A,B,0.5\n1,A,C,0.1\n"]
)
def test_correlations_as_numpy_and_pandas_write_them(tmp_path, text):
    (path := tmp_path / "dorsal_attention.csv").write_text(text)
    assert read_bold([path])["rest"].among(["A", "B"])[0, 1] == pytest.approx(np.arctanh(0.5))


def test_a_workbook_may_hold_the_seeds_beside_the_matrix(tmp_path):
    book = openpyxl.Workbook()
    for sheet, text in ((book.active, SEEDS), (book.create_sheet("rest"), REST)):
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(tmp_path / "all.xlsx")
    assert read_bold([tmp_path / "all.xlsx"])["rest"].among(NAMES)[0, 1] == 0.5
