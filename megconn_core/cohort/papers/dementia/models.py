"""The linear model of one global value, the paper's Table 2, and which of the bands' shares really differ."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import comb

import numpy as np
from scipy import stats

from ....arrays import Array
from ....protocols.dementia.measures import FULL_NAMES
from ....protocols.dementia.settings import BANDS
from ....protocols.spectrum import CANNOT_TELL, SHARES_ONLY, spectral_change
from ....report.wording import capitalized
from ....result import Chart, Column, Estimate, Table, band_label
from ....stats.effects import known, varies
from ....stats.linear import needed_transform, standardized_beta, transformed
from ....words import listed
from ...analysis import ALPHA, Outcome, Topic, Violins, corrected
from ...subjects import Cohort
from ..shared.notes import Notes
from ..shared.outcomes import passing
from .design import CONNECTIVITY, NAMES, SPECTRAL, Measure, Pair, cell, mean_and_sd

SHARE = "relative_power"
_SCATTER = 0.02  # of a logarithm: an echo in a mean over regions is not quite the same in all bands

_EFFECTS = {"none": "standardized beta", "log": "standardized beta of logs", "ranks": "standardized beta of ranks"}
_UNITS = {"relative_power": "share of power", "peak_hz": "Hz"}
_UNEQUAL = 1.5  # a ratio of group sizes, beyond which unequal variances mislead the model


# Which of the bands' shares really differ between two groups, and which only echo another band.


@dataclass(frozen=True)
class Shift:
    directions: dict[str, int]  # of the bands that are named: -1 if lower in the patients, and +1 if higher
    shape: str  # to follow "the spectrum is"


def group_shift(pair: Pair, regions: Array | None = None) -> Shift:
    """Which bands' relative power differs between the pair's groups: globally, or averaged over these `regions`."""
    bands = [band for band in BANDS if all(np.isfinite(Measure(SHARE, band).values(it)).any() for it in _groups(pair))]
    patients, controls = (_log_shares(each, bands, regions) for each in _groups(pair))
    if len(bands) < 2 or not (len(patients) and len(controls)) or (freedom := len(patients) + len(controls) - 2) < 1:
        return Shift({}, "of another shape")
    residuals = np.concatenate([each - each.mean(axis=0) for each in (patients, controls)])
    # What all of a subject's shares have in common comes from their sum, and is no error of any band.
    residuals -= residuals.mean(axis=1, keepdims=True)
    variances = np.sum(residuals**2, axis=0) / freedom * len(bands) / (len(bands) - 1)
    widened = (stats.t.isf(0.025, freedom) / stats.norm.isf(0.025)) ** 2 * (1 / len(patients) + 1 / len(controls))
    errors = np.sqrt(widened * variances + _SCATTER**2)
    edges = {band: BANDS[band] for band in bands}
    change = spectral_change(edges, patients.mean(axis=0) - controls.mean(axis=0), errors, SHARES_ONLY)
    return Shift({bands[at]: change.directions[at] for at in change.named}, change.shape)


def without_echoes(pairs: Iterable[Pair], outcomes: Iterable[Outcome]) -> list[Outcome]:
    """The outcomes without those of relative power that only mirror a change in another band."""
    named = {pair.words: group_shift(pair).directions for pair in pairs}
    return [it for it in outcomes if it.measure != SHARE or named[it.comparison].get(it.band, 0) * it.effect > 0]


def _groups(pair: Pair) -> tuple[Cohort, Cohort]:
    return pair.patients, pair.controls


def _log_shares(group: Cohort, bands: list[str], regions: Array | None) -> Array:
    """(subjects who have all of them, bands)."""
    measures = [Measure(SHARE, band) for band in bands]
    if regions is None:
        shares = np.array([each.values(group) for each in measures]).T
    else:
        shares = np.array([[each.by_label(it)[regions].mean() for each in measures] for it in group.subjects])
    shares = shares.reshape(len(group) if bands else 0, len(bands))
    return np.log(shares[(shares > 0).all(axis=1)])


# The linear model of one global value, and the paper's Table 2: those values compared between the groups.


def model(pair: Pair, measure: Measure, test: str, covariate: Array | None = None) -> Outcome | None:
    """The group's standardized beta, from the subjects who have the value and the covariate. None if it has no fit."""
    values, covariates = measure.values(pair.everyone), [] if covariate is None else [covariate]
    used = np.isfinite([values, *covariates]).all(axis=0)
    values, in_group = values[used], pair.in_group[used]
    transform = needed_transform(values, in_group)
    # Ranks are compared with ranks, or a straight line would leave some of the covariate's effect in them.
    covariates = [transformed(each[used], "ranks" if transform == "ranks" else "none") for each in covariates]
    if not (beta := standardized_beta(transformed(values, transform), in_group, *covariates)):
        return None
    return Outcome(
        test=test,
        comparison=pair.words,
        measure=measure.key,
        band=measure.band,
        n=int(in_group.sum()),
        n_other=int((~in_group).sum()),
        effect_name=_EFFECTS[transform],
        effect=beta.value,
        low=beta.low,
        high=beta.high,
        statistic=beta.t,
        p=beta.p,
    )


def models(pairs: Sequence[Pair], measures: Sequence[Measure], test: str = "linear_model") -> list[Outcome]:
    """The model of each measure in each pair, corrected as one family."""
    return corrected(filter(None, (model(pair, each, test) for pair in pairs for each in measures)), "fdr_bh")


def connectivity(cohort: Cohort, pairs: list[Pair], notes: Notes) -> Topic:
    """The group models of global AEC-c and PLI."""
    text = (
        "The paper's main model: each band's mean AEC-c and PLI over the 90 regions, predicted from the group. "
        "A negative beta is a lower value than the reference group's. The paper reads the uncorrected p."
    )
    for pair in pairs:
        sizes = len(pair.patients), len(pair.controls)
        if (least := 2 / comb(sum(sizes), sizes[0])) > ALPHA / len(CONNECTIVITY):
            notes.warnings.append(
                f"{pair.words}: with {sizes[0]} and {sizes[1]} subjects, small p values rest on the assumption of "
                f"normal values, which so few cannot confirm. No test of ranks could give a p under {least:.2g}."
            )
    return _topic("Global connectivity", text, CONNECTIVITY, cohort, pairs, notes)


def slowing(cohort: Cohort, pairs: list[Pair], notes: Notes) -> Topic:
    """The group models of relative power and peak frequency."""
    text = (
        "The same model for relative power and peak frequency. The bands' shares add up to one, so a rise in one "
        "band lowers the others, and their tests can pass by that alone. Only the bands that best explain all five "
        "differences are stated, or else the spectrum's shape."
    )
    return _topic("Relative power and peak frequency", text, SPECTRAL, cohort, pairs, notes)


def beta_chart(label: str, series: dict[str, list[Outcome]], key: str) -> list[Chart]:
    """A chart of the measure `key`, with each band's beta and interval. The list is empty if no band has one."""
    found = {
        name: {it.band: Estimate(it.effect, it.low, it.high) for it in each if it.measure == key and np.isfinite(it.p)}
        for name, each in series.items()
    }
    bands = [it.band for it in CONNECTIVITY if it.key == key and any(it.band in each for each in found.values())]
    marks = {name: tuple(map(each.get, bands)) for name, each in found.items() if each}
    return [Chart(f"{NAMES[key]}: {label}", "standardized beta", tuple(map(band_label, bands)), marks)] if bands else []


def directions(outcomes: Sequence[Outcome]) -> str:
    """The outcomes in words, such as "lower alpha AEC-c (β = −0.40)"."""
    return listed(
        f"{'higher' if it.effect > 0 else 'lower'} {Measure.of(it).label} (β = {it.effect:.2f})".replace("= -", "= −")
        for it in outcomes
    )


def _topic(
    title: str, text: str, measures: Sequence[Measure], cohort: Cohort, pairs: list[Pair], notes: Notes
) -> Topic:
    outcomes = models(pairs, measures)
    for pair in pairs:
        tested = [it for it in outcomes if it.comparison == pair.words and np.isfinite(it.p)]
        if found := passing(tested):
            notes.statements.append(_statement(pair, found))
            notes.warnings += _unequal_variances(pair, without_echoes([pair], found))
        elif tested:
            notes.statements.append(
                f"{pair.words}: no difference in {title.lower().replace(' and ', ' or ')} passed correction, which "
                "does not rule one out."
            )
        if untested := [it.label for it in measures if it not in map(Measure.of, tested)]:
            notes.lacking[f"{title}, {pair.words}"] = (
                f"For {listed(untested)}: values of three subjects, from both groups, that vary within a group."
            )
    groups = {name: members for name, members in shown_groups(cohort, pairs).items() if len(members)}
    present = [each for each in measures if np.isfinite(each.values(cohort)).any()]
    plots = [_violins(key, present, groups, outcomes) for key in dict.fromkeys(each.key for each in present)]
    tables = {title.lower().replace(" ", "_"): _means(present, groups, pairs)} if present else {}
    return Topic(title, text, tuple(outcomes), tuple(plots), tables=tables)


def _statement(pair: Pair, found: list[Outcome]) -> str:
    stated, start = without_echoes([pair], found), f"Compared with {pair.reference}, {pair.group} has"
    sentences = [f"{start} {directions(stated)}."] if stated else []
    if any(it.measure == SHARE for it in found) and not any(it.measure == SHARE for it in stated):
        sentences.append(
            f"{'It also has' if stated else start} a spectrum that is {group_shift(pair).shape}. {CANNOT_TELL}"
        )
    if used := [key for key in FULL_NAMES if any(it.measure == key for it in stated)]:
        sentences.append(capitalized(listed(f"{NAMES[key]} is the {FULL_NAMES[key]}" for key in used)) + ".")
    return " ".join(sentences)


def shown_groups(cohort: Cohort, pairs: list[Pair]) -> dict[str, Cohort]:
    """The groups to plot, by name, with the reference last. Without pairs it is the whole cohort."""
    if pairs:
        return {pair.group: pair.patients for pair in pairs} | {pairs[0].reference: pairs[0].controls}
    return {cohort.groups[0] if len(cohort.groups) == 1 and cohort.groups[0] else "All": cohort}


def _violins(key: str, measures: list[Measure], groups: dict[str, Cohort], outcomes: list[Outcome]) -> Violins:
    shown = {each: band_label(each.band) or each.title for each in measures if each.key == key}
    return Violins(
        f"{capitalized(NAMES[key])}, mean over regions",
        _UNITS.get(key, NAMES[key]),
        tuple(shown.values()),
        {name: tuple(each.values(members) for each in shown) for name, members in groups.items()},
        "Each point is a subject.",
        tuple(name for each, name in shown.items() if each in map(Measure.of, passing(outcomes))),
    )


def _means(measures: list[Measure], groups: dict[str, Cohort], pairs: list[Pair]) -> Table:
    """With the p of the plain values, if any model took logs or ranks."""
    columns = [Column("measure", "Measure")]
    columns += [Column(f"{name} mean and SD", f"{name} (n = {len(members)})") for name, members in groups.items()]
    rows: list[list[str | float | None]] = [
        [each.title, *(mean_and_sd(each.values(it), ".4f" if each.band else ".2f") for it in groups.values())]
        for each in measures
    ]
    caption = "Mean ± SD."
    for pair in pairs:
        plain_p = [_untransformed_p(pair, each) for each in measures]
        if any(p is not None for p in plain_p):
            columns.append(Column(f"{pair.group} p untransformed", f"{pair.group}: p, untransformed", ".2g"))
            rows = [[*row, p] for row, p in zip(rows, plain_p, strict=True)]
            caption = "Mean ± SD. Where the model took logs or ranks, the uncorrected p without them is given here."
    return Table("Global values", caption, tuple(columns), tuple(map(tuple, rows)))


def _untransformed_p(pair: Pair, measure: Measure) -> float | None:
    values = measure.values(pair.everyone)
    sample = values[np.isfinite(values)], pair.in_group[np.isfinite(values)]
    beta = standardized_beta(*sample) if needed_transform(*sample) != "none" else None
    return cell(beta.p) if beta else None


def _unequal_variances(pair: Pair, found: list[Outcome]) -> list[str]:
    def fails(measure: Measure) -> bool:
        samples = [known(it) for it in map(measure.values, (pair.patients, pair.controls))]
        return all(map(varies, samples)) and stats.ttest_ind(*samples, equal_var=False).pvalue >= ALPHA

    if len(pair.everyone) - pair.fewest < _UNEQUAL * pair.fewest:
        return []
    doubtful = [each.label for each in map(Measure.of, found) if fails(each)]
    if not doubtful:
        return []
    return [
        f"{pair.words}: the groups differ in size, and Welch's test, which allows them different variances, does not "
        f"confirm the difference in {listed(doubtful)}."
    ]
