"""The group analysis's methods, and cautions about the recordings."""

import numpy as np

from ....protocols.dementia.wording import REFERENCE
from ....protocols.quality import MIN_INTERPRETABLE_S
from ....result import Methods
from ....stats.linear import FEWEST_TO_TRANSFORM, NORMALITY_P
from ....words import listed
from ...subjects import AGE, MOST_LISTED, Cohort
from .design import (
    CONNECTIVITY,
    EDUCATION,
    HALF,
    MMSE,
    N_SPLITS,
    SEX,
    SUBGROUP,
    Pair,
    biomarker_columns,
    further_scores,
    given_split,
)
from .reproducibility import N_PERMUTATIONS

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
    counts = np.array([len(each.summary.get("bands") or ()) for each in cohort.subjects], int)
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
