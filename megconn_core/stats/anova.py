"""The ANOVA of one factor within subjects and one across them, which statsmodels does not have."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import fdtrc, ncfdtr

from ..arrays import Array


@dataclass(frozen=True)
class Effect:
    f: float
    freedom: tuple[float, float]  # after Greenhouse and Geisser's correction

    @property
    def p(self) -> float:
        return float(fdtrc(*self.freedom, self.f))

    @property
    def eta_squared(self) -> tuple[float, float, float]:
        """The partial one, and its 95% interval from the noncentral F distribution."""
        above, below = self.freedom

        def bound(level: float) -> float:
            def gap(shift: float) -> float:
                return float(np.nan_to_num(ncfdtr(above, below, shift, self.f))) - level

            farthest = 20 * (self.f * above + 10)
            shift = brentq(gap, 0, farthest) if gap(0) > 0 > gap(farthest) else 0.0
            return shift / (shift + above + below + 1)

        return self.f * above / (self.f * above + below), bound(0.975), bound(0.025)


def mixed_anova(values: Array, groups: Array) -> tuple[Effect | None, Effect | None]:
    """Of `values` (subjects, levels): the levels' main effect, and their interaction with the subjects' groups.

    The main effect is of type III, so each group counts alike. An effect that the data cannot give is None.
    """
    _, member, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    levels, spare = values.shape[1] - 1, len(values) - len(sizes)
    centered = values - values.mean(axis=1, keepdims=True)
    means = np.array([centered[member == at].mean(axis=0) for at in range(len(sizes))])
    residuals = centered - means[member]
    error = np.sum(residuals**2)
    if not levels or not spare or error <= 1e-20 * np.sum(values**2):
        return None, None
    sphericity = error**2 / (levels * np.sum((residuals.T @ residuals) ** 2))

    def effect(squares: float, freedom: int) -> Effect:
        f = squares / freedom / (error / (levels * spare))
        return Effect(float(f), (float(sphericity * freedom), float(sphericity * levels * spare)))

    main = effect(np.sum(means.sum(axis=0) ** 2) / np.sum(1 / sizes), levels)
    crossed = np.sum(sizes[:, None] * (means - centered.mean(axis=0)) ** 2)
    return main, effect(crossed, levels * (len(sizes) - 1)) if len(sizes) > 1 else None
