"""The group analysis of Favaretto et al.: networks of band-limited power beside BOLD, at rest and in a task."""

from dataclasses import replace

from ....arrays import Array
from ....protocols.networks.settings import CONDITIONS
from ....protocols.networks.wording import REFERENCE
from ....result import Methods
from ...analysis import ALPHA, Analysis
from ...subjects import Cohort
from ..shared.groups import Pair, warn_of_confounds
from ..shared.notes import Notes
from .bold import regression
from .components import STABLE_COSINE, compare, decompose
from .group import MEASURED, N_SHUFFLES, SAME_SEED_MM, SMALLEST_EFFECT, Group, read_group
from .means import between_groups, compared_groups, mean_matrices, segregation, task_effect
from .performance import performance

_FEW_SUBJECTS = 8
_SEEDS_TO_SHUFFLE = 7  # 6! orders can hardly give a p under 0.05 / 18

_CAVEAT = (
    "What did not pass may still exist. Coupling spreads to nearby seeds, and drowsiness or muscle can make it, so "
    "nearness alone can favor pairs within a network and a likeness to BOLD."
)


# The methods of the networks paper's group analysis, and what may confound it.


def methods(group: Group) -> Methods:
    """The report's methods section."""
    steps = {
        "Data": f"{len(group.cohort)} subjects with the same seeds, by name and network and within "
        f"{SAME_SEED_MM:g} mm, on the {len(group.layout.pairs)} pairs that none of them has masked. Each test takes "
        "all who have its data.",
        "Two measures": "Every test was made on the paper's Fisher z, with its Bonferroni correction over bands or "
        "pairs of components, and again on the part of z beyond leakage, for which all signal that two seeds share is "
        "set aside, with a lag or without. Statements rest on the second, at "
        f"{ALPHA:g} after Bonferroni's correction for all the tests behind one statement. A difference of means or a "
        f"slope must also be {SMALLEST_EFFECT:g} or more.",
        "Components": "Each subject's matrices were divided by their largest absolute value, over all bands for the "
        "multi-band components, and decomposed without centering. BOLD's components correlate positively with its "
        "group mean, and those of power with the component of BOLD that is most like them. Mantel's test shuffled the "
        f"seeds {N_SHUFFLES:,} times, or through all their orders if those are fewer.",
        "Leave-one-out": "A component hangs on single subjects if, without one of them, none has a cosine of "
        f"{STABLE_COSINE:g} with it. Beyond leakage, each subject's weights are on the components of the others.",
    }
    departures = (
        "The tests beyond leakage are megconn's, and were tested on simulations only.",
        "The paper does not define its elbow. Here it is the point of the scree farthest below the line from the first "
        "to the last, and it is kept.",
        "BIC and leave-one-out are described only in the paper's supplement, so their details are megconn's.",
        "Mantel's test is two-sided, since the polarity is chosen to make its correlation positive.",
        "The paper's multivariate ANOVA is here a mixed one with Greenhouse and Geisser's correction, and its post hoc "
        "tests are t tests, corrected over all components and bands. The shares add up to 1, so performance has no "
        "main effect.",
    )
    return Methods(steps, departures, {}, REFERENCE)


def cautions(group: Group) -> list[str]:
    """Warnings for few subjects or seeds, pooled groups, repeated data and confounds."""
    cohort, lines = group.cohort, []
    if 1 < len(cohort) < _FEW_SUBJECTS:
        lines.append(
            f"{len(cohort)} subjects show only very large effects, and give unsure components. The paper had 18."
        )
    if (count := len(group.layout.seeds.names)) < _SEEDS_TO_SHUFFLE and group.having_bold("rest").any():
        lines.append(f"{count} seeds have too few orders for Mantel's test to pass its correction reliably.")
    if len(cohort.groups) > 1:
        lines.append(
            "The paper's analyses pool all groups. A difference between groups can pass for one of performance."
        )
    for condition, words in (("rest", "at rest"), ("task", "of the task")):
        if _repeats(group.power[MEASURED, condition][group.having(condition)]):
            lines.append(f"Some subjects have the same MEG values {words}. Check that no recording is listed twice.")
        if _repeats(group.bold[condition][group.having_bold(condition)]):
            lines.append(f"Some subjects have the same BOLD matrix {words}. The paper used each subject's own.")
    return lines + _confounds(group)


def _confounds(group: Group) -> list[str]:
    notes, cohort = Notes(), group.cohort
    reference, *others = compared_groups(cohort) or [""]
    members = {
        name: replace(cohort, subjects=tuple(it for it in cohort.subjects if it.group == name))
        for name in cohort.groups
    }
    for name in others:
        warn_of_confounds(Pair(f"“{name}”", members[name], f"“{reference}”", members[reference]), notes)
    return notes.warnings


def _repeats(subjects: Array) -> bool:
    return len({each.tobytes() for each in subjects}) < len(subjects)


# The whole analysis.


def analyze(cohort: Cohort) -> Analysis:
    """All group tests of the networks paper that the table supports."""
    return analyze_group(read_group(cohort))


def analyze_group(group: Group) -> Analysis:
    """As `analyze`, from the subjects' matrices once they are read."""
    if not len(group.layout.pairs):
        lacks = "It needs finished cases that share their seeds, and a pair of them that is not too near."
        return Analysis(("Nothing could be tested.",), (), {"Every test": lacks}, methods(group), group.warnings)
    decomposed = {condition: decompose(group, condition) for condition in CONDITIONS}
    parts = (
        segregation(group),
        task_effect(group),
        regression(group),
        compare(group, decomposed),
        performance(group, decomposed["task_minus_rest"]),
        between_groups(group),
        mean_matrices(group),
    )
    statements = [line for part in parts for line in part.statements]
    return Analysis(
        (*statements, _CAVEAT) if statements else ("Nothing could be tested.",),
        tuple(topic for part in parts for topic in part.topics),
        {name: lacks for part in parts for name, lacks in part.lacking.items()},
        methods(group),
        (*group.warnings, *cautions(group)),
    )
