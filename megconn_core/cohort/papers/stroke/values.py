"""Each patient's synchrony by side, and the table's clinical scores."""

import re

import numpy as np

from ....arrays import Array
from ....protocols.stroke.settings import BANKS
from ....protocols.stroke.side import OTHER
from ....stats.effects import known
from ...subjects import AGE, Cohort, Subject, plain
from ..shared.notes import Notes

SIDES = "affected", "unaffected"
# The questions beside the paper's main two, which share one chance of a false statement: the transverse temporal gyrus
# by side and with the scores, the sides at rest, and lesion volume.
N_FURTHER = 4
_VOLUME = "lesion volume", "lesion ml", "lesion volume ml", "lesion size", "infarct volume", "stroke volume", "volume"
_NO_SCORE = re.compile(
    r"age(year|at.*)|sex|gender|hand(edness)?|height|weight|(years?of)?education.*|site|cent(er|re)|scanner|side"
    r"|(patient|subject|participant|record|study)?(id|no|nr|number)|mrn|date.*|.*date|.*birth.*|year|session|run|visit"
    r"|(days?|weeks?|months?|time)(from|since|after|post).*|(onset)?days|onset"
)


def synchrony(cohort: Cohort, measure: str, region: str, side: str) -> Array:
    """`side` is left, right, affected, unaffected, or both for their mean."""
    if side == "both":
        return (synchrony(cohort, measure, region, "left") + synchrony(cohort, measure, region, "right")) / 2

    def value(subject: Subject) -> float:
        affected = subject.summary.get("affected", "")
        named = {"affected": affected, "unaffected": OTHER.get(affected, "")}.get(side, side)
        return subject.value(*(() if region == BANKS else ("regions", region)), measure, named)

    return np.array([value(each) for each in cohort.subjects], float)


def lesion_volume(patients: Cohort) -> tuple[Array, str]:
    """And where it comes from. Masks and a column are never mixed, since the column's unit is unknown."""
    column, masks = patients.column(*_VOLUME), patients.values("lesion_ml")
    if len(known(patients.numbers(column))) > len(known(masks)):
        return patients.numbers(column), f"the column “{column}”"
    return masks, "the masks"


def clinical_scores(patients: Cohort, notes: Notes) -> dict[str, Array]:
    """Every column that mostly holds numbers, and is not known to be something else."""
    scores, others = {}, set(map(plain, (*_VOLUME, *AGE)))
    for column in patients.columns:
        if patients.is_numeric(column) and plain(column) not in others and not _NO_SCORE.fullmatch(plain(column)):
            scores[column] = notes.numbers(patients, column)
    return scores
