"""The optional text files of a CTF folder that mark times: bad segments, classes of trials, and markers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..findings import Finding, note, warning
from ..phrases import say
from .cells import read_text


@dataclass(frozen=True)
class Trials:
    count: int
    length_s: float
    lead_s: float  # from a trial's first sample to its time 0


def mark_bad_segments(raw: Any, path: Path, trials: Trials) -> list[Finding]:
    """A line is a trial, counted from 1, and two times in it."""
    outside = 0
    for number, *times_s in _rows(read_text(path)[0], 3, path):
        trial = max(int(number) - 1, 0)
        # Times that miss their trial were counted from its first sample, and not from its time 0.
        spans = [np.clip(np.sort(times_s) + lead_s, 0, trials.length_s) for lead_s in (trials.lead_s, 0)]
        start_s, stop_s = max(spans, key=lambda span: bool(span[1] > span[0]))
        if trial < trials.count and (stop_s > start_s or times_s[0] == times_s[1]):
            _mark(raw, trial * trials.length_s + start_s, stop_s - start_s, f"bad_{int(number)}")
        else:
            outside += 1
    return _about_outside(outside, path)


def mark_bad_trials(raw: Any, path: Path, trials: Trials) -> list[Finding]:
    """Those of any class whose name begins with “bad”. They are counted from 0."""
    classes = _entries(path, "TRIALS", 1)
    listed = {int(row[0]) for name, rows in classes if name.lower().startswith("bad") for row in rows}
    bad = sorted(trial for trial in listed if 0 <= trial < trials.count)
    for trial in bad:
        _mark(raw, trial * trials.length_s, trials.length_s, "BAD trial")
    problem = say(
        "{path} in {folder} marks {n_bad} of {n_trials} trials as bad.",
        path=path.name,
        folder=path.parent.name,
        n_bad=len(bad),
        n_trials=trials.count,
    )
    findings = [note("bad-trials", problem, say("They were left out."))] if bad else []
    return findings + _about_outside(len(listed) - len(bad), path)


def mark_events(raw: Any, path: Path, trials: Trials) -> list[Finding]:
    """A row is a trial, counted from 0, and a time in it."""
    for name, rows in _entries(path, "SAMPLES", 2):
        onsets_s = rows[:, 0] * trials.length_s + trials.lead_s + rows[:, 1]
        inside = onsets_s[(onsets_s >= 0) & (onsets_s < raw.duration)]
        raw.annotations.append(inside, np.zeros(len(inside)), [name] * len(inside))
    return []


def _mark(raw: Any, start_s: float, duration_s: float, description: str) -> None:
    if start_s < raw.duration:
        raw.annotations.append(start_s, min(duration_s, raw.duration - start_s), description)


def _entries(path: Path, items: str, width: int) -> Iterator[tuple[str, Array]]:
    """Each class's or marker's name, and its rows (n, width). They follow a line of column titles."""
    for entry in re.split(r"(?m)^NAME:[ \t]*\n", read_text(path)[0])[1:]:
        count = re.search(rf"(?m)^NUMBER OF {items}:\s*(\d{{1,9}})\s", entry)
        listing = re.search(rf"(?m)^LIST OF {items}:\s*TRIAL NUMBER.*((?:\n[-+\d.eE \t]*$)*)", entry)
        rows = _rows(listing[1] if listing else "", width, path)
        if not count or len(rows) < int(count[1]):
            raise _unreadable(path)
        yield entry.partition("\n")[0].strip(), rows


def _rows(text: str, width: int, path: Path) -> Array:
    lines = [line.split() for line in text.splitlines() if line.strip() and not line.lstrip().startswith("#")]
    try:
        rows = np.array(lines, float).reshape(len(lines), width)
    except ValueError as error:
        raise _unreadable(path) from error
    if not np.isfinite(rows).all():
        raise _unreadable(path)
    return rows


def _unreadable(path: Path) -> InputError:
    return InputError(
        f"{path.name} in {path.parent.name} is cut off, or has a line that is not as CTF's programs write it. "
        "Save it again with them, or move it out of the folder to do without its marks."
    )


def _about_outside(count: int, path: Path) -> list[Finding]:
    problem = say(
        "{count} of the bad spans in {path} lie outside {folder}.", count=count, path=path.name, folder=path.parent.name
    )
    return [warning("spans-outside", problem, say("Check that it belongs to this run."))] if count else []
