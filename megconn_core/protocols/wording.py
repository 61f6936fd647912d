"""What the protocols say alike: the shared parts of their methods texts, and bands and numbers in sentences."""

from collections.abc import Mapping

import numpy as np

from ..choices import State
from ..cleaning import Artifact
from ..result import band_label
from ..sources import Band
from ..stats import Interval
from ..study import AnalysisSettings, Study
from ..words import listed, shown

BESIDE_NORMS = "The comparison with norms is a result of its own, and neither is a diagnosis."

# The measures that several protocols share, as a sentence names them for the first time.
SPELLED_OUT = {
    "nai": "Activity (neural activity index, NAI)",
    "relative_nai": "The share of activity (relative neural activity index, NAI)",
    "gmim": "Connectivity (global multivariate interaction measure, GMIM)",
    "gmim_debiased": "Connectivity above chance (global multivariate interaction measure, GMIM)",
}
_KINDS = {Artifact.HEART: "heart", Artifact.EYE: "eye", Artifact.MUSCLE: "muscle", Artifact.METAL: "dental-work"}


def anatomy_step(study: Study) -> str:
    anatomy = study.anatomy
    if anatomy.is_template:
        head = "There was no MRI: a template with the AAL atlas was scaled to the digitized head."
    else:
        refined = ", refined with the lesion left out" if anatomy.lesion else ""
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
    """The departure from a paper on the resting state, if another state was analyzed."""
    return [f"The state analyzed is {settings.state}, not rest."] if settings.state != State.REST else []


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


# The cleaning, as every protocol's methods text tells it.


def cleaning_step(passband_hz: Band, settings: AnalysisSettings) -> str:
    filtered = (
        f"Each run was filtered at {passband_hz[0]:g}–{passband_hz[1]:g} Hz and notched at the line frequency and at "
        "the tones of head position coils, if it had them."
    )
    if settings.cleaning == "off":
        return f"{filtered} Automatic cleaning was off: only what the file or the user marks as bad was left out."
    bad = "Bad sensors and segments were left out, and jumps of single sensors bridged."
    return f"{filtered} {bad} {_components(settings)}".strip()


def _components(settings: AnalysisSettings) -> str:
    if settings.cleaning == "ssp":
        return "The field patterns of heartbeats, eye events and dental work, where found, were projected out (SSP)."
    if not settings.uses_ica:
        return ""
    kinds = listed(word for kind, word in _KINDS.items() if kind not in settings.spared_artifacts)
    fits = "one seeded fit" if settings.ica_restarts == 1 else f"the best of {settings.ica_restarts} fits"
    others = ", and all others, with any spikes, were left in" if settings.spared_artifacts else ""
    by_events = (
        " Those of heart and eyes were subtracted only at the times and frequencies at which they stood out, after the "
        "mean heartbeat."
    )
    return (
        f"{kinds.capitalize()} components were recognized by time course and field pattern among up to "
        f"{settings.ica_components} independent components (FastICA, {fits}) and removed{others}."
    ) + (by_events if settings.cleaning == "ica" else "")


def cleaning_departure(study: Study, settings: AnalysisSettings) -> str:
    amended = any(run.choices.channels or run.choices.spans or run.choices.components for run in study.runs)
    if settings.cleaning == "off":
        return "Automatic cleaning was off."
    found = f"Artifacts were found automatically, {'and amended by the user' if amended else 'not by eye'}."
    by_events = " Heart and eyes were subtracted where they occur, since removing whole components bends the maps."
    return found + (by_events if settings.cleaning == "ica" and settings.ica_components > 0 else "")


def without_ica(settings: AnalysisSettings) -> str | None:
    """The departure from a paper that used ICA, if there is one."""
    if settings.cleaning == "ssp":
        return "Signal-space projection (SSP) instead of ICA."
    return None if settings.uses_ica else "No ICA was used."
