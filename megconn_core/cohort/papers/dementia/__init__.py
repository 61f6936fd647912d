"""The group analysis of Schoonhoven et al.: connectivity and slowing in patients against controls."""

import numpy as np

from ....protocols.dementia.compare import DementiaSummary
from ....protocols.dementia.wording import REFERENCE
from ....protocols.quality import MIN_INTERPRETABLE_S
from ....report.wording import capitalized
from ....result import Methods
from ....stats.linear import FEWEST_TO_TRANSFORM, NORMALITY_P
from ....words import listed
from ...analysis import Analysis, Topic
from ...subjects import AGE, MOST_LISTED, Cohort
from ..shared.notes import Notes, in_order
from ..shared.outcomes import passing
from .covariates import cognition, covariates, subgroups
from .demographics import demographics
from .design import (
    CONNECTIVITY,
    EDUCATION,
    HALF,
    MMSE,
    N_SPLITS,
    SEX,
    SUBGROUP,
    Measure,
    Pair,
    biomarker_columns,
    find_pairs,
    further_scores,
    given_split,
    splits,
    tidied,
)
from .models import connectivity, shown_groups, slowing, without_echoes
from .regional import regional
from .reproducibility import N_PERMUTATIONS, matrices, reproducibility

_DEPARTURES = (
    "The paper corrected neither its global models nor its correlations. Its p is given, and a corrected one beside "
    "it; a finding is stated only if that passes.",
    "The main model takes all subjects, as the paper's Table 4 does. Its Table 2 corresponds to Reproducibility.",
    "Normality is judged by Shapiro-Wilk's test, not by eye. A model of ranks also takes its covariate's ranks.",
    "A regional map must also pass a correction for the number of maps.",
    "The p of two matrices' correlation comes from permuting the regions (Mantel). The paper took the 4,005 pairs as "
    "independent, which they are not; for that reason no interval is given.",
    "A reproduced difference must have the same sign in both halves.",
    "Characteristics are compared by Welch's t test, and by Fisher's exact test where a count under 5 is expected.",
    "The paper did not compare relative power or peak frequency, nor use scores other than MMSE.",
)

_BETWEEN_GROUPS = (
    "Global models",
    "Models with age or relative power",
    "Models in subgroups",
    "Reproducibility",
    "Regional tests",
    "Tests of the groups' characteristics",
)


# The group analysis's methods, and cautions about the recordings.


def methods(cohort: Cohort, pairs: list[Pair]) -> Methods:
    """The report's methods section, with the columns that were used."""
    steps = {
        "Global models": "Ordinary least squares of each global value on the group, with all variables at unit "
        "variance; p is two-sided. Without a covariate this equals Student's t test. If the residuals of "
        f"{FEWEST_TO_TRANSFORM} or more subjects failed Shapiro-Wilk's test at {NORMALITY_P:g}, logarithms were taken, "
        "and if those failed too, ranks. A subject who lacks a value is left out of the tests that need it.",
        "Correction": "Benjamini-Hochberg, for each kind of model over its measures, bands and groups. Connectivity "
        "is one family, and relative power with peak frequency another. Intervals are 95% and uncorrected.",
        "Regions": "Two-sided Mann-Whitney tests, exact if a group has eight subjects or fewer, corrected over the "
        "90 regions. A map's own p is its smallest corrected one (Simes), corrected over the family's maps.",
        "Reproducibility": f"{N_SPLITS} splits. Random ones halve each group, from a fixed seed and the sorted "
        f"IDs. Regions and matrices use the first split, and Mantel's test has {N_PERMUTATIONS} permutations.",
    }
    roles = {"Age": AGE, "Sex": SEX, "Education": EDUCATION, "MMSE": MMSE, "Subgroups": SUBGROUP}
    used = {f"{role}, from column": cohort.column(*names) for role, names in roles.items()} | {
        "Halves, from column": cohort.column(*HALF) if given_split(cohort) else None,
        "Biomarkers, from": listed(biomarker_columns(cohort)),
        "Further scores": listed(further_scores(cohort), most=MOST_LISTED),
        "Reference group": pairs[0].reference if pairs else None,
    }
    return Methods(steps, _DEPARTURES, {role: it for role, it in used.items() if it}, REFERENCE)


def cautions(cohort: Cohort) -> list[str]:
    """Warnings for short recordings, missing bands and subjects with identical values."""
    ids = np.array([each.id for each in cohort.subjects], object)
    values = np.column_stack([each.values(cohort) for each in CONNECTIVITY])
    counts = np.array([len(each.read(DementiaSummary).bands) for each in cohort.subjects], int)
    _, kind, sizes = np.unique(values, axis=0, return_inverse=True, return_counts=True)
    about = {
        f"Under {MIN_INTERPRETABLE_S:.0f} s of clean data make the values of {{}} noisy. They are included.": (
            cohort.values("seconds_used").round() < MIN_INTERPRETABLE_S
        ),
        "A band is missing for {}, so relative power is too high there in the other bands.": (
            (counts > 0) & (counts < counts.max(initial=0))
        ),
        "Among {}, some have identical values, as if they were one recording. The tests count each as a subject.": (
            sizes[kind.ravel()] > 1
        ),
    }
    return [text.format(listed(ids[applies], most=MOST_LISTED)) for text, applies in about.items() if applies.any()]


# The whole analysis.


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
