import pickle
from dataclasses import dataclass

import numpy as np
import pytest

from megconn_core import store
from megconn_core.arrays import Array
from megconn_core.findings import Finding, Severity, warning
from megconn_core.geometry import Volume
from megconn_core.phrases import say


@dataclass
class Older:
    volumes: dict[str, Volume]
    findings: tuple[Finding, ...]
    maybe: Volume | None


@dataclass
class Newer(Older):
    added: int = 5


def test_a_value_comes_back_whole_and_a_new_field_takes_its_default(tmp_path):
    volume = Volume(np.arange(8, dtype=np.int16).reshape(2, 2, 2), np.eye(4))
    store.save(tmp_path / "x.npz", Older({"a": volume, "b": volume}, (warning("c", say("Ünï"), say("x")),), None))
    back = store.load(tmp_path / "x.npz", Newer)
    assert (back.findings, back.maybe, back.added) == ((warning("c", say("Ünï"), say("x")),), None, 5)
    assert back.findings[0].severity is Severity.WARNING
    assert back.volumes["a"].data is back.volumes["b"].data
    np.testing.assert_array_equal(back.volumes["a"].data, volume.data, strict=True)


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04cut", pickle.dumps([1])])
def test_a_damaged_cache_entry_is_computed_again(tmp_path, content):
    cache, calls = store.Cache(tmp_path), []

    def compute():
        calls.append(1)
        return [1.5]

    assert [cache.get("step", "key", list[float], compute) for _ in range(2)] == [[1.5], [1.5]]
    assert len(calls) == 1
    cache.path("step", "key").write_bytes(content)
    assert cache.get("step", "key", list[float], compute) == [1.5]
    assert len(calls) == 2


def test_pruning_drops_other_code_versions_and_unused_entries(tmp_path):
    (tmp_path / "0ldc0de0").mkdir()
    store.Cache(tmp_path).get("step", "before", int, lambda: 1)
    cache = store.Cache(tmp_path)
    cache.get("step", "now", int, lambda: 2)
    cache.prune(spare_bytes=0)
    kept = cache.path("step", "now")
    assert set(tmp_path.rglob("*")) == {kept, kept.parent}


def test_the_cache_keeps_arrays_of_any_layout_and_no_flipped_bit_changes_them(tmp_path):
    cube, path = np.arange(24, dtype=np.float32).reshape(2, 3, 4), store.Cache(tmp_path).path("step", "key")
    arrays = [cube, cube.T, cube.T[::2], cube[:0], cube > 5, cube * 1j, np.array(3), cube.astype(">i2")]

    def assert_whole(found):
        for ours, theirs in zip(found, arrays, strict=True):
            np.testing.assert_array_equal(ours, theirs, strict=True)

    store.save(path, arrays)
    assert_whole(store.load(path, list[Array]))
    whole, refused = path.read_bytes(), 0
    for at in range(0, len(whole), 3):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :])
        try:
            assert_whole(store.load(path, list[Array]))
        except store.UnreadableError:
            refused += 1
    assert refused > len(whole) / 4


def test_keys_tell_values_shapes_and_types_apart_but_not_memory_order():
    array = np.arange(6.0).reshape(2, 3)
    assert store.key_of(array, 1) == store.key_of(np.asfortranarray(array), 1)
    others = [(array, 2), (array + 1, 1), (array.reshape(3, 2), 1), (array.astype("f4"), 1), (array, 1)]
    assert len({store.key_of(*parts) for parts in others}) == len(others)


def test_a_failed_write_leaves_the_old_file_and_folder(tmp_path):
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder" / "file").write_text("old")
    with pytest.raises(OSError, match="full"), store.replacing(tmp_path / "folder" / "file") as scratch:
        scratch.write_text("half")
        raise OSError("full")
    with pytest.raises(OSError, match="full"), store.replacing_folder(tmp_path / "folder") as scratch:
        (scratch / "other").write_text("half")
        raise OSError("full")
    assert {path.name for path in tmp_path.rglob("*")} == {"folder", "file"}
    assert (tmp_path / "folder" / "file").read_text() == "old"


def test_sweeping_drops_half_written_files_and_restores_a_folder_caught_between_two_renames(tmp_path):
    for name in (".0123abcd-tumor", ".0123abcd-tumor.old", ".0123abcd-stroke.old", "stroke"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "was").write_text(name)
    for name in (".0123abcd-brain.nii.gz", ".notes-kept"):
        (tmp_path / name).touch()
    store.sweep(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"tumor", "stroke", ".notes-kept"}
    assert [(tmp_path / name / "was").read_text() for name in ("tumor", "stroke")] == [".0123abcd-tumor.old", "stroke"]
