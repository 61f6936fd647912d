"""All that the networks protocol measures in one patient, and which of it is stated."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...sources import Band
from ...stats.mantel import correlations, mantel
from ...stats.pooled import Estimates
from .coupling import RunCoupling
from .seeds import Layout

ALPHA = 0.05  # for all pairs and means together
# Means get less: bursts skew their errors, and with a half, 6 of 100 simulations without coupling stated one.
_SHARE_OF_PAIRS, _SHARE_OF_MEANS = 0.5, 0.1
SMALLEST_Z = 0.02
N_SHUFFLES = 4999
_MANY_PAIRS = 20  # for their median error to be sure
FEWEST_PAIRS = 6  # for a regression


@dataclass(frozen=True, eq=False)
class Coupling:
    """Fisher's z, as (bands, pairs) or (bands, means)."""

    z: Estimates
    leakage: Array  # the z that leakage alone would give
    excess: Estimates  # the first less the second
    p: Array  # of the excess

    @classmethod
    def of(cls, both: Estimates) -> "Coupling":
        excess = both.mapped(lambda each: each[..., 0, :, :] - each[..., 1, :, :])
        return cls(
            both.at(0), both.values[1], excess, excess.floored_p if excess.values.shape[-1] >= _MANY_PAIRS else excess.p
        )

    def averaged(self, weights: Array) -> "Coupling":
        """By weights (pairs, means)."""
        excess = self.excess.mapped(np.matmul, weights)
        return Coupling(self.z.mapped(np.matmul, weights), self.leakage @ weights, excess, excess.p)


@dataclass(frozen=True, eq=False)
class Regression:
    """Of each band's z on BOLD's, over the pairs."""

    n_pairs: int
    slope: Estimates  # (bands,)
    intercept: Array
    r: Array
    excess_slope: Estimates
    p: Array  # of the excess: the larger of the jackknife's, and that from shuffling the seeds


def pooled(runs: dict[str, Sequence[RunCoupling]]) -> dict[str, Coupling]:
    """By condition: the runs' z weighted by their time, and task minus rest where there are both."""
    found = {}
    for condition, its in runs.items():
        counts = np.array([run.n_windows for run in its])
        found[condition] = Estimates.combined([run.z for run in its], (counts / counts.sum()).tolist())
    if "task" in found:
        found["task_minus_rest"] = Estimates.combined([found["task"], found["rest"]], [1, -1])
    return {condition: Coupling.of(both) for condition, both in found.items()}


def regress(coupling: Coupling, bold: Array, pairs: Array, seed: int) -> Regression | None:
    """`bold` is (seeds, seeds). None if too few of the pairs have a value in it, or all have the same."""
    x = bold[tuple(pairs.T)]
    if (known := np.isfinite(x)).sum() < FEWEST_PAIRS or not np.ptp(x[known]):
        return None
    centered = np.where(known, x - x[known].mean(), 0)
    slope, excess_slope = (
        each.mapped(np.matmul, centered / (centered @ centered)) for each in (coupling.z, coupling.excess)
    )
    z = coupling.z.values[:, known]
    _, shuffled = mantel(bold[None], coupling.excess.values, pairs, N_SHUFFLES, seed)
    intercept = z.mean(axis=1) - slope.values * x[known].mean()
    p = np.maximum(shuffled[0], excess_slope.p)
    return Regression(int(known.sum()), slope, intercept, correlations(x[None], coupling.z.values)[0], excess_slope, p)


@dataclass(frozen=True, eq=False)
class Measurement:
    layout: Layout
    bands: dict[str, Band]
    pairs: dict[str, Coupling]  # by condition
    regressions: dict[str, Regression]  # for the conditions that BOLD was given for
    withheld: dict[str, str]  # why a condition states no finding

    @cached_property
    def means(self) -> dict[str, Coupling]:
        weights = np.column_stack(list(self.layout.groups().values()))
        return {condition: each.averaged(weights) for condition, each in self.pairs.items()}

    @cached_property
    def stated_pairs(self) -> dict[str, Array]:
        """(bands, pairs) bool."""
        return self._stated(self.pairs, _SHARE_OF_PAIRS)

    @cached_property
    def stated_means(self) -> dict[str, Array]:
        return self._stated(self.means, _SHARE_OF_MEANS)

    def follows_bold(self, condition: str) -> Array:
        """(bands,) bool."""
        n_tests = len(self.regressions) * len(self.bands)
        return (self.regressions[condition].p < ALPHA / n_tests) & (condition not in self.withheld)

    def _stated(self, couplings: dict[str, Coupling], share: float) -> dict[str, Array]:
        limit = ALPHA * share / sum(each.leakage.size for each in couplings.values())
        return {
            condition: (each.p < limit) & (np.abs(each.excess.values) >= SMALLEST_Z) & (condition not in self.withheld)
            for condition, each in couplings.items()
        }
