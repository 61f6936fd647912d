"""Simulated cohorts for the dementia paper's statistics: numbers and matrices, with no recording behind them."""

from pathlib import Path

import numpy as np
from scipy.spatial.distance import squareform

from megconn_core.protocols.dementia.measures import CODES
from megconn_core.protocols.dementia.settings import BANDS

from .cohorts import cohort_of

# What is planted in patients, in standard deviations among subjects.
GLOBAL = {("aec_c", "beta"): -1.2, ("pli", "theta"): 1.0, ("relative_power", "theta"): 1.5, ("peak_hz", ""): -1.5}
FOCAL, FOCAL_SIZE = ("pli", "alpha"), -2.0
FOCUS = ("Temporal_Sup_L", "Temporal_Mid_L", "Temporal_Inf_L", "Hippocampus_L", "Fusiform_L")
WITH_MMSE, MMSE_R = ("aec_c", "alpha"), 0.6

# The mean, and the standard deviation of the global value.
_SCALES = {"aec_c": (0.52, 0.01), "pli": (0.1, 0.004), "relative_power": (0.2, 0.02), "peak_hz": (9.0, 0.6)}
_LOCAL = 2.0  # a region's own noise, in those standard deviations
_PATTERN = np.random.default_rng(1).normal(size=len(CODES) * (len(CODES) - 1) // 2)


def simulated_cohort(folder, n, planted, seed=0):
    """AD and SCD in turn. Without a folder, the subjects have no matrices."""
    rng = np.random.default_rng(seed)
    rows = [_subject(rng, number, planted) for number in range(n)]
    cohort = cohort_of("dementia", rows, Path(folder or "no-cases"))
    for subject in cohort.subjects if folder else ():
        subject.results.mkdir(parents=True)
        for measure in ("aec_c", "pli"):
            for band, regional in subject.summary["regional"][measure].items():
                pairs = _SCALES[measure][1] * (_PATTERN + 3 * rng.normal(size=len(_PATTERN)))
                values = squareform(pairs) + np.add.outer(regional, regional) - np.mean(regional)
                write_matrix(subject.results / f"{measure}_{band}.tsv", values)
    return cohort


def write_matrix(path, values):
    cells = np.round(values, 6).tolist()
    for at, row in enumerate(cells):
        row[at] = "n/a"
    lines = [("name", *CODES), *((code, *map(str, row)) for code, row in zip(CODES, cells, strict=True))]
    path.write_text("".join("\t".join(line) + "\n" for line in lines), encoding="utf-8")


def _subject(rng, number, planted):
    is_patient = number % 2 == 0
    is_planted, levels, regional = planted and is_patient, {}, {}
    for measure, (mean, deviation) in _SCALES.items():
        for band in [""] if measure == "peak_hz" else BANDS:
            levels[measure, band] = rng.normal()
            z = levels[measure, band] + is_planted * GLOBAL.get((measure, band), 0) + _LOCAL * rng.normal(size=90)
            if is_planted and (measure, band) == FOCAL:
                z += FOCAL_SIZE * np.hypot(1, _LOCAL) * np.isin(CODES, FOCUS)
            regional.setdefault(measure, {})[band] = (mean + deviation * z).tolist()
    peaks = regional.pop("peak_hz")[""]
    summary = {
        "seconds_used": 131.072,
        "bands": {name: list(edges) for name, edges in BANDS.items()},
        "epoch_scores": rng.integers(1, 3, 10).tolist(),
        "peak_hz": float(np.mean(peaks)),
        "global": {name: {band: float(np.mean(it)) for band, it in each.items()} for name, each in regional.items()},
        "regions": list(CODES),
        "regional": regional | {"peak_hz": peaks},
    }
    r = MMSE_R * is_planted
    cognition = r * levels[WITH_MMSE] + np.sqrt(1 - r**2) * rng.normal()
    scores = {
        "age": float(round(rng.normal(62, 8))),
        "sex": "FM"[rng.integers(2)],
        "education": float(rng.integers(3, 8)),
        "MMSE": float(np.clip(round(20 + 4 * cognition if is_patient else 28 + cognition), 0, 30)),
        "biomarker": "yes" if is_patient or number % 10 != 1 else "no",
        "cohort": "test" if number % 4 < 2 else "validation",
    }
    return "AD" if is_patient else "SCD", scores, summary
