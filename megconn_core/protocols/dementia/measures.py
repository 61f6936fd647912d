"""The 90 regions' time series, and their relative power, peak frequency, AEC-c and PLI."""

import re
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ...anatomy.atlas import LOBES, aal_name, lobe_of, region_name, side_of
from ...arrays import Array
from ...measures import aec_c, pli
from ...progress import Progress, silent
from ...sources import Band, Epochs, Reader
from ...threads import mapped
from .settings import BANDS, EPOCH_S, EPOCH_SAMPLES, N_REGIONS, PASSBAND_HZ, PEAK_HZ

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

MEASURES = {"aec_c": aec_c, "pli": pli}
LABELS = {"aec_c": "AEC-c", "pli": "PLI"}
FULL_NAMES = {"aec_c": "corrected amplitude envelope correlation", "pli": "phase lag index"}
# Leakage alone can lift a global value this far above chance, and another cleaning can move it as far.
LEAST_GLOBAL = {"aec_c": 0.005, "pli": 0.003}
N_SURROGATES = 2
MARGIN = 1.5  # over the largest excess of any pair in any surrogate
# Noise in a seed keeps the regression from removing all of a source that two regions share. If that source comes in
# bursts, their AEC-c rises, by about the square of their correlation at zero lag times the bursts' variance.
MOST_SHARED = 0.15
LEAST_APART_MM = 50.0  # nearer regions can share a source while their backgrounds cancel that correlation

SPECTRUM_UNIT = "share of power per Hz"
_SMOOTHED_BINS = 7  # 0.5 Hz
_FLANK_HZ, _OVER_FLANK = 6.0, 1.3
N_RESAMPLES = 200


# From one run's sensors to the time series of the 90 regions, an epoch at a time.
# An epoch is kept as its Fourier coefficients up to the top of the gamma band. They stand for the same frequencies at
# any sampling rate, and give the paper's 4,096 samples of any band.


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
    """Signals (..., n_samples) in one band, from an epoch's coefficients (..., frequencies)."""
    return fft.irfft(coefficients * within(band_hz), n_samples, norm="forward")


# The regions' relative power, peak frequency, AEC-c and PLI.


# AEC-c and PLI between all regions, with what chance gives for signals of the same spectra.


@dataclass(frozen=True, eq=False)
class Coupling:
    """One measure in one band."""

    pairs: Array  # (regions, regions), NaN on the diagonal
    chance: Array  # (regions,): what `regional` is when nothing is coupled
    leaks: Array  # (regions, regions): the pairs in which leakage alone could pass for this coupling
    noise_limit: float  # no pair lies this far above its chance level by noise alone
    by_epoch: Array  # (epochs,): the global value of each

    @property
    def regional(self) -> Array:
        return np.nanmean(self.pairs, axis=1)

    @property
    def excess(self) -> Array:
        return self.pairs - _chance_of_pairs(self.chance)

    def beyond_noise(self) -> Array:
        """(pairs, 2), the farthest above chance first."""
        excess = self.excess
        found = np.argwhere(np.triu((excess > self.noise_limit) & ~self.leaks))
        return found[np.argsort(-excess[tuple(found.T)], kind="stable")]


def measure_coupling(
    coefficients: Array, points: Array, bands: dict[str, Band], seed: int, progress: Progress = silent
) -> dict[str, dict[str, Coupling]]:
    """AEC-c and PLI by band, from coefficients (epochs, regions, frequencies) and centroids (regions, 3) in mm.

    A surrogate turns each region's epoch around in time by its own random amount. That keeps its spectrum and its
    bursts, which set the chance level, and undoes all coupling.
    """
    shifts_s = np.random.default_rng([seed, 11]).uniform(0, EPOCH_S, (N_SURROGATES, *coefficients.shape[:2], 1))
    shifted = coefficients * np.exp(2j * np.pi * FREQUENCIES_HZ * shifts_s)
    hollow = np.where(np.eye(coefficients.shape[1]), np.nan, 1)
    near = np.linalg.norm(points[:, None] - points, axis=2) < LEAST_APART_MM
    found: dict[str, dict[str, Coupling]] = {name: {} for name in MEASURES}
    for done, (band, edges) in enumerate(bands.items()):
        progress("AEC-c and PLI", done / len(bands))
        # Half the samples still hold every band, and halve the surrogates' cost.
        signals, surrogates = band_limited(coefficients, edges), band_limited(shifted, edges, EPOCH_SAMPLES // 2)
        shared = np.abs(np.mean([np.corrcoef(epoch) for epoch in signals], axis=0)) > MOST_SHARED
        for name, measure in MEASURES.items():
            by_chance = hollow * [measure(each) for each in surrogates]
            chance = np.nanmean(by_chance, axis=(0, 2))
            limit = MARGIN * np.nanmax(by_chance - _chance_of_pairs(chance))
            by_epoch = hollow * list(mapped(measure, signals[:, None]))
            leaks, overall = (shared | near) & (name == "aec_c"), np.nanmean(by_epoch, axis=(1, 2))
            found[name][band] = Coupling(by_epoch.mean(axis=0), chance, leaks, float(limit), overall)
    progress("AEC-c and PLI", 1)
    return found


def _chance_of_pairs(chance: Array) -> Array:
    return chance[:, None] + chance - chance.mean()


# Relative power and peak frequency.


@dataclass(frozen=True, eq=False)
class Spectra:
    shares: Array  # (regions, frequencies): the mean over the epochs of each bin's share of the power in all bands
    relative_power: dict[str, Array]  # by band: (regions,)
    peak_hz: Array  # (regions,)
    by_epoch: dict[str, Array]  # by band: (epochs,), the global relative power of each


def measure_spectra(coefficients: Array, bands: dict[str, Band]) -> Spectra:
    """Relative power and peak frequencies, from the coefficients (epochs, regions, frequencies)."""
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
    """The frequency (...) in Hz at which a spectrum (..., frequencies) is highest, within the paper's range."""
    return FREQUENCIES_HZ[np.argmax(_smoothed(power) * within(PEAK_HZ), axis=-1)]


def lacks_peak(power: Array) -> Array:
    """(...) bool: whether the maximum of a spectrum (..., frequencies) is only the flank of slower activity."""
    below = power[..., within((PEAK_HZ[0] - 1, PEAK_HZ[0]))].mean(axis=-1)
    highest = (_smoothed(power) * within(PEAK_HZ)).max(axis=-1)
    return (peak_frequency(power) < _FLANK_HZ) & (highest < _OVER_FLANK * below)


def shown_spectrum(shares: Array, high_hz: float) -> tuple[Array, Array]:
    """Frequencies in Hz and smoothed densities per Hz, from shares of the power (frequencies,)."""
    held = within((PASSBAND_HZ[0], high_hz))
    return FREQUENCIES_HZ[held][::2], (_smoothed(shares[held])[::2] * EPOCH_S).astype(np.float32)


def _smoothed(power: Array) -> Array:
    return ndimage.uniform_filter1d(power, _SMOOTHED_BINS, axis=-1)
