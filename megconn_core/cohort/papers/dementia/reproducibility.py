"""Whether the global differences and the mean matrices show alike in both halves of the cohort."""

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
from ....protocols.dementia.measures import CODES, MATRIX_GROUPS
from ....result import Column, Matrix, Scale, Table
from ....stats.effects import varies
from ....stats.permutation import mantel
from ....words import listed
from ...analysis import ALPHA, Outcome, Topic, corrected
from ...subjects import MOST_LISTED, Cohort, plain
from ..shared.notes import Notes
from ..shared.outcomes import passing
from .design import CONNECTIVITY, N_SPLITS, NAMES, Measure, Pair, Split, cell, halves
from .models import beta_chart, models

FEWEST_IN_HALF = 4  # of each group
_TEST = "linear_model_half"
_Fitted = list[dict[Measure, Outcome]]  # one for each half

N_PERMUTATIONS = 999
_FEWEST_IN_HALF = 2
_SHOWN = Measure("aec_c", "alpha"), Measure("aec_c", "beta"), Measure("pli", "theta")  # which the paper reproduced
_N_PAIRS = math.comb(len(CODES), 2)


# Whether a global difference shows in both halves of the cohort, over six ways to halve it.


def can_halve(pair: Pair, split: Split) -> bool:
    """Whether both halves have enough subjects of each group."""
    return all(half.fewest >= FEWEST_IN_HALF for half in halves(pair, split))


def reproducibility(pairs: list[Pair], splits: list[Split], main: list[Outcome], notes: Notes) -> Topic:
    """The connectivity models in each half of each split, and how often each `main` finding shows in both."""
    outcomes: list[Outcome] = []
    plots, counts, every = [], [], []
    for pair in pairs:
        if not can_halve(pair, splits[0]):
            notes.lacking[f"Reproducibility, {pair.words}"] = (
                f"At least {FEWEST_IN_HALF} subjects of each group in each half ({listed(splits[0])})."
            )
        fitted = {number: _fit(pair, it) for number, it in enumerate(splits, start=1) if can_halve(pair, it)}
        if 1 in fitted:
            series = {name: list(half.values()) for name, half in zip(splits[0], fitted[1], strict=True)}
            outcomes += [it for each in series.values() for it in each]
            plots += [it for key in ("aec_c", "pli") for it in beta_chart(pair.words, series, key)]
        reproduced = {}
        for measure in CONNECTIVITY:
            both = {
                number: [half[measure] for half in it] for number, it in fitted.items() if all(measure in h for h in it)
            }
            if both:
                betas = [it.effect for each in both.values() for it in each]
                reproduced[measure] = sum(map(_reproduces, both.values())), len(both)
                counts.append(
                    (pair.words, measure.title, *reproduced[measure], float(np.mean(betas)), min(betas), max(betas))
                )
                every += [
                    (
                        number,
                        it.comparison,
                        it.measure,
                        it.band,
                        it.n,
                        it.n_other,
                        it.effect_name,
                        *map(cell, (it.effect, it.low, it.high, it.p)),
                    )
                    for number, each in both.items()
                    for it in each
                ]
        found = [Measure.of(it) for it in passing(main) if it.comparison == pair.words and Measure.of(it) in reproduced]
        if found:
            times = listed(f"{it.label} in {reproduced[it][0]} of {reproduced[it][1]} splits" for it in found)
            notes.statements.append(f"{pair.words}, shown by both halves of the cohort: {times}.")
    text = (
        f"The main model in each half of the cohort: {listed(splits[0])}, and {N_SPLITS - 1} further random splits. "
        f"As in the paper, a difference reproduces if both halves give an uncorrected p under {ALPHA:g}; here they "
        "must also agree in sign. The splits share their subjects, so they are no independent replications."
    )
    tables = {"reproducibility": _counts(counts), "splits": _every(every)} if counts else {}
    return Topic("Reproducibility", text, tuple(outcomes), tuple(plots), tables=tables)


def _fit(pair: Pair, split: Split) -> _Fitted:
    return [{Measure.of(it): it for it in models([half], CONNECTIVITY, _TEST)} for half in halves(pair, split)]


def _reproduces(both: list[Outcome]) -> bool:
    return all(it.p < ALPHA for it in both) and both[0].effect * both[1].effect > 0


def _counts(rows: list) -> Table:
    names = Column("comparison", "Comparison"), Column("measure", "Measure")
    counts = Column("reproduced", "Reproduced"), Column("splits", "Splits")
    betas = (Column(f"beta_{each}", f"β, {each}", "+.2f") for each in ("mean", "lowest", "highest"))
    return Table("Reproduced differences", "Betas are over all halves.", (*names, *counts, *betas), tuple(rows))


def _every(rows: list) -> Table:
    names = "split", "comparison", "measure", "band", "n", "n_other", "effect_name", "effect", "low", "high", "p"
    columns = tuple(Column(name, name) for name in names)
    return Table("Every half of every split", "The p values are uncorrected.", columns, tuple(rows), in_report=False)


# Each group's mean connectivity matrices, and their similarity between the halves (the paper's Table 3).


def matrices(groups: dict[str, Cohort], split: Split, found: list[Measure], notes: Notes) -> Topic:
    """Each group's mean matrices, and their correlation between the halves.

    The report shows the measures in `found` and the paper's three; all are written as tables.
    """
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
