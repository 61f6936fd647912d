"""The choice of run, channels, filters, sizes and time base."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PyQt6.QtWidgets import QWidget

from megconn_core.cleaning.run import KINDS, UNITS

from ...models.reading import ReadingModel
from ...models.reading.display import (
    HIGH_PASSES_HZ,
    LOW_PASSES_HZ,
    NO_EEG,
    PAGES_S,
    SENSITIVITIES,
    SENSOR_VIEWS,
    montages_of,
)
from ...widgets import Choice, label, row

_FILTER = "of the traces. Dipoles and field maps keep {:g}–{:g} Hz."


class Toolbar(QWidget):
    def __init__(self, model: ReadingModel, act: Callable[[Callable[[], object]], None]) -> None:
        super().__init__()
        self._model, display = model, model.display

        def choice(name: str, tip: str, choose: Callable[[Any], object], options: Any = ()) -> Choice:
            made = Choice(name, dict(options), lambda value: act(partial(choose, value)), tip)
            made.setProperty("role", "tool")
            made.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToContents)
            return made

        def size(kind: str, value: float) -> None:
            sizes = display.sensitivities
            display.amplify(kind, SENSITIVITIES.index(sizes[kind]) - SENSITIVITIES.index(value))

        runs = {at: f"{run.number}. {run.source.name}" for at, run in enumerate(model.runs)}
        self.runs = choice("Run", "The run (Ctrl+Page Down)", model.choose_run, runs).narrow()
        self.runs.setMinimumWidth(100)
        self.sensors = choice("Sensors", "The sensors (0–9)", partial(setattr, display, "sensors"), SENSOR_VIEWS)
        self.kinds = choice("Type of sensor", "The type of sensor (C)", partial(setattr, display, "kind"))
        self.meg_size = choice("MEG sensitivity", "For each mm of the screen (↑ ↓)", lambda it: size(display.sized, it))
        self.montages = choice(
            "Montage", "The EEG’s montage (E). Negative is up.", partial(setattr, display, "montage")
        )
        sizes = {each: f"{each:g} µV/mm" for each in SENSITIVITIES if each < 1000}
        self.eeg_size = choice("EEG sensitivity", "For each mm of the screen (Shift+↑ ↓)", partial(size, "eeg"), sizes)
        kept = _FILTER.format(*model.reader.stored.band_hz)
        self.high_pass = choice("High-pass", f"The high-pass (H) {kept}", display.filter, _in_hz(HIGH_PASSES_HZ))
        self.low_pass = choice(
            "Low-pass", f"The low-pass (L) {kept}", partial(display.filter, None), _in_hz(LOW_PASSES_HZ)
        )
        self.seconds = choice("Time base", "", model.set_seconds, {each: f"{each} s/page" for each in PAGES_S})
        meg, band = (self.sensors, self.kinds, self.meg_size), (self.high_pass, label("–"), self.low_pass)
        self.setLayout(row(self.runs, *meg, 8, self.montages, self.eeg_size, 8, *band, self.seconds, spacing=3))
        self.runs.setVisible(len(runs) > 1)

    def refresh(self, mm_per_s: float) -> None:
        model, display, reader = self._model, self._model.display, self._model.reader
        unit, montages = UNITS[display.kind][1], montages_of(reader)
        self.kinds.offer({kind: KINDS[kind] for kind in ("grad", "mag") if kind in reader.kinds})
        self.meg_size.offer({it: f"{it:g} {unit}{' per ' if '/' in unit else '/'}mm" for it in SENSITIVITIES})
        self.montages.offer({each: each for each in montages} | {NO_EEG: "No EEG"})
        for each, value in (
            (self.runs, model.at),
            (self.sensors, display.sensors),
            (self.kinds, display.kind),
            (self.meg_size, display.sensitivities[display.sized]),
            (self.montages, display.montage),
            (self.eeg_size, display.sensitivities["eeg"]),
            (self.high_pass, display.high_pass_hz),
            (self.low_pass, display.low_pass_hz),
            (self.seconds, display.seconds),
        ):
            each.show_value(value)
        self.kinds.setVisible(self.kinds.count() > 1)
        self.montages.setVisible(bool(montages))
        self.eeg_size.setVisible(display.montage in montages)
        self.seconds.setToolTip(f"The time base (+ −). On this screen it is {mm_per_s:.0f} mm/s.")


def _in_hz(options: tuple[int, ...]) -> dict[int, str]:
    return {each: f"{each} Hz" for each in options}
