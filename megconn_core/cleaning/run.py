"""A cleaned run: the filtered file less its artifacts, the times to use, one spatial operator, and its spectra."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..arrays import Array, stretches
from ..readers.meg.sensors import Sensors
from ..result import Spectrum
from .decisions import Decisions, clean_samples
from .filtering import FilteredRun
from .subtraction import Subtraction
from .tones import typical_spectrum

_EPOCH_S = 2.0
_LONG = 4  # epochs
_BRAIN_COMPONENTS = 8

KINDS = {"mag": "Magnetometers", "grad": "Gradiometers", "eeg": "EEG", "ecg": "ECG", "eog": "EOG"}
UNITS = {"mag": (1e15, "fT"), "grad": (1e13, "fT/cm"), "eeg": (1e6, "µV"), "ecg": (1e6, "µV"), "eog": (1e6, "µV")}


@dataclass(frozen=True, eq=False)
class CleanRun:
    filtered: FilteredRun
    clean: Array  # (samples,) bool
    good: Array  # (sensors,) bool
    operator: Array  # (good, sensors): drops bad channels, projects, removes whole components. Also for lead fields
    decisions: Decisions | None = None  # what it was made from
    subtracted_name: str = ""  # of the file that `stored` was given

    def read(self, start: int, stop: int) -> Array:
        """(samples, good sensors), wholly cleaned."""
        return self.filtered.sensors(start, stop) @ self.operator.T

    def stored(self, path: Path) -> "CleanRun":
        """The same run, with the subtracted artifacts computed once and kept in the file `path`."""
        if not isinstance(artifacts := self.filtered.subtracted, Subtraction):
            return replace(self, subtracted_name=path.name)
        filtered = replace(self.filtered, subtracted=artifacts.stored(path))
        return replace(self, filtered=filtered, subtracted_name=path.name)

    def clean_stretches(self) -> Array:
        """The start and stop samples (n, 2) of the stretches without bad segments.

        A stretch starts where an epoch of the uncut run would, unless it is short and would lose one by that.
        Otherwise each cut would shift all later epochs under their tapers, which changes a map more than the cut does.
        """
        (starts, stops), length = stretches(self.clean).T, int(_EPOCH_S * self.filtered.rate_hz)
        aligned, count = starts + -starts % length, (stops - starts) // length
        is_cheap = (count >= _LONG) | ((stops - aligned) // length == count)
        return np.column_stack([np.where(is_cheap, aligned, starts), stops])


def clean_run(filtered: FilteredRun, sensors: Sensors, decisions: Decisions) -> CleanRun:
    """The filtered run with the decisions applied. They take effect as the data are read."""
    good = np.array([name not in decisions.bad_channels for name in sensors.names])
    operator = sensors.projector(good) @ np.eye(len(good))[good]
    filtered = replace(filtered, bridges=decisions.bridges)
    clean = clean_samples(decisions.segments, filtered.n_samples, filtered.rate_hz)
    if ica := decisions.decomposition:
        kept = np.array([part.artifact is None for part in ica.components], bool)
        subtracted, unmixing = ~kept & np.isin(np.arange(len(kept)), decisions.by_events), ica.unmixing @ operator
        whole = ~kept & ~subtracted
        # Independent components do not see each other, but the SSP patterns of heart and eyes do.
        operator -= ica.mixing[:, whole] @ np.linalg.solve(ica.unmixing[whole] @ ica.mixing[:, whole], unmixing[whole])
        if clean.any() and (subtracted.any() or decisions.beats_s is not None):
            mixing, of_brain = ica.mixing.T[subtracted] @ np.eye(len(good))[good], unmixing[kept][:_BRAIN_COMPONENTS]
            scaling = operator / sensors.nominal_noise[good, None]
            artifacts = Subtraction(filtered, clean, scaling, decisions.beats_s, unmixing[subtracted], mixing, of_brain)
            filtered = replace(filtered, subtracted=artifacts)
    return CleanRun(filtered, clean, good, operator, decisions)


# A run's spectra before and after cleaning, as the window and the report show them.


def passband_spectrum(run: FilteredRun, read: Callable[[int, int], Array]) -> tuple[Array, Array]:
    """Frequencies and power (channels, frequencies) of what `read` gives as (samples, channels)."""
    frequencies_hz, power = typical_spectrum(lambda *span: read(*span).T, run.n_samples, run.rate_hz)
    shown = (frequencies_hz >= 1) & (frequencies_hz <= run.high_hz)
    return frequencies_hz[shown], power[:, shown]


def sensor_spectra(run: CleanRun, kinds: Sequence[str], recorded_hz: Array, recorded_power: Array) -> list[Spectrum]:
    """For each type of sensor: the median one as recorded and as cleaned, and the bad ones as recorded."""
    good, kind_of = run.good, np.array(kinds)
    frequencies_hz, cleaned = passband_spectrum(run.filtered, run.read)
    recorded = np.array([np.interp(frequencies_hz, recorded_hz, row) for row in recorded_power])
    spectra = []
    for kind in sorted(set(kind_of[good]), reverse=True):
        lines = {
            "Cleaned": np.median(cleaned[kind_of[good] == kind], axis=0),
            "As recorded": np.median(recorded[good & (kind_of == kind)], axis=0),
        }
        if (bad := ~good & (kind_of == kind)).any():
            lines["Bad sensors, as recorded"] = recorded[bad].mean(axis=0)
        scale, unit = UNITS[kind]
        amplitudes = {name: scale * np.sqrt(line) for name, line in lines.items()}
        spectra.append(Spectrum(KINDS[kind], f"{unit} per √Hz", frequencies_hz, amplitudes))
    return spectra
