"""Each group's mean connectivity matrices, and their similarity between the halves (the paper's Table 3)."""

import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine
from scipy.spatial.distance import squareform
from scipy.stats import rankdata

from ....anatomy.templates import mni_atlas
from ....arrays import Array
from ....protocols.dementia.regions import CODES, MATRIX_GROUPS
from ....result import Matrix, Scale
from ....stats.effects import varies
from ....stats.mantel import mantel
from ....words import listed
from ...analysis import Outcome, Topic, corrected
from ...subjects import MOST_LISTED, Cohort, plain
from ..shared.notes import Notes
from .design import Split
from .measures import CONNECTIVITY, NAMES, Measure

N_PERMUTATIONS = 999
_FEWEST_IN_HALF = 2
_SHOWN = Measure("aec_c", "alpha"), Measure("aec_c", "beta"), Measure("pli", "theta")  # which the paper reproduced
_N_PAIRS = math.comb(len(CODES), 2)


def matrices(groups: dict[str, Cohort], split: Split, found: list[Measure], notes: Notes) -> Topic:
    """The report shows the measures in `found`, and then the paper's; all are tables."""
    outcomes, tables, plots, unread = [], {}, {}, set()
    for measure in CONNECTIVITY:
        means = {}
        for name, members in groups.items():
            read = {it.id: _read(it.results / f"{measure.name}.tsv") for it in members.subjects}
            unread |= {
                it.id
                for it in members.subjects
                if read[it.id] is None and np.isfinite(it.value("global", measure.key, measure.band))
            }
            if pairs := {key: it for key, it in read.items() if it is not None}:
                means[name] = np.mean(list(pairs.values()), axis=0), len(pairs)
                both = [[it for key, it in pairs.items() if key in ids] for ids in split.values()]
                outcomes += _similarity(f"{name}, {' with '.join(split)}", measure, both)
        plots[measure] = _matrices(measure, means)
        for number, (name, matrix) in enumerate(zip(means, plots[measure], strict=True), start=1):
            tables[f"matrix_{measure.name}_{number}_{plain(name)[:24]}"] = replace(matrix.as_table(), in_report=False)
    if not tables:
        notes.lacking["Mean matrices and their similarity"] = "The cases' matrices. Run the cohort again."
    else:
        if unread:
            notes.warnings.append(
                f"Matrices of {listed(sorted(unread), most=MOST_LISTED)} could not be read, and enter no mean. "
                "Run these cases again."
            )
        for name in groups:
            if not any(it.comparison == f"{name}, {' with '.join(split)}" for it in outcomes):
                notes.lacking[f"Similarity of matrices, {name}"] = f"{_FEWEST_IN_HALF} subjects in each half."
    text = (
        "Each group's mean matrices, and Spearman's correlation of the 4,005 pairs between the group's two halves. "
        "Leakage and geometry are alike in all heads, so a high correlation says nothing about disease."
    )
    shown = [it for measure in dict.fromkeys((*found, *_SHOWN)) for it in plots[measure]]
    return Topic("Connectivity matrices", text, tuple(corrected(outcomes, "fdr_bh")), tuple(shown), tables=tables)


def _read(path: Path) -> Array | None:
    """The upper triangle, row by row."""
    try:
        header, *lines = path.read_text(encoding="utf-8").splitlines()
        pairs = np.array([it for at, line in enumerate(lines) for it in line.split("\t")[at + 2 :]], float)
    except (OSError, ValueError):
        return None
    is_whole = tuple(header.split("\t")[1:]) == CODES and len(pairs) == _N_PAIRS and np.isfinite(pairs).all()
    return pairs if is_whole else None


def _similarity(comparison: str, measure: Measure, both: list[list[Array]]) -> list[Outcome]:
    if min(map(len, both)) < _FEWEST_IN_HALF or not all(map(varies, means := [np.mean(it, axis=0) for it in both])):
        return []
    first, second = map(rankdata, means)
    rho, p = mantel(squareform(first)[None], second[None], np.argwhere(~np.tri(len(CODES), dtype=bool)), N_PERMUTATIONS)
    outcome = Outcome(
        test="matrix_similarity",
        comparison=comparison,
        measure=measure.key,
        band=measure.band,
        region="all pairs",
        n=len(both[0]),
        n_other=len(both[1]),
        effect_name="Spearman's rho",
        effect=rho.item(),
        p=p.item(),
    )
    return [outcome]


def _matrices(measure: Measure, means: dict[str, tuple[Array, int]]) -> list[Matrix]:
    if not means:
        return []
    low, high = np.percentile([mean for mean, _ in means.values()], (0.5, 99.5))
    limits = math.floor(100 * low) / 100, math.floor(100 * high + 1) / 100
    made = []
    for name, (mean, count) in means.items():
        values = squareform(mean)
        np.fill_diagonal(values, np.nan)
        caption = f"The mean of {count}, on one scale for all groups. Inner: insula, cingulate and deep nuclei."
        about = f"{measure.title}: {name}", NAMES[measure.key], Scale.SEQUENTIAL, caption
        made.append(Matrix(measure.key, measure.band, *about, CODES, MATRIX_GROUPS, _centroids_mni(), values, limits))
    return made


@cache
def _centroids_mni() -> Array:
    atlas = mni_atlas()
    voxels = np.nonzero(atlas.data)
    labels, regions = atlas.data[voxels].astype(int), slice(1, len(CODES) + 1)
    sums = np.column_stack([np.bincount(labels, axis)[regions] for axis in voxels])
    return apply_affine(atlas.affine, sums / np.bincount(labels)[regions, None])
