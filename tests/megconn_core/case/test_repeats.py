"""One recording given twice, or only in part."""

import pytest

from megconn_core import Case, InputError
from megconn_core.case.identity.repeats import refuse_same_visit
from megconn_core.case.record import read_record
from megconn_core.cli import build_commands, execute
from support.commands import contents
from support.data import shared
from support.repeats import noise_run


@pytest.fixture
def save(tmp_path):
    return lambda raw, name: raw.save(tmp_path / name, overwrite=True, verbose="error")[0]


def create(folder, *runs):
    return Case.create(folder, meg=list(runs), mri=shared("sample/T1.mgz")).folder


def run(folder, *runs):
    inputs = [part for each in runs for part in ("--meg", str(each))]
    command = ["run", "tumor", "--out", str(folder), "--mri", str(shared("sample/T1.mgz")), *inputs]
    return execute(build_commands(None), command)


def test_a_copy_is_refused_and_another_run_with_its_header_is_not(save, tmp_path, capsys):
    first, copy = save(noise_run(0), "a_raw.fif"), save(noise_run(0).crop(5.5), "b_raw.fif.gz")
    before = contents(case := create(tmp_path / "case", first, save(noise_run(1), "c_raw.fif")))
    assert (run(case, first, copy), contents(case)) == (2, before)
    assert "a_raw.fif and b_raw.fif.gz are the same recording" in capsys.readouterr().err
    with pytest.raises(InputError, match="the same recording"):
        Case.open(case).update(empty_room=copy)


def test_a_run_without_a_rival_is_not_read(save, tmp_path, monkeypatch):
    monkeypatch.delattr("megconn_core.case.identity.repeats.find_anchors")
    runs = save(noise_run(0), "a_raw.fif"), save(noise_run(1).resample(250), "b_raw.fif")
    assert len(read_record(create(tmp_path / "case", *runs)).inputs.meg) == 2


def test_a_lone_part_is_refused_but_may_be_what_is_left(save, tmp_path, capsys):
    raw, names = noise_run(0, 36), ("rest_tsss.fif", "rest-1_tsss.fif", "rest-2_tsss.fif")
    parts = [save(raw.copy().crop(12 * at, 12 * at + 11.995), name) for at, name in enumerate(names)]
    assert (run(tmp_path / "case", parts[0]), (tmp_path / "case").exists()) == (2, False)
    assert "goes on in rest-1_tsss.fif and rest-2_tsss.fif. Give all its parts" in capsys.readouterr().err
    Case.open(case := create(tmp_path / "case", *parts)).update(meg=parts[:1])
    assert "split-unlinked" in [each.code for each in read_record(case).inputs.meg[0].findings]


def test_two_visits_share_no_samples(save, tmp_path):
    raws = {"a": noise_run(0), "b": noise_run(0).crop(4), "c": noise_run(1)}
    a, b, c = (create(tmp_path / name, save(raw, f"{name}_raw.fif")) for name, raw in raws.items())
    refuse_same_visit(a, c)
    with pytest.raises(InputError, match="not two visits"):
        refuse_same_visit(a, b)
    save(noise_run(0), "c_raw.fif")  # no longer what that case was made of
    refuse_same_visit(a, c)


def test_the_comparison_asks_before_it_reads_a_result(save, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("megconn_core.case.visits._paired", lambda *_: ("tumor", "tumor"))
    cases = [create(tmp_path / str(at), save(noise_run(0).crop(at), f"{at}_raw.fif")) for at in (0, 4)]
    assert execute(build_commands(None), ["compare", *map(str, cases)]) == 2
    assert "not two visits" in capsys.readouterr().err
