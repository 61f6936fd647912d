"""Equivalent current dipoles: a scan of a grid, and then a least-squares search among all positions.

The moments enter linearly and are solved for at every position, so that only positions are searched (variable
projection, Golub and Pereyra 1973). That takes a few Gauss-Newton steps, where a simplex takes hundreds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Array
from ..errors import InputError
from ..geometry import Surface
from ..result import FittedDipole
from ..result.markers import as_point
from ..stats.rank import data_subspace
from .forward import ForwardModel

LOCAL_SHARE = 0.15  # of the sensors: those nearest to a dipole, on which its local goodness of fit is taken

_FEWEST_SENSORS = 12
_CLEARANCE_MM = 3.0  # from the inner skull
_SILENT = 0.2  # a direction whose field is weaker than this share of the strongest one's is left out, as in MNE
_CHI2_95 = 7.815  # with three degrees of freedom
_STEP_MM, _SETTLED_MM, _LONGEST_STEP_MM, _MOST_STEPS = 0.5, 0.05, 10.0, 20
_STENCIL = _STEP_MM * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
_GROUPS_KEPT = 4


@dataclass(frozen=True, eq=False)
class Whitening:
    """A group of sensors, made white, with the grid's fields in it."""

    from_good: Array  # (rank, good sensors), for data
    from_all: Array  # (rank, sensors), for lead fields: the cleaning's operator and the whitening in one
    bases: Array  # (2, points, rank) float32: for each point, orthonormal fields of its two strongest directions

    def powers(self, white: Array) -> Array:
        """(points, ...): the power of whitened data (rank, ...) that a dipole at each point of the grid explains."""
        parts = self.bases.reshape(-1, self.bases.shape[2]) @ white.astype(np.float32)
        return np.square(parts).reshape(2, -1, *white.shape[1:]).sum(axis=0)


@dataclass(frozen=True, eq=False)
class DipoleModel:
    """All that it takes to fit dipoles to one run's cleaned data. Positions are in scanner RAS, in mm."""

    forward: ForwardModel
    skull: Surface  # the inner one
    points: Array  # (points, 3): the grid that is scanned
    fields: Array  # (points, 3, sensors): its lead field
    operator: Array  # (good, sensors): the cleaning's
    units: Array  # (good,): each sensor's nominal noise
    centers: Array  # (good, 3)
    covariance: Array  # (good, good): of the noise in one sample, in those units
    loading: float = 0.002  # added to its variances, as a share of their mean

    def whitening(self, among: Array | None = None) -> Whitening:
        """That of the good sensors for which `among` (good,) is True, or of all. The latest few are kept."""
        chosen = np.ones(len(self.units), bool) if among is None else among
        if (found := self._whitenings.pop(key := chosen.tobytes(), None)) is None:
            if chosen.sum() < _FEWEST_SENSORS:
                raise InputError(f"A dipole needs at least {_FEWEST_SENSORS} good sensors. Choose a larger group.")
            found = self.whitened_by(self.covariance, chosen)
        self._whitenings[key] = found
        for old in list(self._whitenings)[:-_GROUPS_KEPT]:
            self._whitenings.pop(old, None)
        return found

    def whitened_by(self, covariance: Array, among: Array | None = None) -> Whitening:
        """As `whitening`, with another covariance (good, good) in the same units, such as that of another band."""
        chosen = np.ones(len(self.units), bool) if among is None else among
        part = covariance[np.ix_(chosen, chosen)]
        subspace = data_subspace(part)
        variances, axes = np.linalg.eigh(subspace.T @ part @ subspace)
        from_good = np.zeros((len(variances), len(chosen)))
        from_good[:, chosen] = (subspace @ axes / np.sqrt(variances + self.loading * variances.mean())).T
        from_good /= self.units
        from_all = from_good @ self.operator
        leads = (self.fields.reshape(-1, self.fields.shape[2]) @ from_all.T.astype(np.float32)).reshape(
            len(self.points), 3, -1
        )
        strengths, directions = np.linalg.eigh((leads @ leads.swapaxes(1, 2)).astype(float))
        scaled = directions[:, :, :0:-1] / np.sqrt(np.maximum(strengths[:, None, :0:-1], 1e-30))
        bases = (scaled.swapaxes(1, 2).astype(np.float32) @ leads).swapaxes(0, 1)
        return Whitening(from_good, from_all, np.ascontiguousarray(bases))

    def kept_inside(self, positions: Array) -> Array:
        """Positions (n, 3), with those that lie beyond the skull or too near it moved inward."""
        tree, normals = self._inside
        for _ in range(3):
            nearest = tree.query(positions)[1]
            depths_mm = np.sum((self.skull.vertices[nearest] - positions) * normals[nearest], axis=1)
            if depths_mm.min() >= _CLEARANCE_MM - 0.01:
                break
            positions = positions - np.maximum(_CLEARANCE_MM - depths_mm, 0)[:, None] * normals[nearest]
        return positions

    def near(self, positions: Array) -> Array:
        """(good,) bool: the sensors that are nearest to each of some positions (n, 3)."""
        count = max(_FEWEST_SENSORS, round(LOCAL_SHARE * len(self.centers)))
        distances_mm = np.linalg.norm(self.centers - positions[:, None], axis=2)
        return np.isin(np.arange(len(self.centers)), np.argsort(distances_mm, axis=1, kind="stable")[:, :count])

    @cached_property
    def weights(self) -> Array:
        """(good,): they give each type of sensor the same usual noise, and leave the fields' shapes as they are."""
        sizes = np.sqrt(self.covariance.diagonal())
        return np.array([1 / (unit * np.median(sizes[self.units == unit])) for unit in self.units])

    @cached_property
    def _inside(self) -> tuple[KDTree, Array]:
        return KDTree(self.skull.vertices), self.skull.vertex_normals()

    @cached_property
    def _whitenings(self) -> dict[bytes, Whitening]:
        return {}


@dataclass(frozen=True, eq=False)
class Observation:
    """A field that one run has measured."""

    model: DipoleModel
    values: Array  # (good,), in T and T/m
    n_averaged: float = 1.0  # its noise is that of the model, over the root of this
    among: Array | None = None  # (good,) bool: the sensors to fit; None for all
    forward: ForwardModel | None = None  # in place of the model's, if the head was elsewhere at the time


@dataclass(frozen=True, eq=False)
class Fit:
    dipoles: tuple[FittedDipole, ...]
    goodness: float  # from 0 to 1: the share of the field that they explain in the local, or the chosen, sensors
    whitened_goodness: float  # the same in all sensors that were fitted, after whitening, as MNE gives it
    z: float  # the size of what they explain, in standard deviations of the noise
    modeled: Array  # (good,): their field in the first observation's sensors


def fit_dipoles(observations: Sequence[Observation], count: int = 1, starts: Array | None = None) -> Fit:
    """The one or two dipoles that best explain the fields of one source in one or several runs.

    The search begins at `starts` (count, 3), or else at the best points of the first run's grid.
    """
    problem, first = _Problem(observations), observations[0]
    if starts is None:
        whitening = first.model.whitening(first.among)
        white = whitening.from_good @ first.values
        starts = first.model.points[[whitening.powers(white).argmax()] if count == 1 else _best_pair(whitening, white)]
    positions, residual, jacobian, moments = problem.solve(np.asarray(starts, float))
    # A field that the model misses by more than the noise does is so much less sure.
    variance = max(1.0, residual @ residual / max(1, len(residual) - 5 * len(positions)))
    errors = variance * np.linalg.inv(jacobian.T @ jacobian + 1e-4 * np.eye(positions.size))
    dipoles = []
    for at, (position, moment) in enumerate(zip(positions, moments, strict=True)):
        variances, axes = np.linalg.eigh(errors[3 * at : 3 * at + 3, 3 * at : 3 * at + 3])
        lengths_mm, size = np.sqrt(_CHI2_95 * variances), float(np.linalg.norm(moment))
        volume = (
            float(4 / 3 * np.pi * lengths_mm.prod()),
            float(lengths_mm.max()),
            tuple(map(as_point, (axes * lengths_mm).T)),
        )
        dipoles.append(FittedDipole(as_point(position), as_point(moment / (size or 1)), 1e9 * size, *volume))
    modeled, missed, whole = [], 0.0, 0.0
    for each in observations:
        model = each.model
        modeled.append(
            model.operator @ np.einsum("da,dac->c", moments, (each.forward or model.forward).field(positions))
        )
        weights = model.weights * (model.near(positions) if each.among is None else each.among)
        missed += each.n_averaged * np.sum((weights * (each.values - modeled[-1])) ** 2)
        whole += each.n_averaged * np.sum((weights * each.values) ** 2)
    total = float(problem.white @ problem.white)
    explained = max(0.0, total - float(residual @ residual))
    goodness = max(0.0, 1 - float(missed / whole)) if whole else 0.0
    return Fit(tuple(dipoles), goodness, explained / (total or 1), explained**0.5, modeled[0])


def with_noise(model: DipoleModel, covariance: Array) -> DipoleModel:
    """The same model with another noise covariance (good, good), in T and T/m."""
    return replace(model, covariance=covariance / np.outer(model.units, model.units))


class _Problem:
    """The observations, whitened and stacked."""

    def __init__(self, observations: Sequence[Observation]) -> None:
        self._model, self._parts, white = observations[0].model, [], []
        for each in observations:
            whitening, gain = each.model.whitening(each.among), np.sqrt(each.n_averaged)
            self._parts.append((each.forward or each.model.forward, whitening.from_all.T, gain))
            white.append(gain * whitening.from_good @ each.values)
        self.white: Array = np.concatenate(white)

    def solve(self, positions: Array) -> tuple[Array, Array, Array, Array]:
        """The best positions (n, 3) near these, the residual (rank,), its Jacobian (rank, 3n) and moments (n, 3)."""
        positions, damping = self._model.kept_inside(positions), 1e-3
        state = self._at(positions)
        for _ in range(_MOST_STEPS):
            residual, jacobian, _ = state
            normal = jacobian.T @ jacobian
            ridge = (damping * np.trace(normal) / len(normal) + 1e-12) * np.eye(len(normal))
            step = -np.linalg.solve(normal + ridge, jacobian.T @ residual)
            step *= min(1.0, _LONGEST_STEP_MM / (np.abs(step).max() or 1))
            moved = self._model.kept_inside(positions + step.reshape(-1, 3))
            if np.abs(moved - positions).max() < _SETTLED_MM:
                break
            tried = self._at(moved)
            if tried[0] @ tried[0] < residual @ residual:
                positions, state, damping = moved, tried, damping / 4
            else:
                damping = max(8 * damping, 0.1)
        return positions, *state

    def _at(self, positions: Array) -> tuple[Array, Array, Array]:
        """The residual, its Jacobian by central differences, and the moments."""
        count, points = len(positions), (positions[:, None] + _STENCIL).reshape(-1, 3)
        leads = np.hstack(
            [gain * forward.field(points).reshape(3 * len(points), -1) @ white for forward, white, gain in self._parts]
        )
        leads = leads.reshape(count, len(_STENCIL), 3, -1)
        strengths, axes = np.linalg.eigh(leads @ leads.swapaxes(2, 3))
        # Whether the weakest direction counts is settled at the center, so that the differences are smooth.
        kept = [slice(int(each[0, 0] < _SILENT**2 * each[0, 2]), 3) for each in strengths]
        fields = [axes[at][:, :, used].swapaxes(1, 2) @ leads[at] for at, used in enumerate(kept)]
        # One set of fields with all dipoles in place, and six for each dipole with that one moved.
        moves = np.zeros((1 + 6 * count, count), int)
        for at in range(count):
            moves[1 + 6 * at : 7 + 6 * at, at] = np.arange(1, 7)
        sets = np.concatenate([each[moves[:, at]] for at, each in enumerate(fields)], axis=1)
        grams = sets @ sets.swapaxes(1, 2)
        grams += 1e-12 * np.trace(grams[0]) * np.eye(len(grams[0]))
        amplitudes = np.linalg.solve(grams, (sets @ self.white)[..., None])
        residuals = self.white - (amplitudes * sets).sum(axis=1)
        ahead, behind = residuals[1:].reshape(count, 2, 3, -1).swapaxes(0, 1)
        jacobian = ((ahead - behind) / (2 * _STEP_MM)).reshape(3 * count, -1).T
        parts = np.split(amplitudes[0, :, 0], np.cumsum([each.shape[1] for each in fields])[:-1])
        moments = np.array([axes[at, 0][:, used] @ parts[at] for at, used in enumerate(kept)])
        return residuals[0], jacobian, moments


def _best_pair(whitening: Whitening, white: Array) -> list[int]:
    """Two points of the grid. Each is moved in turn to where it adds most to the other.

    A field from both sides draws a single dipole to the middle, so the search starts from several places.
    """
    bases, data = whitening.bases, white.astype(np.float32)
    flat, count, found = bases.reshape(-1, len(data)), bases.shape[1], {}
    seen = (flat @ data).reshape(2, count)
    powers = np.square(seen).sum(axis=0)
    for part in np.array_split(np.arange(count), 4):  # slabs from left to right
        pair = [0, int(part[powers[part].argmax()])]
        for _ in range(4):
            fixed = pair[1]
            overlap = (flat @ bases[:, fixed].T).reshape(2, count, 2)
            left = seen - overlap @ seen[:, fixed]
            first, second = 1.02 - np.square(overlap).sum(axis=2)  # the excess keeps a point from pairing with itself
            cross = -(overlap[0] * overlap[1]).sum(axis=1)
            gains = (second * left[0] ** 2 - 2 * cross * left[0] * left[1] + first * left[1] ** 2) / (
                first * second - cross**2
            )
            is_settled, pair = int(gains.argmax()) == pair[0], [fixed, int(gains.argmax())]
            if is_settled:
                break
        found[float(powers[pair[0]] + gains.max())] = pair
    return found[max(found)]
