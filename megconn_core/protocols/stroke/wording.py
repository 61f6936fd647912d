"""The stroke protocol's statements and methods text."""

from collections.abc import Sequence

from ...anatomy.cortex import SIDES
from ...result import Methods
from ...study import Study
from ...words import listed, shown
from ..wording import BESIDE_NORMS, cleaning_departure, cleaning_step, coregistration
from .measurement import OTHER, AffectedSide, Measurement
from .settings import BANKS, CYCLES, HEMISPHERE, HESCHL, NOISE_LOADING, PASSBAND_HZ, PLACES, StrokeSettings
from .synchrony import BETWEEN_SIDES, N_BLOCKS, N_FLIPS, N_SURROGATES
from .trials import ToneRun

REFERENCE = (
    "Pellegrino G, Arcara G, Cortese AM, Weis L, Di Tomasso S, Marioni G, Masiero S, Piccione F. Cortical "
    "gamma-synchrony measured with magnetoencephalography is a marker of clinical status and predicts clinical outcome "
    "in stroke survivors. NeuroImage: Clinical (2019), doi:10.1016/j.nicl.2019.102092."
)
_MOST_SHOWN = 10.0  # a larger ratio only says that its divisor is near chance
_CAUTION = "The interval covers recording noise only, and healthy people differ between the sides too."


def statements(measurement: Measurement, affected: AffectedSide, has_norms: bool = False) -> tuple[str, ...]:
    synchrony, because = measurement.synchrony, ", and ".join(measurement.reservations)
    p = f"p {'≤' if synchrony.sounding.p <= 1 / (1 + N_FLIPS) else '='} {synchrony.sounding.p:.2g}"
    trials = f"in {synchrony.n_trials} trials ({p})"
    lesion = "" if affected.lesion_ml is None else f" The lesion measures {affected.lesion_ml:.1f} mL."
    side = f"The {affected.side} hemisphere is affected, {'by the lesion mask' if affected.by_lesion else 'as given'}."
    side += lesion
    if not measurement.responds:
        meaning = (
            f"That says little, because {because}."
            if because
            else "Check the sound's delivery and the patient's hearing before reading anything into that."
        )
        return f"No 40 Hz response above chance {trials}, so the sides are not compared. {meaning}", side
    if because:
        withheld = f"No finding is stated, because {because}. The test for a 40 Hz response gave {p}."
        return withheld, side, _phase_locking(measurement)
    response = f"A 40 Hz response follows the tones {trials}."
    if measurement.differing_regions:
        norms = BESIDE_NORMS if has_norms else "Without norms, no difference is called abnormal."
        return _difference(measurement), side, response, _phase_locking(measurement), f"{_CAUTION} {norms}"
    return response, _no_difference(measurement), side, _phase_locking(measurement)


def percent(ratio: float) -> str:
    return f"{ratio:.0%}" if ratio < _MOST_SHOWN else f"over {_MOST_SHOWN:.0%}"


def finding_label(measurement: Measurement) -> str:
    """What is stated of a response, in a few words."""
    if not measurement.differing_regions:
        return "40 Hz response to the tones"
    weaker = measurement.weaker_side(measurement.differing_regions[0])
    return f"40 Hz response weaker on {_named(measurement, weaker)}"


def reading(measurement: Measurement, region: str) -> str:
    """A region's verdict, for a table."""
    if region in measurement.differing_regions:
        return f"weaker on the {measurement.weaker_side(region)}"
    if measurement.regions_conflict:
        return "the regions disagree"
    return "may be position or anatomy" if measurement.beyond_noise(region) else measurement.verdict(region).value


def _named(measurement: Measurement, side: str) -> str:
    return f"the {'affected' if side == measurement.affected else 'unaffected'} {side} side"


def _loss(ratio: float) -> str:
    """By how much the weaker side falls short of the stronger. A measurement never shows that all is lost."""
    return f"{min(1 - min(ratio, 1 / ratio), 0.99):.0%}"


def _size(measurement: Measurement, region: str) -> str:
    """Of sides that differ beyond noise."""
    ratio, weaker = measurement.ratios[region], measurement.weaker_side(region)
    least, most = ratio.bounds() if ratio.value > 1 else reversed(ratio.bounds())
    sides = f"on {_named(measurement, weaker)} than on the {OTHER[weaker]}"
    if measurement.is_above_chance(region, weaker):
        size = f"{_loss(ratio.value)} weaker {sides} (95% interval {_loss(least)} to {_loss(most)})"
    else:
        size = f"at least {_loss(least)} weaker {sides} (by its 95% interval), and not above chance on the {weaker}"
    return f"In {PLACES[region]}, the 40 Hz response is {size}."


def _difference(measurement: Measurement) -> str:
    size = _size(measurement, measurement.differing_regions[0])
    return f"{size} That is more than noise and the head's position can make."


def _no_difference(measurement: Measurement) -> str:
    if not measurement.compared_regions:
        return "It is too weak in the auditory regions to compare the sides."
    if measurement.regions_conflict:
        return "The regions disagree on which side responds less, so none is named. Check the coregistration."
    region = measurement.compared_regions[0]
    ratio = measurement.ratios[region]
    if measurement.beyond_noise(region):
        limit = BETWEEN_SIDES.limits(measurement.by_position)[ratio.value > 1]
        return (
            f"{_size(measurement, region)} That is beyond recording noise, but not clearly beyond what the head's "
            f"position and the anatomy of the two sides can make (about {_loss(limit)}), so no loss is stated."
        )
    low, high = map(percent, ratio.bounds())
    return (
        f"The sides do not differ clearly. In {PLACES[region]}, the response on "
        f"{_named(measurement, measurement.affected)} is {percent(ratio.value)} of that on the {measurement.sides[1]} "
        f"(95% interval {low} to {high})."
    )


def _phase_locking(measurement: Measurement) -> str:
    def both(measure: str, region: str, form: str) -> str:
        return " and ".join(f"{shown(measurement.value(measure, region, side), form)} {side}" for side in SIDES)

    regions = [region for region in (HESCHL, BANKS) if region in measurement.regions] or [HEMISPHERE]
    values = "; ".join(f"{both('itpc', region, '.2f')} in {PLACES[region]}" for region in regions)
    return (
        f"Inter-trial phase consistency (ITPC, from 0 to 1) is {values}, where its z score against the silence before "
        f"the tone is {both('itpc_z', regions[-1], '.1f')}."
    )


def methods(measurement: Measurement, runs: Sequence[ToneRun], study: Study, settings: StrokeSettings) -> Methods:
    steps, departures = _steps(measurement, runs, study, settings), _departures(measurement, runs, study, settings)
    return Methods(steps, departures, settings.in_words(), REFERENCE)


def noise_sources(runs: Sequence[ToneRun], article: str = "the ") -> str:
    return listed(dict.fromkeys(article + ("initial rest" if run.has_rest else "baselines") for run in runs))


def onset_sources(runs: Sequence[ToneRun]) -> str:
    return listed(dict.fromkeys(run.onsets.source for run in runs))


def _steps(measurement: Measurement, runs: Sequence[ToneRun], study: Study, settings: StrokeSettings) -> dict[str, str]:
    vertices, anatomy = measurement.vertices, study.anatomy
    if vertices.normals is not None:
        cortex = "FreeSurfer's surface, halfway between white and pial, each along its normal."
    else:
        carried = (
            "in a template that was scaled to the digitized head, since there was no MRI"
            if anatomy.is_template
            else "carried to the patient by a non-linear registration"
            + (" with the lesion left out" if anatomy.lesion else "")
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
        "region's chance levels. A field that starts with the sound, lasts through the silence or peaks far from the "
        "auditory cortex is taken for an artifact.",
        "Sides": "ITPC cannot pass 1, so the sides are compared by their strength: the amplitude, over one trial's "
        "noise, that gives a region's ITPC once the chance level is taken off. The interval of their ratio comes from "
        f"a jackknife over {N_BLOCKS} blocks of trials. With this head position, the sensors get "
        f"{measurement.left_over_right_field:.2f} times as large a field from the left auditory cortex as from the "
        f"right. A difference is stated if the ratio lies {BETWEEN_SIDES.of_value:g} times beyond the range from that "
        f"to 1, and its whole interval {BETWEEN_SIDES.of_interval:g} times, in the region that responds most.",
    }


def _departures(
    measurement: Measurement, runs: Sequence[ToneRun], study: Study, settings: StrokeSettings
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
        "The paper tested a group. The chance levels, the artifact checks, the strength and the rule for a difference "
        "in one patient are megconn's, and were tested on simulations only. No outcome is predicted.",
    )
