"""The dementia protocol's maps, matrices and spectra."""

import math

import numpy as np

from ...arrays import Array
from ...result import Map, Matrix, Scale, Spectrum
from ...words import lowered
from .coupling import LABELS, Coupling
from .measurement import Measurement
from .regions import CODES, IN_LOBE, MATRIX_GROUPS, POSTERIOR
from .settings import MARKER_BANDS, PEAK_HZ
from .spectra import SPECTRUM_UNIT, shown_spectrum
from .wording import full_name

Limits = tuple[float, float]

PEAK_BAND = "theta_and_alpha"
_KEY = ("relative_power", "theta"), ("aec_c", "beta"), ("pli", "theta")
_IN_REPORT = ("aec_c_alpha", "aec_c_beta", "pli_theta")  # whose differences the paper could reproduce
_WHAT = {"aec_c": "How far two regions wax and wane together", "pli": "How steadily one region leads another"}
_REGIONAL_NOISE = 1 / 3  # of the limit for single pairs: a region's mean over its pairs stays under it
_ONE_POINT = "Each region shows the value at its centroid."


def maps(measurement: Measurement, simulated: bool) -> dict[str, Map]:
    made, grid, spectra = [], measurement.grid, measurement.spectra

    def add(
        measure: str,
        band: str,
        words: tuple[str, str, str],
        values: Array,
        limits: Limits | None,
        at_chance: bool = False,
    ) -> None:
        label, unit, caption = words
        shown = Scale.SEQUENTIAL, f"{caption} {_ONE_POINT}", grid, values.astype(np.float32)
        made.append(Map(measure, band, label, unit, *shown, simulated=simulated, limits=limits, at_chance=at_chance))

    caption = (
        "This band's share of the power, which also falls where another band rises. Deep regions hold more sensor "
        "noise, and so more beta and gamma."
    )
    for band, values in spectra.relative_power.items():
        add("relative_power", band, ("Relative power", "share of power", caption), values, None)
    caption = "Where each region's spectrum is highest. One without a rhythm lies near the lower end."
    add("peak_frequency", PEAK_BAND, ("Peak frequency", "Hz", caption), spectra.peak_hz, PEAK_HZ)
    for measure, by_band in measurement.coupling.items():
        for band, each in by_band.items():
            caption = f"{_WHAT[measure]}: the mean with all other regions. Chance is {each.chance.mean():.3f}."
            words = LABELS[measure], f"mean {LABELS[measure]}", caption
            limits = _limits(each, each.regional.max(), _REGIONAL_NOISE * each.noise_limit)
            add(measure, band, words, each.regional, limits, _is_at_chance(measurement, measure, band))
    return {each.name: each for each in made}


def key_maps(measurement: Measurement) -> tuple[str, ...]:
    """The paper's three, then those of any other connectivity that page one calls above chance.

    None shows a finding: healthy brains are coupled too, and only norms tell whether a value deviates.
    """
    bands = measurement.bands
    whole = [("aec_c", it) for it in MARKER_BANDS if it in bands and measurement.is_above_chance("aec_c", it)]
    paired = [(it, band) for it in LABELS for band in bands if len(measurement.coupled_pairs(it, band))]
    return tuple(dict.fromkeys(f"{measure}_{band}" for measure, band in (*_KEY, *whole, *paired) if band in bands))


def _is_at_chance(measurement: Measurement, measure: str, band: str) -> bool:
    each = measurement.coupling[measure][band]
    if measurement.is_above_chance(measure, band) or len(each.beyond_noise()):
        return False
    return bool(np.max(each.regional - each.chance) < _REGIONAL_NOISE * each.noise_limit)


def matrices(measurement: Measurement) -> dict[str, Matrix]:
    points = measurement.grid.points()
    made = (
        Matrix(
            *(measure, band, LABELS[measure], LABELS[measure], Scale.SEQUENTIAL),
            f"The {full_name(measure)}: {lowered(_WHAT[measure])}. Chance is {each.chance.mean():.3f}, and noise "
            "alone keeps single pairs under about "
            f"{each.chance.mean() + each.noise_limit:.2f}. Inner: insula, cingulate and deep nuclei.",
            *(CODES, MATRIX_GROUPS, points, each.pairs),
            _limits(each, np.nanpercentile(each.pairs, 99.5), 1.5 * each.noise_limit),
            in_report=f"{measure}_{band}" in _IN_REPORT or len(measurement.coupled_pairs(measure, band)) > 0,
        )
        for measure, by_band in measurement.coupling.items()
        for band, each in by_band.items()
    )
    return {each.name: each for each in made}


def spectra(measurement: Measurement) -> dict[str, Spectrum]:
    def spectrum(label: str, places: dict[str, Array]) -> Spectrum:
        shares, high_hz = measurement.spectra.shares, max(map(max, measurement.bands.values()))
        shown = {name: shown_spectrum(shares[regions].mean(axis=0), high_hz) for name, regions in places.items()}
        return Spectrum(label, SPECTRUM_UNIT, next(iter(shown.values()))[0], {n: s[1] for n, s in shown.items()})

    temporal = {name: IN_LOBE[name] for name in ("Left temporal", "Right temporal")}
    return {
        "global": spectrum("Spectrum", {"All regions": np.arange(len(CODES)), "Occipital": POSTERIOR}),
        "temporal": spectrum("Spectra of the temporal lobes", temporal),
    }


def _limits(coupling: Coupling, highest: float, least_span: float) -> Limits:
    """From chance to well beyond what noise reaches."""
    chance = float(coupling.chance.mean())
    return round(chance, 2), math.ceil(100 * max(highest, chance + least_span)) / 100
