"""What Windows forbids. Elsewhere, these tests bring its rules along."""

import io
import os
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
from cyclopts import App
from pynetdicom import build_context
from pynetdicom.sop_class import Verification

from megconn_core import Case, InputError, store, windows
from megconn_core.case.export.destinations import delivering
from megconn_core.case.folder import mask_path
from megconn_core.case.locks import begin
from megconn_core.case.masks import remove_mask
from megconn_core.case.record import read_record
from megconn_core.checkup import Outcome, disk
from megconn_core.cli import execute
from megconn_core.errors import writing_to
from megconn_core.pacs.connection import connected
from megconn_core.readers import read_mri
from megconn_core.readers.files import files_in
from megconn_core.store import atomic
from megconn_core.temporary import Temporary
from support import scanner
from support.archives import scripted
from support.commands import contents
from support.review import simulated_review, store_as_case


@pytest.fixture
def rules(monkeypatch):
    """As Windows is installed: without long paths."""
    monkeypatch.setattr(windows, "IS_WINDOWS", True)
    monkeypatch.setattr(windows, "_allows_long_paths", lambda: False)
    monkeypatch.setattr(atomic, "_RETRY_S", (0.01, 0.01))


@contextmanager
def held_open(path):
    """As by a spreadsheet or a virus scanner."""

    def guarded(change):
        def attempt(*paths, **options):
            if path in map(Path, paths):
                raise PermissionError(13, "Access is denied", str(paths[0]), None, *map(str, paths[1:]))
            return change(*paths, **options)

        return attempt

    with path.open("rb"), pytest.MonkeyPatch.context() as patch:
        for name in () if sys.platform == "win32" else ("replace", "rename", "unlink"):
            patch.setattr(os, name, guarded(getattr(os, name)))
        yield


@pytest.fixture(scope="module")
def review():
    return simulated_review()


@pytest.fixture
def case(review, tmp_path):
    return store_as_case(tmp_path / "Łódź 東京", review)


def with_length(parent, length):
    """A path in that folder with so many characters."""
    return parent / ("x" * (length - len(os.path.abspath(parent)) - 1))  # noqa: PTH100


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("cp1252", "-0.13 at 1–4 Hz, p <= 0.05, \\u0141ód\\u017a"),
        ("ascii", "-0.13 at 1-4 Hz, p <= 0.05, \\u0141\\xf3d\\u017a"),
        ("utf-8", "−0.13 at 1–4 Hz, p ≤ 0.05, Łódź"),
    ],
)
def test_redirected_output_loses_no_sign_and_no_letter(monkeypatch, encoding, expected):
    commands = App()
    commands.default(lambda: print("−0.13 at 1–4 Hz, p ≤ 0.05, Łódź", end="", flush=True))
    monkeypatch.setattr(sys, "stdout", redirected := io.TextIOWrapper(io.BytesIO(), encoding))
    assert execute(commands, []) == 0
    assert redirected.buffer.getvalue().decode(encoding) == expected


def test_a_folder_that_denies_writing_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def denied(path, *_):
        if Path(path).parent != tmp_path:
            raise FileExistsError(17, "File exists")
        tries.append(path)
        assert len(tries) <= 3
        raise PermissionError(13, "Access is denied", str(path))

    monkeypatch.setattr(os, "mkdir", denied)
    monkeypatch.setattr(tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt", "open": denied}))
    with pytest.raises(InputError, match="Access is denied"), delivering(tmp_path, "dicom"):
        pass
    with pytest.raises(PermissionError):
        Temporary(tmp_path)
    assert disk(tmp_path).outcome is Outcome.LIMITED


def test_an_export_takes_the_permissions_of_its_place_and_a_case_does_not(rules, tmp_path, monkeypatch):
    """On Windows, Python gives a folder of mode 700 a list of its own, which its files keep wherever they go."""
    modes, make = {}, os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: (make(path, mode), modes.update({Path(path): mode})))
    with delivering(tmp_path / "for the PACS", "dicom") as delivery:
        assert modes == {delivery.target: 0o777, delivery.scratch: 0o777}
    modes.clear()
    begin(tmp_path / "case")
    work = Temporary(tmp_path)
    assert modes == dict.fromkeys((tmp_path / "case", work.folder.parent, work.folder), 0o700)


def test_a_mask_named_as_a_device_is_stored_and_exported_under_another_name(case, tmp_path):
    opened, drawn = Case.open(case), tmp_path / "Łódź.seg.nrrd"
    opened.export_masks(drawn)
    opened.add_mask(drawn, name="Aux", role="other")
    source = read_record(case).inputs.masks["aux_2"]
    assert source.style.label == "Aux" and mask_path(case, "aux_2").stat().st_size
    assert source.style.file_stem("nul") == "mask-nul"  # as an earlier release may have stored it


@pytest.mark.parametrize(
    ("name", "cause"),
    [("NUL.nii.gz", "for a device"), ("con/a.nii", "for a device"), ("12:30.nii", "no :"), ('case"/a.nii', 'no "')],
)
def test_a_name_that_would_swallow_a_file_is_refused(rules, tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        store.write_bytes(tmp_path / name, b"mask")
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize(
    "path", ["C:\\cases\\console.tsv", "\\\\pacs\\in\\com10", "\\\\?\\C:\\" + "x\\" * 200, "..\\a"]
)
def test_drives_shares_and_names_that_only_resemble_a_device_are_taken(rules, path):
    assert windows.why_unusable(path) == ""


def test_a_case_is_not_begun_where_its_files_would_have_no_room(rules, tmp_path):
    with pytest.raises(InputError, match=r"has 160 characters.*shorter path"):
        begin(with_length(tmp_path, 160))
    assert not [*tmp_path.iterdir()]
    begin(with_length(tmp_path, 159))


def test_a_case_that_was_moved_too_deep_is_refused_rather_than_opened_in_part(case, rules, monkeypatch):
    longest = max(len(str(path)) for path in case.rglob("*"))
    monkeypatch.setattr(windows, "LONGEST_PATH", longest)
    Case.open(case)
    monkeypatch.setattr(windows, "LONGEST_PATH", longest - 1)
    with pytest.raises(InputError, match=r"cannot be opened.*shorter path"):
        Case.open(case)


def test_no_slice_or_side_file_is_passed_over_for_its_long_path(rules, tmp_path, monkeypatch):
    scanner.export(folder := tmp_path / "series", scanner.series())
    last = files_in(folder)[-1]
    last = last.rename(last.with_name(f"longer-{last.name}"))
    monkeypatch.setattr(windows, "LONGEST_PATH", len(str(last)) - 1)
    for read, path in ((read_mri, folder), (read_mri, last), (files_in, folder)):
        with pytest.raises(InputError, match=r"longer-.*enable long paths"):
            read(path)


def test_a_write_that_fails_for_its_length_says_so(rules, tmp_path):
    with pytest.raises(InputError, match="has 260 characters"), writing_to(tmp_path):
        raise FileNotFoundError(2, "No such file or directory", str(with_length(tmp_path, 260)))


def test_a_folder_is_read_in_one_order_and_json_has_one_newline_on_every_system(tmp_path):
    for name in ("a.pos", "B.pos", "_c.pos"):
        store.write_json(tmp_path / name, [1])
    assert [path.name for path in files_in(tmp_path)] == ["B.pos", "_c.pos", "a.pos"]
    assert (tmp_path / "a.pos").read_bytes() == b"[\n  1\n]\n"


def test_a_file_that_is_read_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    (path := tmp_path / "case.json").write_bytes(b"old")
    monkeypatch.setattr(atomic, "_RETRY_S", (0.05,) * 200)
    writer = threading.Thread(target=store.write_bytes, args=(path, b"new"))
    with held_open(path):
        writer.start()
        writer.join(0.2)
        assert path.read_bytes() == b"old"
    writer.join()
    assert path.read_bytes() == b"new"


def test_an_export_names_the_file_that_is_open_and_leaves_the_earlier_one_whole(rules, tmp_path):
    earlier = [tmp_path / "bands.tsv", tmp_path / "regions.tsv"]
    for path in earlier:
        path.write_text("earlier")
    before = contents(tmp_path)
    with held_open(earlier[1]), delivering(tmp_path, "tables") as delivery:
        (delivery.scratch / "bands.tsv").write_text("later")
        with pytest.raises(InputError, match=r"\(regions.tsv\).*holds it open"), writing_to(tmp_path):
            delivery.commit(earlier)
    assert contents(tmp_path) == before


def test_an_open_file_that_is_no_longer_needed_stops_nothing(case, rules):
    with held_open(mask_path(case, "lesion")):
        remove_mask(case, "lesion")
    assert not read_record(case).inputs.masks
    store.save(shown := store.Cache(case / "cache").path("run", "on screen"), 1)
    with held_open(shown):
        store.Cache(case / "cache").prune(spare_bytes=0)
    assert shown.exists()


def test_an_optimizer_works_whichever_library_was_loaded_first():
    script = """if True:
        import nibabel, numpy as np
        np.finfo._finfo_cache[np.dtype(float)] = np.finfo(np.longdouble)  # as nibabel leaves it on Windows
        import megconn_core.arrays
        from scipy.optimize import fmin_cobyla
        print(*fmin_cobyla(lambda x: np.sum((x - 3) ** 2), np.zeros(3), ()).round(2), np.finfo(float).dtype.char)
    """
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["3.0", "3.0", "3.0", "d"]


def test_images_are_not_awaited_on_a_port_that_another_receiver_has():
    """Both allow their address to be reused, which on Windows lets them listen side by side."""
    with scripted([Verification]) as archive, scripted([Verification]) as other:
        contexts = [build_context(Verification)]
        with connected(replace(archive, move_port=other.port), contexts) as link:
            refused = pytest.raises(InputError, match="Close the program that uses it")
            with refused, link.listening(contexts, print):
                pass
