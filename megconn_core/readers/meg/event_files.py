"""A run's events from a file: a table with onsets in seconds, as in BIDS, or MNE's events or annotations."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...findings import Finding, warning
from ...phrases import say
from ..cells import read_text
from ..files import Scratch, reading
from ..formats import TABLES, Format, identify
from ..table import TextTable, read_table, spelled_alike
from .events import Events
from .fif import is_fif

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TIME = r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d+)?"
_ORIGIN = re.compile(rf"(?m)^# orig_time *: *({_TIME})")
_CSV = re.compile(rf"onset,duration,description.*\n{_TIME},")

ONSET_COLUMNS = ("onset", "onsets", "onset s", "onset ms", "time", "time s", "time ms", "latency")
_KIND_COLUMNS = ("trial type", "value", "code", "event id", "event", "type", "condition", "trigger", "description")
_MOST_OUTSIDE = 0.1


# MNE's annotations, as text, CSV or FIF. Their onsets count from a stated time, not from a run's first sample.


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


def read_events(path: Path, raw: Any, run: str) -> tuple[Events, list[Finding]]:
    """`run` is the name of the recording `raw`. Events that lie outside it are left out."""
    onsets, codes, are_samples, findings = listed_events(path)
    rate_hz, duration_s = raw.info["sfreq"], raw.n_times / raw.info["sfreq"]
    onsets_s = (onsets - raw.first_samp) / rate_hz if are_samples else onsets
    if annotations := _annotations(path):
        onsets_s = annotations.in_run(raw, path.name, run)
    inside = (onsets_s >= 0) & (onsets_s < duration_s)
    problem = say(
        "{n_outside} of the {n_events} events in {path} lie outside the {duration_s:.0f} s of {run}.",
        n_outside=np.count_nonzero(~inside),
        n_events=len(inside),
        path=path.name,
        duration_s=duration_s,
        run=run,
    )
    if np.mean(~inside) > _MOST_OUTSIDE:
        counted = f"samples counted as MNE does, from {raw.first_samp}" if are_samples else "seconds from its start"
        raise InputError(f"{problem} Give that run's own events, with onsets in {counted}.")
    findings += [] if inside.all() else [warning("events-outside", problem, say("They were left out."))]
    # An event that is listed twice would be subtracted twice.
    kept = sorted(set(zip(onsets_s[inside].tolist(), codes[inside].tolist(), strict=True)))
    return Events(np.array([each[0] for each in kept]), np.array([each[1] for each in kept]), path.name), findings


def listed_events(path: Path) -> tuple[Array, Array, bool, list[Finding]]:
    """Onsets, their kinds as text, whether the onsets are MNE's samples rather than seconds, and findings."""
    findings: list[Finding] = []
    if annotations := _annotations(path):
        return annotations.onsets_s, annotations.descriptions, False, findings
    with reading(path.name):
        is_binary = identify(path) not in TABLES and path.is_file() and is_fif(path)
    if is_binary:
        rows = _fif_rows(path)
    else:
        table = read_table(path)
        findings += table.findings
        if table.has_header:
            return (*_timed(table, findings), False, findings)
        rows = _text_rows(table)
    if not len(rows := rows[rows[:, -1] != 0]):  # MNE-C begins with a line for the first sample
        raise InputError(f"{path.name} holds no events. Give a file with the onsets of the task's stimuli.")
    return rows[:, 0], rows[:, -1].astype(int).astype(str), True, findings


def _annotations(path: Path) -> Annotations | None:
    """Without those of bad time. None if the file is not one of MNE's annotations."""
    kind = identify(path)
    with reading(path.name):
        found = {Format.TEXT: text_annotations, Format.OTHER_FIF: fif_annotations}.get(kind, lambda _: None)(path)
    if found is None:
        return None
    kept = np.isfinite(found.onsets_s) & _are_stimuli(found.descriptions)
    if not kept.any():
        raise InputError(f"{path.name} marks no stimuli. Give a file with the onsets of the task's stimuli.")
    return Annotations(found.onsets_s[kept], found.descriptions[kept], found.origin)


def _are_stimuli(kinds: Array) -> Array:
    return np.array([not kind.casefold().startswith(("bad_", "bad ", "edge ")) for kind in kinds], bool)


def _fif_rows(path: Path) -> Array:
    import mne

    scratch = Scratch()
    try:
        return mne.read_events(scratch.show(path, "given-eve.fif"), verbose="error")
    except (ValueError, OSError) as error:
        raise InputError(
            f"{path.name} is a FIF file without events. Give an -eve.fif file or an events.tsv."
        ) from error


def _text_rows(table: TextTable) -> Array:
    """Sample, the time if MNE-C wrote it, the value before, and the code."""
    if len(table.columns) in (3, 4):
        rows = np.array([table.numbers(at) for at in (0, -2, -1)], float).T
        if ((rows == np.round(rows)) & (np.abs(rows) < 2**53)).all():
            return rows
    raise InputError(
        f"{table.name} has no header row, and is not an MNE event file. Name its columns “onset” (in seconds) and "
        "“trial_type”."
    )


def _timed(table: TextTable, findings: list[Finding]) -> tuple[Array, Array]:
    at = table.require(*ONSET_COLUMNS)
    is_ms = table.columns[at].casefold().rstrip(")]").endswith(("ms", "msec"))
    onsets = np.array(table.numbers(at, unit="ms" if is_ms else "s"), float) / (1000 if is_ms else 1)
    # Both the kind and the code count: a left and a right cue have different responses.
    columns = [column for name in _KIND_COLUMNS if (column := table.find(name)) is not None][:2]
    if columns[1:] and 2 * len(set(table.cells(columns[1]))) > len(table.rows):
        del columns[1]
    kinds = np.array(
        spelled_alike(" ".join(filter(None, (row[at] for at in columns))) or "event" for row in table.rows)
    )
    if not (timed := np.isfinite(onsets)).any():
        raise InputError(f"{table.name} holds no events. Give a file with the onsets of the task's stimuli.")
    if not timed.all():
        problem = say(
            "{table}, line {line}: an event has no onset.", table=table.name, line=table.lines[int(timed.argmin())]
        )
        action = say("Such events, {n_untimed}, were left out.", n_untimed=np.count_nonzero(~timed))
        findings.append(warning("events-untimed", problem, action))
    is_stimulus = _are_stimuli(kinds)
    if not (timed & is_stimulus).any():
        raise InputError(f"{table.name} marks only bad time. Give a file with the onsets of the task's stimuli.")
    return onsets[timed & is_stimulus], kinds[timed & is_stimulus]
