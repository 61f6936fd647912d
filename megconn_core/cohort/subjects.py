"""A cohort as its statistics see it: each subject's row of the table, and the results of that subject's case."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from ..arrays import Array
from ..findings import Finding
from ..protocols.summary import Reservation, StoredQuality, Summary, read_as, withholding

Score = float | str
_Summary = TypeVar("_Summary", bound=Summary)
AGE = "age", "age years", "age in years", "age yrs", "age y", "age at MEG", "age at scan", "age at recording"
MOST_LISTED = 8  # of the IDs, groups or columns in one message
_CONTROLS = re.compile(
    r"(healthy|normal|(age)?matched)?controls?(group)?|healthy[a-z]*|hcs?|ctl|ctrl|con|nc|cn|normal|scd"
)


@dataclass(frozen=True, eq=False)
class Subject:
    id: str
    group: str  # empty if the table gives none
    scores: dict[str, Score]  # the table's further columns, by their headers; without the empty cells
    summary: dict[str, Any]  # its summary.json
    case: Path  # the case's folder
    withheld: tuple[Reservation, ...] = ()  # those of its reservations that keep a part of it out of the statistics

    def read(self, kind: type[_Summary]) -> _Summary:
        """Its summary as typed values: those of any protocol for `Summary`, and a protocol's own for its subclass."""
        if kind not in self._read:
            self._read[kind] = read_as(kind, self.summary, f"The summary in {self.case}")
        return cast("_Summary", self._read[kind])

    @property
    def quality(self) -> StoredQuality:
        return self.read(Summary).quality

    @cached_property
    def _read(self) -> dict[type[Summary], Summary]:
        return {}

    def withholds(self, measure: str, band: str = "") -> bool:
        """Whether this measure, in this band, is kept out of the statistics."""
        return bool(withholding(self.withheld, measure, band))

    @property
    def results(self) -> Path:
        return self.case / "results" / self.read(Summary).protocol

    def value(self, *keys: str) -> float:
        """The number under these nested keys of the summary; NaN if there is none."""
        found: Any = self.summary
        for key in keys:
            found = found.get(key) if isinstance(found, dict) else None
        return np.nan if found is None else float(found)


@dataclass(frozen=True, eq=False)
class Cohort:
    """The subjects whose cases are finished, current, and of the same settings."""

    protocol: str
    subjects: tuple[Subject, ...]
    settings: dict[str, Any] = field(default_factory=dict)  # those that all share
    control: str | None = None  # the control group, if the user has named it
    left_out: dict[str, str] = field(default_factory=dict)  # by ID: why
    findings: tuple[Finding, ...] = ()

    def __len__(self) -> int:
        return len(self.subjects)

    @property
    def groups(self) -> list[str]:
        """The groups' names, in the table's order."""
        return list(dict.fromkeys(each.group for each in self.subjects))

    @property
    def control_group(self) -> str | None:
        """The control group that the user named, or else the only group whose name says so."""
        if self.control is not None:
            return self.control if self.control in self.groups else None
        named = [group for group in self.groups if group and _CONTROLS.fullmatch(plain(group))]
        return named[0] if len(named) == 1 else None

    @property
    def patients(self) -> "Cohort":
        """The cohort without its control group."""
        control = self.control_group
        return self.where(lambda each: each.group != control)

    @property
    def simulated(self) -> bool:
        return any(each.read(Summary).simulated for each in self.subjects)

    def where(self, holds: Callable[[Subject], object]) -> "Cohort":
        """The cohort of the subjects for whom `holds` is true."""
        return replace(self, subjects=tuple(filter(holds, self.subjects)))

    def leaving_out(self, reasons: Mapping[str, str], *findings: Finding) -> "Cohort":
        """The cohort without the subjects in `reasons`, which says by ID why, and with the findings added."""
        rest = self.where(lambda each: each.id not in reasons)
        return replace(rest, left_out={**self.left_out, **reasons}, findings=(*self.findings, *findings))

    def values(self, *keys: str) -> Array:
        """Each subject's `value` under these keys: (subjects,)."""
        return np.array([each.value(*keys) for each in self.subjects], float)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for each in self.subjects for name in each.scores))

    def column(self, *names: str) -> str | None:
        """The header that is the first of these names, whatever its case, spacing and unit in brackets."""
        by_key = {plain(header): header for header in reversed(self.columns)}
        return next((by_key[plain(name)] for name in names if plain(name) in by_key), None)

    def is_numeric(self, column: str) -> bool:
        """Whether most of the column's filled cells are numbers."""
        cells = [it for it in self._cells(column) if it is not None]
        return 2 * sum(isinstance(it, str) for it in cells) < len(cells)

    def numbers(self, column: str | None) -> Array:
        """A column's numbers (subjects,). NaN where a cell is empty or holds words, or there is no such column."""
        return np.array([np.nan if it is None or isinstance(it, str) else it for it in self._cells(column)], float)

    def labels(self, column: str | None) -> list[str | None]:
        """A column's cells as text, with None for an empty one."""
        return [it if it is None or isinstance(it, str) else f"{it:g}" for it in self._cells(column)]

    def _cells(self, column: str | None) -> Iterable[Score | None]:
        return (each.scores.get(column or "") for each in self.subjects)


def plain(name: str) -> str:
    """A name's letters and digits in lower case, without what stands in brackets, for comparing names."""
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*?[)\]]", "", name)).casefold()
