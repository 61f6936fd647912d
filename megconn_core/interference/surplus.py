"""What a run holds beyond the fields that an evenly active brain and the sensors' own noise would make."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
from scipy import fft, linalg

from ..arrays import Array
from ..cleaning import FilteredRun
from ..cleaning.body import ROOM, Body
from ..readers.meg.sensors import Sensors
from ..stats.rank import data_subspace

_EPOCH_S, _MOST_EPOCHS = 2.0, 90
BAND_HZ = 1.0, 45.0
_FAST_HZ, _OVER_FAST = 15.0, 30.0  # a waking brain has about five times the power of its fast part
_DEAD = 1e-3  # of the median variance
_LEAST_RANK = 20
_MODEL_ERROR = 0.01  # of a sensor's field, as by its calibration
_NEAREST_MM = 15.0  # from the brain to a sensor that is worn on the scalp
_REFINEMENTS, _EVEN_SHARE = 12, 0.15
_NOISE_ROUNDS, _ABOVE_NOISE = 4, 1.5
_LOCAL_PATTERNS, _MOST_SCALE = 20, 1.2


@dataclass(frozen=True, eq=False)
class Surplus:
    """A run's spectra, whitened so that an evenly active brain with noise would have variance 1 in every direction."""

    sensors: Sensors
    body: Body
    whitener: Array  # (rank, sensors)
    to_sensors: Array  # (sensors, rank): its inverse, as far as there is one
    with_sensors: Array  # (sensors, rank): their covariance with all sensors, bad ones too, before any projection
    frequencies_hz: Array
    spectra: Array  # (epochs, frequencies, rank), whose squares sum to an epoch's variance
    points: Array  # in the brain
    brain: Array  # (points, 3, rank), each as strong as in the even brain
    noise: Array  # (rank, rank)
    moment_nam: float  # root mean square, of each of the even brain's dipoles

    @classmethod
    def of(cls, run: FilteredRun, sensors: Sensors, body: Body, good: Array, clean: Array) -> "Surplus | None":
        """From the `good` (sensors,) sensors and the `clean` (samples,) samples. None if either are too few."""
        frequencies_hz, spectra = _spectra(run, clean)
        spectra /= (nominal := sensors.nominal_noise).astype(np.float32)
        covariance = covariance_of(spectra)
        good = good & (covariance.diagonal() > _DEAD * np.median(covariance.diagonal()))
        if spectra[..., 0].size < len(good) or good.sum() < _LEAST_RANK:
            return None
        projected = sensors.projector(good) @ np.eye(len(good))[good]
        axes = data_subspace(projected @ covariance @ projected.T)
        if axes.shape[1] < _LEAST_RANK:
            return None
        seen = axes.T @ projected
        across, covariance = covariance @ seen.T, seen @ covariance @ seen.T
        noise = _own_noise(covariance, axes)
        points = body.brain_points(sensors.centers, _NEAREST_MM)
        brain = body.brain_fields(sensors.coils, points) / nominal
        flat = brain.reshape(-1, len(good))
        even = seen @ (flat.T @ flat) @ seen.T
        # Strong sources take the first few eigenvalues, and only shift the others.
        measured, modeled = (linalg.eigvalsh(each, noise)[::-1] for each in (covariance, even))
        middle = slice(min(12, len(noise) // 4), min(40, len(noise) // 2))
        strength = np.median(measured[middle] / modeled[middle])
        if frequencies_hz[-1] >= 2 * _FAST_HZ:  # a mesh of many magnets takes those eigenvalues too, but is slow
            fast = covariance_of(_through(spectra[:, frequencies_hz >= _FAST_HZ], seen))
            strength = min(strength, _OVER_FAST * np.median((linalg.eigvalsh(fast, noise)[::-1] / modeled)[middle]))
        noise *= np.median(measured[-len(noise) // 3 :])
        noise += _MODEL_ERROR**2 * strength * (seen * np.sum(flat**2, axis=0)) @ seen.T
        variances, directions = np.linalg.eigh(strength * even + noise)
        white = directions.T / np.sqrt(variances)[:, None]
        whitener, back = white @ seen, seen.T @ directions * np.sqrt(variances)
        return cls(
            sensors,
            body,
            whitener / nominal,
            nominal[:, None] * back,
            nominal[:, None] * across @ white.T,
            frequencies_hz,
            _through(spectra, whitener),
            points,
            (np.sqrt(strength) * flat @ whitener.T).reshape(len(brain), 3, -1),
            white @ noise @ white.T,
            1e9 * float(np.sqrt(strength)),
        )

    def again(self, run: FilteredRun, clean: Array) -> "Surplus":
        """The spectra of other samples, or of the run after a treatment, with the same whitener."""
        return replace(self, spectra=_through(_spectra(run, clean)[1], self.whitener))

    @cached_property
    def covariance(self) -> Array:
        return covariance_of(self.spectra)

    def principal(self, least: float, most: int) -> tuple[Array, Array]:
        """Up to `most` principal variances above `least`, the largest first, and their directions (rank, n)."""
        variances, directions = np.linalg.eigh(self.covariance)
        strong = np.flatnonzero(variances > least)[::-1][:most]
        return variances[strong], directions[:, strong]

    def power(self, directions: Array) -> Array:
        """The power (epochs, frequencies, n) along directions (rank, n)."""
        return np.abs(_through(self.spectra, directions.T)) ** 2

    def whitened(self, fields: Array) -> Array:
        """Fields (..., sensors) in the whitened coordinates: (..., rank)."""
        return (fields.reshape(-1, fields.shape[-1]) @ self.whitener.T).reshape(*fields.shape[:-1], -1)

    def leaks_of(self, readers: Array, apart_from: Array, learned: Array) -> Array:
        """(frequencies, n): the power of brain and noise in readers (n, rank), told from this run's other directions.

        The brain's is that of the sources which each reader sees, as far as those show in the other directions.
        `learned` is what `readers_of` gives.
        """
        rest = linalg.null_space(apart_from.T)
        shares, axes = np.linalg.eigh(rest.T @ self.noise @ rest)
        axes = rest @ axes
        noise = np.median(self.power(axes[:, -(len(shares) // 4) :]).mean(axis=0), axis=1)
        fields, leaks = self.brain @ axes, []
        modeled = (np.sqrt(learned)[:, None, None] * fields).reshape(-1, len(shares))
        for reader in readers:
            seen = learned * np.sum((self.brain @ reader) ** 2, axis=1)
            weighted = (np.sqrt(seen / np.sum(fields**2, axis=(1, 2)))[:, None, None] * fields).reshape(-1, len(shares))
            weights, mixtures = (each[..., -_LOCAL_PATTERNS:] for each in np.linalg.eigh(weighted.T @ weighted))
            of_noise = shares @ mixtures**2 @ weights
            power = self.power(axes @ mixtures).mean(axis=0) @ weights
            brain = np.maximum(power - noise * of_noise, 0) / (np.sum((modeled @ mixtures) ** 2, axis=0) @ weights)
            leaks.append(brain * seen.sum() + noise * (reader @ self.noise @ reader))
        # At most frequencies a magnet is silent, and its course is the leak itself.
        measured = self.power(readers.T).mean(axis=0)
        return np.transpose(leaks) * np.percentile(measured / np.transpose(leaks), 25, axis=0).clip(max=_MOST_SCALE)

    def readers_of(self, patterns: Array) -> tuple[Array, Array]:
        """Readers (n, rank), and the power (points,) that was learned for the brain's sources.

        Each reader gives its own of the patterns (rank, n), and as little as can be of any other source.
        A strong source beside a magnet would leak into an even brain's filter. So what else is active is learned first,
        from what the patterns leave of the data (Champagne's rule: Wipf et al. 2010, NeuroImage 49, 641-655).
        """
        others = [self.body.eye_fields(self.sensors.coils)]
        others += [self.sensors.coils.free_field(places) for places in (self.body.chest, ROOM)]
        fields = self.whitened(np.concatenate(others))
        fields = np.concatenate([self.brain, fields / np.linalg.norm(fields, axis=(1, 2), keepdims=True)])
        fields = fields.reshape(-1, len(patterns))
        rest = linalg.null_space(patterns.T)
        left, data, noise = fields @ rest, rest.T @ self.covariance @ rest, rest.T @ self.noise @ rest
        weights, root = np.ones(len(fields)), np.linalg.cholesky(data + 1e-6 * np.eye(len(data)))
        for _ in range(_REFINEMENTS):
            solved = left @ np.linalg.inv(left.T * weights @ left + noise)
            found, expected = (
                np.sum(each.reshape(len(fields) // 3, -1), axis=1) for each in ((solved @ root) ** 2, solved * left)
            )
            weights *= np.repeat(np.sqrt(found / np.maximum(expected, 1e-30)), 3)
        # Some of the even brain stays, for what is too rare to show in a covariance, as a spike is.
        in_brain = np.arange(len(weights)) < 3 * len(self.brain)
        solved = np.linalg.solve(
            fields.T * np.where(in_brain, weights + _EVEN_SHARE, weights) @ fields + self.noise, patterns
        )
        return np.linalg.solve(patterns.T @ solved, solved.T), weights[in_brain][::3]


def _own_noise(covariance: Array, axes: Array) -> Array:
    """(rank, rank). A sensor's own noise is what the others cannot predict, less the fields that it alone sees.

    Those are up to half of it at the helmet's rim. This is factor analysis, in a form that huge fields do not upset.
    """
    unpredicted = 1 / np.sum(axes @ np.linalg.inv(covariance) * axes, axis=1)
    own = np.sum(axes**2, axis=1) * unpredicted
    for _ in range(_NOISE_ROUNDS):
        variances, directions = linalg.eigh(covariance, axes.T * own @ axes)
        floor = np.median(variances[: len(variances) // 2])
        precisions = 1 / np.where(variances > _ABOVE_NOISE * floor, variances / floor, 1)
        own = own * unpredicted * ((axes @ directions) ** 2 @ precisions)
    return axes.T * own @ axes


def _spectra(run: FilteredRun, clean: Array) -> tuple[Array, Array]:
    length = round(_EPOCH_S * run.rate_hz)
    starts = length * np.flatnonzero(clean[: len(clean) // length * length].reshape(-1, length).all(axis=1))
    starts = starts[np.linspace(0, len(starts), min(len(starts), _MOST_EPOCHS), endpoint=False).astype(int)]
    frequencies_hz, taper = fft.rfftfreq(length, 1 / run.rate_hz), scipy.signal.windows.tukey(length, 0.5)
    kept = (frequencies_hz >= BAND_HZ[0] - 0.01) & (frequencies_hz <= min(BAND_HZ[1], run.high_hz))
    taper = (taper * np.sqrt(2 / length) / np.linalg.norm(taper)).astype(np.float32)[:, None]
    spectra = [fft.rfft(taper * run.sensors(start, start + length), axis=0)[kept] for start in starts]
    return frequencies_hz[kept], np.array(spectra, np.complex64).reshape(-1, kept.sum(), run.n_sensors)


def covariance_of(spectra: Array) -> Array:
    """The real covariance (n, n) of spectra (epochs, frequencies, n), averaged over the epochs."""
    rows = np.concatenate([spectra.real, spectra.imag], dtype=float).reshape(-1, spectra.shape[2])
    return rows.T @ rows / max(1, len(spectra))


def _through(spectra: Array, matrix: Array) -> Array:
    rows, matrix = spectra.reshape(-1, spectra.shape[2]), matrix.T.astype(np.float32)
    real, imaginary = (np.ascontiguousarray(each) @ matrix for each in (rows.real, rows.imag))
    return (real + 1j * imaginary).reshape(*spectra.shape[:2], -1)
