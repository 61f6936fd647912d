"""The components compared: Mantel's tests, single against multiple bands by BIC, and leave-one-out (section 3.2)."""

from dataclasses import dataclass

import numpy as np

from ....protocols.networks.measurement import FEWEST_PAIRS
from ....protocols.networks.settings import CONDITIONS
from ....words import listed
from ...analysis import Outcome, Topic, corrected
from ..shared.outcomes import passed
from .components import (
    FEWEST_SUBJECTS,
    MULTI,
    Decomposed,
    Decomposition,
    component_plots,
    component_tables,
    likeness,
    stability_table,
)
from .group import EXCESS, MEASURED, Group
from .parts import ENDINGS, SERIES, WORDS, Part, needs, when

STABLE_COSINE = 0.7  # so that, whoever is left out, about half of a component's sum of squares stays with one other


@dataclass(frozen=True)
class Match:
    condition: str
    bold: int  # these two count components from 0
    power: int


def compare(group: Group, found: dict[str, Decomposed]) -> Part:
    """The tests of power's components against BOLD's, and their stability. `found` is by condition."""
    part, tests = Part(), {measure: dict[Match, Outcome]() for measure in SERIES}
    for condition, each in found.items():
        part.lacking |= _lacking(group, condition, each)
        if not each.bold:
            continue
        for measure, multi in each.multi.items():
            its = _mantel_tests(group, condition, measure, each.bold, multi)
            tests[measure] |= _corrected(its) if measure == MEASURED else its
    tests[EXCESS] = _corrected(tests[EXCESS])
    alike = sorted(
        (it for it, each in tests[EXCESS].items() if passed(each)), key=lambda it: -abs(tests[EXCESS][it].effect)
    )

    text = (
        "Uncentered components of the subjects' matrices, kept up to the scree's elbow. Mantel's test is two-sided, "
        "since polarity is chosen from the same correlations. BIC counts pairs as independent, and is no test."
    )
    for condition, each in found.items():
        if each.bold or each.multi:
            outcomes = [it for its in tests.values() for match, it in its.items() if match.condition == condition]
            first = [(match.bold, match.power) for match in alike if match.condition == condition]
            plots, tables = component_plots(group, each, first), component_tables(group, condition, each)
            outcomes += _by_bic(condition, each)
            part.topics.append(
                Topic(f"Components, {CONDITIONS[condition]}", text, tuple(outcomes), plots, tables=tables)
            )
    if part.topics:
        text = (
            "The components were made again without each subject in turn, and each was matched with the nearest. The "
            "first components of rest and task were compared by Mantel's test."
        )
        outcomes, tables = _across_conditions(group, found), {"leave_one_out": stability_table(found)}
        part.topics.append(Topic("Stability of the components", text, tuple(outcomes), tables=tables))
    if tests[EXCESS]:
        part.statements.append(_statement(found, alike, tests[EXCESS]))
    return part


def is_stable(decomposition: Decomposition | None, component: int) -> bool:
    """Whether the component keeps a cosine of `STABLE_COSINE`, whichever subject is left out."""
    return decomposition is not None and decomposition.components.left_out.cosines[:, component].min() >= STABLE_COSINE


def _statement(found: dict[str, Decomposed], alike: list[Match], tests: dict[Match, Outcome]) -> str:
    places = []
    for condition, each in found.items():
        if best := next((match for match in alike if match.condition == condition), None):
            stable = is_stable(each.bold, best.bold) and is_stable(each.multi[EXCESS], best.power)
            caveat = "; it hangs on single subjects" if not stable else ""
            places.append(f"{when(condition)} (r {tests[best].effect:.2f}{caveat})")
    if not places:
        return "No multi-band component beyond leakage was shown to resemble one of BOLD."
    return f"A multi-band component beyond leakage resembled one of BOLD {listed(places)}."


def _corrected(tests: dict[Match, Outcome]) -> dict[Match, Outcome]:
    return dict(zip(tests, corrected(tests.values(), "bonferroni"), strict=True))


def _mantel_tests(
    group: Group, condition: str, measure: str, bold: Decomposition, multi: Decomposition
) -> dict[Match, Outcome]:
    r, p = likeness(group, bold.kept, multi.kept)
    return {
        Match(condition, i, j): Outcome(
            test=f"mantel{ENDINGS[measure]}",
            comparison=f"components of BOLD and of multi-band power, {CONDITIONS[condition]}, {WORDS[measure]}",
            measure=f"{measure}_{condition}",
            band=MULTI,
            region=f"BOLD {i + 1}, power {j + 1}",
            n=multi.n,
            effect_name="Pearson's r over pairs",
            effect=float(r[i, j]),
            p=float(p[i, j]),
        )
        for i, j in np.ndindex(r.shape)
    }


def _by_bic(condition: str, found: Decomposed) -> list[Outcome]:
    """Multi-band power against the single band that does best, for each of BOLD's components."""
    return [
        Outcome(
            test=f"bic{ENDINGS[measure]}",
            comparison=f"multi-band minus the best single band, {CONDITIONS[condition]}, {WORDS[measure]}",
            measure=f"{measure}_{condition}",
            band=(best := min(found.single[measure], key=scores.__getitem__)),
            region=f"BOLD {at + 1}",
            n=found.multi[measure].n,
            effect_name="difference in BIC (under 0 favors multi-band)",
            effect=scores[MULTI] - scores[best],
            statistic=scores[MULTI],
        )
        for (measure, at), scores in found.bics.items()
        if np.isfinite(list(scores.values())).all()
    ]


def _across_conditions(group: Group, found: dict[str, Decomposed]) -> list[Outcome]:
    rest, task, outcomes = found["rest"].named(), found["task"].named(), []
    for key in (("bold", ""), (MEASURED, MULTI), (EXCESS, MULTI)):
        if key in rest and key in task:
            r, p = likeness(group, rest[key].kept[:1], task[key].kept[:1])
            outcomes.append(
                Outcome(
                    test="mantel_rest_and_task",
                    comparison="first components of rest and task",
                    measure=key[0],
                    band=key[1],
                    n=task[key].n,
                    effect_name="Pearson's r over pairs",
                    effect=r.item(),
                    p=p.item(),
                )
            )
    return corrected(outcomes, "bonferroni")


def _lacking(group: Group, condition: str, found: Decomposed) -> dict[str, str]:
    words, pairs = CONDITIONS[condition], f"It needs values in {FEWEST_PAIRS} pairs that all subjects share."
    if not found.multi:
        count = int(group.having(condition).sum())
        lacks = needs(condition, FEWEST_SUBJECTS, count) if count < FEWEST_SUBJECTS else pairs
        return {f"Components of power, Mantel's tests, BIC and leave-one-out, {words}": lacks}
    if not found.bold:
        count = int(group.having_bold(condition).sum())
        lacks = needs(condition, FEWEST_SUBJECTS, count, power=False, bold=True) if count < FEWEST_SUBJECTS else pairs
        return {f"Components of BOLD, Mantel's tests and BIC, {words}": lacks}
    return {}
