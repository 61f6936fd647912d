"""The cleaning, as every protocol's methods text tells it."""

from ..sources import Band
from ..study import AnalysisSettings, Study


def cleaning_step(passband_hz: Band, settings: AnalysisSettings, ica: str) -> str:
    """`ica` says what the protocol does with independent components."""
    filtered = (
        f"Each run was filtered at {passband_hz[0]:g}–{passband_hz[1]:g} Hz and notched at the line frequency and at "
        "the tones of head position coils, if it had them."
    )
    if settings.cleaning == "off":
        return f"{filtered} Automatic cleaning was off: only what the file or the user marks as bad was left out."
    ssp = "The field patterns of heartbeats, eye events and dental work, where found, were projected out (SSP)."
    if settings.cleaning == "ica":
        ica += (
            " Those of heart and eyes were subtracted only at the times and frequencies at which they "
            "stood out, after the mean heartbeat."
        )
    components = ssp if settings.cleaning == "ssp" else ica if settings.ica_components else ""
    return (
        f"{filtered} Bad sensors and segments were left out, and jumps of single sensors bridged. {components}".strip()
    )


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
