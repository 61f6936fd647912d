"""A run's spectra before and after cleaning, as the window and the report show them."""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Array
from ..result import Spectrum
from .filtering import FilteredRun
from .line import typical_spectrum
from .run import CleanRun

KINDS = {"mag": "Magnetometers", "grad": "Gradiometers", "eeg": "EEG", "ecg": "ECG", "eog": "EOG"}
UNITS = {"mag": (1e15, "fT"), "grad": (1e13, "fT/cm"), "eeg": (1e6, "µV"), "ecg": (1e6, "µV"), "eog": (1e6, "µV")}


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
