"""A cohort's table once it is read."""

from dataclasses import dataclass, field
from pathlib import Path

from ..findings import Finding
from .subjects import Score


@dataclass(frozen=True)
class Row:
    id: str
    group: str = ""
    # By the flag's name, as "empty_room", and "case" for a finished case. Paths are absolute. No empty cells.
    inputs: dict[str, tuple[str, ...]] = field(default_factory=dict)
    scores: dict[str, Score] = field(default_factory=dict)
    problem: str | None = None  # why it cannot be analyzed, as far as can be told without reading a recording
    line: int = 0  # in the table, from 1


@dataclass(frozen=True)
class CohortTable:
    path: Path
    rows: tuple[Row, ...]
    findings: tuple[Finding, ...] = ()

    @property
    def groups(self) -> list[str]:
        return list(dict.fromkeys(row.group for row in self.rows if row.group))
