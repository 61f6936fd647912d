"""What the networks paper's analyses share: the t test over subjects, its plot, and the rule for statements."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats

from ....arrays import Array
from ....protocols.networks.wording import OPENINGS
from ....report.wording import band_words
from ....result import Matrix, Scale, band_label
from ....stats.effects import known, mean_difference, varies
from ....words import listed
from ...analysis import Outcome, Topic, Violins
from ..shared.outcomes import passing
from .group import EXCESS, MEASURED, Group

N_SHUFFLES = 15_000
# Of a difference or a slope. The estimate of leakage is not exact, and a large group would find its error.
SMALLEST_EFFECT = 0.005
UNIT = "Fisher z"
SERIES = {MEASURED: "As measured", EXCESS: "Beyond leakage"}
ENDINGS = {MEASURED: "", EXCESS: "_beyond_leakage"}  # of a test's name
WORDS = {MEASURED: "as in the paper", EXCESS: "beyond leakage"}
_INPUTS = {"rest": "a resting run", "task": "a task run (column task)", "task_minus_rest": "a task run (column task)"}
_BOLD = {"rest": "BOLD at rest", "task": "BOLD of the task", "task_minus_rest": "BOLD of both rest and task"}


@dataclass
class Part:
    """What one step adds to the analysis."""

    topics: list[Topic] = field(default_factory=list)
    statements: list[str] = field(default_factory=list)
    lacking: dict[str, str] = field(default_factory=dict)


def t_test(values: Array, others: Array | None = None, /, **about: Any) -> Outcome:
    """A t test of `values` against zero, or Welch's against `others`. Values that do not vary get no p.

    `about` are the outcome's descriptive fields.
    """
    groups = [known(each) for each in (values, others) if each is not None]
    effect = mean_difference(*groups)
    numbers: dict[str, Any] = {"n": len(groups[0]), "n_other": len(groups[1]) if groups[1:] else None}
    if min(map(len, groups)) > 1 and any(map(varies, groups)):
        if others is None:
            t, p = stats.ttest_1samp(groups[0], 0)
        else:  # from summaries, since `ttest_ind` warns of a group that does not vary
            summaries = (it for each in groups for it in (each.mean(), each.std(ddof=1), len(each)))
            t, p = stats.ttest_ind_from_stats(*summaries, equal_var=False)
        numbers |= {"statistic": float(t), "p": float(p)}
    return Outcome(**effect._asdict(), **numbers, **about)


def sizable(outcomes: Iterable[Outcome]) -> list[Outcome]:
    """The outcomes that passed correction with an effect of at least `SMALLEST_EFFECT`."""
    return [each for each in passing(outcomes) if abs(each.effect) >= SMALLEST_EFFECT]


def has_p(outcomes: Iterable[Outcome]) -> bool:
    """Whether any of the tests could be made."""
    return any(np.isfinite(each.p) for each in outcomes)


def in_bands(outcomes: Iterable[Outcome]) -> str:
    """The outcomes' bands in words, each once."""
    return listed(dict.fromkeys(band_words(each.band) for each in outcomes))


def when(condition: str) -> str:
    """The condition as words within a sentence."""
    return OPENINGS[condition].lower()


def needs(condition: str, fewest: int, count: int, power: bool = True, bold: bool = False) -> str:
    """A sentence that says how many subjects, with which inputs, a test needs and has."""
    inputs = ([_INPUTS[condition]] if power else []) + ([f"{_BOLD[condition]} (column bold)"] if bold else [])
    return f"It needs {fewest} subjects with {' and '.join(inputs)}, and has {count}."


def violins(group: Group, label: str, unit: str, values: dict[str, Array], stated: Iterable[Outcome]) -> Violins:
    """A plot of `values`, by measure (subjects, bands), with a star on each band in `stated`."""
    series = {SERIES[measure]: tuple(each.T) for measure, each in values.items()}
    marked = tuple(band_label(each.band) for each in stated)
    caption = "A point is a subject. Only the test beyond leakage earns a star."
    return Violins(label, unit, tuple(map(band_label, group.bands)), series, caption, marked, 0.0)


def matrix(group: Group, label: str, unit: str, caption: str, values: Array, span: float) -> Matrix:
    """A plot of `values` (pairs,) as a matrix of seeds, with colors from -span to span."""
    seeds, square = group.layout.seeds, group.layout.square(values)
    return Matrix(
        "", "", label, unit, Scale.DIVERGING, caption, seeds.names, seeds.networks, seeds.mni, square, (-span, span)
    )


def mean_of_known(values: Array) -> Array:
    """The mean over the first axis without NaN; NaN where all are."""
    counts = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(counts, counts, np.nan)
