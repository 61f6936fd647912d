"""The basis of a result that is derived from those of one or several analyses, and maybe from a file or another case.

Such a result is not in the record, which the window's worker may not write. Its own basis.json says what it is.
"""

import functools
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ValidationError

from ..store import file_digest


class Outside(BaseModel):
    """A file, or another case. What was derived from it outlasts it, but not a change of it."""

    words: str  # as "the earlier visit"
    path: str
    relative: str  # from the case, so that it is found when both were moved together
    key: str | None  # of its content
    analysis: str = ""  # in another case, where it has another name there

    @classmethod
    def at(cls, path: Path, folder: Path, words: str, key: str | None, analysis: str = "") -> Self:
        relative = path = path.resolve()
        with suppress(ValueError):  # on another drive
            relative = Path(os.path.relpath(path, folder.resolve()))
        return cls(words=words, path=str(path), relative=relative.as_posix(), key=key, analysis=analysis)

    def places(self, folder: Path) -> list[Path]:
        return list(dict.fromkeys([Path(self.path), Path(os.path.normpath(folder.resolve() / self.relative))]))


class Age(BaseModel):
    """The patient's, in years."""

    used: float | None
    recorded: float | None  # in the case's history, at the time

    def agrees_with(self, years: float | None) -> bool:
        return years is None or (self.used is not None and abs(years - self.used) < 1)

    def holds(self, recorded: float | None) -> bool:
        """With the history as it is now."""
        return recorded == self.recorded or self.agrees_with(recorded)

    def given(self, recorded: float | None) -> float | None:
        """The age to give, to make the result again."""
        return self.used if self.holds(recorded) else recorded


class Derivation(BaseModel):
    derived_from: str  # the name of an analysis, after which it is listed
    also_from: tuple[str, ...] = ()  # further ones
    made_from: dict[str, Any]  # in this case, by part
    outside: Outside | None = None
    is_cleared: bool = False  # it was made only after the patient's identity was checked
    age: Age | None = None  # for a result that depends on it

    @property
    def parents(self) -> tuple[str, ...]:
        return self.derived_from, *self.also_from

    @property
    def outside_words(self) -> str:
        return self.outside.words if self.outside else ""

    @classmethod
    def of(cls, basis: dict[str, Any]) -> Self | None:
        """None for the basis of an analysis's own result."""
        try:
            return cls.model_validate(basis) if "derived_from" in basis else None
        except ValidationError:
            return None


def file_version(path: Path) -> tuple[int, ...]:
    status = path.stat() if path.exists() else None
    return (status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size) if status else ()


def file_key(path: Path) -> str:
    return _digest(path, file_version(path))


@functools.lru_cache(maxsize=64)
def _digest(path: Path, version: tuple[int, ...]) -> str:
    return file_digest(path)
