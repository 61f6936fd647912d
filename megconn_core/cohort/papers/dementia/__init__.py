"""The group analysis of Schoonhoven et al.: connectivity and slowing in patients against controls."""

from ....report.wording import capitalized
from ...analysis import Analysis, Topic
from ...subjects import Cohort
from ..shared.notes import Notes, in_order
from ..shared.outcomes import passing
from .covariates import cognition, covariates, subgroups
from .demographics import demographics
from .design import Measure, find_pairs, given_split, splits, tidied
from .models import connectivity, shown_groups, slowing, without_echoes
from .regional import regional
from .reproducibility import matrices, reproducibility
from .wording import cautions, methods

_BETWEEN_GROUPS = (
    "Global models",
    "Models with age or relative power",
    "Models in subgroups",
    "Reproducibility",
    "Regional tests",
    "Tests of the groups' characteristics",
)


def analyze(cohort: Cohort) -> Analysis:
    """All group tests of the dementia paper that the table supports."""
    cohort, warnings = tidied(in_order(cohort))
    notes = Notes(warnings=warnings + cautions(cohort))
    pairs, halvings = find_pairs(cohort, notes), splits(cohort)
    groups = shown_groups(cohort, pairs)

    topics = [connectivity(cohort, pairs, notes), slowing(cohort, pairs, notes)]
    main = without_echoes(pairs, (each for topic in topics for each in topic.outcomes))
    if pairs:
        topics += [
            covariates(cohort, pairs, main, notes),
            subgroups(cohort, pairs, main, notes),
            reproducibility(pairs, halvings, main, notes),
        ]
    else:
        notes.statements.append("No groups were compared.")
        lack = "A column group that names patients and controls, with at least two subjects in one of them."
        notes.lacking |= dict.fromkeys(_BETWEEN_GROUPS, lack)
    patients = {pair.group: pair.patients for pair in pairs} or shown_groups(cohort.patients, [])
    found = [Measure.of(each) for each in sorted(passing(topics[0].outcomes), key=lambda each: each.p)]
    topics += [
        cognition(cohort, patients, notes),
        regional(pairs, halvings[0], notes),
        matrices(groups, halvings[0], found, notes),
        demographics(cohort, groups, pairs, given_split(cohort), notes),
    ]
    shown = tuple(filter(_has_content, topics))
    statements, cautioned = (tuple(map(capitalized, each)) for each in (notes.statements, notes.warnings))
    return Analysis(statements, shown, notes.lacking, methods(cohort, pairs), cautioned)


def _has_content(topic: Topic) -> bool:
    return bool(topic.outcomes or topic.plots or topic.tables)
