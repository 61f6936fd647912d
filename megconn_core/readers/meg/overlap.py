"""Whether two recordings are the same: by their checksums, or by a stretch of samples that they share.

As in audio fingerprinting, each sensor's steepest rises are anchors, and the ups and downs after one are its code.
Codes that two recordings share at one offset say where to look. The samples there decide.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...store import file_digest
from ..files import files_in
from .recording import Recording

_CELL_S = 2.0  # each has one anchor for each sensor
_RISE_S = 0.1  # over this time, drift is small and 50 and 60 Hz cancel
_STEP_S, _BITS = 0.023, 32
_MOST_ANCHORS = 2**15
_BLOCK_VALUES = 2**21
_FEWEST_VOTES, _OFFSETS_TRIED, _PLACES_TRIED = 3, 3, 4
_EQUAL_SENSORS = 1 / 4  # of the recording with fewer, since each may lack others

_CTF_NAMES = ("badchannels", "bad.segments", "classfile.cls", "markerfile.mrk", "params.dsc", "processing.cfg")
_OF_FILE_MANAGERS = ("thumbs.db", "desktop.ini")


# Whether two recordings share a stretch of samples, however they were cropped, rounded or saved.


@dataclass(frozen=True, eq=False)
class Anchors:
    rate_hz: float
    codes: Array  # sorted, and each only once
    samples: Array


@dataclass(frozen=True)
class Overlap:
    """Two recordings by their places in a list, and a moment that both hold, in seconds from each one's start."""

    first: int
    second: int
    first_s: float
    second_s: float


def rate_of(raw: Any) -> float:
    """The sampling rate in Hz, rounded to float32 as FIF stores it."""
    return float(np.float32(raw.info["sfreq"]))


def find_anchors(raw: Any) -> Anchors:
    """A recording's fingerprint. A long one keeps only the anchors with the lowest codes, as its copy would."""
    cell, rise, step, span = _lengths(rate_of(raw))
    picks, codes, samples = _sensors(raw), np.empty(0, np.uint32), np.empty(0, np.uint32)
    block = cell * max(1, _BLOCK_VALUES // (cell * max(len(picks), 1)))
    for start in range(0, raw.n_times - span if picks else 0, block):
        data = raw.get_data(picks, start, min(start + block + span, raw.n_times), verbose="error")
        with np.errstate(invalid="ignore"):
            rises = data[:, rise:] - data[:, :-rise]
        usable = rises[:, : data.shape[1] - span]
        at = np.stack([usable[:, it : it + cell].argmax(axis=1) + it for it in range(0, usable.shape[1], cell)], 1)
        after = rises[np.arange(len(picks))[:, None, None], at[..., None] + step * np.arange(_BITS + 1)]
        falls = after[..., 1:] < after[..., :-1]
        is_lively = falls.sum(axis=-1) >= _BITS // 4  # not flat, and not missing
        # An odd factor shuffles the codes, so that the lowest are a fair sample.
        found = np.packbits(falls[is_lively], axis=-1).view("<u4")[:, 0] * np.uint32(2654435761)
        codes, firsts = np.unique(np.concatenate([codes, found]), return_index=True)
        samples = np.concatenate([samples, (start + at[is_lively]).astype(np.uint32)])[firsts]
        codes, samples = codes[:_MOST_ANCHORS], samples[:_MOST_ANCHORS]
    return Anchors(rate_of(raw), codes, samples)


def find_overlaps(
    anchors: Sequence[Anchors], opened: Callable[[int], Any], matters: Callable[[int, int], bool] = lambda *_: True
) -> Iterator[Overlap]:
    """The pairs of recordings that share samples, in the order of the second.

    `opened` gives a recording by its index, and is called only for likely pairs. `matters` says which pairs to check.
    """
    if not anchors:
        return
    codes = np.concatenate([each.codes for each in anchors])
    order = np.argsort(codes, kind="stable")
    codes, ends = codes[order], np.cumsum([len(each.codes) for each in anchors])
    for second, ours in enumerate(anchors):
        low, high = (np.searchsorted(codes, ours.codes, side) for side in ("left", "right"))
        counts = high - low
        hits = order[np.repeat(high - np.cumsum(counts), counts) + np.arange(counts.sum())]
        owners, here = np.searchsorted(ends, hits, "right"), np.repeat(ours.samples, counts).astype(int)
        for first in np.flatnonzero(np.bincount(owners)[:second] >= _FEWEST_VOTES).tolist():
            theirs, shared = anchors[first], owners == first
            if theirs.rate_hz != ours.rate_hz or not matters(first, second):
                continue
            there = theirs.samples[hits[shared] - (ends[first] - len(theirs.codes))].astype(int)
            for one, other in _likely_places(there, here[shared]):
                if _are_equal(_stretch(opened(first), one), _stretch(opened(second), other)):
                    yield Overlap(first, second, one / ours.rate_hz, other / ours.rate_hz)
                    break


def _lengths(rate_hz: float) -> tuple[int, int, int, int]:
    """In samples: a cell, a rise, a step, and all that one code takes."""
    cell, rise, step = (max(1, round(each * rate_hz)) for each in (_CELL_S, _RISE_S, _STEP_S))
    return cell, rise, step, rise + _BITS * step


def _sensors(raw: Any) -> list[int]:
    return [at for at, kind in enumerate(raw.get_channel_types()) if kind in ("mag", "grad")]


def _likely_places(one: Array, other: Array) -> Iterator[tuple[int, int]]:
    """Of the samples at which two recordings have the same codes."""
    offsets, votes = np.unique(other - one, return_counts=True)
    for best in np.argsort(-votes, kind="stable")[:_OFFSETS_TRIED]:
        if votes[best] >= _FEWEST_VOTES:
            places = np.quantile(one[other - one == offsets[best]], np.linspace(0, 1, _PLACES_TRIED), method="nearest")
            yield from ((int(at), int(at + offsets[best])) for at in np.unique(places))


def _stretch(raw: Any, start: int) -> tuple[Array, Array]:
    """The sensors from there on, about their means, and how far rounding may have moved each one's values.

    That is NaN for one that is flat or has a gap, and so equals none.
    """
    data = raw.get_data(_sensors(raw), start, start + _lengths(rate_of(raw))[3], verbose="error")
    data[~np.isfinite(data).all(axis=1)] = 0
    # Integers show their step, also after they were saved as floats.
    gaps = np.diff(np.sort(data, axis=1), axis=1)
    rounding = np.min(gaps, axis=1, where=gaps > 0, initial=np.inf) + 2**-22 * np.abs(data).max(axis=1)
    return data - data.mean(axis=1, keepdims=True), np.where(data.std(axis=1) > rounding, rounding, np.nan)


def _are_equal(one: tuple[Array, Array], other: tuple[Array, Array]) -> bool:
    """Sensors are paired by their samples, since a conversion may rename them."""
    (few, ours), (many, theirs) = sorted((one, other), key=lambda stretch: len(stretch[0]))
    nearest = np.argmin(np.sum(many**2, axis=1) - 2 * few @ many.T, axis=1)
    # MNE cuts toward zero, so the errors reach a whole step either way.
    is_equal = np.ptp(few - many[nearest], axis=1) <= 2.01 * np.maximum(ours, theirs[nearest])
    return bool(is_equal.mean() >= _EQUAL_SENSORS)


# A recording's checksum, by which a case knows it.


def checksum_of(recording: Recording, known: Collection[str] = ()) -> str:
    """The SHA-256 of a recording's files, or the `known` checksum that covers the same data in a whole CTF folder."""
    checksum = file_digest(*recording.files)
    if checksum in known or not any(known) or not recording.files[0].name.lower().endswith(".meg4"):
        return checksum
    former = (file_digest(*files) for files in dict.fromkeys(_whole_folders(recording)))
    return next((each for each in former if each in known), checksum)


def _whole_folders(recording: Recording) -> Iterator[tuple[Path, ...]]:
    """A stored case may know a CTF run by all the files in its folder, in the order of names of either platform.

    Files that are no data may have come since. Each list has all that is read, so no change of the data gets by.
    """
    files, stem = files_in(recording.files[0].parent), recording.files[0].stem
    lasting = [it for it in files if it.name.lower() not in _OF_FILE_MANAGERS]
    own = [it for it in files if it.stem == stem or it.name.lower() in _CTF_NAMES or it.suffix.lower() == ".pos"]
    own = [it for it in files if it in recording.files or (it in own and it.suffix.lower() != ".log")]
    for chosen, on_windows, doubted in product((files, lasting, own), (False, True), ((), recording.doubted)):
        ordered = sorted(chosen, key=lambda file: file.name.lower() if on_windows else file.name)
        yield tuple(dict.fromkeys((*ordered, *doubted, *recording.side_files)))
