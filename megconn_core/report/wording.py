"""The words that the window and the report share."""

import math
import re
from collections.abc import Iterable

from ..arrays import Array
from ..findings import IDENTITY, Finding, Severity
from ..result import Grade, Map, Matrix, Result, Review, Scale
from ..result.parts import worst
from ..result.report_context import Section
from ..result.review import norms_name
from ..words import listed, lowered, shown

SIMULATED = "SIMULATED"
NO_FINDING, AT_CHANCE = "no finding", "not above chance"
# By a part of a measure's name.
_ABBREVIATIONS = {
    "nai": "NAI is the neural activity index: a point’s power over the noise there.",
    "gmim": "GMIM is the global multivariate interaction measure: a point’s mean lagged coupling (MIM) with others.",
    "mim": "MIM is the multivariate interaction measure: the lagged coupling of two points.",
    "itpc": "ITPC is inter-trial phase consistency: how alike the response’s phase is from trial to trial.",
    "aec": "AEC-c is amplitude envelope correlation, corrected for leakage.",
    "pli": "PLI is the phase lag index.",
}
_ACRONYMS = {"ica": "ICA", "ica_whole": "ICA, whole components", "ssp": "SSP", "sss": "SSS", "tsss": "tSSS"}
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufeff\ufffe\uffff]")
TEMPLATE = "TEMPLATE BRAIN"
TEMPLATE_BADGE = "TEMPLATE: not this patient’s anatomy"
_SINCE_COMPARED = "Since then, it was compared with norms. That is a result of its own, and neither is a diagnosis."
SECTIONS = {
    Section.BOOKMARKS: "Bookmarked views",
    Section.MAPS: "Maps",
    Section.BANDS: "All bands",
    Section.CHARTS: "Charts",
    Section.TABLES: "Tables",
    Section.HISTORY: "History",
    Section.ACQUISITION: "Acquisition and cleaning",
    Section.METHODS: "Methods",
}


def stamps(review: Review) -> list[str]:
    """What every picture must say, since a picture gets copied without its page."""
    return ([SIMULATED] if review.simulated else []) + ([TEMPLATE] if review.is_template else [])


def words(name: str) -> str:
    """A name such as "upper_alpha" as a user reads it."""
    return _ACRONYMS.get(name) or capitalized(name.replace("_", " "))


def band_words(band: str) -> str:
    """Within a sentence."""
    return band.replace("_", " ")


def capitalized(text: str) -> str:
    """Unlike `str.capitalize`, it keeps the capitals of acronyms and names."""
    return text[:1].upper() + text[1:]


def band_range(result: Result, band: str) -> str:
    """As "9.5–11.5 Hz"; empty where the result gives no edges."""
    edges = result.summary.get("bands", {}).get(band)
    return f"{round(edges[0], 1):g}–{round(edges[1], 1):g} Hz" if edges else ""


def band_with_range(result: Result, band: str) -> str:
    return f"{words(band)} {band_range(result, band)}".strip()


def map_title(result: Result, part: Map | Matrix) -> str:
    band = band_with_range(result, part.band)
    return f"{part.label} · {band}" if band else part.label


def standing(result: Result, of_map: Map) -> str:
    """What the map shows: its stated findings, or that there is none. Empty where that is not known."""
    if labels := dict.fromkeys(each.label for each in result.findings_in(of_map)):
        return "; ".join(labels)
    if of_map.at_chance:
        return f"{NO_FINDING}, {AT_CHANCE}"
    return NO_FINDING if not result.is_format_1 and of_map.name in result.maps else ""


def map_heading(result: Result, of_map: Map) -> str:
    return ": ".join(filter(None, (map_title(result, of_map), standing(result, of_map))))


def why_no_map(results: Iterable[Result]) -> str:
    """Where none is drawn or burned in."""
    if not any(each.is_format_1 for each in results):
        return "No map shows a stated finding."
    return "An earlier version made this result, and did not record which map shows a finding. Analyze it again."


def abbreviations(maps: Iterable[Map]) -> str:
    """Those of the maps' measures, spelled out."""
    parts = {part for each in maps for part in each.measure.split("_")}
    return " ".join(text for part, text in _ABBREVIATIONS.items() if part in parts)


def slice_position(axis: int, point: Array) -> str:
    return with_minus(f"{'xyz'[axis]} = {round(point[axis])} mm")


def position(point: Array) -> str:
    return with_minus(", ".join(str(round(mm)) for mm in point))


def map_value(of_map: Map, value: float) -> str:
    if of_map.scale is not Scale.DIVERGING:
        return shown(value, ".0f" if 100 <= abs(value) < 1e6 else ".3g")
    return shown(value, "+.0f" if of_map.unit == "%" else "+.3f")


def statements(review: Review, result: Result | None) -> tuple[str, ...]:
    if result is None:
        return _anatomy_statements(review)
    if norms_name(result.name) not in review.current:
        return result.statements
    return result.beside_norms or (*result.statements, _SINCE_COMPARED)


def _anatomy_statements(review: Review) -> tuple[str, ...]:
    volumes = (f"{one_line(review.style(name).title)}: {mask.volume_ml:.1f} mL." for name, mask in review.masks.items())
    return ("This case has no current MEG result.", *volumes)


def cell(value: str | float | None, specification: str) -> str:
    """Of a table."""
    if isinstance(value, str):
        return value
    if value is None or math.isnan(value):
        return "n/a"  # a dash would pass for a minus sign
    return shown(value, specification or (".4g" if isinstance(value, float) else ""))


def patient_name(name: str) -> str:
    return one_line(name) or "Name not given"


def patient_id(identifier: str) -> str:
    return one_line(identifier) or "not given"


def one_line(text: str) -> str:
    """Without the line breaks and control characters that a file's header may hold."""
    return " ".join(_UNPRINTABLE.sub(" ", text).split())


def paragraphs(text: str) -> str:
    """A user's text with its line breaks, and without other control characters."""
    return "\n".join(map(one_line, text.splitlines())).strip()


def findings_of(review: Review, result: Result | None) -> list[Finding]:
    """The result's findings and the anatomy's, each once, and the serious ones first."""
    # The review knows which names differ now. A result has those of its time, but for a visit that it compares.
    own = (it for it in result.findings if it.code != IDENTITY or result.compared) if result else ()
    about_identity = (each for each in review.findings if each.code == IDENTITY)
    findings = dict.fromkeys((*about_identity, *own, *review.findings, *review.about_points))
    return sorted(findings, key=lambda finding: finding.severity is Severity.NOTE)


def verdict(result: Result) -> tuple[Grade, str] | None:
    """The worst grade, and what it rests on."""
    if (grade := worst(result.gauges)) is Grade.UNKNOWN:
        return None
    named = [lowered(each.label) for each in result.gauges if each.grade is grade]
    return grade, "in all that was measured" if grade is Grade.GOOD else f"because of {listed(named)}"


def warnings_of(review: Review, result: Result | None) -> list[str]:
    return [finding.text for finding in findings_of(review, result) if finding.severity is not Severity.NOTE]


def with_minus(number: str) -> str:
    """As `words.shown`, for numbers that are already text. A minus sign is harder to overlook than a hyphen."""
    return number.replace("-", "−")
