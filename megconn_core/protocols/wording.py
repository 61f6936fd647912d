"""What the protocols say alike: the shared parts of their methods texts, and bands and intervals within a sentence."""

from collections.abc import Mapping

import numpy as np

from ..choices import State
from ..result import band_label
from ..sources import Band
from ..stats import Interval
from ..study import AnalysisSettings, Study
from ..words import shown

BESIDE_NORMS = "The comparison with norms is a result of its own, and neither is a diagnosis."


def anatomy_step(study: Study) -> str:
    anatomy = study.anatomy
    if anatomy.is_template:
        head = "There was no MRI: a template with the AAL atlas was scaled to the digitized head."
    else:
        refined = ", refined with the lesion left out" * bool(anatomy.lesion)
        head = f"Brain, skull and AAL atlas came from a non-linear registration of the T1 to a template{refined}."
    if anatomy.subject:
        head += " Where FreeSurfer's brain and head surfaces were given and sound, they were used instead."
    if anatomy.removed:
        head += " The resection was left out of that registration, and has no sources and no labels."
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


def ratio_in_words(ratio: float, low: float, high: float, remark: str = "", than: str = "") -> str:
    """As "52% lower (95% interval 41% to 60%)". A remark joins the interval, and `than` comes before it."""
    ends = sorted((low, high), key=lambda each: abs(np.log(each)))
    if low < 1 < high:
        interval = f"{_percent(low)} lower to {_percent(high)} higher"
    else:
        interval = f"{_percent(ends[0])} to {_percent(ends[1])}"
    direction = "lower" if ratio < 1 else "higher"
    return f"{_percent(ratio)} {direction}{than} (95% interval {interval}{remark and f'; {remark}'})"


def log_ratio_in_words(log_ratio: Interval, than: str = "") -> str:
    ratio, low, high = np.exp([log_ratio.value, *log_ratio.bounds()])
    return ratio_in_words(ratio, low, high, than=than)


def _percent(ratio: float) -> str:
    return f"{abs(ratio - 1):,.0%}"
