"""The one shape of every paper's group analysis."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from math import isfinite, nan
from typing import Literal

import numpy as np

from ..arrays import Array
from ..result import Chart, Curves, Matrix, Methods, Table

Correction = Literal["none", "bonferroni", "fdr_bh", "fdr_by"]
ALPHA = 0.05


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """One statistical test: a row of statistics.tsv. NaN where a number does not apply."""

    test: str  # stable and machine-readable, as "paired_permutation"
    comparison: str  # in words, in the effect's direction, as "tumor and peritumor against mirror"
    measure: str
    band: str = ""
    region: str = "global"
    n: int
    n_other: int | None = None  # of a second, independent group
    effect_name: str  # as "standardized beta"
    effect: float
    low: float = nan  # these two of its 95% interval, uncorrected
    high: float = nan
    statistic: float = nan
    tail: Literal["two-sided", "less", "greater"] = "two-sided"
    p: float = nan
    p_corrected: float = nan
    correction: str = ""  # in words, with the size of its family


def corrected(family: Iterable[Outcome], method: Correction) -> list[Outcome]:
    """The outcomes with `p_corrected` filled in. Those without a p do not count toward the family's size."""
    from statsmodels.stats.multitest import multipletests

    family = list(family)
    p = np.array([each.p for each in family if isfinite(each.p)])
    adjusted = iter(p if method == "none" or not len(p) else multipletests(p, method=method)[1])
    names = {"bonferroni": "Bonferroni", "fdr_bh": "Benjamini-Hochberg", "fdr_by": "Benjamini-Yekutieli"}
    words = f"{names[method]} over {len(p)}" if method != "none" else "none"
    return [replace(it, p_corrected=float(next(adjusted)), correction=words) if isfinite(it.p) else it for it in family]


@dataclass(frozen=True, eq=False)
class Violins:
    """Subjects' values: categories along one axis, and a violin with its points for each series in each."""

    label: str
    unit: str
    categories: tuple[str, ...]
    series: dict[str, tuple[Array, ...]]  # NaN is left out
    caption: str = ""
    marked: tuple[str, ...] = ()  # the categories whose test passed
    reference: float | None = None  # a level that is drawn as a line, as zero or chance


@dataclass(frozen=True, eq=False)
class Scatter:
    label: str
    x_label: str
    y_label: str
    series: dict[str, tuple[Array, Array]]  # x and y
    caption: str = ""
    joined: bool = False  # the points of a series are a line, as in a scree plot


@dataclass(frozen=True, eq=False)
class RegionalMap:
    """A value for AAL regions, which is shown on the template brain with a diverging color bar."""

    name: str  # of its file, as "aec_c_alpha_ad_vs_scd"
    label: str
    unit: str
    caption: str
    values: dict[int, float]  # by AAL label; a region that is not listed stays uncolored
    span: float  # of the color bar, either way from zero


@dataclass(frozen=True, eq=False)
class Topic:
    """One question of a paper, and a heading in the report."""

    title: str
    text: str  # what was tested and how, in a sentence or two
    outcomes: tuple[Outcome, ...] = ()
    plots: tuple[Violins | Scatter | Chart | Curves | Matrix, ...] = ()
    maps: tuple[RegionalMap, ...] = ()
    tables: dict[str, Table] = field(default_factory=dict)  # by the name of the TSV file


@dataclass(frozen=True, eq=False)
class Analysis:
    statements: tuple[str, ...]  # what was found, in a few plain sentences
    topics: tuple[Topic, ...]
    lacking: dict[str, str]  # of each test that the table cannot support, by its name in words: what it lacks
    methods: Methods
    warnings: tuple[str, ...] = ()

    @property
    def outcomes(self) -> list[Outcome]:
        return [each for topic in self.topics for each in topic.outcomes]
