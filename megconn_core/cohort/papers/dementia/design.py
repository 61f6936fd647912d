"""Who is compared with whom, and how the cohort is cut in two."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....arrays import Array
from ....words import listed
from ...subjects import MOST_LISTED, Cohort, Subject, plain
from ..shared.notes import Notes
from .columns import HALF

N_SPLITS = 6  # the paper's own, and five more
_PATIENTS = re.compile(r"(probable|mild|early)?(ad|alzheimer.*|.*dementia)|a?mci|dlb|(bv)?ftd|pdd|patients?|pat|cases?")


@dataclass(frozen=True, eq=False)
class Pair:
    """A group, and the reference that it is compared with."""

    everyone: Cohort
    group: str
    reference: str
    among: str = ""  # which part of the two, in words

    @cached_property
    def in_group(self) -> Array:
        return np.array([each.group == self.group for each in self.everyone.subjects], bool)

    @property
    def patients(self) -> Cohort:
        return self.everyone.where(lambda each: each.group == self.group)

    @property
    def controls(self) -> Cohort:
        return self.everyone.where(lambda each: each.group == self.reference)

    @property
    def fewest(self) -> int:
        return min(len(self.patients), len(self.controls))

    @property
    def words(self) -> str:
        return f"{self.group} against {self.reference}" + f", {self.among}" * bool(self.among)

    def where(self, holds: Callable[[Subject], object], among: str) -> "Pair":
        return replace(self, everyone=self.everyone.where(holds), among=among)


Split = dict[str, set[str]]  # the IDs in each of two halves, by the half's name


def find_pairs(cohort: Cohort, notes: Notes) -> list[Pair]:
    """Each group against the controls, or against the group that stands in for them."""
    sizes = {name: sum(it.group == name for it in cohort.subjects) for name in sorted(cohort.groups) if name}
    if sizes and (ungrouped := [each.id for each in cohort.subjects if not each.group]):
        notes.warnings.append(f"No group is given for {listed(ungrouped, most=MOST_LISTED)}, so they enter no test.")
    if len(sizes) < 2 or max(sizes.values()) < 2:
        return []
    if not (reference := cohort.control_group):
        reference = min(sizes, key=lambda name: (sizes[name] < 2, bool(_PATIENTS.fullmatch(plain(name)))))
        why = f"No subject is in {cohort.control}" if cohort.control else "No single control group was recognized"
        notes.warnings.append(f"{why}, so {reference} is the reference. Name a control group to change that.")
    # Among several groups, one of a single subject is more likely a misspelling than a group.
    groups = [name for name in sizes if name != reference]
    if (lone := [name for name in groups if sizes[name] < 2]) and len(groups) > 1:
        notes.lacking[f"Comparison of {listed(lone, most=MOST_LISTED)}"] = (
            "A second subject in the group. Check its spelling."
        )
        groups = [name for name in groups if name not in lone]

    def pair(name: str) -> Pair:
        return Pair(cohort.where(lambda each: each.group in (name, reference)), name, reference)

    return [pair(name) for name in groups]


def given_split(cohort: Cohort) -> Split | None:
    """That of the table, if a column such as `cohort` holds two names."""
    labels = [label and label.strip().casefold() for label in cohort.labels(cohort.column(*HALF))]
    if len(names := sorted(set(filter(None, labels)))) != 2:
        return None
    ids = [each.id for each in cohort.subjects]
    split = {
        f"{name} cohort" if name.isalpha() and len(name) > 1 else f"cohort {name}": {
            each for each, label in zip(ids, labels, strict=True) if label == name
        }
        for name in names
    }
    # A column that only repeats the groups gives no halves.
    groups = [{it.group for it in cohort.subjects if it.id in half} for half in split.values()]
    return split if groups[0] & groups[1] else None


def splits(cohort: Cohort) -> list[Split]:
    """The table's first, if it gives one. The random ones halve each group."""
    rng = np.random.default_rng(0)
    groups = [[it.id for it in cohort.subjects if it.group == name] for name in sorted(cohort.groups)]
    made = [given] if (given := given_split(cohort)) else []
    while len(made) < N_SPLITS:
        dealt = [ids[at] for ids in groups for at in rng.permutation(len(ids))]
        made.append({"first random half": set(dealt[::2]), "second random half": set(dealt[1::2])})
    return made


def halves(pair: Pair, split: Split) -> list[Pair]:
    def half(name: str) -> Pair:
        return pair.where(lambda each: each.id in split[name], name)

    return [half(name) for name in split]
