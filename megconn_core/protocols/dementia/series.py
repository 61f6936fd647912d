"""From one run's sensors to the time series of the 90 regions, an epoch at a time.

An epoch is kept as its Fourier coefficients up to the top of the gamma band. They stand for the same frequencies at any
sampling rate, and give the paper's 4,096 samples of any band.
"""

import re
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...anatomy.atlas import LOBES, aal_name, lobe_of, region_name, side_of
from ...arrays import Array
from ...sources import Band, Epochs, Reader
from .settings import BANDS, EPOCH_S, EPOCH_SAMPLES, N_REGIONS

_TOP_HZ = max(map(max, BANDS.values()))
FREQUENCIES_HZ = np.arange(np.ceil(_TOP_HZ * EPOCH_S)) / EPOCH_S

_LABELS = range(1, N_REGIONS + 1)

CODES = tuple(map(aal_name, _LABELS))
NAMES = tuple(map(region_name, _LABELS))
LOBE_OF = tuple(f"{side_of(label).capitalize()} {lobe_of(label)}" for label in _LABELS)
IN_LOBE = {
    name: np.flatnonzero(np.array(LOBE_OF) == name)
    for name in (f"{side} {lobe}" for lobe in LOBES for side in ("Left", "Right"))
    if name in LOBE_OF
}
# Alone, the small lobes would leave no room for their names.
MATRIX_GROUPS = tuple(re.sub("insula|cingulate|deep nuclei", "inner", lobe) for lobe in LOBE_OF)
POSTERIOR = np.flatnonzero([lobe_of(label) == "occipital" for label in _LABELS])

# Those whose traces are shown with an epoch, from front to back.
TRACED = {
    f"{side} {place}": CODES.index(f"{code}_{side[0]}")
    for place, code in (
        ("frontal", "Frontal_Mid"),
        ("central", "Precentral"),
        ("temporal", "Temporal_Mid"),
        ("parietal", "Parietal_Sup"),
        ("occipital", "Occipital_Mid"),
    )
    for side in ("Left", "Right")
}


def cut_candidates(clean: Array, rate_hz: float) -> Epochs:
    return Epochs.within(clean, round(EPOCH_S * rate_hz), rate_hz)


@dataclass(frozen=True, eq=False)
class VirtualSensors:
    read: Reader
    weights: Array  # (regions, sensors)
    length: int  # of an epoch, in the run's samples

    def coefficients(self, start: int) -> Array:
        return to_coefficients(self.weights @ self.read(start, start + self.length).T)


def to_coefficients(signals: Array) -> Array:
    """(..., frequencies) from one epoch (..., samples); 0 above the Nyquist frequency."""
    kept = fft.rfft(signals, norm="forward")[..., : len(FREQUENCIES_HZ)]
    return np.pad(kept, [(0, 0)] * (kept.ndim - 1) + [(0, len(FREQUENCIES_HZ) - kept.shape[-1])])


def within(band_hz: Band, frequencies_hz: Array = FREQUENCIES_HZ) -> Array:
    return (frequencies_hz >= band_hz[0]) & (frequencies_hz < band_hz[1])


def band_limited(coefficients: Array, band_hz: Band, n_samples: int = EPOCH_SAMPLES) -> Array:
    return fft.irfft(coefficients * within(band_hz), n_samples, norm="forward")
