"""Free text as valid DICOM values, and what each series says of itself."""

import hashlib
from collections.abc import Sequence

from ...result import Map
from ..wording import SIMULATED, band_words, one_line
from .cuts import Cut

INVESTIGATIONAL = "INVESTIGATIONAL"
WARNING = f"{INVESTIGATIONAL}, not a map of eloquent cortex"
DRAFT, POINTS = "DRAFT", "MEG points"
LONG_STRING, SHORT_TEXT = 64, 1024  # in bytes, since that is how many archives count

# DICOM gives these a meaning and has no escape, so their full-width forms stand in.
_BACKSLASH, _EQUALS, _CARET = "＼", "＝", "＾"
_MOST_CARETS = 4
_SHORTEST_LABEL, _LEAST_ROOM = 8, 4  # for a measure: what a long band leaves it, and below which it is left out
_LONGEST_BAND = len("upper alpha")  # of those that are never cut


def fitted(text: str, size: int = LONG_STRING) -> str:
    """One line and one value. A cut is shown by dots."""
    whole = _plain(text).encode()
    return whole.decode() if len(whole) <= size else whole[: size - 3].decode(errors="ignore").rstrip() + "..."


def best_fit(texts: Sequence[str], size: int) -> str:
    """The first that needs no cut, or else the last with one."""
    return next((_plain(text) for text in texts if fitted(text, size) == _plain(text)), fitted(texts[-1], size))


def person_name(name: str) -> str:
    """Which word is the family name is not guessed. Whoever writes Family^Given means DICOM's own form."""
    name = name.replace("=", _EQUALS)
    return fitted(name.replace("^", _CARET) if name.count("^") > _MOST_CARETS else name)


def identifier(text: str) -> str:
    """Two that are too long, and differ only at their ends, must not become one patient."""
    if fitted(text) == _plain(text):
        return fitted(text)
    return fitted(text, LONG_STRING - 8) + hashlib.sha256(_plain(text).encode()).hexdigest()[:8]


def joined(*parts: str) -> str:
    return " ".join(filter(None, parts))


def marks_of(is_draft: bool, simulated: bool) -> str:
    return joined(DRAFT if is_draft else "", SIMULATED if simulated else "")


def subject(shown: Map, cut: Cut | None = None, size: int = LONG_STRING) -> str:
    """Measure, band and the cut's threshold. Where room is short, the measure gives way first, and the number never."""
    number = _limit(cut) if cut else ""
    ending = joined(
        fitted(band_words(shown.band), max(size - len(number) - _SHORTEST_LABEL - 2, _LONGEST_BAND)), number
    )
    room = size - len(ending.encode()) - 1
    return joined(fitted(shown.label.replace(" against ", " vs "), room) if room >= _LEAST_ROOM else "", ending)


def _limit(cut: Cut) -> str:
    if cut.threshold is None:
        return "low" if cut.is_below else "high"
    return f"{'<' if cut.is_below else '>'}{cut.number}"


def map_description(marks: str, shown: Map) -> str:
    """The whole warning would leave no room to tell one map from another. It is in the content's description."""
    start = joined(marks, INVESTIGATIONAL, "at chance" if shown.at_chance else "")
    return joined(start, subject(shown, size=LONG_STRING - len(start) - 1))


def cut_description(marks: str, cut: Cut) -> str:
    start = joined(marks, INVESTIGATIONAL, cut.tag)
    return fitted(joined(start, subject(cut.map, cut, LONG_STRING - len(start) - 1)))


def burned_description(marks: str, cut: Cut | None) -> str:
    """The whole warning, and as much else as fits without a cut."""
    if cut is None:
        names = [POINTS]
    else:
        names = [subject(cut.map, cut), "MEG on T1"] if cut.extent else ["none passes" if cut.is_empty else cut.tag]
    return best_fit([joined(marks, WARNING + (":" if it else ""), it) for it in (*names, "MEG", "")], LONG_STRING)


def _plain(text: str) -> str:
    return one_line(text).replace("\\", _BACKSLASH).encode(errors="replace").decode()
