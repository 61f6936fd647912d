"""Uncentered principal components of subjects' patterns: how many to keep, how stable they are, what they explain."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array

_NEGLIGIBLE = 1e-12  # of the sum of squares: rounding


@dataclass(frozen=True, eq=False)
class Components:
    """All principal components, largest first. `weights @ patterns` is the scaled data."""

    patterns: Array  # (components, features), of unit length
    weights: Array  # (subjects, layers, components)
    explained: Array  # (components,): shares of the sum of squares

    @classmethod
    def of(cls, data: Array) -> "Components":
        """The components of `data` (subjects, layers, features), each subject divided by its largest absolute value."""
        largest = np.abs(data).max(axis=(1, 2), keepdims=True)
        data = data / np.where(largest > 0, largest, 1)
        _, singular, patterns = np.linalg.svd(data.reshape(-1, data.shape[2]), full_matrices=False)
        found = cls(patterns, data @ patterns.T, singular**2 / (np.sum(singular**2) or 1))
        return found.flipped(patterns.sum(axis=1) < 0)

    @cached_property
    def n_kept(self) -> int:
        return min(elbow(self.explained), int(np.sum(self.explained > _NEGLIGIBLE)))

    @property
    def kept(self) -> Array:
        """The patterns (n_kept, features) up to the scree's elbow."""
        return self.patterns[: self.n_kept]

    def flipped(self, which: Array) -> "Components":
        """The same components, with the signs reversed of those that the boolean `which` selects."""
        signs = np.ones(len(self.patterns))
        signs[np.flatnonzero(which)] = -1
        return replace(self, patterns=self.patterns * signs[:, None], weights=self.weights * signs)

    @cached_property
    def left_out(self) -> "LeftOut":
        """How the kept components change when each subject is left out.

        In the components' own coordinates, leaving one out is a small change to a diagonal matrix.
        """
        whole = np.diag(np.sum(self.weights**2, axis=(0, 1)))
        cosines, weights, counts = [], [], []
        for own in self.weights:
            variances, vectors = np.linalg.eigh(whole - own.T @ own)
            # Directions that only this subject had are no components of the others.
            vectors = vectors[:, variances >= _NEGLIGIBLE * variances[-1]]
            nearest = vectors[:, np.abs(vectors[: self.n_kept]).argmax(axis=1)]
            cosines.append(np.abs(nearest.diagonal()))
            weights.append(own @ nearest * np.where(nearest.diagonal() < 0, -1, 1))
            counts.append(min(elbow(variances[::-1][: (len(self.weights) - 1) * len(own)]), vectors.shape[1]))
        return LeftOut(np.array(cosines), np.array(weights), np.array(counts))


@dataclass(frozen=True, eq=False)
class LeftOut:
    """For each subject left out and each kept component: the most similar component of the other subjects."""

    cosines: Array  # (subjects, kept)
    weights: Array  # (subjects, layers, kept): the subject's own on it
    n_kept: Array  # (subjects,)


def elbow(explained: Array) -> int:
    """How many components to keep: up to the point of the scree that lies farthest below its chord, inclusive."""
    return int(np.argmax(np.linspace(explained[0], explained[-1], len(explained)) - explained)) + 1


def bic(target: Array, predictors: Array) -> float:
    """The BIC of a least-squares fit of `target` (n,) to a constant and `predictors` (k, n). NaN if it is saturated."""
    count, design = len(target), np.vstack([np.ones(len(target)), predictors]).T
    coefficients, _, rank, _ = np.linalg.lstsq(design, target)
    if rank >= count:
        return np.nan
    variance = max(np.mean((target - design @ coefficients) ** 2), np.finfo(float).eps ** 2)
    return float(count * (np.log(2 * np.pi * variance) + 1) + rank * np.log(count))
