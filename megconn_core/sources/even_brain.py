"""What geometry makes by itself: the maps of an evenly active brain, and the head's place in the helmet."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree

from ..arrays import Array
from ..measures import nai
from .beamformer import vector_beamformer

_OUTSIDE_CORTEX = 0.1  # the power of any other source, against that of one in the cortex
_LOG_RATIOS = np.arange(-8.0, 30, 0.5)  # of the brain's total variance to the noise's along one axis

_NEAREST_SHARE = 0.04  # of the sensors: about four sites of a helmet


# What the sensors and filters would give for an evenly active brain: what geometry makes by itself.


@dataclass(frozen=True, eq=False)
class EvenBrain:
    """Independent sources of equal power all over the cortex, as one run's whitened sensors and filters see them."""

    variances: Array  # (rank,): of their covariance along its principal axes; they sum to 1
    axes: Array  # (rank, rank), in columns
    power: Array  # (sources,): their NAI through the run's filters
    orientations: int
    in_stem: Array  # (sources,) bool
    from_below: Array  # (sources,): the NAI of the brainstem's fields, which stand for those of heart and neck

    @classmethod
    def of(cls, oriented: Array, filters: Array, in_cortex: Array, in_stem: Array) -> "EvenBrain":
        """`oriented` is the whitened lead field, in the filters' shape (sources, orientations, rank)."""
        covariance = _covariance(oriented[in_cortex]) + _OUTSIDE_CORTEX * _covariance(oriented[~in_cortex])
        covariance /= np.trace(covariance)
        variances, axes = np.linalg.eigh(covariance)
        from_below = nai(filters, _covariance(oriented[in_stem]))
        return cls(np.maximum(variances, 0), axes, nai(filters, covariance), filters.shape[1], in_stem, from_below)

    @property
    def covariance(self) -> Array:
        """(rank, rank), with a trace of 1."""
        return self.axes * self.variances @ self.axes.T

    def activity(self, band_nai: Array, covariance: Array) -> Array:
        """(sources,) with a median of 1: a band's NAI over that of this brain with sensor noise.

        NAI divides by sensor noise alone, though a deep filter mostly lets in the rest of the brain. Here the
        divisor is the same filter's output for C0 = a L L^T + n I, with a and n fitted to the band's `covariance`.
        MEG cannot see the brainstem, so an excess there comes from below the head, and joins the divisor too.
        """
        measured = np.sum(self.axes * (covariance.real @ self.axes), axis=0)
        brain, noise = _brain_and_noise(self.variances, measured)
        expected, stem = brain * self.power + noise * self.orientations, self.in_stem
        expected *= np.median(band_nai / expected)
        if stem.any():
            expected += self.from_below * max(0, np.sum(band_nai[stem] - expected[stem])) / self.from_below[stem].sum()
        ratio = band_nai / expected
        return ratio / np.median(ratio)


def _brain_and_noise(shape: Array, measured: Array) -> tuple[float, float]:
    """The likeliest a and n for variances a `shape` + n, whose errors are in proportion to them.

    For a given ratio, n has a closed form, so one search remains. Reweighted least squares can swing for ever between
    a fit without noise and one without brain, and the second leaves the NAI's false peak in the depth.
    """

    def noise(log_ratio: float) -> float:
        return float(np.mean(measured / (np.exp(log_ratio) * shape + 1)))

    def misfit(log_ratio: float) -> float:
        return float(np.log(noise(log_ratio)) + np.mean(np.log1p(np.exp(log_ratio) * shape)))

    rough = min(_LOG_RATIOS, key=misfit)
    best = minimize_scalar(misfit, bounds=(rough - 0.5, rough + 0.5), options={"xatol": 1e-7}).x
    return float(np.exp(best)) * noise(best), noise(best)


def even_brain_nai(oriented: Array, loading: float) -> Array:
    """(sources,) with a mean of 1: the NAI map of a brain whose sources are all equally active and independent.

    It knows nothing of the data, so it shows what the head's shape and its place in the helmet make by themselves.
    """
    covariance = _covariance(oriented)
    power = nai(vector_beamformer(oriented, covariance, loading), covariance)
    return power / power.mean()


def _covariance(oriented: Array) -> Array:
    rows = oriented.reshape(-1, oriented.shape[-1])
    return (rows.T @ rows).astype(np.float64)


# How the head sits in the helmet. A hemisphere that is nearer to the sensors looks more active.


@dataclass(frozen=True)
class Placement:
    offset_mm: float  # of the brain's midline from the helmet's center; positive toward the patient's right
    roll_deg: float  # positive when the top of the head leans toward the patient's right


def sensor_distance_mm(points: Array, sensors: Array) -> Array:
    """The mean distance (n,) of each point (n, 3) from its nearest sensors (m, 3): its depth below the helmet."""
    return KDTree(sensors).query(points, k=max(2, round(_NEAREST_SHARE * len(sensors))))[0].mean(axis=1)


def head_placement(sensors: Array, points: Array, mirrored: Array) -> Placement:
    """The head's sideways offset and roll in the helmet.

    `sensors` (m, 3), the right hemisphere's `points` (n, 3) and their `mirrored` images are in one frame, in mm.

    The helmet's center and axis come from its shape, since vendors' device frames differ.
    """
    rightward = np.mean(points - mirrored, axis=0)
    rightward /= np.linalg.norm(rightward)
    center = np.linalg.lstsq(np.c_[2 * sensors, np.ones(len(sensors))], np.sum(sensors**2, axis=1), rcond=None)[0][:3]
    upward = sensors.mean(axis=0) - center
    return Placement(
        float((np.mean(points + mirrored, axis=0) / 2 - center) @ rightward),
        float(-np.degrees(np.arcsin(upward @ rightward / np.linalg.norm(upward)))),
    )
