"""The group analysis of Pellegrino et al.: 40 Hz synchrony of the two hemispheres, and clinical scores."""

from ....protocols.stroke.wording import REFERENCE
from ....result import Methods
from ....stats.effects import known
from ....words import listed
from ...analysis import Analysis
from ...subjects import Cohort
from ..shared.notes import Notes, in_order
from .clinical import with_scores
from .hemispheres import between_groups, between_hemispheres, clinical_scores, normality

_UNEQUAL_TRIALS = 1.5
_FEW = 8
_TERMS = (
    "ITPC is the inter-trial phase consistency at 40 Hz, and its z says how far it lies above the silence before the "
    "tone."
)
_STEPS = {
    "Hemispheres": (
        "The affected side is compared with the unaffected one, and the left with the right, by two-sided paired t "
        "tests. Bonferroni's correction is for these two."
    ),
    "Clinical scores": (
        "Pearson's correlation of each score with the synchrony of either hemisphere, plain and with the lesion's "
        "volume partialled out. Bonferroni's correction is for the two hemispheres. The simplified analysis, of 40 Hz "
        "power over whole hemispheres, is exploratory and uncorrected. Intervals are Student's or from Fisher's z."
    ),
    "Normality": "The Kolmogorov-Smirnov test, uncorrected. Tests of ranks stand beside the main tests.",
}
_DEPARTURES = (
    "The paper does not say what it corrects for; its p values are twice the uncorrected ones, as they are here. That "
    "ignores the number of scores, so a correlation is stated only if it also passes correction for those.",
    "The transverse temporal gyrus, the sides at rest and lesion volume are four further questions. One of them is "
    "stated only if it passes correction for these four as well.",
    "The Kolmogorov-Smirnov test has Lilliefors's p, since mean and spread come from the data.",
    "Healthy people respond more on the right, which passes for an effect of the lesion if most lesions are on the "
    "left. So the sides are also compared with left and right lesions weighted equally.",
    "The paper calls the banks of the superior temporal sulcus A1. The transverse temporal gyrus, which holds the "
    "primary auditory cortex, is tested beside them.",
    "A hemisphere's value is the mean of its vertices, and not of its parcels.",
)


def analyze(cohort: Cohort) -> Analysis:
    """All group tests of the stroke paper that the table supports."""
    cohort, notes = in_order(cohort), Notes()
    patients = cohort.patients
    if len(patients.groups) > 1:
        notes.warnings.append(
            f"The tests within patients pool the groups {listed(f'“{each}”' for each in patients.groups)}. "
            "If one of them is healthy, name it as the control group."
        )
    scores = clinical_scores(patients, notes)
    between_hemispheres(patients, notes)
    with_scores(patients, scores, notes)
    between_groups(cohort, notes)
    normality(patients, scores, notes)
    if 1 < len(patients) < _FEW:
        notes.warnings.append(
            f"With {len(patients)} patients, t tests and correlations rest wholly on a normal distribution that so few "
            "cannot show, and one patient can make a finding."
        )
    _warn_of_recordings(cohort, notes)
    if notes.statements:
        notes.statements[0] += f" {_TERMS}"
    return notes.analysis(Methods(_STEPS, _DEPARTURES, {}, REFERENCE))


def _warn_of_recordings(cohort: Cohort, notes: Notes) -> None:
    if len(trials := known(cohort.values("n_trials"))) and trials.max() > _UNEQUAL_TRIALS * trials.min():
        notes.warnings.append(
            f"Subjects have from {trials.min():.0f} to {trials.max():.0f} clean trials. ITPC z rises with their number "
            "and ITPC at rest falls, so a correlation may only show that sicker patients gave fewer."
        )
