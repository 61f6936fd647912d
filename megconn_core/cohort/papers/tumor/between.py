"""Patients against controls, and laterality against the tumor's volume (sections 2.5.3, 3.1 and 3.4)."""

from functools import partial

import numpy as np

from ....arrays import Array
from ....protocols.wording import SPELLED_OUT
from ....report.wording import capitalized
from ....result import band_label
from ....stats.permutation import Tail
from ....words import lowered
from ...analysis import Outcome, Scatter, Topic, Violins
from ...subjects import Cohort
from ..shared.groups import NEEDS_GROUPS, Pair
from ..shared.notes import Notes
from ..shared.outcomes import Question, agrees, by_band, corrected_p, direction, passed, passing, starred
from .sizes import GroupSpectrum, sizes_in_words

_NAMES = {
    "relative_nai": "Whole-brain relative NAI",
    "gmim": "Whole-brain GMIM",
    "gmim_debiased": "Whole-brain debiased GMIM",
    "gmim_difference": "The hemispheres' difference in GMIM",
    "laterality_index": "The hemispheres' imbalance in GMIM (difference over sum)",
}
_SPELLED_OUT = {
    "relative_nai": "The whole brain's share of activity (relative neural activity index, NAI)",
    "gmim": f"Whole-brain {lowered(SPELLED_OUT['gmim'])}",
    "gmim_difference": f"The hemispheres' difference in {lowered(SPELLED_OUT['gmim'])}",
}
_IMBALANCE = "The hemispheres' imbalance in connectivity against tumor volume"
_LEVEL_BIAS = 0.1  # as a log ratio: groups also differ in head size and in distance from the sensors
_SIDED = "laterality_index", "gmim_difference"
_TOPICS = {
    "Whole brain": (
        ("relative_nai", "gmim", "gmim_debiased"),
        "Means over all sources. One change moves all bands' shares; the findings name the bands behind it.",
    ),
    "Hemispheres": (_SIDED[::-1], "Absolute differences, as in the paper, so that tumors of either side count alike."),
}
_PUBLISHED: dict[tuple[str, str], Tail] = {
    ("relative_nai", "lower_alpha"): "greater",
    ("relative_nai", "beta"): "less",
    ("gmim", "theta"): "greater",
    ("gmim", "lower_alpha"): "greater",
    ("gmim_debiased", "theta"): "greater",
    ("gmim_debiased", "lower_alpha"): "greater",
    ("gmim_difference", "theta"): "greater",
    ("laterality_index", "theta"): "greater",
}
_USUAL_HZ = 10.0


def alpha_frequency(patients: Cohort, controls: Cohort, compared: list[Pair], notes: Notes) -> None:
    """Add the tests of the individual alpha frequency, between groups and against 10 Hz."""
    tail: Tail = "less" if len(controls) else "two-sided"
    between = [Question(it.words, "iaf_hz", tail=tail).mann_whitney(*it.values("iaf_hz")) for it in compared]
    groups: list[tuple[str, Cohort, Tail]] = [("patients", patients, "less"), ("controls", controls, "greater")]
    usual = [
        Question(f"{name} against {_USUAL_HZ:g} Hz", "iaf_hz", tail=side).wilcoxon(each.values("iaf_hz") - _USUAL_HZ)
        for name, each, side in groups
        if len(each)
    ]
    needs = "two or more subjects with an alpha peak in each group" if compared else NEEDS_GROUPS
    between = notes.family("Alpha frequency between groups", between, "fdr_by", needs)
    usual = notes.family("Alpha frequency against 10 Hz", usual, "fdr_by", "two or more subjects with an alpha peak")
    shown = {name: each for name, each, _ in groups if len(each)}
    shown = compared[0].by_name if compared else shown
    peaks = {"Subjects": tuple(each.values("iaf_hz") for each in shown.values())}
    plot = Violins("Individual alpha frequency", "Hz", tuple(map(capitalized, shown)), peaks, reference=_USUAL_HZ)
    text = "The occipital peak. Fixed bands, which assume 10 Hz, fit a group badly whose peak lies elsewhere."
    notes.add(Topic("Alpha frequency", text, (*between, *usual), (plot,)))

    if main := [each for each in between if each.comparison == compared[0].words]:
        if passed(row := main[0]):
            a, b = map(np.nanmedian, compared[0].values("iaf_hz"))
            notes.statements.append(
                f"The alpha frequency of {row.comparison} is {direction(row)}, with medians of {a:g} and {b:g} Hz "
                f"({corrected_p(row)})."
            )
        else:
            notes.nothing_passed(f"Alpha frequency of {row.comparison}", main)
        notes.warn_of_reversals(main, {"iaf_hz": "The alpha frequency"})


def against_controls(compared: list[Pair], bands: list[str], has_controls: bool, notes: Notes) -> None:
    """Add the tests of whole-brain activity, connectivity and hemispheric imbalance between groups."""
    if not compared:
        notes.lacks("Patients against controls", NEEDS_GROUPS)
    for pair in compared:
        rows, plots = {}, {}
        for measure, name in _NAMES.items():
            values = {band: pair.values(*_keys(measure, band)) for band in bands}
            tails = _PUBLISHED if has_controls else {}
            tested = (
                Question(pair.words, measure, band, tail=tails.get((measure, band), "two-sided")) for band in bands
            )
            rows[measure] = notes.family(
                capitalized(pair.words),
                (each.independent_permutation(*values[each.band]) for each in tested),
                "fdr_by",
                "two or more subjects in each group",
            )
            series = dict(zip(pair.by_name, zip(*values.values(), strict=True), strict=True))
            plots[measure] = Violins(name, "", tuple(map(band_label, bands)), series, marked=starred(rows[measure]))
        for title, (measures, text) in _TOPICS.items():
            outcomes = tuple(row for each in measures for row in rows[each])
            notes.add(Topic(f"{title}: {pair.words}", text, outcomes, tuple(plots[each] for each in measures)))
        if pair is compared[0]:
            _state(pair, rows, notes)


def _state(pair: Pair, rows: dict[str, list[Outcome]], notes: Notes) -> None:
    debiased = {each.band: each for each in rows["gmim_debiased"]}

    def doubt(row: Outcome) -> str:
        if row.measure == "gmim" and not agrees(debiased.get(row.band), row):
            return "debiased GMIM does not show it, so it may be the chance floor"
        return (
            "the groups' unequal clean time could account for it"
            if row.measure in _SIDED and pair.differs_in_time
            else ""
        )

    def as_ratios(row: Outcome, effects: Array) -> Array:
        usual = np.nanmean(pair.reference.values(*_keys(row.measure, row.band)))
        return np.maximum(1 + effects / usual, 1e-3)

    papers = {measure: rows[measure] for measure in ("relative_nai", "gmim", "gmim_difference")}
    if any(map(passed, papers["relative_nai"])):
        _state_activity(pair, [each.band for each in papers["relative_nai"]], notes)
    for measure in ("gmim", "gmim_difference"):
        if stated := notes.without_doubtful(f"{_SPELLED_OUT[measure]} of {pair.words}", papers[measure], doubt):
            notes.statements.append(
                f"{_SPELLED_OUT[measure]}, of {pair.words}, is {sizes_in_words(stated, as_ratios)}."
            )
    every = [row for family in papers.values() for row in family]
    if not any(map(passed, every)):
        notes.nothing_passed(f"Whole-brain activity and connectivity of {pair.words}", every)
    notes.warn_of_reversals(every, _SPELLED_OUT)


def _state_activity(pair: Pair, bands: list[str], notes: Notes) -> None:
    """State which bands' activity differs, once a test of the shares has shown that the spectrum does."""
    measure, bias = ("nai", _LEVEL_BIAS) if pair.has_like_noise else ("relative_nai", None)
    values = [pair.values(*_keys(measure, band)) for band in bands]
    ours, theirs = (np.log(np.column_stack(each)) for each in zip(*values, strict=True))
    if spectrum := GroupSpectrum.of(bands, ours, theirs):
        subject = f"Whole-brain {lowered(SPELLED_OUT['nai'])}, of {pair.words}"
        notes.statements.append(f"{subject}, is {spectrum.in_words(spectrum.change(bias))}")


def tumor_volume(patients: Cohort, bands: list[str], notes: Notes) -> None:
    """Add the correlations of the hemispheres' imbalance with tumor volume."""
    volume, rows = patients.values("lesion_ml"), {}
    for measure in _SIDED:
        ask = partial(Question, "the hemispheres' imbalance with tumor volume", measure)
        tested = (
            ask(band, tail="less" if band == "theta" else "two-sided").spearman(
                volume, patients.values(*_keys(measure, band))
            )
            for band in bands
        )
        needs = "three or more patients with masks of different volumes"
        rows[measure] = notes.family(_IMBALANCE, tested, "fdr_by", needs)
    index = rows["laterality_index"]
    plots = tuple(
        Scatter(
            f"The hemispheres' imbalance in {band_label(band).lower()} GMIM",
            "Tumor volume (mL)",
            "|left − right| / (left + right)",
            {"Patients": (volume, patients.values(*_keys("laterality_index", band)))},
        )
        for band in (each.band for each in index if each.band == "theta" or passed(each))
    )
    text = "With larger tumors, the paper found this imbalance, which it calls the laterality index, smaller in theta."
    notes.add(Topic("The hemispheres' imbalance and tumor volume", text, (*index, *rows["gmim_difference"]), plots))
    if stated := passing(index):
        notes.statements.append(
            f"With larger tumors, the imbalance of connectivity between the hemispheres is {by_band(stated)}; the "
            "figure is Spearman's correlation."
        )
    else:
        notes.nothing_passed(_IMBALANCE, index)


def _keys(measure: str, band: str) -> tuple[str, ...]:
    return ("hemispheres", band, measure) if measure in _SIDED else ("regions", "brain", measure, band)
