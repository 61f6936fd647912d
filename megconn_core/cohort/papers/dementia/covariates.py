"""Whether the global differences hold beside age and relative power (the paper's Table 4), and in subgroups."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....arrays import Array
from ....words import listed
from ...analysis import Outcome, Topic, corrected
from ...subjects import AGE, MOST_LISTED, Cohort
from ..shared.notes import Notes
from ..shared.outcomes import passed, passing
from .columns import SUBGROUP, biomarker_columns, has_biomarker
from .design import Pair
from .measures import CONNECTIVITY, SPECTRAL, Measure
from .models import beta_chart, directions, model, models

_FEWEST = 5  # subjects, which leaves a model with a covariate two degrees of freedom


def covariates(cohort: Cohort, pairs: list[Pair], main: list[Outcome], notes: Notes) -> Topic:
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
        f"The model again, once with age{f' (column {column})' * bool(column)} and once with the same band's relative "
        "power. Power and coupling can share a cause, so an effect that fades beside power need not be an artifact."
    )
    return Topic("Age and relative power", text, tuple(it for each in adjusted.values() for it in each), tuple(plots))


def subgroups(cohort: Cohort, pairs: list[Pair], main: list[Outcome], notes: Notes) -> Topic:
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
    """Of the main model's findings."""
    repeated = {Measure.of(it): it for it in again}
    found = {Measure.of(it): it for it in passing(main) if it.comparison == words and Measure.of(it) in repeated}
    lost = [key.label for key, it in found.items() if not passed(repeated[key]) or it.effect * repeated[key].effect < 0]
    start = f"{words}: the" if is_named else "The"
    if lost:
        kept = listed(key.label for key in found if key.label not in lost)
        return [f"{start} difference no longer passes {how} for {listed(lost)}{f', but does for {kept}' * bool(kept)}."]
    subject = "differences in {} also pass" if len(found) > 1 else "difference in {} also passes"
    return [f"{start} {subject.format(listed(key.label for key in found))} {how}."] * bool(found)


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
