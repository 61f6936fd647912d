"""Each patient's agreement with the seizure onset zone, from the case."""

import csv

import numpy as np

from ....arrays import Array
from ....protocols.epilepsy.wording import LEVELS
from ...subjects import Cohort, Subject

MEASURES = {"auc_above_chance": "AUC above chance", "auc": "AUC"}


def agreement(patients: Cohort, measure: str, band: str, level: str) -> Array:
    if measure == "auc_above_chance":
        return agreement(patients, "auc", band, level) - agreement(patients, "chance_auc", band, level)
    return patients.values("soz", band, f"{measure}_{level}")


def inside_less_outside(patient: Subject, level: str) -> dict[str, float]:
    """By band, of the places' mean maxima. Empty if the case's table of places cannot be read."""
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
