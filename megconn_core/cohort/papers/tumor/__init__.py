"""The group analysis of Shekoohishooli et al.: tumor against healthy tissue, and patients against controls."""

from ....protocols.tumor.compare import TumorSummary
from ....protocols.tumor.settings import FIXED_BANDS
from ....protocols.tumor.wording import REFERENCE
from ....result import Methods
from ....stats.permutation import N_PERMUTATIONS
from ...analysis import Analysis
from ...subjects import Cohort, Subject
from ..shared.groups import pairs
from ..shared.notes import Notes, bands_of, in_order
from .between import against_controls, alpha_frequency, tumor_volume
from .within import within_patients

_STEPS = {
    "Measures": "Activity is the neural activity index (NAI), and relative NAI a band's share of it. Connectivity is "
    "the global multivariate interaction measure (GMIM).",
    "Within patients": (
        "Each patient gives the relative difference (X − Y) / (X + Y) of two regions' means. Its mean over patients is "
        f"tested by changing signs, {N_PERMUTATIONS:,} times or in every way if there are fewer. Debiased GMIM "
        "scatters around zero, so its plain difference is used."
    ),
    "Between groups": (
        "Whole-brain relative NAI and GMIM, and the hemispheres' difference in GMIM, plain and over their sum (the "
        "paper's laterality index), are compared by exchanging subjects, as often. The alpha frequency is compared by "
        "Mann and Whitney's test, and with 10 Hz by Wilcoxon's. The hemispheres' imbalance is related to the mask's "
        "volume by Spearman's correlation."
    ),
    "Naming the bands": (
        "One change moves all bands' shares. Where a share's test passes, the bands are named that most likely "
        "changed, given an offset that all share. If none can be, the spectrum's shape is stated."
    ),
    "Correction": (
        "Benjamini and Yekutieli's false discovery rate, over the bands of each measure and comparison. Intervals are "
        "two-sided and uncorrected; those of means are Student's or Welch's."
    ),
}
_DEPARTURES = (
    "Tests are one-sided only in the bands for which the paper gives a direction, and two-sided elsewhere. A direction "
    "chosen from the data would halve every p.",
    "The paper does not say which tests it corrects together; here they are the bands. Its tests of the alpha "
    "frequency and its correlation are uncorrected, and are corrected here.",
    "Depth alone makes contrasts against the rest of the brain, and the head's place in the helmet against the mirror. "
    "So the statements rest on the mirror, and depth-matched sources and the geometric contrast are tested as well.",
    "A difference in GMIM is stated only if debiased GMIM shows it too, since the plain one has a chance floor.",
    "A patient's GMIM is toward the brain outside the tumor and its mirror; a control's is toward the whole brain.",
)


def analyze(cohort: Cohort) -> Analysis:
    """All group tests of the tumor paper that the table supports."""
    cohort, notes = in_order(cohort), Notes()
    bands, healthy = bands_of(cohort, FIXED_BANDS), cohort.control_group
    unmasked = set(cohort.groups) - {each.group for each in cohort.subjects if _has_mask(each)}
    if healthy is None and len(unmasked) == 1 < len(cohort.groups):
        healthy = unmasked.pop()
    patients, compared = cohort.where(lambda each: each.group != healthy), pairs(cohort, notes, healthy)
    masked = patients.where(_has_mask)

    within_patients(masked, bands, notes)
    alpha_frequency(patients, cohort.where(lambda each: each.group == healthy), compared, notes)
    against_controls(compared, bands, healthy is not None, notes)
    tumor_volume(masked, bands, notes)

    notes.name_subjects(patients.where(lambda each: not _has_mask(each)), "Not in the tests on the tumor, with no mask")
    notes.name_subjects(
        cohort.where(lambda each: each.read(TumorSummary).iaf_hz is None),
        "Without an alpha peak, so with fixed bands and in no test of the alpha frequency",
    )
    return notes.analysis(Methods(_STEPS, _DEPARTURES, {}, REFERENCE))


def _has_mask(subject: Subject) -> bool:
    return bool(subject.read(TumorSummary).contrasts)
