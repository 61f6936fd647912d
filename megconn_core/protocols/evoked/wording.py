"""What the evoked protocol says: on page one, under its pictures, and in its methods."""

import math
import re
from collections import Counter

import numpy as np

from ...findings import Finding, note, warning
from ...phrases import own_words, say
from ...result import Methods
from ...sources.dipoles import LOCAL_SHARE
from ...study.places import direction_in_words
from ...words import listed, shown
from ..wording import anatomy_step, cleaning_step
from . import averages, beta, responses
from .averages import Status
from .measurement import ALLOWANCE_MM, APPROXIMATE_MM, BETA, Measurement, Response, why_approximate
from .responses import Fault, Found, Source

_SUBJECTS = {"hand": "hand", "foot": "foot", "hearing": "ear", "sight": "visual field", "movement": "movement"}
_BOTH = {"hand": "Both hands", "foot": "Both feet", "movement": "Movement of both sides"}
FAULTS = {
    Fault.WEAK: "nothing stands out from the noise",
    Fault.UNREPEATED: "odd and even trials do not both show it",
    Fault.APART: "odd and even trials place it differently",
    Fault.UNSURE: "it is too faint to be placed",
    Fault.MISFIT: "there is a field, but no dipole explains it",
}
_DOUBTFUL_LOSS = 0.3  # of the trials
_LONG_ARTIFACT_S = 0.011  # it is looked for until 12 ms
_DOUBTFUL_GOODNESS = 0.7
_MAPS = "Colors show the measured field from above, and lines the fit's."


def title(measurement: Measurement) -> str:
    return f"{measurement.settings.paradigm.capitalize()} mapping"


def subject(measurement: Measurement) -> str:
    """What was mapped, as "Left hand"."""
    noun, side = measurement.task.noun, measurement.settings.stimulated
    if noun == "hearing" or side == "not_given":
        return noun.capitalize()
    if side == "both":
        return _BOTH.get(noun, noun.capitalize())
    return f"{side.capitalize()}{'-sided' if noun == 'movement' else ''} {_SUBJECTS[noun]}"


def label(measurement: Measurement, response: Response, with_side: bool = True) -> str:
    side = f"{response.side} hemisphere" if response.is_side_sure else "midline"
    parts = {
        side: with_side,
        "approximate": measurement.is_approximate,
        "questioned": measurement.is_questioned(response),
    }
    return ", ".join([f"{subject(measurement)}: {response.name}", *(words for words, holds in parts.items() if holds)])


def tag(measurement: Measurement, response: Response) -> str:
    """Beside its mark in a picture. Its side is that of what was mapped, and never the hemisphere's."""
    name = "beta" if response.peak else response.name
    return f"{subject(measurement)} {name}{', questioned' * measurement.is_questioned(response)}"


def statements(measurement: Measurement) -> tuple[str, ...]:
    said = [_overview(measurement)]
    for each in measurement.responses:
        said += [about_response(measurement, each), *questions(measurement, each)]
    said += _about_missing(measurement)
    if not measurement.responses:
        return (*said, "That does not show that the function is absent, or where it lies.")
    if why := why_approximate(measurement.study, measurement.quality):
        said.append(f"All places are approximate, and may be 1 to 2 cm off, because {why}.")
    said.append(
        "A response marks one point of a working area, and not its edge or its fibers. No distance from it shows that "
        "tissue can be removed."
    )
    return tuple(said)


def _overview(measurement: Measurement) -> str:
    n_trials, side = measurement.averages.n_trials, measurement.settings.stimulated
    what = subject(measurement) + (
        f", {side} ear" if not measurement.task.is_crossed and side in ("left", "right") else ""
    )
    if not measurement.trials:
        return (
            f"{what}: an average of {n_trials} trials, made by another program. It has no halves to compare, so it was "
            "judged against its baseline alone."
        )
    return f"{what}: {n_trials} of {len(measurement.trials)} trials were averaged."


def about_response(measurement: Measurement, response: Response) -> str:
    what = f"{response.name} at {shown(response.latency_ms, '.0f')} ms"
    if response.peak and measurement.beta:
        what = f"Beta decrease of {measurement.beta.change.decrease[response.peak.source]:.0%}"
    side = f"{response.side} hemisphere" if response.is_side_sure else "too near the midline to tell its side"
    text = f"{what}: {side}, {'approximately ' * measurement.is_approximate}{_region(response)}."
    noun, within = measurement.study.lesion_noun, f"{response.uncertainty_mm:.0f} mm"
    if response.lesion_mm is None:
        return f"{text} Its place is uncertain by {within}."
    if response.lesion_mm == 0:
        return f"{text} It lies inside the {noun}; its place is uncertain by {within}."
    touching = ", so it may lie inside it" if round(response.lesion_mm) <= response.uncertainty_mm else ""
    return f"{text} It lies {response.lesion_mm:.0f} ± {within} from the {noun}'s edge{touching}."


def _region(response: Response) -> str:
    """Without its side. A warped atlas cannot tell the banks of the central sulcus apart, as a surgeon would assume."""
    region = re.sub("(left|right) ", "", response.place.region)
    region = re.sub("(pre|post)central gyrus", "central region", region)
    return region if region.startswith("near") else f"in the {region}"


def questions(measurement: Measurement, response: Response) -> list[str]:
    """They follow the response's own sentence on page one."""
    lies = [f"on the same side as the {_stimulus(measurement)}"] if measurement.is_on_stimulated_side(response) else []
    if response.is_unusual:
        lies.append(f"{response.unusual_mm:.0f} mm from {measurement.task.usual_place}")
    return [f"Questioned: the {response.side} hemisphere's {response.name} lies {listed(lies)}."] if lies else []


def _stimulus(measurement: Measurement) -> str:
    return "movement" if measurement.task.noun == "movement" else f"stimulated {_SUBJECTS[measurement.task.noun]}"


def _about_missing(measurement: Measurement) -> list[str]:
    """Of the first component, and of any whose latency the user has set. A later one is often absent."""
    said, first = [], measurement.found[0]
    if not measurement.responses:
        faults = [source.fault for each in measurement.found for source in each.sources if source.fault]
        said.append(f"No reliable response: {FAULTS[max(faults, key=list(Fault).index, default=Fault.WEAK)]}.")
    else:
        missing = (
            it for it in measurement.found if not it.passed and (it is first or it.choice.latency_ms is not None)
        )
        said += [f"No reliable {each.component.name}: {_why(each)}." for each in missing]
    is_of_both = not measurement.task.is_crossed or (measurement.settings.stimulated, measurement.task.noun) == (
        "both",
        "hand",
    )
    if is_of_both and len(first.passed) == 1:
        said.append(
            f"Only one hemisphere has a reliable {first.component.name}. The other's may be too faint to be seen."
        )
    if measurement.settings.paradigm == "motor" and not measurement.named(BETA):
        needs = f"it takes {beta.FEWEST_TRIALS} clean trials of a continuous run, filtered to hold 13–30 Hz"
        said.append(f"No reliable beta decrease: {FAULTS[Fault.WEAK] if measurement.beta else needs}.")
    return said


def _why(found: Found) -> str:
    return FAULTS[next((each.fault for each in found.sources if each.fault), Fault.WEAK)]


def doubts(measurement: Measurement, response: Response) -> list[Finding]:
    """The findings that belong to one response."""
    found, name, side = [], own_words(response.name), own_words(response.side)
    if measurement.is_on_stimulated_side(response):
        problem = say(
            "The {name} is in the {side} hemisphere, on the side of the {stimulus}.",
            name=name,
            side=side,
            stimulus=own_words(_stimulus(measurement)),
        )
        action = say(
            "That is how a mirrored MRI or a wrong label shows. Check the MRI's sides, the run, the event and the "
            "stimulated side before you take it for the patient's own organization."
        )
        found.append(warning("same-side", problem, action))
    if response.is_unusual:
        problem = say("The {side} {name} is not where such a response usually is.", name=name, side=side)
        action = say("Check the coregistration, the paradigm and the field map. A lesion may also have displaced it.")
        found.append(warning("unusual-place", problem, action))
    if response.source and response.source.fit.goodness < _DOUBTFUL_GOODNESS:
        problem = say(
            "The dipole of the {side} {name} explains only {goodness:.0%} of the field near it.",
            name=name,
            side=side,
            goodness=response.source.fit.goodness,
        )
        found.append(note("low-goodness", problem, say("Noise accounts for that. More trials would place it better.")))
    return found


def findings(measurement: Measurement) -> list[Finding]:
    settings = measurement.settings
    found = [finding for each in measurement.responses for finding in doubts(measurement, each)]
    if measurement.responses and measurement.task.is_crossed and settings.stimulated == "not_given":
        problem = say("It is not said which side was stimulated or moved, so the responses' side was not checked.")
        found.append(warning("side-unchecked", problem, say("Give it in the settings."), "--set stimulated=SIDE"))
    if lost := _lost(measurement):
        n_lost = len(measurement.trials) - measurement.averages.n_trials
        make = warning if n_lost > _DOUBTFUL_LOSS * len(measurement.trials) else note
        found.append(make("trials-left-out", say("Trials that were left out: {lost}.", lost=own_words(lost))))
    if n_kept := sum(each.status is Status.KEPT for each in measurement.trials):
        found.append(note("kept-by-user", say("Trials that the user chose to keep: {n_kept}.", n_kept=n_kept)))
    if measurement.bridged_s:
        problem = say("The stimulus artifact lasts {span}.", span=own_words(_bridged(measurement)))
        problem = say("The user gave the stimulus artifact's length.") if settings.bridge == "fixed" else problem
        found.append(note("stimulus-bridged", problem, say("It was bridged before any filter.")))
    if measurement.bridged_s and settings.bridge == "auto" and measurement.bridged_s[1] >= _LONG_ARTIFACT_S:
        action = say("Look at the traces. If the stimulus comes later than its event, set the delay.")
        found.append(warning("stimulus-long", say("The stimulus artifact may outlast its bridge."), action))
    high_hz = min(each.recording.raw.info["lowpass"] or math.inf for each in measurement.study.runs)
    if high_hz < min(measurement.task.band_hz[1], settings.passband_hz[1]) / 2:
        problem = say("The recording holds nothing above {high_hz:g} Hz.", high_hz=high_hz)
        found.append(
            warning("low-pass", problem, say("Early responses are blurred, and their latencies are less sure."))
        )
    return found


def _lost(measurement: Measurement) -> str:
    counts = Counter(each.status for each in measurement.trials if not each.status.counts)
    return listed(f"{count} {status}" for status, count in counts.items())


def _bridged(measurement: Measurement) -> str:
    return "from {} to {} ms".format(*(shown(1000 * each, ".0f") for each in measurement.bridged_s or ()))


def quality_rows(measurement: Measurement) -> dict[str, str]:
    rows = {
        "Noise model": "the ongoing activity"
        if measurement.trials
        else "an evenly active brain, as large as the baseline",
        "Stimulus artifact bridged": _bridged(measurement) if measurement.bridged_s else "no",
    }
    return rows | ({"Trials left out": _lost(measurement) or "none"} if measurement.trials else {})


def _drawn(measurement: Measurement) -> str:
    runs = measurement.averages.runs
    return f" The sensors are those of run {measurement.run_number(runs[0].run)}." if len(runs) > 1 else ""


def average_caption(measurement: Measurement) -> str:
    return f"Colors show the field from above, at the marked time. No dipole is drawn for it.{_drawn(measurement)}"


def response_caption(measurement: Measurement, response: Response, source: Source) -> str:
    choice = next(each.choice for each in measurement.found if source in each.sources)
    dipole = source.dipole
    when = f"{shown(response.latency_ms, '.1f')} ms{'' if choice.latency_ms is None else ', as the user chose'}"
    pointing = direction_in_words(measurement.study.anatomy, np.array(dipole.position), np.array(dipole.direction))
    volume = f"{dipole.confidence_mm3:,.0f}" if dipole.confidence_mm3 >= 1 else "under 1"
    pair = " It was fitted together with a second dipole." if len(source.fit.dipoles) > 1 else ""
    halves = "" if source.apart_mm is None else f" Odd and even trials place it {source.apart_mm:.0f} mm apart."
    return (
        f"At {when}: {dipole.moment_nam:.0f} nAm, {source.z:.0f} times the noise, pointing {pointing}. Goodness "
        f"{source.fit.goodness:.0%} in the {choice.sensors or 'nearest'} sensors, confidence volume {volume} "
        f"mm³.{pair}{halves} {_MAPS}{_drawn(measurement)}"
    )


def methods(measurement: Measurement) -> Methods:
    study, settings, task = measurement.study, measurement.settings, measurement.task
    windows = listed(f"{each.name} at {_in_ms(each.window_s)}" for each in task.components)
    bridge = "The stimulus artifact was bridged by a straight line before any filter." if measurement.bridged_s else ""
    if measurement.trials:
        cleaning = bridge, study.preparation(settings), cleaning_step(settings.passband_hz, settings)
        rejected = (
            f" A trial was left out if its range was {averages.OUTLIER:g} times the median trial's in a tenth of the "
            "sensors, or twice that in one."
        )
        averaging = f"Trials in clean time were averaged in each run.{rejected if settings.rejection == 'auto' else ''}"
        noise = "the ongoing activity"
        passing = (
            f"it was {responses.LEAST_Z:g} times the noise, as measured between blocks of successive trials; odd and "
            f"even trials each showed at least half of it, and {responses.LEAST_Z_OF_HALF:g} times their noise; their "
            f"own dipoles lay within {responses.APART_MM:g} mm, or within their confidence volumes"
        )
    else:
        projected = "With 100 sensors or more, the fields that room, heart and eyes can make were projected out."
        filtered = f"The average was low-passed at {settings.passband_hz[1]:g} Hz."
        cleaning = bridge, filtered, "" if settings.cleaning == "off" else projected
        averaging, noise = "Another program has averaged the trials.", "a model of an evenly active brain"
        passing = f"it was {responses.LEAST_Z_OF_BASELINE:g} times the noise in the baseline"
    steps = {
        "Anatomy": anatomy_step(study),
        "Cleaning": " ".join(filter(None, cleaning)),
        "Averages": f"{averaging} The baseline was {_in_ms(task.baseline_s)}. The windows were: {windows}.",
        "Dipoles": (
            f"A dipole was fitted at each peak, or two if both hemispheres responded. The head model was "
            f"{settings.head_model_in_words}, and the sensors were whitened by {noise}. Goodness of fit is the share "
            f"of the unwhitened field that is explained in the {LOCAL_SHARE:.0%} of the sensors nearest to the dipole, "
            "or in the user's group. The maps are sLORETA's."
        ),
        "Reliability": (
            f"A response passed if {passing}; its goodness was {responses.LEAST_GOODNESS:.0%}, allowing for noise; and "
            f"its confidence volume reached no farther than {responses.LONGEST_REACH_MM:g} mm. Its uncertainty joins "
            f"that reach with {APPROXIMATE_MM if measurement.is_approximate else ALLOWANCE_MM:g} mm, allowed for the "
            "coregistration and the head model. Regions are named by a warped atlas, which may be a gyrus off. No "
            "latency is judged normal or abnormal. The limits come from no guideline, and megconn's fits were tested "
            "on simulated patients and one healthy adult."
        ),
    }
    if measurement.beta:
        steps["Beta decrease"] = (
            f"Power at {beta.WINDOWS.band_hz[0]:g}–{beta.WINDOWS.band_hz[1]:g} Hz at {_in_ms(beta.WINDOWS.active_s)} "
            f"was compared with that at {_in_ms(beta.WINDOWS.baseline_s)}, through one beamformer, in "
            f"{measurement.beta.change.n_trials} trials less their average. A hemisphere's peak passed at p < "
            f"{beta.CHANCE:g}, corrected for all sources by permutation, if both halves of the trials showed it. Its "
            "reach is from a bootstrap."
        )
    return Methods(steps, (), settings.in_words(), "")


def _in_ms(window_s: tuple[float, float]) -> str:
    return "{} to {} ms".format(*(shown(1000 * each, ".0f") for each in window_s))
