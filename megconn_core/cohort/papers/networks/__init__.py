"""The group analysis of Favaretto et al.: networks of band-limited power beside BOLD, at rest and in a task."""

from ....protocols.networks.settings import CONDITIONS
from ...analysis import Analysis
from ...subjects import Cohort
from .bold import regression
from .comparison import compare
from .components import decompose
from .group import Group, read_group
from .means import between_groups, mean_matrices, segregation, task_effect
from .performance import performance
from .wording import cautions, methods

_CAVEAT = (
    "What did not pass may still exist. Coupling spreads to nearby seeds, and drowsiness or muscle can make it, so "
    "nearness alone can favor pairs within a network and a likeness to BOLD."
)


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
