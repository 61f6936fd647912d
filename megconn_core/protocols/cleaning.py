"""The cleaning, as every protocol's methods text tells it."""

from ..cleaning import Artifact
from ..sources import Band
from ..study import AnalysisSettings, Study
from ..words import listed

_KINDS = {Artifact.HEART: "heart", Artifact.EYE: "eye", Artifact.MUSCLE: "muscle", Artifact.METAL: "dental-work"}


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
    others = ", and all others, with any spikes, were left in" * bool(settings.spared_artifacts)
    by_events = (
        " Those of heart and eyes were subtracted only at the times and frequencies at which they stood out, after the "
        "mean heartbeat."
    )
    return (
        f"{kinds.capitalize()} components were recognized by time course and field pattern among up to "
        f"{settings.ica_components} independent components (FastICA, {fits}) and removed{others}."
    ) + by_events * (settings.cleaning == "ica")


def cleaning_departure(study: Study, settings: AnalysisSettings) -> str:
    amended = any(run.choices.channels or run.choices.spans or run.choices.components for run in study.runs)
    if settings.cleaning == "off":
        return "Automatic cleaning was off."
    found = f"Artifacts were found automatically, {'and amended by the user' if amended else 'not by eye'}."
    by_events = " Heart and eyes were subtracted where they occur, since removing whole components bends the maps."
    return found + by_events * (settings.cleaning == "ica" and settings.ica_components > 0)


def without_ica(settings: AnalysisSettings) -> str | None:
    """The departure from a paper that used ICA, if there is one."""
    if settings.cleaning == "ssp":
        return "Signal-space projection (SSP) instead of ICA."
    return None if settings.uses_ica else "No ICA was used."
