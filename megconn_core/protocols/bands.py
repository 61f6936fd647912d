"""Which of a protocol's bands a recording can give."""

from ..errors import InputError
from ..findings import Finding, warning
from ..phrases import own_words, say
from ..sources import Band
from .wording import band_name

_MIN_WIDTH_HZ = 1.0


def usable_bands(bands: dict[str, Band], high_hz: float) -> tuple[dict[str, Band], list[Finding]]:
    kept, findings = {}, []
    for name, (low, high) in bands.items():
        described = f"The {band_name(name)} band ({low:g}–{high:g} Hz)"
        if high - low < _MIN_WIDTH_HZ:
            problem = say("{band} is under 1 Hz wide.", band=own_words(described))
            findings.append(warning("band-left-out", problem, say("It was left out.")))
        elif high > high_hz:
            problem = say(
                "{band} reaches above {high_hz:g} Hz, where the recording's content ends.",
                band=own_words(described),
                high_hz=high_hz,
            )
            findings.append(warning("band-left-out", problem, say("It was left out.")))
        else:
            kept[name] = (low, high)
    if not kept:
        raise InputError(f"A recording holds nothing above {high_hz:g} Hz. Give the runs as recorded, unfiltered.")
    return kept, findings
