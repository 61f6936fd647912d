"""Words that are kept apart from the values which they tell of, and become text only when they are shown."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from numbers import Integral
from typing import Any, LiteralString, SupportsFloat

from .words import listed

REMOVED = "[removed]"
# `str.format` would follow dots into a value, and a stored phrase may come from someone else.
_PLACE = re.compile(r"\{(\w+)(?::([^{}]{1,6}))?\}")


@dataclass(frozen=True, eq=False)
class Phrase:
    """Only `names` can tell who a patient is. They hold all text that is not known to be megconn's own."""

    wording: str = ""  # with a place for each field, as in "{run} lasts {seconds:.0f} s."
    numbers: dict[str, int | float] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    phrases: dict[str, "Phrase"] = field(default_factory=dict)

    def __post_init__(self) -> None:
        str(self)  # a damaged one fails when it is read, not when it is shown

    def __str__(self) -> str:
        values = {**self.numbers, **self.names, **{key: str(each) for key, each in self.phrases.items()}}
        return _PLACE.sub(lambda at: format(values[at[1]], at[2] or "") if at[1] in values else at[0], self.wording)

    def __eq__(self, other: object) -> bool:
        """Two that read alike need to be told only once."""
        return isinstance(other, Phrase) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))

    def __bool__(self) -> bool:
        return bool(self.wording)

    def __add__(self, other: "Phrase") -> "Phrase":
        return say("{first}{second}", first=self, second=other) if self and other else self or other

    def without_names(self, aliases: Mapping[str, str]) -> "Phrase":
        names = {key: aliases.get(name, name and REMOVED) for key, name in self.names.items()}
        phrases = {key: each.without_names(aliases) for key, each in self.phrases.items()}
        return Phrase(self.wording, self.numbers, names, phrases)

    def values(self) -> list[Any]:
        """Without the wording."""
        return [self.numbers, self.names, [each.values() for each in self.phrases.values()]]


def say(wording: LiteralString, /, **values: "SupportsFloat | str | Enum | Phrase") -> Phrase:
    """Text among the values is taken for a name. Wrap megconn's own words in `own_words`."""
    numbers: dict[str, int | float] = {}
    names: dict[str, str] = {}
    phrases = {}
    for key, value in values.items():
        if isinstance(value, Phrase | Enum):
            phrases[key] = value if isinstance(value, Phrase) else own_words(value.value)
        elif isinstance(value, str):
            names[key] = value
        elif math.isfinite(value):
            numbers[key] = int(value) if isinstance(value, Integral) else float(value)
        else:  # JSON has no such numbers
            wording = re.sub(rf"\{{{key}(:[^}}]*)?\}}", str(value), wording)
    return Phrase(wording, numbers, names, phrases)


def own_words(words: str) -> Phrase:
    """Such as a side, a band, a region, a MEG sensor, or numbers with their unit. No user may have written them."""
    return Phrase(words)


def all_of(items: Iterable[Phrase | str], conjunction: LiteralString = "and", *, most: int | None = None) -> Phrase:
    """As `words.listed`, with each name a field of its own."""
    values = {f"item{number}": each for number, each in enumerate(items, start=1)}
    wording = listed((f"{{{key}}}" for key in values), conjunction, most=most)
    return say(wording, **{key: each for key, each in values.items() if f"{{{key}}}" in wording})
