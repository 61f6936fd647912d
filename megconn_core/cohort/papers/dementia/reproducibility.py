"""Whether a global difference shows in both halves of the cohort, over six ways to halve it."""

import numpy as np

from ....result import Column, Table
from ....words import listed
from ...analysis import ALPHA, Outcome, Topic
from ..shared.notes import Notes
from ..shared.outcomes import passing
from .design import N_SPLITS, Pair, Split, halves
from .measures import CONNECTIVITY, Measure, cell
from .models import beta_chart, models

FEWEST_IN_HALF = 4  # of each group
_TEST = "linear_model_half"
_Fitted = list[dict[Measure, Outcome]]  # one for each half


def can_halve(pair: Pair, split: Split) -> bool:
    return all(half.fewest >= FEWEST_IN_HALF for half in halves(pair, split))


def reproducibility(pairs: list[Pair], splits: list[Split], main: list[Outcome], notes: Notes) -> Topic:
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
