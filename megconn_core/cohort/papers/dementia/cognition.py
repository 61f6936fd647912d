"""Spearman's correlation of the global values with MMSE (the paper's Table 5) and further scores, within patients."""

from math import factorial

import numpy as np
from scipy import stats

from ....stats.effects import correlation_interval, varies
from ....stats.permutation import can_pair_all, correlation_p
from ....words import listed
from ...analysis import Outcome, Scatter, Topic, corrected
from ...subjects import MOST_LISTED, Cohort
from ..shared.notes import Notes
from ..shared.outcomes import passed, passing
from .columns import MMSE, further_scores
from .measures import CONNECTIVITY, Measure

_FEWEST = 4
_MOST_STATED = 10
_FEWEST_TO_PASS = 5  # of the 24 orders of four, two correlate perfectly
_PAPERS = Measure("aec_c", "alpha")


def cognition(cohort: Cohort, patients: dict[str, Cohort], notes: Notes) -> Topic:
    """Each group apart, since between groups the diagnosis alone would make a correlation."""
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
    needs = f"numbers for at least {_FEWEST} patients of one group, not all the same."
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
        why = f", and none can with {_FEWEST} patients" * all(it.n < _FEWEST_TO_PASS for it in scored)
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
    if len(values) < _FEWEST or not (varies(scores) and varies(values)):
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
