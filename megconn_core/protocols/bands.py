"""Which of a protocol's bands a recording can give."""

from collections.abc import Sequence

from ..errors import InputError
from ..findings import Finding, warning
from ..phrases import own_words, say
from ..sources import Band
from ..study import AnalysisSettings, Run
from .wording import band_name

_MIN_WIDTH_HZ = 1.0
_MOST_CUT = 0.15  # of a band's width, by the recording's high-pass


def usable_bands(
    bands: dict[str, Band], high_hz: float, runs: Sequence[Run], settings: AnalysisSettings
) -> tuple[dict[str, Band], list[Finding]]:
    """`high_hz` is the highest frequency that the runs hold."""
    low_hz = max((run.recording.raw.info["highpass"] or 0 for run in runs), default=0)
    kept, findings = {}, []
    for name, (low, high) in bands.items():
        if high - low < _MIN_WIDTH_HZ:
            why = say("is under 1 Hz wide")
        elif high > high_hz:
            why = say("reaches above {high_hz:g} Hz, where the recording's content ends", high_hz=high_hz)
        elif low_hz - low > _MOST_CUT * (high - low):
            why = say("reaches under {low_hz:g} Hz, where the recording's high-pass filter cuts it off", low_hz=low_hz)
        elif is_spoiled((low, high), runs, settings):
            why = say("is spoiled by an implant's field")
        else:
            kept[name] = (low, high)
            continue
        described = own_words(f"The {band_name(name)} band ({low:g}–{high:g} Hz)")
        findings.append(
            warning("band-left-out", say("{band} {why}.", band=described, why=why), say("It was left out."))
        )
    if not kept:
        remedy = "Give the runs unfiltered, with noise handling and cleaning on, or use other runs."
        raise InputError(f"No band is left to analyze. {' '.join(str(each.problem) for each in findings)} {remedy}")
    return kept, findings


def is_spoiled(band: Band, runs: Sequence[Run], settings: AnalysisSettings) -> bool:
    return any(band[0] < hz < band[1] for run in runs for hz in run.spoiled_hz(settings))
