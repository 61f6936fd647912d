"""Each patient's agreement with the seizure onset zone, and the table's outcome, follow-up and spikes."""

import csv
import re
from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....protocols.epilepsy.wording import LEVELS
from ...subjects import Cohort, Subject, plain

MEASURES = {"auc_above_chance": "AUC above chance", "auc": "AUC"}

_GRADED = (
    *("engel", "engel class", "engel outcome", "engel score", "engel grade", "outcome engel"),
    *("ilae", "ilae class", "ilae outcome", "ilae score"),
)
_FREE = "seizure free", "seizure freedom", "sz free"
_OUTCOME = "outcome", "surgical outcome", "surgery outcome", "epilepsy surgery outcome", "postoperative outcome"
_SPIKES = (
    *("spikes", "meg spikes", "spikes in meg", "has spikes", "spike", "n spikes", "spike count", "interictal spikes"),
    *("ied", "ieds", "meg ied", "meg ieds", "ieds in meg", "interictal discharges"),
)
_FOLLOW_UP = "follow up", "follow up time", "fu", "months since surgery"
_MONTHS = {"month": 1.0, "year": 12.0, "week": 12 / 52, "day": 12 / 365}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4, "v": 5, "vi": 6}
_CLASS = re.compile(r"(engel|ilae)?(?:class)?(iv|vi?|i{1,3}|[1-6])[a-d]?")
_ANSWERS = dict.fromkeys(("yes", "y", "true", "present", "positive", "pos", "+"), True)
_ANSWERS |= dict.fromkeys(("no", "n", "false", "absent", "negative", "neg", "none", "-"), False)
_VERDICTS = dict.fromkeys(("seizurefree", "sf", "good", "favorable", "favourable", "success"), True)
_VERDICTS |= dict.fromkeys(("notseizurefree", "nsf", "poor", "bad", "unfavorable", "unfavourable", "failure"), False)


def agreement(patients: Cohort, measure: str, band: str, level: str) -> Array:
    """A measure (patients,) of how well node degree finds the onset zone, at the "lobar" or "sublobar" level."""
    if measure == "auc_above_chance":
        return agreement(patients, "auc", band, level) - agreement(patients, "chance_auc", band, level)
    return patients.values("soz", band, f"{measure}_{level}")


def inside_less_outside(patient: Subject, level: str) -> dict[str, float]:
    """By band, the mean of the places' highest degrees inside the zone minus that outside. Empty if unreadable."""
    degrees: dict[str, dict[str, list[float]]] = {"yes": {}, "no": {}}
    try:
        with (patient.results / f"{LEVELS[level].lower()}.tsv").open(encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file, delimiter="\t"):
                if row["degree"] != "n/a":
                    degrees[row["soz"]].setdefault(row["band"], []).append(float(row["degree"]))
    except (OSError, KeyError, TypeError, ValueError):
        return {}
    inside, outside = degrees["yes"], degrees["no"]
    return {band: float(np.mean(inside[band]) - np.mean(outside[band])) for band in inside if band in outside}


# Surgical outcome, follow-up and spikes, from the columns in which clinicians write them.


@dataclass(frozen=True)
class Split:
    column: str
    answers: list[bool | None]  # of each patient; None for a cell that is empty or not understood
    reading: str  # how the cells were read, in words


def outcome(patients: Cohort) -> Split | None:
    """Whether each patient is seizure-free, by a column of Engel or ILAE classes or of words. None without one."""
    column = patients.column(*_GRADED, *_FREE, *_OUTCOME)
    if column is None:
        return None
    cells = patients.labels(column)
    if column == patients.column(*_FREE):
        return Split(column, [_answer(each) for each in cells], "yes or 1 as seizure-free")
    is_ilae = "ilae" in column.casefold()
    if column != patients.column(*_GRADED) and not is_ilae and "engel" not in column.casefold() and "0" in cells:
        # 1 may then mean either freedom or relapse.
        return Split(column, [None] * len(cells), "")
    names_ilae = is_ilae or any("ilae" in plain(each or "") for each in cells)
    reading = "ILAE classes 1 and 2" if names_ilae else "Engel class I"
    return Split(column, [_is_good(plain(each or ""), is_ilae) for each in cells], f"{reading} as seizure-free")


def spikes(patients: Cohort) -> Split | None:
    """Whether each patient's routine MEG had spikes. None without such a column."""
    column = patients.column(*_SPIKES)
    if column is None:
        return None
    return Split(column, [_answer(each) for each in patients.labels(column)], "yes or a number above 0 as spikes")


def follow_up_months(patients: Cohort) -> tuple[str | None, Array]:
    """The column of follow-up, and its values (patients,) in months. Its header may name another unit."""
    with_units = (f"{name} {unit}s" for name in _FOLLOW_UP for unit in _MONTHS)
    column = patients.column(*_FOLLOW_UP, *with_units)
    header = (column or "").casefold()
    for unit, short in (("year", "y|yrs?"), ("week", "w|wks?"), ("day", "d")):
        header = re.sub(rf"\b({short})\b", unit, header)
    return column, patients.numbers(column) * next((size for unit, size in _MONTHS.items() if unit in header), 1.0)


def _is_good(word: str, is_ilae: bool) -> bool | None:
    if not (match := _CLASS.fullmatch(word)):
        return _VERDICTS.get(word)
    grade = _ROMAN.get(match[2]) or int(match[2])
    return grade <= (2 if match[1] == "ilae" or (is_ilae and not match[1]) else 1)


def _answer(cell: str | None) -> bool | None:
    word = (cell or "").strip().casefold()
    return float(word) > 0 if re.fullmatch(r"\d+(\.\d*)?", word) else _ANSWERS.get(word)
