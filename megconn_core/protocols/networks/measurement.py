"""All that the networks protocol measures in one patient, and which of it is stated."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from ...arrays import Array
from ...sources import Band
from ...stats.intervals import Estimates
from ...stats.permutation import correlations, mantel
from .coupling import RunCoupling
from .settings import Layout

# The p limits, before their correction for the number of tests. They add up to under 0.05. Means get least: bursts
# skew their errors, and with 0.025, 6 of 100 simulations without coupling stated one.
PAIR_P, MEAN_P, LAGGED_P = 0.025, 0.005, 0.01
BOLD_P = 0.05
# In summary.json. Results without it set aside only the signal that is shared without a lag, and less than none at
# a quarter cycle, so their values beyond leakage are not comparable with these.
EXCESS_DEFINITION = "any_lag"
SMALLEST_Z = 0.02
N_SHUFFLES = 4999
MANY_PAIRS = 20  # for their median error to be sure
FEWEST_PAIRS = 6  # for a regression


@dataclass(frozen=True, eq=False)
class Coupling:
    """Fisher's z, as (bands, pairs) or (bands, means)."""

    z: Estimates
    leakage: Array  # the z of the signal that both seeds share, which is the most that leakage can give
    excess: Estimates  # the first less the second
    p: Array  # of the excess
    lagged: Estimates | None = None  # of pairs only: the part of the shared signal that has a lag

    @classmethod
    def of(cls, parts: Estimates) -> "Coupling":
        excess = parts.mapped(lambda each: each[..., 0, :, :] - each[..., 1, :, :])
        p = excess.floored_p if excess.values.shape[-1] >= MANY_PAIRS else excess.p
        return cls(parts.at(0), parts.values[1], excess, p, parts.at(2))

    def averaged(self, weights: Array) -> "Coupling":
        """The means over pairs that weights (pairs, means) give."""
        excess = self.excess.mapped(np.matmul, weights)
        return Coupling(self.z.mapped(np.matmul, weights), self.leakage @ weights, excess, excess.p)


@dataclass(frozen=True, eq=False)
class Regression:
    """The regression of each band's z on BOLD's, over the pairs."""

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
    return {condition: Coupling.of(parts) for condition, parts in found.items()}


def regress(coupling: Coupling, bold: Array, pairs: Array, seed: int) -> Regression | None:
    """The regression on `bold` (seeds, seeds). None if too few pairs have a value there, or all have the same."""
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
class StatedCoupling:
    """What passed in one condition, band and direction."""

    condition: str
    band: str
    sign: int
    pairs: Array  # indices, the strongest first
    means: Array  # indices into the layout's groups, the strongest first
    size: float  # of the strongest pair, or else mean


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
        """By condition, (bands, pairs) bool: whether the coupling beyond leakage is stated."""
        return self._unless_withheld(_passing(self.pairs, PAIR_P))

    @cached_property
    def stated_means(self) -> dict[str, Array]:
        return self._unless_withheld(_passing(self.means, MEAN_P))

    @cached_property
    def lagged_pairs(self) -> dict[str, Array]:
        """(bands, pairs) bool: the seeds share a rhythm with a lag or, from rest to task, that part changes."""
        return self._unless_withheld(self._lagged)

    @cached_property
    def _lagged(self) -> dict[str, Array]:
        found = {name: each.lagged for name, each in self.pairs.items() if each.lagged}
        count = sum(each.values.size for each in found.values())
        with np.errstate(divide="ignore", invalid="ignore"):  # without any lag, value and error are both zero
            return {
                name: (each.p < LAGGED_P / count) & (np.abs(each.values) >= SMALLEST_Z) for name, each in found.items()
            }

    @cached_property
    def stated(self) -> list[StatedCoupling]:
        """The coupling beyond leakage that is stated, with one entry for each condition, band and direction."""
        found = []
        for condition, (at, band), sign in product(self.pairs, enumerate(self.bands), (1, -1)):
            pairs, means = (
                sign * couplings[condition].excess.values[at] * passed[condition][at]
                for couplings, passed in ((self.pairs, self.stated_pairs), (self.means, self.stated_means))
            )
            if (size := pairs.max() if pairs.max() > 0 else means.max()) > 0:
                found.append(StatedCoupling(condition, band, sign, _descending(pairs), _descending(means), float(size)))
        return found

    @cached_property
    def stated_lagged(self) -> list[StatedCoupling]:
        """The same for the rhythms that are shared with a lag. They have no means."""
        found = []
        for condition, (at, band), sign in product(self.pairs, enumerate(self.bands), (1, -1)):
            if lagged := self.pairs[condition].lagged:
                pairs = sign * lagged.values[at] * self.lagged_pairs[condition][at]
                if pairs.max() > 0:
                    found.append(
                        StatedCoupling(condition, band, sign, _descending(pairs), np.zeros(0, int), pairs.max())
                    )
        return found

    def at_chance(self, condition: str, beyond_leakage: bool) -> Array:
        """(bands,) bool: nothing passes, whether or not it may be stated. As measured, a lagged rhythm counts too."""
        passed = [_passing(self.pairs, PAIR_P)[condition], _passing(self.means, MEAN_P)[condition]]
        if condition in self._lagged and not beyond_leakage:
            passed.append(self._lagged[condition])
        if condition in self.regressions:
            passed.append(self._follows_bold(condition)[:, None])
        return np.hstack(passed).sum(axis=1) == 0

    def follows_bold(self, condition: str) -> Array:
        """(bands,) bool: whether the pattern beyond leakage is stated to follow BOLD's."""
        return self._follows_bold(condition) & (condition not in self.withheld)

    def _follows_bold(self, condition: str) -> Array:
        return self.regressions[condition].p < BOLD_P / (len(self.regressions) * len(self.bands))

    def _unless_withheld(self, passed: dict[str, Array]) -> dict[str, Array]:
        return {condition: each & (condition not in self.withheld) for condition, each in passed.items()}


def _passing(couplings: dict[str, Coupling], p: float) -> dict[str, Array]:
    limit = p / sum(each.leakage.size for each in couplings.values())
    return {name: (each.p < limit) & (np.abs(each.excess.values) >= SMALLEST_Z) for name, each in couplings.items()}


def _descending(values: Array) -> Array:
    """The indices of those above zero."""
    return np.argsort(-values, kind="stable")[: np.sum(values > 0)]
