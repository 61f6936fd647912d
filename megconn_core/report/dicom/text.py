"""Free text as valid DICOM values, and what each series says of itself."""

import hashlib
from collections.abc import Iterable

from ..wording import SIMULATED, band_words, one_line
from .cuts import Cut

INVESTIGATIONAL = "INVESTIGATIONAL"
WARNING = f"{INVESTIGATIONAL}, not a map of eloquent cortex"
DRAFT = "DRAFT"
LONG_STRING, SHORT_TEXT = 64, 1024  # in bytes, since that is how many archives count

# DICOM gives these a meaning and has no escape, so their full-width forms stand in.
_BACKSLASH, _EQUALS, _CARET = "＼", "＝", "＾"
_MOST_CARETS = 4
_SHORTEST_LABEL = 8


def fitted(text: str, size: int = LONG_STRING) -> str:
    """One line and one value. A cut is shown by dots."""
    whole = _plain(text).encode()
    return whole.decode() if len(whole) <= size else whole[: size - 3].decode(errors="ignore").rstrip() + "..."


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
    return joined(DRAFT * is_draft, SIMULATED * simulated)


def subject(cut: Cut, size: int = LONG_STRING, with_threshold: bool = True) -> str:
    """Measure, band and threshold. Where room is short, the measure gives way first, and the number never."""
    number = f"{'<' if cut.is_below else '>'}{cut.number}" * with_threshold
    ending = joined(fitted(band_words(cut.map.band), size - len(number) - _SHORTEST_LABEL - 2), number)
    return joined(fitted(cut.map.label.replace(" against ", " vs "), size - len(ending.encode()) - 1), ending)


def map_description(marks: str, cut: Cut, with_threshold: bool) -> str:
    """The whole warning would leave no room to tell one map from another. It is in the content's description."""
    start = joined(marks, INVESTIGATIONAL)
    return joined(start, subject(cut, LONG_STRING - len(start) - 1, with_threshold))


def burned_description(marks: str, cut: Cut) -> str:
    """The whole warning, and as much else as fits without a cut."""
    names = ("none passes",) if cut.is_empty else (subject(cut), "MEG on T1")
    return _first_to_fit(joined(marks, WARNING + ":" * bool(name), name) for name in (*names, "MEG", ""))


def _first_to_fit(texts: Iterable[str]) -> str:
    return next(text for text in texts if fitted(text) == text)


def _plain(text: str) -> str:
    return one_line(text).replace("\\", _BACKSLASH).encode(errors="replace").decode()
