"""Samples that are given twice would count twice: as more clean time, as two subjects, or as two visits."""

import functools
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ... import store
from ...errors import InputError
from ...progress import Progress, silent
from ...readers import Recording, read_meg
from ...readers.files import reading
from ...readers.meg.overlap import Anchors, checksum_of, find_anchors, find_overlaps, rate_of
from ...threads import mapped
from ..record import StoredInput, read_record

_STAGE = "Looking for repeated recordings"


@dataclass(frozen=True)
class StoredRun:
    path: Path
    side_files: tuple[Path, ...] = ()
    sha256: str = ""  # what a case has recorded; a file with another is not that run


@dataclass(frozen=True, eq=False)
class _Scanned:
    files: tuple[str, ...]
    version: str
    sha256: str
    anchors: Anchors


def refuse_repeats(recordings: Sequence[tuple[Recording, StoredInput]], cache: store.Cache) -> None:
    """Among the runs of one analysis. One that no other shares its sampling rate with is not read."""
    seen: dict[str, StoredInput] = {}
    for _, source in recordings:
        if (first := seen.setdefault(source.sha256, source)) is not source:
            raise InputError(f"{first.name} and {source.name} are the same recording. Give each recording once.")
    rates = Counter(rate_of(run.raw) for run, _ in recordings)
    rivals = [(run, source) for run, source in recordings if rates[rate_of(run.raw)] > 1]

    def anchors_of(rival: tuple[Recording, StoredInput]) -> Anchors:
        return cache.get("anchors", rival[1].sha256[:20], Anchors, lambda: _anchors(rival[0]))

    for found in find_overlaps(list(mapped(anchors_of, rivals)), lambda at: rivals[at][0].raw):
        one, other = (rivals[at][1].name for at in (found.first, found.second))
        raise InputError(
            f"{one} and {other} are the same recording, wholly or in part: the samples at {found.first_s:.0f} s of "
            f"the first are those at {found.second_s:.0f} s of the second. Give each recording once, or parts of it "
            "that do not overlap."
        )


def refuse_same_visit(earlier: Path, later: Path, progress: Progress = silent) -> None:
    if sharing_samples([runs_of(earlier), runs_of(later)], store.Cache(later / "cache"), progress):
        raise InputError(
            "The two cases hold the same recording, wholly or in part, so they are not two visits. Choose another case."
        )


def runs_of(case: Path) -> list[StoredRun]:
    inputs = read_record(case).inputs
    side_files = tuple(each.location(case) for each in inputs.side_files)
    return [StoredRun(run.location(case), side_files, run.sha256) for run in inputs.meg]


def sharing_samples(
    holders: Sequence[Sequence[StoredRun]], cache: store.Cache | None, progress: Progress = silent
) -> list[tuple[int, int]]:
    """Pairs of places in `holders`, the lower first.

    Of a recording that is gone or has changed, only its checksum tells. Without a cache, no recording is read.
    """
    runs = [(at, run) for at, its in enumerate(holders) for run in its]
    scans: dict[StoredRun, _Scanned | None] = {}
    if cache and sum(map(bool, holders)) > 1:
        distinct = list(dict.fromkeys(run for _, run in runs))
        progress(_STAGE, 0)
        for run, scanned in zip(distinct, mapped(lambda run: _scanned(run, cache), distinct), strict=True):
            scans[run] = scanned
            progress(_STAGE, len(scans) / len(distinct))
    pairs, owners = set[tuple[int, int]](), dict[str, set[int]]()
    for at, run in runs:
        scanned = scans.get(run)
        if checksum := scanned.sha256 if scanned else run.sha256:
            pairs |= {(other, at) for other in owners.setdefault(checksum, set()) - {at}}
            owners[checksum].add(at)
    read = [(at, run, scanned.anchors) for at, run in runs if (scanned := scans.get(run))]

    @functools.lru_cache(maxsize=8)
    def opened(at: int) -> Any:
        return _open(read[at][1]).raw

    def matters(one: int, other: int) -> bool:
        return read[one][0] != read[other][0] and (read[one][0], read[other][0]) not in pairs

    for found in find_overlaps([each[2] for each in read], opened, matters):
        pairs.add((read[found.first][0], read[found.second][0]))
    return sorted(pairs)


def _anchors(run: Recording) -> Anchors:
    with reading(run.name):
        return find_anchors(run.raw)


def _open(run: StoredRun) -> Recording:
    return read_meg(run.path, side_files=run.side_files)


def _scanned(run: StoredRun, cache: store.Cache) -> _Scanned | None:
    """None if it cannot be read, which whoever analyzes it is told. It is read again only if a file was touched."""
    place = cache.path("anchors", store.key_of(str(run.path.absolute()), list(map(str, run.side_files))))
    scanned = None
    with suppress(store.UnreadableError, OSError):
        stored = store.load(place, _Scanned)
        scanned = stored if stored.version == _version(stored.files) else None
    if scanned is None or run.sha256 not in ("", scanned.sha256):
        try:
            recording = _open(run)
            files = tuple(str(each.absolute()) for each in recording.files)
            if scanned is None or scanned.files != files:  # a side file may have come
                scanned = _Scanned(files, _version(files), checksum_of(recording), _anchors(recording))
            is_same = run.sha256 in ("", scanned.sha256) or checksum_of(recording, [run.sha256]) == run.sha256
        except (InputError, OSError):
            return None
        with suppress(InputError, OSError):  # a cohort's folder may be read-only by now
            store.save(place, scanned)
        return scanned if is_same else None
    return scanned


def _version(files: Sequence[str]) -> str:
    return store.key_of([(it.st_size, it.st_mtime_ns, it.st_ino) for it in (Path(each).stat() for each in files)])
