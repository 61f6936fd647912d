"""Each test, from subjects' values to a row of statistics.tsv and to a sentence."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import comb, factorial, nan, sqrt

import numpy as np
from scipy import stats

from ....arrays import Array
from ....report.wording import band_words, with_minus
from ....result import band_label
from ....stats.effects import (
    Effect,
    correlation_interval,
    hodges_lehmann,
    known,
    mean_difference,
    rank_biserial,
    varies,
)
from ....stats.permutation import N_PERMUTATIONS, Tail, can_pair_all, correlation_p, independent_p, paired_p
from ....words import listed
from ...analysis import ALPHA, Outcome

# Each test, from subjects' values to a row of statistics.tsv. NaN is left out; too few values give a row with no p.


@dataclass(frozen=True)
class Question:
    """What is tested. Each method takes one value for each subject, and returns the row of its test."""

    comparison: str
    measure: str
    band: str = ""
    region: str = "global"
    tail: Tail = "two-sided"

    def paired_permutation(self, differences: Array, effect_name: str = "mean difference") -> Outcome:
        values = known(differences)
        row = self._row("paired_permutation", effect_name, len(values))
        if len(values) < 2:
            return row
        return _filled(row, mean_difference(values), values.mean(), paired_p(values, self.tail))

    def independent_permutation(self, a: Array, b: Array) -> Outcome:
        a, b = known(a), known(b)
        row = self._row("independent_permutation", "difference of means", len(a), len(b))
        if min(len(a), len(b)) < 2:
            return row
        return _filled(row, mean_difference(a, b), a.mean() - b.mean(), independent_p(a, b, self.tail))

    def wilcoxon(self, differences: Array) -> Outcome:
        # Differences of fractions that are equal but for rounding must count as ties.
        values = known(differences).round(12)
        row, signed = self._row("wilcoxon", "Hodges-Lehmann shift", len(values)), values[values != 0]
        if len(values) < 2:
            return row
        ranks = stats.rankdata(np.abs(signed))
        if 2 ** len(signed) > N_PERMUTATIONS:
            p = stats.wilcoxon(signed, alternative=self.tail).pvalue
        else:
            p = paired_p(np.sign(signed) * ranks, self.tail) if len(signed) else 1.0
        return _filled(row, hodges_lehmann(values), ranks[signed > 0].sum(), p)

    def mann_whitney(self, a: Array, b: Array) -> Outcome:
        a, b = known(a).round(12), known(b).round(12)
        row = self._row("mann_whitney", "rank-biserial correlation", len(a), len(b))
        if min(len(a), len(b)) < 2:
            return row
        effect, ranks = rank_biserial(a, b), stats.rankdata(np.r_[a, b])
        # scipy's exact test allows no ties, and its approximation is poor in small groups.
        if comb(len(ranks), len(a)) <= N_PERMUTATIONS or not varies(ranks):
            p = independent_p(ranks[: len(a)], ranks[len(a) :], self.tail)
        else:
            p = stats.mannwhitneyu(a, b, alternative=self.tail).pvalue
        return _filled(row, effect, (effect.effect + 1) * len(a) * len(b) / 2, p)

    def paired_t(self, differences: Array) -> Outcome:
        values = known(differences)
        row = self._row("paired_t", "mean difference", len(values))
        if not varies(values):
            return row
        return _filled(row, mean_difference(values), *stats.ttest_1samp(values, 0, alternative=self.tail))

    def welch_t(self, a: Array, b: Array, effect_name: str = "difference of means") -> Outcome:
        a, b = known(a), known(b)
        row = self._row("welch_t", effect_name, len(a), len(b))
        if not (varies(a) and varies(b)):
            return row
        return _filled(row, mean_difference(a, b), *stats.ttest_ind(a, b, equal_var=False, alternative=self.tail))

    def pearson(self, x: Array, y: Array) -> Outcome:
        x, y = _complete(x, y)
        return self._correlation(self._row("pearson", "Pearson's r", len(x)), x, y, covariates=0)

    def partial(self, x: Array, y: Array, given: Array) -> Outcome:
        """Pearson's correlation of `x` and `y`, with `given` partialled out."""
        x, y, given = _complete(x, y, given)
        row = self._row("partial_correlation", "partial r", len(x))
        if not all(map(varies, (x, y, given))):
            return row
        unit, *scaled = (stats.zscore(each) for each in (given, x, y))
        x, y = (each - unit * np.mean(unit * each) for each in scaled)
        return self._correlation(row, x, y, covariates=1) if min(x.std(), y.std()) > 1e-8 else row

    def spearman(self, x: Array, y: Array) -> Outcome:
        x, y = (stats.rankdata(each) for each in _complete(x, y))
        row = self._correlation(self._row("spearman", "Spearman's rho", len(x)), x, y, covariates=0)
        if not is_tested(row):
            return row
        # By the t approximation, three patients in the right order would have a p of 0.
        p = correlation_p(x, y, self.tail) if can_pair_all(len(x)) else max(row.p, smallest_p(row))
        return _filled(row, correlation_interval(row.effect, len(x), spearman=True), row.statistic, p)

    def normality(self, values: Array) -> Outcome:
        """The Kolmogorov-Smirnov test of normality, with Lilliefors's p."""
        from statsmodels.stats.diagnostic import lilliefors

        values = known(values)
        row = self._row("lilliefors", "Kolmogorov-Smirnov distance", len(values))
        if len(values) < 4 or not varies(values):
            return row
        distance, p = lilliefors(values)
        return _filled(row, Effect(float(distance)), distance, p)

    def _correlation(self, row: Outcome, x: Array, y: Array, covariates: int) -> Outcome:
        freedom = len(x) - 2 - covariates
        if freedom < 1 or not (varies(x) and varies(y)):
            return row
        r = float(np.corrcoef(x, y)[0, 1])
        t = r * sqrt(freedom / max(1 - r**2, 1e-15))
        less, greater = stats.t.cdf([t, -t], freedom)
        p = {"less": less, "greater": greater, "two-sided": 2 * min(less, greater)}[self.tail]
        return _filled(row, correlation_interval(r, len(x), covariates), t, p)

    def _row(self, test: str, effect_name: str, n: int, n_other: int | None = None) -> Outcome:
        return Outcome(test=test, effect_name=effect_name, effect=nan, n=n, n_other=n_other, **vars(self))


def is_tested(row: Outcome) -> bool:
    """Whether the row has a p."""
    return not np.isnan(row.p)


def passed(row: Outcome) -> bool:
    """Whether the row's corrected p is under `ALPHA`."""
    return row.p_corrected < ALPHA


def passing(rows: Iterable[Outcome]) -> list[Outcome]:
    """The rows whose corrected p is under `ALPHA`."""
    return list(filter(passed, rows))


def agrees(check: Outcome | None, row: Outcome) -> bool:
    """Whether `check` has an uncorrected p under `ALPHA` and the sign of `row`.

    A check can only take a finding away, so it needs no correction of its own.
    """
    return check is not None and check.p < ALPHA and check.effect * row.effect > 0


def smallest_p(row: Outcome) -> float:
    """The smallest p that the row's test can give with so many subjects; 0 for a parametric test."""
    if row.test in ("paired_permutation", "wilcoxon"):
        arrangements = 2**row.n
    elif row.test in ("independent_permutation", "mann_whitney"):
        arrangements = comb(row.n + (row.n_other or 0), row.n)
    elif row.test == "spearman":
        arrangements = factorial(row.n)
    else:
        return 0.0
    return (2 if row.tail == "two-sided" else 1) / arrangements


def _complete(*columns: Array) -> Array:
    stacked = np.array(columns, float)
    return stacked[:, np.isfinite(stacked).all(axis=0)]


def _filled(row: Outcome, effect: Effect, statistic: float, p: float) -> Outcome:
    return replace(row, effect=effect.effect, low=effect.low, high=effect.high, statistic=float(statistic), p=float(p))


# Tests' results in sentences.


def signed(value: float) -> str:
    """A number with its sign, such as "+0.35"."""
    return with_minus(f"{value:+.2f}" if abs(value) >= 0.05 else f"{value:+.2g}")


def corrected_p(row: Outcome) -> str:
    """The row's corrected p in words."""
    return "corrected p < 0.001" if row.p_corrected < 0.001 else f"corrected p = {row.p_corrected:.3f}"


def figures(row: Outcome) -> str:
    """The row's effect and corrected p in words."""
    return f"{signed(row.effect)}, {corrected_p(row)}"


def direction(row: Outcome) -> str:
    """ "lower" or "higher", by the effect's sign."""
    return "lower" if row.effect < 0 else "higher"


def by_band(rows: Iterable[Outcome], lower: str = "lower", higher: str = "higher") -> str:
    """The rows in words, such as "lower in theta (…) and beta (…), and higher in delta (…)"."""
    sides: dict[str, list[str]] = {}
    for row in rows:
        sides.setdefault(lower if row.effect < 0 else higher, []).append(f"{band_words(row.band)} ({figures(row)})")
    return ", and ".join(f"{word} in {listed(bands)}" for word, bands in sides.items())


def starred(rows: Iterable[Outcome]) -> tuple[str, ...]:
    """The labels of the bands that passed, to mark in a plot."""
    return tuple(band_label(each.band) for each in rows if passed(each))
