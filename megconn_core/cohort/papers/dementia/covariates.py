"""The global values beside age, relative power and MMSE."""

from collections.abc import Callable
from dataclasses import replace
from math import factorial

import numpy as np
from scipy import stats

from ....arrays import Array
from ....stats.effects import correlation_interval, varies
from ....stats.permutation import can_pair_all, correlation_p
from ....words import listed
from ...analysis import Outcome, Scatter, Topic, corrected
from ...subjects import AGE, MOST_LISTED, Cohort
from ..shared.notes import Notes
from ..shared.outcomes import passed, passing
from .design import (
    CONNECTIVITY,
    MMSE,
    SPECTRAL,
    SUBGROUP,
    Measure,
    Pair,
    biomarker_columns,
    further_scores,
    has_biomarker,
)
from .models import beta_chart, directions, model, models

_FEWEST = 5  # subjects, which leaves a model with a covariate two degrees of freedom

_FEWEST_SCORED = 4
_MOST_STATED = 10
_FEWEST_TO_PASS = 5  # of the 24 orders of four, two correlate perfectly
_PAPERS = Measure("aec_c", "alpha")


# Whether the global differences hold beside age and relative power (the paper's Table 4), and in subgroups.


def covariates(cohort: Cohort, pairs: list[Pair], main: list[Outcome], notes: Notes) -> Topic:
    """The global models again, once with age and once with relative power. `main` are those without a covariate."""
    column = cohort.column(*AGE)

    def age(pair: Pair, _: Measure) -> Array:
        return pair.everyone.numbers(column)

    def power(pair: Pair, measure: Measure) -> Array:
        return Measure("relative_power", measure.band).values(pair.everyone)

    by_age = [it for family in (CONNECTIVITY, SPECTRAL) for it in _adjusted(pairs, family, "age", age)]
    adjusted = {"age": by_age, "relative power": _adjusted(pairs, CONNECTIVITY, "relative power", power)}
    for name, outcomes in adjusted.items():
        source = "A column age, with ages" if name == "age" else "Relative power"
        for pair in pairs:
            if mine := [it for it in outcomes if it.comparison == _given(pair, name)]:
                notes.statements += _what_holds(pair.words, main, mine, f"with {name} as a covariate", len(pairs) > 1)
            else:
                notes.lacking[f"Models with {name}, {pair.words}"] = (
                    f"{source} of at least {_FEWEST} subjects from both groups, varying within a group."
                )
    plots = []
    for pair in pairs:
        series = {"No covariate": [it for it in main if it.comparison == pair.words]} | {
            f"With {name}": [it for it in each if it.comparison == _given(pair, name)]
            for name, each in adjusted.items()
        }
        if any(map(len, list(series.values())[1:])):
            plots += [it for key in ("aec_c", "pli") for it in beta_chart(pair.words, series, key)]
    text = (
        f"The model again, once with age{f' (column {column})' if column else ''} and once with the same band's "
        "relative power. Power and coupling can share a cause, so an effect that fades beside power need not be an "
        "artifact."
    )
    return Topic("Age and relative power", text, tuple(it for each in adjusted.values() for it in each), tuple(plots))


def subgroups(cohort: Cohort, pairs: list[Pair], main: list[Outcome], notes: Notes) -> Topic:
    """The connectivity models without the controls who lack biomarkers, and for each subgroup of patients."""
    outcomes, texts = [], []
    if confirmed := _with_biomarkers(cohort, pairs, notes):
        outcomes = models(confirmed, CONNECTIVITY, "linear_model_biomarkers")
        texts.append(
            f"The main model without the controls who have no biomarkers ({listed(biomarker_columns(cohort))})."
        )
        for pair in confirmed:
            mine, words = [it for it in outcomes if it.comparison == pair.words], replace(pair, among="").words
            notes.statements += _what_holds(
                words, main, mine, "without the controls who lack biomarkers", len(pairs) > 1
            )
    if parts := _named_subgroups(column := cohort.column(*SUBGROUP), pairs, notes):
        outcomes += (of_parts := models(parts, CONNECTIVITY, "linear_model_subgroup"))
        texts.append(
            f"Each subgroup of patients (column {column}) against the whole reference group. That one passes and "
            "another does not is no evidence that they differ."
        )
        for pair in parts:
            if found := passing(it for it in of_parts if it.comparison == pair.words):
                notes.statements.append(f"{pair.words}: {directions(found)}.")
    return Topic("Subgroups", " ".join(texts), tuple(outcomes))


def _given(pair: Pair, name: str) -> str:
    return f"{pair.words}, given {name}"


def _adjusted(
    pairs: list[Pair], measures: tuple[Measure, ...], name: str, covariate: Callable[[Pair, Measure], Array]
) -> list[Outcome]:
    test = f"linear_model_{name.replace(' ', '_')}"
    family = (
        replace(it, comparison=_given(pair, name))
        for pair in pairs
        for measure in measures
        if (it := model(pair, measure, test, covariate(pair, measure)))
        and it.n + (it.n_other or 0) >= _FEWEST
        and np.isfinite(it.p)
    )
    return corrected(family, "fdr_bh")


def _what_holds(words: str, main: list[Outcome], again: list[Outcome], how: str, is_named: bool) -> list[str]:
    """A sentence on which of the `main` findings still pass in the repeated models `again`."""
    repeated = {Measure.of(it): it for it in again}
    found = {Measure.of(it): it for it in passing(main) if it.comparison == words and Measure.of(it) in repeated}
    lost = [key.label for key, it in found.items() if not passed(repeated[key]) or it.effect * repeated[key].effect < 0]
    start = f"{words}: the" if is_named else "The"
    if lost:
        kept = listed(key.label for key in found if key.label not in lost)
        return [
            f"{start} difference no longer passes {how} for {listed(lost)}{f', but does for {kept}' if kept else ''}."
        ]
    subject = "differences in {} also pass" if len(found) > 1 else "difference in {} also passes"
    return [f"{start} {subject.format(listed(key.label for key in found))} {how}."] if found else []


def _with_biomarkers(cohort: Cohort, pairs: list[Pair], notes: Notes) -> list[Pair]:
    columns, controls, name = (
        biomarker_columns(cohort),
        pairs[0].controls,
        "Models without controls who lack biomarkers",
    )
    without = {each.id for each in controls.subjects if not has_biomarker(each, columns)}
    if not columns:
        notes.lacking[name] = "A column biomarker (yes or no), or results in columns such as amyloid and p-tau."
    elif len(controls) - len(without) < 2:
        notes.lacking[name] = f"Two controls with biomarkers, according to {listed(columns)}."
    elif not without:
        notes.lacking[name] = "Nothing: every control has biomarkers, so these are the main models."
    else:
        return [pair.where(lambda each: each.id not in without, "controls with biomarkers") for pair in pairs]
    return []


def _named_subgroups(column: str | None, pairs: list[Pair], notes: Notes) -> list[Pair]:
    def part(pair: Pair, label: str) -> Pair:
        labels = pair.patients.labels(column)
        ids = {it.id for it, its in zip(pair.patients.subjects, labels, strict=True) if its == label}
        return pair.where(lambda each: each.id in ids or each.group == pair.reference, f"{column} {label}")

    parts = [part(pair, label) for pair in pairs for label in sorted(set(filter(None, pair.patients.labels(column))))]
    if small := dict.fromkeys(it.among for it in parts if it.fewest < 2):
        notes.lacking[f"Models of {listed(small, most=MOST_LISTED)}"] = (
            "Two patients in the subgroup, and two controls."
        )
    return [it for it in parts if it.fewest >= 2]


# Spearman's correlation of the global values with MMSE (the paper's Table 5) and further scores, within patients.


def cognition(cohort: Cohort, patients: dict[str, Cohort], notes: Notes) -> Topic:
    """Spearman's correlations of connectivity with MMSE and further scores, within each group of patients.

    Across groups, the diagnosis alone would make a correlation.
    """
    mmse, further = cohort.column(*MMSE), further_scores(cohort)
    scored: dict[Outcome, tuple[str, str]] = {}
    for test, columns in (("spearman_mmse", [mmse] if mmse else []), ("spearman_score", further)):
        family = [
            (it, (group, column))
            for column in columns
            for group, members in patients.items()
            for measure in CONNECTIVITY
            if (it := _correlation(test, group, members, column, measure))
        ]
        scored |= zip(corrected((it for it, _ in family), "fdr_bh"), (whose for _, whose in family), strict=True)
    tested = list(dict.fromkeys(column for _, column in scored.values()))
    needs = f"numbers for at least {_FEWEST_SCORED} patients of one group, not all the same."
    if mmse not in tested:
        notes.lacking["Correlation with MMSE"] = f"A column MMSE, with {needs}"
    if untested := [column for column in further if column not in tested]:
        notes.lacking[f"Correlation with {listed(untested, most=MOST_LISTED)}"] = needs.capitalize()

    if found := passing(scored):
        words = (
            f"{Measure.of(it).label} {'rises' if it.effect > 0 else 'falls'} with {scored[it][1]} in {scored[it][0]}"
            for it in found
        )
        notes.statements.append(f"Within patients, {listed(words, most=_MOST_STATED)}.")
    elif scored:
        why = f", and none can with {_FEWEST_SCORED} patients" if all(it.n < _FEWEST_TO_PASS for it in scored) else ""
        notes.statements.append(f"No correlation with {listed(tested, most=MOST_LISTED)} passed correction{why}.")
    shown = [it for it in scored if it in found or (Measure.of(it) == _PAPERS and scored[it][1] == mmse)]
    plots = tuple(_scatter(it, patients[scored[it][0]], *scored[it]) for it in shown)
    text = (
        f"Spearman's correlation of global connectivity with {listed(tested, most=MOST_LISTED)}, within each group "
        "of patients. The paper reads the uncorrected p, as exploratory."
    )
    return Topic("Cognition and other scores", text, tuple(scored), plots)


def _correlation(test: str, group: str, members: Cohort, column: str, measure: Measure) -> Outcome | None:
    both = np.array([members.numbers(column), measure.values(members)])
    scores, values = both[:, np.isfinite(both).all(axis=0)]
    if len(values) < _FEWEST_SCORED or not (varies(scores) and varies(values)):
        return None
    rho, p = map(float, stats.spearmanr(scores, values))
    if can_pair_all(len(values)):
        p = correlation_p(stats.rankdata(scores), stats.rankdata(values))
    elif abs(rho) > 1 - 1e-12:
        p = 2 / factorial(len(values))  # where t would give 0
    return Outcome(
        test=test,
        comparison=f"{group}, with {column}",
        measure=measure.key,
        band=measure.band,
        n=len(values),
        effect_name="Spearman's rho",
        **correlation_interval(rho, len(values), spearman=True)._asdict(),
        p=p,
    )


def _scatter(it: Outcome, members: Cohort, group: str, column: str) -> Scatter:
    measure = Measure.of(it)
    verdict = "passed" if passed(it) else "did not pass"
    caption = f"Each point is a subject. Rho is {it.effect:.2f}, which {verdict} correction.".replace("is -", "is −")
    series = {group: (members.numbers(column), measure.values(members))}
    return Scatter(f"{measure.title} and {column} in {group}", column, measure.title, series, caption)
