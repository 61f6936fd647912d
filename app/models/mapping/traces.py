"""A page of a task run as it was recorded: the channels that mark its events, a few sensors, and the events."""

import mne
import numpy as np

from megconn_core.arrays import Array
from megconn_core.cleaning.run import UNITS

from ..traces import Flag, Row, Sign, Trace
from .events import Line, TaskRun

_N_SENSORS, _MOST_MARKING = 4, 4
_SENSOR_SPAN = 6.0  # in standard deviations


def page_of(run: TaskRun, line: Line | None, start_s: float, seconds: float) -> tuple[Array, list[Row]]:
    """Times and rows. Nothing is filtered, so that a stimulus artifact and a delay are seen as they are."""
    raw = run.recording.raw
    start, stop = (int(np.clip(each * raw.info["sfreq"], 0, raw.n_times)) for each in (start_s, start_s + seconds))
    sensors = mne.pick_types(raw.info, meg=True, ref_meg=False, exclude="bads")
    spread = [raw.ch_names[at] for at in sensors[np.linspace(0, len(sensors) - 1, _N_SENSORS).astype(int)]]
    names = [*_marking(run, line), *spread]
    rows, values = [], np.nan_to_num(raw.get_data(names, start, stop, verbose="error"))
    for name, kind, its in zip(names, raw.get_channel_types(names), values, strict=True):
        centered = its - np.median(its)
        if name in spread:
            scale, unit = UNITS[kind]
            span = scale * _SENSOR_SPAN * float(centered.std()) or 1.0
            rows.append(Row(name, (Trace(scale * centered, "muted"),), span, "muted", unit=unit * (name == spread[1])))
        else:
            rows.append(Row(name, (Trace(centered),), 2.2 * float(np.abs(centered).max()) or 1.0, height=1.3))
    return np.arange(start, stop) / raw.info["sfreq"], rows


def flags_of(run: TaskRun, chosen: Line | None) -> list[Flag]:
    """The chosen line's events stand out. All are where the file has them, without a delay."""
    return [
        Flag(time_s, words, "accent", Sign.FILLED) if line is chosen else Flag(time_s, words)
        for line in run.lines
        for words in [line.channel if line.kind.is_analog else line.kind.code]
        for time_s in line.kind.onsets_s.tolist()
    ]


def _marking(run: TaskRun, chosen: Line | None) -> list[str]:
    """The chosen line's channels first."""
    lines = [*filter(None, [chosen]), *run.lines]
    names = (name for it in lines for name in (*it.kind.source.split(", "), it.meaning.timed_by if it.meaning else ""))
    known = [name for name in dict.fromkeys(names) if name in run.channels]
    return (known or run.channels)[:_MOST_MARKING]
