"""What a reader has marked in a run, and how much of it the reader has seen. It is no part of the cleaning."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field

SAME_EVENT_S = 0.1  # two times that are nearer than this stand for one discharge

_DISCHARGE = re.compile(r"\b(poly ?)?spikes?\b|\bsharp ?waves?\b")
# A description that has one of these does not state a discharge, even if it names one.
_DOUBT = re.compile(
    r"\?|\b(no|not|non|without|free|bad|rejected|candidates?|proposed|possibl[ey]|probabl[ey]|maybe|doubtful|uncertain|"
    r"questionable|suspected|suspicious|like|art[ie]facts?|ecg|ekg|emg|muscle|eye|pop|wickets?|benign|vertex|"
    r"small sharp)\b"
)


class Mark(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    time_s: float = Field(ge=0)  # from the file's first sample
    description: str = "spike"
    note: str = ""
    status: Literal["accepted", "rejected"] | None = None  # None leaves it to the description
    is_exact: bool = False  # the dipole is fitted at this very time, and not at the nearest peak
    sensors: str = ""  # the group to fit it on, as "left temporal"; empty for all
    n_dipoles: Literal[1, 2] = 1
    is_imported: bool = False  # it is as a file gave it

    def is_accepted(self, further_words: Iterable[str] = ()) -> bool:
        """Whether it counts as a spike: by the reader's decision, or else by its description."""
        if self.status:
            return self.status == "accepted"
        text = _plain(self.description)
        if text in map(_plain, further_words):
            return True
        named = _DISCHARGE.search(text) or any(f" {_plain(word)} " in f" {text} " for word in further_words)
        return bool(named) and not _DOUBT.search(text)


class RunMarks(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    marks: tuple[Mark, ...] = ()  # in order of time
    seen: tuple[tuple[float, float], ...] = ()  # the stretches that a person has had on screen, apart and in order

    @property
    def seen_s(self) -> float:
        return sum(stop_s - start_s for start_s, stop_s in self.seen)

    def with_marks(self, marks: Iterable[Mark]) -> Self:
        return self.model_copy(update={"marks": tuple(sorted(marks, key=lambda mark: mark.time_s))})

    def with_seen(self, stretches: Iterable[tuple[float, float]]) -> Self:
        """With these stretches too."""
        joined: list[tuple[float, float]] = []
        for start_s, stop_s in sorted([*self.seen, *stretches]):
            if joined and start_s <= joined[-1][1]:
                joined[-1] = joined[-1][0], max(stop_s, joined[-1][1])
            else:
                joined.append((start_s, stop_s))
        return self.model_copy(update={"seen": tuple(joined)})


def _plain(text: str) -> str:
    """In lower case, with spaces for all that joins words. A question mark stays."""
    folded = unicodedata.normalize("NFKC", text).casefold()
    return " ".join(re.sub(r"[^\w?]|_|(?<=[^\W\d])(?=\d)", " ", folded).split())
