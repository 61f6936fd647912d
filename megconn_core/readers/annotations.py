"""MNE's annotations, as text, CSV or FIF. Their onsets count from a stated time, not from a run's first sample."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .cells import read_text
from .files import Scratch, reading

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TIME = r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d+)?"
_ORIGIN = re.compile(rf"(?m)^# orig_time *: *({_TIME})")
_CSV = re.compile(rf"onset,duration,description.*\n{_TIME},")


@dataclass(frozen=True, eq=False)
class Annotations:
    onsets_s: Array
    descriptions: Array
    origin: datetime | None

    def in_run(self, raw: Any, name: str, run: str) -> Array:
        """The onsets in seconds from the first sample of `raw`. The names are those of the two files."""
        began = raw.info["meas_date"]
        if self.origin and began:
            return self.onsets_s + (self.origin - began).total_seconds() - raw.first_time
        remedy = "Give a table with “onset” in seconds from the run's first sample."
        if self.origin:
            raise InputError(f"{name} counts from a time of day, and {run} does not say when it began. {remedy}")
        if began or not raw.first_time:
            return self.onsets_s
        # Without dates, MNE saves them from the start of the acquisition, and reads them from the first sample.
        readings = [self.onsets_s, self.onsets_s - raw.first_time]
        fitting = [each for each in readings if each.min() >= 0 and each.max() <= raw.duration]
        if len(fitting) > 1:
            raise InputError(
                f"Neither {name} nor {run} has a date, so the onsets may count from the run's first sample or from "
                f"the start of the acquisition, {raw.first_time:.1f} s earlier. {remedy}"
            )
        return (fitting or readings)[0]


def text_annotations(path: Path) -> Annotations | None:
    """None for any other text."""
    text = read_text(path)[0]
    is_csv = bool(_CSV.match(text))
    if not (is_csv or text.startswith("# MNE-Annotations")):
        return None
    rows = [line.split(",") for line in text.splitlines()[is_csv:] if line.strip() and not line.startswith("#")]
    with reading(path.name):
        descriptions = np.array([row[2].strip(' "') for row in rows], str)
        if not is_csv:
            stated = _ORIGIN.search(text)
            onsets_s = np.array([row[0] for row in rows], float)
            return Annotations(onsets_s, descriptions, _time(stated[1]) if stated else None)
        times = [_time(row[0]) for row in rows]
    origin = None if times[0].date() == _EPOCH.date() else times[0]  # undated ones are written as of 1970
    return Annotations(np.array([(each - (origin or _EPOCH)).total_seconds() for each in times]), descriptions, origin)


def fif_annotations(path: Path) -> Annotations | None:
    """None if the file holds none."""
    import mne

    scratch = Scratch()
    try:
        found = mne.read_annotations(scratch.show(path, "given-annot.fif"))
    except OSError:
        return None
    return Annotations(found.onset, np.array(list(found.description), str), found.orig_time)


def _time(text: str) -> datetime:
    return datetime.fromisoformat(text).replace(tzinfo=UTC)
