"""Which groups are compared with which, and what else tells them apart."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....case.record import read_record
from ....errors import InputError
from ....stats.effects import known
from ....words import listed
from ...analysis import ALPHA
from ...subjects import AGE, Cohort, Subject
from .notes import Notes
from .outcomes import Question

NEEDS_GROUPS = "a column “group” with a control group; name it as the control group if it is not called “control”"
_UNEQUAL_TIME = 1.25


@dataclass(frozen=True)
class Pair:
    name: str
    subjects: Cohort
    reference_name: str
    reference: Cohort

    @property
    def words(self) -> str:
        return f"{self.name} against {self.reference_name}"

    @property
    def by_name(self) -> dict[str, Cohort]:
        return {self.name: self.subjects, self.reference_name: self.reference}

    def values(self, *keys: str) -> tuple[Array, Array]:
        """The summaries' values under these keys: those of the subjects, and those of the reference."""
        return self.subjects.values(*keys), self.reference.values(*keys)

    @property
    def has_like_noise(self) -> bool:
        """Whether power over noise has one scale in both groups."""
        subjects = *self.subjects.subjects, *self.reference.subjects
        models = {each.quality.noise_model for each in subjects}
        return len(models) == 1 and len({*_systems(self.subjects), *_systems(self.reference)}) <= 1

    @property
    def differs_in_time(self) -> bool:
        """Whether the groups' clean times differ enough to shift their chance levels."""
        a, b = map(known, self.values("seconds_used"))
        if not len(a) or not len(b):
            return False
        low, high = sorted([np.median(a), np.median(b)])
        return bool(high > _UNEQUAL_TIME * low or (high > 1.05 * low and _differ(a, b)))


def pairs(cohort: Cohort, notes: Notes, likely_control: str | None = None) -> list[Pair]:
    """The comparisons to make: all other groups together against the reference, and then each by itself.

    The reference is the control group, or else `likely_control`, or else the first of two groups.
    """
    groups, reference = sorted(cohort.groups), cohort.control_group
    if len(groups) < 2 or (reference is None and likely_control is None and len(groups) > 2):
        return []
    if reference is None:
        reference = groups[0] if likely_control is None else likely_control
        notes.warnings.append(
            f"No group is named as the controls, so {_named(reference)} is the reference. Choose the control group."
        )

    def pair(name: str, members: list[str]) -> Pair:
        subjects, controls = (cohort.where(_member_of(each)) for each in (members, [reference]))
        return Pair(name, subjects, _named(reference), controls)

    others = [each for each in groups if each != reference]
    found = ([pair("all other groups", others)] if len(others) > 1 else []) + [pair(_named(it), [it]) for it in others]
    warn_of_confounds(found[0], notes)
    return found


def warn_of_confounds(pair: Pair, notes: Notes) -> None:
    """Add a warning if the two groups differ in clean time, age or MEG system."""

    def medians(a: Array, b: Array) -> str:
        return f"{pair.words}: medians of {np.nanmedian(a):.0f} and {np.nanmedian(b):.0f}"

    if pair.differs_in_time:
        notes.warnings.append(
            f"The groups differ in clean time ({medians(*pair.values('seconds_used'))} s). Chance levels fall with "
            "recording length, which alone can set the groups apart. Analyze equal lengths (stop_s)."
        )
    column = pair.subjects.column(*AGE)
    ages = pair.subjects.numbers(column), pair.reference.numbers(column)
    if _differ(*ages):
        notes.warnings.append(f"The groups differ in age ({medians(*ages)}), and no test here allows for that.")
    ours, theirs = _systems(pair.subjects), _systems(pair.reference)
    if ours and theirs and ours != theirs:
        notes.warnings.append(
            f"The groups were recorded on different MEG systems ({pair.words}: {listed(ours)} against "
            f"{listed(theirs)}). Sensors and their noise alone can set the groups apart."
        )


def _systems(cohort: Cohort) -> list[str]:
    found: set[str] = set()
    for subject in cohort.subjects:
        with suppress(InputError):
            found.update(run.acquisition.system for run in read_record(subject.case).inputs.meg)
    return sorted(found - {""})


def _differ(a: Array, b: Array) -> bool:
    return Question("", "").mann_whitney(a, b).p < ALPHA


def _member_of(groups: list[str]) -> Callable[[Subject], bool]:
    return lambda each: each.group in groups


def _named(group: str) -> str:
    return f"“{group}”" if group else "the ungrouped"
