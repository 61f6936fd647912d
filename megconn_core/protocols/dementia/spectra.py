"""Relative power and peak frequency."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...arrays import Array
from ...sources import Band
from .regions import POSTERIOR
from .series import FREQUENCIES_HZ, within
from .settings import EPOCH_S, PASSBAND_HZ, PEAK_HZ

SPECTRUM_UNIT = "share of power per Hz"
_SMOOTHED_BINS = 7  # 0.5 Hz
_FLANK_HZ, _OVER_FLANK = 6.0, 1.3
N_RESAMPLES = 200


@dataclass(frozen=True, eq=False)
class Spectra:
    shares: Array  # (regions, frequencies): the mean over the epochs of each bin's share of the power in all bands
    relative_power: dict[str, Array]  # by band: (regions,)
    peak_hz: Array  # (regions,)
    by_epoch: dict[str, Array]  # by band: (epochs,), the global relative power of each


def measure_spectra(coefficients: Array, bands: dict[str, Band]) -> Spectra:
    """From the epochs (epochs, regions, frequencies)."""
    by_epoch = _shares(coefficients, bands)
    shares = by_epoch.mean(axis=0)
    relative = {band: shares[:, within(edges)].sum(axis=1) for band, edges in bands.items()}
    overall = {band: by_epoch[..., within(edges)].sum(axis=2).mean(axis=1) for band, edges in bands.items()}
    return Spectra(shares, relative, peak_frequency(shares), overall)


def peak_errors_hz(coefficients: Array, bands: dict[str, Band]) -> dict[str, float]:
    """The standard errors of the regions' mean peak and of the occipital one. One epoch gives none.

    A maximum jumps between bins, which a jackknife cannot follow, so the epochs are drawn anew with replacement.
    """
    if (count := len(coefficients)) < 2:
        return {}
    held = within(PEAK_HZ)
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), N_RESAMPLES)
    spectra = np.tensordot(draws, _smoothed(_shares(coefficients, bands))[..., held], 1)
    peaks = {
        "peak_hz": FREQUENCIES_HZ[held][spectra.argmax(axis=2)].mean(axis=1),
        "occipital_peak_hz": FREQUENCIES_HZ[held][spectra[:, POSTERIOR].mean(axis=1).argmax(axis=1)],
    }
    bin_variance = 1 / EPOCH_S**2 / 12
    return {name: float(np.sqrt(each.var() * count / (count - 1) + bin_variance)) for name, each in peaks.items()}


def _shares(coefficients: Array, bands: dict[str, Band]) -> Array:
    power = np.abs(coefficients) ** 2 * np.any([within(edges) for edges in bands.values()], axis=0)
    return power / power.sum(axis=2, keepdims=True)


def peak_frequency(power: Array) -> Array:
    """Where a spectrum (..., frequencies) is highest within the paper's range."""
    return FREQUENCIES_HZ[np.argmax(_smoothed(power) * within(PEAK_HZ), axis=-1)]


def lacks_peak(power: Array) -> Array:
    """Whether that maximum is only the flank of slower activity, which would read as a slow rhythm."""
    below = power[..., within((PEAK_HZ[0] - 1, PEAK_HZ[0]))].mean(axis=-1)
    highest = (_smoothed(power) * within(PEAK_HZ)).max(axis=-1)
    return (peak_frequency(power) < _FLANK_HZ) & (highest < _OVER_FLANK * below)


def shown_spectrum(shares: Array, high_hz: float) -> tuple[Array, Array]:
    """Frequencies and densities, smooth enough to be read."""
    held = within((PASSBAND_HZ[0], high_hz))
    return FREQUENCIES_HZ[held][::2], (_smoothed(shares[held])[::2] * EPOCH_S).astype(np.float32)


def _smoothed(power: Array) -> Array:
    return ndimage.uniform_filter1d(power, _SMOOTHED_BINS, axis=-1)
