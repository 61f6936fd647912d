"""What the protocols say alike: the shared parts of their methods texts, and bands and intervals within a sentence."""

from collections.abc import Mapping

from ..choices import State
from ..result import band_label
from ..sources import Band
from ..study import AnalysisSettings, Study
from ..words import shown


def anatomy_step(study: Study) -> str:
    anatomy = study.anatomy
    if anatomy.is_template:
        head = "There was no MRI: a template with the AAL atlas was scaled to the digitized head."
    else:
        refined = ", refined with the lesion left out" * bool(anatomy.lesion)
        head = f"Brain, skull and AAL atlas came from a non-linear registration of the T1 to a template{refined}."
    if anatomy.subject:
        head += " Where FreeSurfer's brain and head surfaces were given and sound, they were used instead."
    return f"{head} {coregistration(study)}"


def coregistration(study: Study) -> str:
    if study.has_trans:
        return "The user gave the coregistration."
    return f"MEG and {'template' if study.anatomy.is_template else 'MRI'} were aligned automatically."


def state_departures(settings: AnalysisSettings) -> list[str]:
    """For a paper on the resting state."""
    return [f"The state analyzed is {settings.state}, not rest."] * (settings.state != State.REST)


def band_edges(bands: Mapping[str, Band]) -> str:
    """As "theta 4–8, lower alpha 8–10 Hz"."""
    return ", ".join(f"{band_name(band)} {low:g}–{high:g}" for band, (low, high) in bands.items()) + " Hz"


def band_name(band: str) -> str:
    return band_label(band).lower()


def with_interval(value: float, low: float, high: float) -> str:
    return "{}, 95% interval {} to {}".format(*(shown(each, "+.2f") for each in (value, low, high)))
