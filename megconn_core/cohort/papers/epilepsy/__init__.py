"""The group analysis of Rampp et al.: how well node degree finds the seizure onset zone."""

from ....protocols.epilepsy.settings import BANDS
from ....protocols.epilepsy.wording import REFERENCE
from ....result import Methods
from ...analysis import Analysis
from ...subjects import Cohort
from ..shared.notes import Notes, bands_of, in_order
from .localization import bands_compared, inside_against_outside, localization, ratio_against_maximum
from .subgroups import by_group, by_outcome, by_spikes

_STEPS = {
    "Inside against outside": (
        "Each lobe or AAL region has its highest node degree. A patient's mean of these inside the seizure onset zone "
        "is compared with that outside, by Wilcoxon's signed-rank test."
    ),
    "Localization": (
        "A patient's AUC is the chance that a place inside the zone has a higher maximum than one outside. It is set "
        "against 0.5 by Wilcoxon's test, and against the mean AUC of that patient's own surrogates by changing the "
        "differences' signs, 10,000 times or in every possible way. Bands are compared pairwise by Wilcoxon's test."
    ),
    "Further analyses": (
        "For regions only: the ratio of inside to outside against the highest degree, by Spearman's correlation, and "
        "the AUC by outcome, by spikes and by group, by the rank-sum test."
    ),
    "Correction": (
        "Benjamini and Hochberg's false discovery rate, over the bands, or pairs of bands, at each level. All tests "
        "are two-sided. Intervals are uncorrected."
    ),
}
_DEPARTURES = (
    "A large place has a high maximum even in noise, so the paper's tests pass in noise for zones in large lobes or "
    "regions. They are given, but the statements rest on the AUC above each patient's own chance level. That excess "
    "is skewed, and only its mean is zero in noise, so its test is of the mean and not of ranks.",
    "The paper shuffles each patient's places, and does not say how that gives one p for the cohort. Shuffling gives "
    "an AUC of 0.5, so that is tested against here; each case has its own shuffle.",
    "The paper names no kind of correlation; Spearman's is used, since the ratio is skewed.",
    "The comparisons by outcome and by spikes are corrected, which the paper's are not.",
)


def analyze(cohort: Cohort) -> Analysis:
    """All group tests of the epilepsy paper that the table supports."""
    cohort, notes = in_order(cohort), Notes()
    bands, patients = bands_of(cohort, BANDS), cohort.patients.where(lambda each: each.summary.get("soz"))
    localization(patients, bands, notes)
    inside_against_outside(patients, bands, notes)
    bands_compared(patients, bands, notes)
    ratio_against_maximum(patients, bands, notes)
    by_outcome(patients, bands, notes)
    by_spikes(patients, bands, notes)
    by_group(cohort, bands, notes)
    unmarked = cohort.patients.where(lambda each: not each.summary.get("soz"))
    notes.name_subjects(unmarked, "Not in the tests of localization, with no seizure onset zone")
    divided = patients.where(lambda each: each.summary.get("soz_conflict"))
    notes.name_subjects(divided, "Tested with all parts of the seizure onset zone together, though they disagree")
    return notes.analysis(Methods(_STEPS, _DEPARTURES, {}, REFERENCE))
