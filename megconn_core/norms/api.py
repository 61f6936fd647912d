"""Norms, for scripts."""

import os
from collections.abc import Collection
from pathlib import Path

from ..case import Case
from ..result import Result
from . import applying, building

PathLike = str | os.PathLike[str]


def build_norms(
    cohort: PathLike,
    out: PathLike,
    *,
    group: str | None = None,
    everyone: bool = False,
    without: Collection[str] = (),
    ignore_age: bool = False,
) -> tuple[str, ...]:
    """Write a norms file from the controls in a cohort's folder. Gives what was noticed, such as who was left out."""
    built = building.build_norms(
        Path(cohort), Path(out), group, everyone=everyone, without=without, ignore_age=ignore_age
    )
    return tuple(each.text for each in built.findings)


def apply_norms(case: Case | PathLike, norms: PathLike, *, age: float | None = None) -> Result:
    """Store and give a case's comparison with norms. Without `age`, that of its history is taken."""
    return applying.apply_norms(case.folder if isinstance(case, Case) else Path(case), Path(norms), age)
