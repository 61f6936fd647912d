"""What is compared, and who with whom: the table's columns, the measures, the groups and the halves."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....arrays import Array
from ....protocols.dementia.compare import DementiaSummary
from ....protocols.dementia.measures import CODES, LABELS
from ....protocols.dementia.settings import BANDS
from ....report.wording import capitalized
from ....words import listed
from ...analysis import Outcome
from ...subjects import AGE, MOST_LISTED, Cohort, Score, Subject, plain
from ..shared.notes import Notes

MMSE = "MMSE", "MMSE score", "MMSE total", "MMS", "MMST", "mini mental", "mini mental state examination"
SEX = "sex", "gender"
EDUCATION = "education", "education level", "education years", "years of education", "Verhage"
HALF = "cohort", "sample", "split", "set", "half"
SUBGROUP = "subgroup", "subtype", "stage"

_HAS_BIOMARKER = "biomarker", "biomarkers", "biomarker available", "biomarker confirmed", "biomarker proof"
_BIOMARKERS = "amyloid", "abeta", "aβ", "ab42", "ab142", "ptau", "ttau", "tau", "csf", "biomarkerstatus"
_UNKNOWN = {"", "na", "nan", "nd", "unknown", "missing", "notavailable", "notdone", "unavailable"}
_NO = {"no", "n", "0", "false", "none"}
_RANGES = {AGE: (0, 120), MMSE: (0, 30)}

N_SPLITS = 6  # the paper's own, and five more
_PATIENTS = re.compile(r"(probable|mild|early)?(ad|alzheimer.*|.*dementia)|a?mci|dlb|(bv)?ftd|pdd|patients?|pat|cases?")

NAMES = LABELS | {"relative_power": "relative power", "peak_hz": "peak frequency"}


# The table's columns that this paper gives a meaning to, under the names that clinicians write.


def tidied(cohort: Cohort) -> tuple[Cohort, list[str]]:
    """The cohort without cells that mean "missing" or hold an impossible age or MMSE, and warnings for the latter."""
    ranges = {column: limits for names, limits in _RANGES.items() if (column := cohort.column(*names))}
    refused: dict[str, list[str]] = {}

    def kept(subject: Subject) -> dict[str, Score]:
        scores = {name: it for name, it in subject.scores.items() if not isinstance(it, str) or _says_something(it)}
        for column, (low, high) in ranges.items():
            if (value := scores.get(column)) is not None and (isinstance(value, str) or not low <= value <= high):
                refused.setdefault(column, []).append(subject.id)
                del scores[column]
        return scores

    subjects = tuple(replace(it, scores=kept(it)) for it in cohort.subjects)
    return replace(cohort, subjects=subjects), [
        f"Column {column} holds no number from {ranges[column][0]} to {ranges[column][1]} for "
        f"{listed(ids, most=MOST_LISTED)}. It was taken as missing there."
        for column, ids in refused.items()
    ]


def biomarker_columns(cohort: Cohort) -> list[str]:
    """The column that says who has biomarkers, or else the columns with their results."""
    if column := cohort.column(*_HAS_BIOMARKER):
        return [column]
    return [column for column in cohort.columns if plain(column).startswith(_BIOMARKERS)]


def has_biomarker(subject: Subject, columns: list[str]) -> bool:
    """Whether the subject has an entry in one of these columns, other than a "no" to having biomarkers."""
    for column in columns:
        if (value := subject.scores.get(column)) is not None:
            says_no = (plain(value) if isinstance(value, str) else f"{value:g}") in _NO
            if not (says_no and plain(column) in map(plain, _HAS_BIOMARKER)):
                return True
    return False


def further_scores(cohort: Cohort) -> list[str]:
    """The numeric columns to which this paper gives no meaning of its own."""
    known = {cohort.column(*names) for names in (AGE, MMSE, SEX, EDUCATION, HALF, SUBGROUP, _HAS_BIOMARKER)}
    return [column for column in cohort.columns if column not in known and cohort.is_numeric(column)]


def _says_something(text: str) -> bool:
    return plain(text) not in _UNKNOWN or text.strip() in ("+", "-")


# Who is compared with whom, and how the cohort is cut in two.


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
        return f"{self.group} against {self.reference}" + (f", {self.among}" if self.among else "")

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
    """The halves that the table gives, if a column such as `cohort` holds two names."""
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
    """`N_SPLITS` ways to halve the cohort: the table's own, if it has one, then seeded random halves of each group."""
    rng = np.random.default_rng(0)
    groups = [[it.id for it in cohort.subjects if it.group == name] for name in sorted(cohort.groups)]
    made = [given] if (given := given_split(cohort)) else []
    while len(made) < N_SPLITS:
        dealt = [ids[at] for ids in groups for at in rng.permutation(len(ids))]
        made.append({"first random half": set(dealt[::2]), "second random half": set(dealt[1::2])})
    return made


def halves(pair: Pair, split: Split) -> list[Pair]:
    """The pair within each of the two halves."""

    def half(name: str) -> Pair:
        return pair.where(lambda each: each.id in split[name], name)

    return [half(name) for name in split]


# What is compared: each measure in each band, and where a subject's summary holds it.


@dataclass(frozen=True)
class Measure:
    key: str
    band: str = ""

    @classmethod
    def of(cls, outcome: Outcome) -> "Measure":
        return cls(outcome.measure, outcome.band)

    @property
    def name(self) -> str:
        return f"{self.key}_{self.band}".rstrip("_")

    @property
    def label(self) -> str:
        return f"{self.band} {NAMES[self.key]}".strip()

    @property
    def title(self) -> str:
        return capitalized(self.label)

    def values(self, cohort: Cohort) -> Array:
        """The global values (subjects,)."""
        return cohort.values("global", self.key, self.band) if self.band else cohort.values(self.key)

    def regional(self, cohort: Cohort) -> Array:
        """The regional values (subjects, 90) in the order of the AAL labels, of the subjects who have them all."""
        found = [self.by_label(each) for each in cohort.subjects]
        return np.array([each for each in found if np.isfinite(each).all()]).reshape(-1, len(CODES))

    def by_label(self, subject: Subject) -> Array:
        """One subject's regional values (90,), with NaN where there is none."""
        summary = subject.read(DementiaSummary)
        values = summary.regional.get(self.key)
        values = values.get(self.band) if isinstance(values, dict) else values
        # By name, so that no order of the regions is taken on trust.
        by_code = dict(zip(summary.regions, values or (), strict=False))
        return np.array([by_code.get(code) for code in CODES], float)


CONNECTIVITY = tuple(Measure(key, band) for key in ("aec_c", "pli") for band in BANDS)
SPECTRAL = (*(Measure("relative_power", band) for band in BANDS), Measure("peak_hz"))


def mean_and_sd(values: Array, form: str) -> str | None:
    """ "mean ± SD" of the finite values in the format `form`; the value alone for one, and None for none."""
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return f"{values[0]:{form}}" if len(values) else None
    return f"{values.mean():{form}} ± {values.std(ddof=1):{form}}"


def cell(value: float) -> float | None:
    """A table's cell for a number: None for NaN."""
    return float(value) if np.isfinite(value) else None
