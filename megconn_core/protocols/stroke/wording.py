"""The stroke protocol's statements and methods text."""

from collections.abc import Sequence

from ...result import Methods
from ...study import Study
from ...words import listed
from ..cleaning import cleaning_departure, cleaning_step
from ..wording import coregistration
from .measurement import LEAST_ASYMMETRY, Measurement, Verdict
from .settings import CYCLES, NOISE_LOADING, PASSBAND_HZ, REGIONS, StrokeSettings
from .side import Affected
from .steady import N_FLIPS
from .synchrony import N_BLOCKS, N_SURROGATES
from .trials import Stimulated

REFERENCE = (
    "Pellegrino G, Arcara G, Cortese AM, Weis L, Di Tomasso S, Marioni G, Masiero S, Piccione F. Cortical "
    "gamma-synchrony measured with magnetoencephalography is a marker of clinical status and predicts clinical outcome "
    "in stroke survivors. NeuroImage: Clinical (2019), doi:10.1016/j.nicl.2019.102092."
)
_READINGS = {
    Verdict.NO_RESPONSE: " Neither side is above chance.",
    Verdict.WITHHELD: "",
    Verdict.NO_DIFFERENCE: " The sides do not differ clearly.",
    Verdict.LOWER: " The affected side is lower, beyond recording noise.",
    Verdict.HIGHER: " The affected side is higher, beyond recording noise.",
}


def statements(measurement: Measurement, affected: Affected) -> tuple[str, ...]:
    synchrony, because = measurement.synchrony, ", and ".join(measurement.reservations)
    p = f"p {'≤' if synchrony.sounding.p <= 1 / (1 + N_FLIPS) else '='} {synchrony.sounding.p:.2g}"
    trials = f"in {synchrony.n_trials} trials ({p})"
    lesion = "" if affected.lesion_ml is None else f" The lesion measures {affected.lesion_ml:.1f} mL."
    side = f"The {affected.side} hemisphere is affected, {'by the lesion mask' if affected.by_lesion else 'as given'}."
    if not measurement.responds:
        meaning = (
            f"That says little, because {because}."
            if because
            else "Check the sound's delivery and the patient's hearing before reading anything into that."
        )
        return f"No 40 Hz response above chance {trials}, so the sides are not compared. {meaning}", side + lesion
    if because:
        first = f"No finding is stated, because {because}. The test for a 40 Hz response gave {p}."
    else:
        first = f"A 40 Hz response follows the tones {trials}."
    regions = [_region(measurement, region) for region in measurement.regions]
    differs = any(measurement.verdict(region) in (Verdict.LOWER, Verdict.HIGHER) for region in measurement.regions)
    caution = ["Healthy people differ between the sides too. Without norms, no difference is called abnormal."]
    return first, side + lesion, *regions, *caution * differs


def _region(measurement: Measurement, region: str) -> str:
    affected, other = (
        f"{measurement.value('itpc', region, side):.2f} (z {measurement.value('itpc_z', region, side):.1f})"
        for side in measurement.sides
    )
    return (
        f"{REGIONS[region]}: ITPC {affected} on the affected {measurement.affected}, {other} on the "
        f"{measurement.sides[1]}.{_READINGS[measurement.verdict(region)]}"
    )


def methods(measurement: Measurement, runs: Sequence[Stimulated], study: Study, settings: StrokeSettings) -> Methods:
    steps, departures = _steps(measurement, runs, study, settings), _departures(measurement, runs, study, settings)
    return Methods(steps, departures, settings.in_words(), REFERENCE)


def noise_sources(runs: Sequence[Stimulated], article: str = "the ") -> str:
    return listed(dict.fromkeys(article + ("initial rest" if run.has_rest else "baselines") for run in runs))


def onset_sources(runs: Sequence[Stimulated]) -> str:
    return listed(dict.fromkeys(run.onsets.source for run in runs))


def _steps(
    measurement: Measurement, runs: Sequence[Stimulated], study: Study, settings: StrokeSettings
) -> dict[str, str]:
    vertices, anatomy = measurement.vertices, study.anatomy
    if vertices.normals is not None:
        cortex = "FreeSurfer's surface, halfway between white and pial, each along its normal."
    else:
        carried = (
            "in a template that was scaled to the digitized head, since there was no MRI"
            if anatomy.is_template
            else "carried to the patient by a non-linear registration"
            + " with the lesion left out" * bool(anatomy.lesion)
        )
        cortex = (
            f"fsaverage's cortex, {carried}. Orientations were free, and each vertex was read along the direction of "
            "its mean 40 Hz response, fitted on silence and tone together."
        )
    return {
        "Anatomy": f"The sources are {len(vertices.points):,} vertices of {cortex} Regions are Desikan-Killiany's. "
        + coregistration(study),
        "Recordings": f"{study.preparation(settings)} Onsets came from {onset_sources(runs)}.",
        "Cleaning": f"{cleaning_step(PASSBAND_HZ, settings)} Epochs reach from −1.5 to 1.5 s; "
        f"{measurement.synchrony.n_trials} of {sum(len(run.onsets.times_s) for run in runs)} were clean throughout.",
        "Sources": f"{settings.head_model_in_words.capitalize()}. "
        "Each run had its own whitened, depth-weighted minimum norm "
        f"(exponent 0.5, limit 10, SNR {settings.snr:g}), with the noise covariance from {noise_sources(runs)} and "
        f"{NOISE_LOADING:g} of its mean variance as loading.",
        "Synchrony": f"Morlet wavelets of {CYCLES:g} cycles gave inter-trial phase consistency (ITPC) and mean "
        "magnitude at 39, 40 and 41 Hz, which were averaged. Rest is −1 to 0 s. Each vertex's z is against −0.5 to "
        "−0.2 s, averaged over 0.4 to 0.7 s and then over a region.",
        "Reliability": "A surrogate negates a random half of the trials. A response is above chance if the steady "
        f"40 Hz phase locking at the best vertex exceeds that in 95% of {N_FLIPS} surrogates; {N_SURROGATES} give each "
        f"region's chance levels. The sides differ if the relative difference of ITPC reaches {LEAST_ASYMMETRY:g} and "
        f"its interval, from a jackknife over {N_BLOCKS} blocks of trials, excludes 0. A field that starts with the "
        "sound, lasts through the silence or peaks far from the auditory cortex is taken for an artifact.",
    }


def _departures(
    measurement: Measurement, runs: Sequence[Stimulated], study: Study, settings: StrokeSettings
) -> tuple[str, ...]:
    departures = [cleaning_departure(study, settings)]
    if settings.uses_ica:
        departures.append("ICA instead of signal-space projection.")
    if settings.max_movement_mm != 5:
        departures.append("Head movement was not limited to the paper's 5 mm.")
    if not all(run.onsets.from_sound for run in runs):
        departures.append("Onsets did not come from the recorded tone, so any jitter in its delivery lowers ITPC.")
    if not all(run.has_rest for run in runs):
        departures.append(
            "A run without clean rest before its first tone took its noise covariance from the baselines."
        )
    if measurement.vertices.normals is None:
        departures.append("A template's cortex with free orientations, instead of the patient's FreeSurfer surface.")
    if settings.vertices != 8000:
        departures.append(f"{len(measurement.vertices.points):,} vertices instead of 8,000.")
    return (
        *departures,
        "The paper calls the banks of the superior temporal sulcus the primary auditory cortex. That lies on the "
        "transverse temporal gyrus, whose values are given too.",
        "The paper does not give its wavelet's length, on which z depends, so z cannot be set beside the paper's.",
        "The paper tested a group. The chance levels, the artifact checks and the rule for a difference in one patient "
        "are megconn's, and were tested on simulations only. No outcome is predicted.",
    )
