"""The dementia protocol's tables."""

from collections.abc import Iterator
from typing import Any

from ...result import Column, Table, band_label
from .coupling import LABELS
from .measurement import Measurement
from .regions import CODES, IN_LOBE, LOBE_OF, NAMES
from .wording import full_name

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
            ("yes" if each.used else "no") + " (by the user)" * (each.used != each.automatic),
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
