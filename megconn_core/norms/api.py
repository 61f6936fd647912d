"""Norms, for scripts and the window."""

import os
from collections.abc import Collection
from pathlib import Path

from ..case import Case
from ..progress import Progress
from ..result import Result
from . import applying, building
from .wording import controls_in_words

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


def apply_norms(case: Case | PathLike, norms: PathLike, *, age: float | None = None, name: str | None = None) -> Result:
    """Store and give a case's comparison with norms. Without `age`, that of its history is taken.

    `name` is that of the analysis to compare. Without it, the latest with the norms' protocol is.
    """
    return applying.apply_norms(case.folder if isinstance(case, Case) else Path(case), Path(norms), age, name=name)


def build_job(cohort: Path, progress: Progress, target: str, group: str | None) -> list[str]:
    """Build norms for the window, and give lines to tell the user. An empty `group` is the subjects without one."""
    built = building.build_norms(cohort, target, group, progress=progress)
    adjusted = ", adjusted for age" if built.norms.controls.age_adjusted else ""
    return [f"Norms of {controls_in_words(built.norms)}{adjusted}: {target}", *(each.text for each in built.findings)]
