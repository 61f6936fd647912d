"""The dementia protocol's maps, matrices, spectra, summary.json and tables."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...findings import Finding
from ...result import Column, Map, Matrix, Scale, Spectrum, Table, band_label
from ...stats import Interval
from ...words import lowered
from .measurement import Measurement
from .measures import (
    CODES,
    IN_LOBE,
    LABELS,
    LOBE_OF,
    MATRIX_GROUPS,
    NAMES,
    POSTERIOR,
    SPECTRUM_UNIT,
    Coupling,
    shown_spectrum,
)
from .settings import MARKER_BANDS, PEAK_HZ
from .wording import full_name

Limits = tuple[float, float]

PEAK_BAND = "theta_and_alpha"
_KEY = ("relative_power", "theta"), ("aec_c", "beta"), ("pli", "theta")
_IN_REPORT = ("aec_c_alpha", "aec_c_beta", "pli_theta")  # whose differences the paper could reproduce
_WHAT = {"aec_c": "How far two regions wax and wane together", "pli": "How steadily one region leads another"}
_REGIONAL_NOISE = 1 / 3  # of the limit for single pairs: a region's mean over its pairs stays under it
_ONE_POINT = "Each region shows the value at its centroid."

# The paper's Table 2, as mean and SD: Alzheimer's dementia and subjective cognitive decline in the test cohort
# (28 and 29 people), and then in the validation cohort (29 and 27).
TABLE_2 = {
    "aec_c": {
        "delta": ((0.517, 0.013), (0.509, 0.007), (0.514, 0.012), (0.509, 0.008)),
        "theta": ((0.520, 0.012), (0.519, 0.015), (0.520, 0.013), (0.517, 0.012)),
        "alpha": ((0.521, 0.014), (0.530, 0.019), (0.519, 0.012), (0.529, 0.017)),
        "beta": ((0.514, 0.006), (0.524, 0.017), (0.514, 0.007), (0.521, 0.009)),
        "gamma": ((0.504, 0.008), (0.502, 0.003), (0.502, 0.004), (0.503, 0.004)),
    },
    "pli": {
        "delta": ((0.111, 0.004), (0.113, 0.003), (0.111, 0.005), (0.114, 0.005)),
        "theta": ((0.101, 0.005), (0.098, 0.004), (0.103, 0.006), (0.097, 0.003)),
        "alpha": ((0.097, 0.008), (0.096, 0.008), (0.094, 0.007), (0.100, 0.009)),
        "beta": ((0.052, 0.002), (0.053, 0.003), (0.052, 0.002), (0.052, 0.003)),
        "gamma": ((0.048, 0.002), (0.048, 0.002), (0.047, 0.001), (0.048, 0.002)),
    },
}
# What unrelated white noise gives with the paper's epochs and bands. For AEC-c it is 0.5.
WHITE_NOISE_PLI = {"delta": 0.100, "theta": 0.093, "alpha": 0.081, "beta": 0.045, "gamma": 0.043}
_COHORTS = {
    "ad_test": "AD, test",
    "scd_test": "SCD, test",
    "ad_validation": "AD, validation",
    "scd_validation": "SCD, validation",
}
_LABELS = {"relative_power": "Relative power"} | LABELS
_BAND, _PEAK = Column("band", "Band"), Column("peak_hz", "Peak (Hz)", ".1f")
_Rows = Iterator[tuple[Any, ...]]
_MOST_PAIRS = 3  # of each measure and band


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
    """The color bar's limits: from chance to well beyond what noise reaches."""
    chance = float(coupling.chance.mean())
    return round(chance, 2), math.ceil(100 * max(highest, chance + least_span)) / 100


# The dementia protocol's summary.json.


def summarize(measurement: Measurement, findings: Sequence[Finding], simulated: bool) -> dict[str, Any]:
    selection, spectra, regional = measurement.selection, measurement.spectra, measurement.regional

    def by_band(values: dict[str, dict[str, Any]], give: Any) -> dict[str, dict[str, Any]]:
        return {name: {band: give(each) for band, each in found.items()} for name, found in values.items()}

    return {
        **measurement.quality.opening("dementia", simulated, len(measurement.grid), measurement.bands),
        "n_epochs": len(selection.used),
        "n_candidates": len(selection.choice.epochs),
        "epochs": [each.name for each in selection.used],
        "epoch_scores": [each.score for each in selection.used],
        "peak_hz": measurement.peak_hz,
        "peak_hz_interval": _bounds(measurement.peak_interval("peak_hz")),
        "occipital_peak_hz": measurement.occipital_peak_hz,
        "occipital_peak_hz_interval": _bounds(measurement.peak_interval("occipital_peak_hz")),
        "global": by_band(regional, lambda values: float(values.mean())),
        "global_interval": {
            name: {band: _bounds(measurement.interval(name, band)) for band in measurement.bands} for name in regional
        },
        "chance": by_band(measurement.coupling, lambda each: float(each.chance.mean())),
        "above_chance": {
            name: {band: measurement.is_above_chance(name, band) for band in measurement.bands}
            for name in measurement.coupling
        },
        "pairs_beyond_noise": {
            name: {band: len(measurement.coupled_pairs(name, band)) for band in measurement.bands}
            for name in measurement.coupling
        },
        "regions": list(CODES),
        "regional": by_band(regional, lambda values: values.tolist()) | {"peak_hz": spectra.peak_hz.tolist()},
        "quality": measurement.quality.summary(findings),
    }


def _bounds(interval: Interval | None) -> list[float] | None:
    return list(interval.bounds()) if interval else None


# The dementia protocol's tables.


def all_tables(measurement: Measurement) -> dict[str, Table]:
    tables = {
        "global": _global(measurement),
        "lobes": _lobes(measurement),
        "pairs": _pairs(measurement),
        "regions": _regions(measurement),
        "epochs": _epochs(measurement),
        "context": _context(measurement),
    }
    return {name: table for name, table in tables.items() if table.rows}


def _global(measurement: Measurement) -> Table:
    columns, regional = [_BAND, Column("relative_power", "Relative power", ".3f")], measurement.regional
    rows = {band: [float(values.mean())] for band, values in regional["relative_power"].items()}
    for measure, by_band in measurement.coupling.items():
        columns += [Column(measure, LABELS[measure], ".3f"), Column(f"{measure}_chance", "By chance", ".3f")]
        for band, each in by_band.items():
            rows[band] += [float(each.regional.mean()), float(each.chance.mean())]
    caption = (
        f"Means over the 90 regions of each band's share of the power, the {full_name('aec_c')} and the "
        f"{full_name('pli')}. Chance is what the same signals give once they are shifted apart in time."
    )
    return Table("Global values", caption, tuple(columns), tuple((band, *row) for band, row in rows.items()))


def _lobes(measurement: Measurement) -> Table:
    spectra = measurement.spectra
    columns = (Column(f"relative_power_{band}", band_label(band), ".2f") for band in measurement.bands)
    rows: _Rows = (
        (name, *(float(values[regions].mean()) for values in (spectra.peak_hz, *spectra.relative_power.values())))
        for name, regions in IN_LOBE.items()
    )
    caption = (
        "Means over each lobe's regions. Lobes differ in healthy people too: compare left with right. The shares add "
        "up to 1, so a rise in one band lowers all the others."
    )
    return Table(
        "Peak frequency and relative power by lobe", caption, (Column("lobe", "Lobe"), _PEAK, *columns), tuple(rows)
    )


def _regions(measurement: Measurement) -> Table:
    values = {_PEAK: measurement.spectra.peak_hz}
    for measure, by_band in measurement.regional.items():
        for band, each in by_band.items():
            label = f"{_LABELS[measure]}, {band}"
            values[Column(f"{measure}_{band}", label, ".3f")] = each
            if measure in measurement.coupling:
                chance = measurement.coupling[measure][band].chance
                values[Column(f"{measure}_{band}_chance", f"{label}, by chance", ".3f")] = chance
    names = Column("region", "AAL name"), Column("name", "Region"), Column("lobe", "Lobe")
    rows = zip(CODES, NAMES, LOBE_OF, *(each.tolist() for each in values.values()), strict=True)
    caption = "AEC-c and PLI are each region's mean with the 89 others."
    return Table("Regional values", caption, (*names, *values), tuple(rows), in_report=False)


def _pairs(measurement: Measurement) -> Table:
    rows = (
        (
            LABELS[measure],
            band,
            NAMES[i],
            NAMES[j],
            float(each.pairs[i, j]),
            float(each.pairs[i, j] - each.excess[i, j]),
        )
        for measure, by_band in measurement.coupling.items()
        for band, each in by_band.items()
        for i, j in measurement.coupled_pairs(measure, band)[:_MOST_PAIRS]
    )
    columns = Column("measure", "Measure"), _BAND, Column("first", "Region"), Column("second", "With")
    numbers = Column("value", "Value", ".3f"), Column("chance", "By chance", ".3f")
    caption = "Up to three for each measure and band. A region's neighbors pick up its signal, and may stand in for it."
    return Table("The most strongly coupled pairs", caption, (*columns, *numbers), tuple(rows))


def _epochs(measurement: Measurement) -> Table:
    selection = measurement.selection
    labels = "Epoch", "Recording", "Score", "Artifacts", "Open eyes", "Drowsiness", "Used", "Reasons"
    rows = (
        (
            *(each.name, each.recording, each.score, score.artifacts, score.open_eyes, score.drowsiness),
            ("yes" if each.used else "no") + (" (by the user)" if each.used != each.automatic else ""),
            "; ".join(each.reasons),
        )
        for each, score in zip(selection.choice.epochs, selection.scores, strict=True)
    )
    columns = tuple(Column(label.lower().replace(" ", "_"), label) for label in labels)
    return Table("Epochs", selection.choice.caption, columns, tuple(rows), in_report=False)


def _reading(measurement: Measurement, measure: str, band: str) -> str:
    if not measurement.quality.interpretable:
        return "not stated" if measurement.quality.is_long_enough else "too short"
    return "above chance" if measurement.is_above_chance(measure, band) else "at chance"


def _context(measurement: Measurement) -> Table:
    rows: _Rows = (
        (
            *(LABELS[measure], band, float(each.regional.mean()), float(each.chance.mean())),
            _reading(measurement, measure, band),
            WHITE_NOISE_PLI[band] if measure == "pli" else 0.5,
            *(f"{mean:.3f} ± {deviation:.3f}" for mean, deviation in TABLE_2[measure][band]),
        )
        for measure, by_band in measurement.coupling.items()
        for band, each in by_band.items()
    )
    columns = (
        *(Column("measure", "Measure"), _BAND, Column("value", "This recording", ".3f")),
        *(Column("chance", "Its chance", ".3f"), Column("reading", "Reading"), Column("noise", "Pure noise", ".3f")),
    )
    caption = (
        "Context, not norms: global means ± SD in the paper's Table 2, for Alzheimer's dementia (AD; 28 and 29 people) "
        "and subjective cognitive decline (SCD; 29 and 27). They come from another site, system and software, and the "
        "groups overlap widely. Pure noise lies below both groups, so a value at chance does not point to either. "
        "No diagnosis follows from where a value lies."
    )
    cohorts = (Column(name, label) for name, label in _COHORTS.items())
    return Table("Groups at another site", caption, (*columns, *cohorts), tuple(rows))
