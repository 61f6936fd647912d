"""What a BIDS dataset says about a run: its participant, bad channels, bad spans and line frequency."""

from pathlib import Path
from typing import Any

import numpy as np

from ...findings import Finding, note, warning
from ...phrases import say
from ..bids_names import entities, inherited, stated
from ..cells import read_text
from ..files import reading
from ..table import TextTable, read_table
from .marks import find_channels, mark_bad

_LEADS = {"ecg": "ecg", "eog": "eog", "veog": "eog", "heog": "eog"}


def participant(run: Path) -> str:
    """The participant's label as the run's name spells it, such as "sub-Ab01". Empty for the empty room."""
    return "" if entities(run)["sub"] == "emptyroom" else run.name.partition("_")[0]


def apply_sidecars(raw: Any, run: Path) -> tuple[list[Path], list[Finding]]:
    """Apply the dataset's bad channels, bad spans and line frequency to `raw`, keeping its own marks.

    Returns the files that changed it, and findings.
    """
    taken: dict[Path, str] = {}
    findings: list[Finding] = []
    with reading(run.name):
        for ending, apply in (("channels.tsv", _channels), ("events.tsv", _events)):
            for path in inherited(run, ending)[-1:]:
                if read_text(path)[0].strip() and (what := apply(raw, read_table(path, header=True), findings)):
                    taken[path] = what
        line_hz, source = stated(run, "PowerLineFrequency")
    if source and str(line_hz) in ("50", "60", "50.0", "60.0") and float(line_hz) != raw.info["line_freq"]:
        raw.info["line_freq"] = float(line_hz)
        taken[source] = f"line frequency {float(line_hz):g} Hz"
    if taken:
        used = "; ".join(f"{path.name} ({what})" for path, what in taken.items())
        findings.insert(0, note("bids-sidecars", say("{run} was read with {used}.", run=run.name, used=used)))
    return list(taken), findings


def _channels(raw: Any, table: TextTable, findings: list[Finding]) -> str:
    names = [name or "" for name in table.cells(table.require("name"))]
    bad = [name for name, status in zip(names, _words(table, "status"), strict=True) if status == "bad"]
    findings += mark_bad(raw, bad, table.name)
    channels, kinds = find_channels(raw, names), dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    leads = {
        channel: _LEADS[kind]
        for name, kind in zip(names, _words(table, "type"), strict=True)
        if kind in _LEADS and (channel := channels[name]) and kinds[channel] in ("eeg", "misc", "bio")
    }
    raw.set_channel_types(leads, on_unit_change="ignore", verbose="error")
    counts = {"bad channels": len(bad), "ECG and EOG leads": len(leads)}
    return ", ".join(f"{what}: {count}" for what, count in counts.items() if count)


def _events(raw: Any, table: TextTable, findings: list[Finding]) -> str:
    """Onsets count from the run's first sample."""
    labels = zip(*(_words(table, column) for column in ("trial_type", "stim_type", "value")), strict=True)
    bad = {row: label for row, each in enumerate(labels) if (label := next(filter(None, each), "")).startswith("bad")}
    marks, outside = raw.annotations, 0
    for row, label in bad.items():
        onset_s, duration_s = (table.number(row, table.require(column)) for column in ("onset", "duration"))
        duration_s = max(duration_s or 0.0, 0.0)
        if onset_s is None or not -duration_s <= onset_s <= raw.duration:
            outside += 1
            continue
        start_s, end_s = raw.first_time + np.clip([onset_s, onset_s + duration_s], 0, raw.duration)
        is_there = np.abs(marks.onset - start_s) + np.abs(marks.duration - (end_s - start_s)) < 2 / raw.info["sfreq"]
        if not any(text.lower() == label for text in marks.description[is_there]):
            marks.append(start_s, end_s - start_s, f"BAD{label[3:]}")
    if outside:
        problem = say(
            "{outside} of the bad spans in {table} have no onset within the recording.",
            outside=outside,
            table=table.name,
        )
        findings.append(warning("spans-outside", problem, say("Check that it belongs to this run.")))
    return f"bad spans: {len(bad) - outside}" if len(bad) > outside else ""


def _words(table: TextTable, column: str) -> list[str]:
    index = table.find(column)
    return ["" if index is None else (row[index] or "").lower() for row in table.rows]
