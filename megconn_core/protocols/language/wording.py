"""What the language protocol says: on page one, as warnings, and in its methods."""

from ...findings import Finding, note, warning
from ...phrases import own_words, say
from ...result import Methods
from ...study.power_change import OUTLIER
from ...words import listed
from ..wording import anatomy_step, cleaning_step, with_interval
from .laterality import CHANCE, LEAST_BOUND, LEAST_INDEX, N_DECIDING, N_RESAMPLES, SHARES, Verdict
from .measurement import Measurement
from .regions import AREAS, BOTH, SIDES

_LEAST_DAMAGE = 0.05  # of a language region
_HEADLINES = {
    Verdict.LEFT: "Language: left hemisphere",
    Verdict.RIGHT: "Language: right hemisphere",
    Verdict.BILATERAL: "Language: bilateral",
    Verdict.UNDETERMINED: "Language: side undetermined",
}
_VERDICTS = {
    Verdict.LEFT: "Language lateralizes to the left hemisphere.",
    Verdict.RIGHT: "Language lateralizes to the right hemisphere.",
    Verdict.BILATERAL: "Language is bilateral.",
    Verdict.UNDETERMINED: "The side of language is undetermined.",
}
_PEAK_MM, _TEMPLATE_MM = 15, 25  # how far a peak may be off, on the patient's own anatomy and on a template
_REFERENCE = (
    "No method of lateralizing language with MEG is agreed on. The decrease of 13–35 Hz power is one in common use. "
    "The index and its limits are megconn's own, and were tested on simulated patients only."
)


def headline(measurement: Measurement) -> str:
    return _HEADLINES[measurement.sides.verdict]


def peak_reach_mm(measurement: Measurement) -> int:
    """How far a peak may be off."""
    return _TEMPLATE_MM if measurement.study.anatomy.is_template else _PEAK_MM


def power_name(measurement: Measurement) -> str:
    settings = measurement.settings
    return "beta power" if settings.band == "beta" else f"power at {settings.low_hz:g}–{settings.high_hz:g} Hz"


def about_sides(measurement: Measurement) -> tuple[str, ...]:
    """The verdict, each side's own response, and the frontal and temporal regions by themselves."""
    n_trials, power, index = measurement.change.n_trials, power_name(measurement), measurement.laterality.index
    said = _VERDICTS[measurement.sides.verdict]
    if not measurement.real:
        elsewhere = ""
        if (beyond := measurement.is_beyond_chance).any():
            region = measurement.region_of(int((measurement.change.decrease * beyond).argmax()))
            elsewhere = f" It decreases elsewhere, most of all {_in(region)}."
        return (
            f"{said} In {n_trials} trials, {power} decreased no more than by chance in the language regions of either "
            f"side.{elsewhere} Check the event, its timing, and that the patient did the task.",
        )
    verdict = (
        f"{said} The laterality index is {with_interval(index.value, index.low, index.high)} "
        f"(+1 is left, −1 right), from {n_trials} trials.{_why(measurement)}"
    )
    return (
        verdict,
        *(_about_side(measurement, side) for side in SIDES),
        _by_area(measurement),
        *_about_lesion(measurement),
    )


def _why(measurement: Measurement) -> str:
    sides, laterality = measurement.sides, measurement.laterality
    if sides.is_crossed:
        return " The frontal and the temporal response lie on opposite sides."
    if sides.verdict is not Verdict.UNDETERMINED:
        return ""
    if len(laterality.responding) == 1:
        return f" Only the {laterality.responding[0]} side is beyond chance, but the other may be nearly as strong."
    return " Both sides respond, and it is not sure that one leads."


def _about_side(measurement: Measurement, side: str) -> str:
    found = [
        f"{each.decrease:.0%} {_in(measurement.region_of(each.source))}"
        for (_, its_side), each in measurement.real.items()
        if its_side == side
    ]
    if not found:
        return f"On the {side}, no decrease is beyond chance. A weak one would be missed."
    return f"On the {side}, {power_name(measurement)} decreases by {', and by '.join(found)}."


def _by_area(measurement: Measurement) -> str:
    def about(area: str) -> str:
        laterality = measurement.sides.lateralities[area]
        if not laterality.responding:
            return f"{area.capitalize()} regions: no response."
        index = laterality.index
        return (
            f"{area.capitalize()} regions: {laterality.verdict} ({with_interval(index.value, index.low, index.high)})."
        )

    return " ".join(map(about, AREAS))


def _about_lesion(measurement: Measurement) -> list[str]:
    """The nearest peak. A decrease is wider than its peak, so the sentence must not read as a margin."""
    distances_mm = {
        key: mm for key, it in measurement.real.items() if (mm := measurement.lesion_mm(it.source)) is not None
    }
    if not distances_mm:
        return []
    (area, side), mm = min(distances_mm.items(), key=lambda each: each[1])
    noun, within_mm = measurement.study.lesion_noun, peak_reach_mm(measurement)
    if mm == 0:
        return [f"The {side} {area} peak lies inside the {noun}; its place is uncertain by {within_mm} mm."]
    nearer = "it may lie inside it" if mm <= within_mm else "language cortex may lie much nearer"
    return [f"The nearest peak, {side} {area}, lies {mm:.0f} ± {within_mm} mm from the {noun}'s edge; {nearer}."]


def _in(region: str) -> str:
    return region if region.startswith("near") else f"in the {region}"


def caution(measurement: Measurement) -> str:
    if not measurement.real:
        return "This says nothing about where language is, and nothing about where it is not."
    approximate = " On a template, their places may be 1 to 2 cm off." if measurement.study.anatomy.is_template else ""
    return (
        "The maps show cortex that takes part in this task, and not which cortex language needs. Where nothing is "
        f"colored, language may still be.{approximate}"
    )


def findings(measurement: Measurement) -> list[Finding]:
    settings, found = measurement.settings, []
    if measurement.interval_s < settings.until_s - settings.baseline_from_s:
        problem = say(
            "The events are {interval_s:.1f} s apart, so each baseline overlaps the response to the one before.",
            interval_s=measurement.interval_s,
        )
        action = say("That hides a decrease. Shorten the baseline or the response, or choose fewer kinds of event.")
        found.append(warning("trials-overlap", problem, action))
    anatomy = measurement.study.anatomy
    causes = {measurement.study.lesion_noun: anatomy.lesion, "resection": anatomy.removed}
    for side, share in measurement.damaged.items():
        if share >= _LEAST_DAMAGE and measurement.sides.verdict != side:
            problem = say(
                "The {cause} takes up {share:.0%} of a language region on the {side}.",
                cause=own_words(listed((cause for cause, mask in causes.items() if mask), "or")),
                share=share,
                side=own_words(side),
            )
            action = say("It may hide a response there, so that side may matter more than it seems.")
            found.append(warning("language-region-damaged", problem, action))
    echoes = measurement.regions.of(BOTH) & ~measurement.is_own & measurement.is_beyond_chance
    if echoes.any():
        problem = say("A decrease in the hand area or the occipital lobe reaches into the language regions.")
        action = say("It counts as no response, and widens the interval of the index.")
        found.append(note("decrease-nearby", problem, action))
    return found


def methods(measurement: Measurement) -> Methods:
    study, settings = measurement.study, measurement.settings
    cleaning = study.preparation(settings), cleaning_step(settings.passband_hz, settings)
    shares = listed(f"{100 * each:g}%" for each in SHARES[:N_DECIDING])
    steps = {
        "Anatomy": anatomy_step(study),
        "Cleaning": " ".join(filter(None, cleaning)),
        "Trials": (
            f"Trials in bad time, or with over {OUTLIER:g} times the median trial's power in the band, were left out. "
            "Each run's average was subtracted from its trials, so that an evoked field counts as no change."
        ),
        "Sources": (
            f"Power at {settings.low_hz:g}–{settings.high_hz:g} Hz from {settings.from_s:g} to {settings.until_s:g} s "
            "was compared with the baseline by a scalar beamformer, with one filter for both and for each run. The "
            f"head model was {settings.head_model_in_words}. A decrease is beyond chance at p < {CHANCE:g}, by "
            "swapping baseline and response in random blocks of trials, and allowing for the number of sources."
        ),
        "Regions": (
            "Frontal: the inferior and middle frontal gyri. Temporal: the superior and middle temporal, supramarginal "
            "and angular gyri. Both end at z = 40 mm in MNI space, and were made alike on the two sides."
        ),
        "Laterality": (
            f"A side's response is the mean decrease in the strongest {shares} of each region, less what noise alone "
            "gives. The index is (left − right) / (left + right), averaged over those three thresholds. Its interval "
            f"is from {N_RESAMPLES} bootstrap samples of the trials, and allows for their noise alone. A side is named "
            f"if it is beyond chance, the index reaches {LEAST_INDEX:g} and the interval ends beyond {LEAST_BOUND:g}. "
            "Bilateral means that both sides are beyond chance and the index is smaller, or that the frontal and "
            "temporal regions name opposite sides. Anything else is undetermined."
        ),
    }
    return Methods(steps, (), settings.in_words(), _REFERENCE)
