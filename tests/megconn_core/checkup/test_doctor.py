import shutil
import sys
from importlib import metadata
from types import SimpleNamespace

import numpy as np
import pytest

from megconn_core import checkup, measures, sources
from megconn_core.anatomy import templates
from megconn_core.checkup import Outcome, attempt
from megconn_core.cli import build_commands, execute
from megconn_core.geometry import Volume


def doctor(capsys):
    status = execute(build_commands(None), ["doctor"])
    return status, " ".join(capsys.readouterr().out.split())


def test_a_sound_installation_passes_and_no_folder_is_named(capsys, tmp_path, monkeypatch):
    (folder := tmp_path / "Jane Roe").mkdir()
    monkeypatch.chdir(folder)
    status, text = doctor(capsys)
    assert (status, "FAILED" in text, "Roe" in text) == (0, False, False)
    assert f"numpy {np.__version__}" in text
    assert list(folder.iterdir()) == []


def test_a_broken_library_fails_its_own_check_and_the_others_still_run(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypdfium2", None)
    status, text = doctor(capsys)
    assert status == 1
    assert "FAILED Report ModuleNotFoundError" in text
    assert "Install megconn again" in text
    assert "FAILED: Report." in text


def test_wrong_answers_are_noticed(monkeypatch):
    atlas, solve, gmim = templates.mni_atlas(), sources.solve_conductor, measures.gmim
    monkeypatch.setattr(templates, "mni_atlas", lambda: Volume(atlas.data, np.diag([-1, 1, 1, 1]) @ atlas.affine))
    monkeypatch.setattr(
        sources, "solve_conductor", lambda shells: solve([shells[0].transformed(np.diag([1, 0.7, 1, 1]))])
    )
    monkeypatch.setattr(sources, "vector_beamformer", lambda oriented, *_: oriented[::-1])
    monkeypatch.setattr(measures, "gmim", lambda *arguments: np.sqrt(gmim(*arguments)))
    for check in (checkup.sides, checkup.forward_model, checkup.beamformer, checkup.connectivity):
        assert attempt(check).outcome is Outcome.FAILED
        assert attempt(check).remedy.startswith("Do not rely")


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setattr(metadata, "requires", lambda _: ["numpy>=2", "no-such-library>=1", 'absent; extra == "dev"'])
    check = checkup.libraries()
    assert (check.outcome, check.found.partition(".")[0]) == (Outcome.FAILED, "Missing: no-such-library")


@pytest.mark.parametrize(("free", "outcome"), [(1e9, Outcome.LIMITED), (9e9, Outcome.GOOD)])
def test_the_disk_of_a_folder_that_is_yet_to_be_made(tmp_path, monkeypatch, free, outcome):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free))
    assert checkup.disk(tmp_path / "cases" / "new").outcome is outcome
