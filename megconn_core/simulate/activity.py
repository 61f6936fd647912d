"""Resting brain activity: a 1/f background, alpha and beta rhythms, and alpha networks with lags."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..arrays import Array
from .epilepsy import Hub, Spikes
from .head import USUAL_TUMOR, Side, Tumor, cortex_mask, tumor_distance_mm

N_SCATTERED = 3000
N_NETWORKS, NODES_PER_NETWORK = 6, 16
REACH_MM = 20.0  # of the planted loss beyond the tumor
TOP_HZ = 110.0
SLOW_WAVES_HZ = 1.0, 4.0
# Each rhythm's strength in A m: the root of the power summed over all its dipoles.
BACKGROUND, ALPHA, ALPHA_NETWORKS, BETA = 110e-9, 70e-9, 60e-9, 30e-9


@dataclass(frozen=True)
class Activity:
    """`Activity(None)` is a healthy brain, and `Activity(None, networks=False)` one of independent sources only."""

    tumor_side: Side | None = "left"
    alpha_loss: float = 0.75  # the share of the alpha rhythm's power lost in and around the tumor; 0 plants nothing
    disconnected: bool = False  # whether the network nodes there also lose their coupling
    alpha_hz: float | None = 9.5  # None for a brain without an alpha rhythm
    seed: int = 0
    networks: bool = True  # whether the lagged alpha networks of a normal brain are there
    hub: Hub | None = None
    spikes: Spikes | None = None
    tumor: Tumor = USUAL_TUMOR
    broadband_loss: float = 0.0  # as `alpha_loss`, of all rhythms and the background
    rhythms: tuple[Hub, ...] = ()  # further sources
    beta_loss: float = 0.0  # as `alpha_loss`, of the beta rhythm
    slow_waves: float = 0.0  # power added at 1-4 Hz in and around the tumor, as a multiple of the background's there

    def affected(self, template_points: Array) -> Array:
        """Which of these points lie in or around the tumor."""
        return tumor_distance_mm(template_points, self.tumor_side, self.tumor) < REACH_MM


@dataclass(frozen=True, eq=False)
class Dipoles:
    """In the template's coordinates. The scattered ones come first, then each network's nodes."""

    positions: Array
    orientations: Array


@functools.lru_cache(maxsize=8)
def place_dipoles(seed: int, tumor: Tumor = USUAL_TUMOR) -> Dipoles:
    """At random in the cortex, off any grid. Network nodes come in mirrored pairs, so that neither side leads."""
    generator, cortex = np.random.default_rng([seed, 2]), cortex_mask()
    points = cortex.points()
    scattered = generator.choice(points, N_SCATTERED) + generator.uniform(-0.5, 0.5, (N_SCATTERED, 3))
    flip = np.array([-1, 1, 1])
    paired = points[(points[:, 0] > 10) & cortex.sample(points * flip, order=0)]
    chance = alpha_power(paired)
    nodes = generator.choice(paired, N_NETWORKS * NODES_PER_NETWORK // 2, p=chance / chance.sum())
    # Every other network has a node at each of the tumor's two possible places, so that there is coupling to lose.
    at_tumor = paired[tumor_distance_mm(paired, "right", tumor) < REACH_MM / 2]
    at_tumor = at_tumor[at_tumor[:, 0] > tumor.center[0]]
    nodes[::NODES_PER_NETWORK] = generator.choice(at_tumor, N_NETWORKS // 2)
    directions = generator.standard_normal((N_SCATTERED + len(nodes), 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)

    def with_mirrors(vectors: Array) -> Array:
        return np.stack([vectors, vectors * flip], axis=1).reshape(-1, 3)

    return Dipoles(
        np.concatenate([scattered, with_mirrors(nodes)]),
        np.concatenate([directions[:N_SCATTERED], with_mirrors(directions[N_SCATTERED:])]),
    )


def brain_signals(
    fields: Array, dipoles: Dipoles, activity: Activity, n_samples: int, rate_hz: float, generator: np.random.Generator
) -> Array:
    """(channels, samples) from the dipoles' fields (channels, dipoles)."""
    mix, affected = GaussianMix(len(fields), n_samples, rate_hz, generator), activity.affected(dipoles.positions)
    frequencies, living = mix.frequencies_hz, 1 - activity.broadband_loss * affected
    background = background_density(frequencies)
    mix.add(independent(fields, BACKGROUND, living), background)
    mix.add(independent(fields, BETA, living * (1 - activity.beta_loss * affected)), beta_density(frequencies))
    if activity.alpha_hz:
        remaining = living * (1 - activity.alpha_loss * affected)
        power, alpha = alpha_power(dipoles.positions), alpha_density(frequencies, activity.alpha_hz)
        mix.add(independent(fields, ALPHA, remaining * power / power[:N_SCATTERED].mean()), alpha)
        if activity.networks:
            alone = affected if activity.disconnected else np.zeros_like(affected)
            mix.add(networks(fields, remaining, alone, activity.seed), alpha)
    if activity.slow_waves:
        slow = np.where((frequencies >= SLOW_WAVES_HZ[0]) & (frequencies < SLOW_WAVES_HZ[1]), background, 0)
        mix.add(independent(fields, BACKGROUND, activity.slow_waves * slow.sum() / background.sum() * affected), slow)
    return mix.signals()


class GaussianMix:
    """Sensors' signals, summed from Gaussian drivers that each have a field and a spectrum."""

    def __init__(self, n_channels: int, n_samples: int, rate_hz: float, generator: np.random.Generator) -> None:
        frequencies = fft.rfftfreq(n_samples, 1 / rate_hz)
        self.frequencies_hz, self._n_samples, self._generator = frequencies[frequencies < TOP_HZ], n_samples, generator
        self._spectrum = np.zeros((n_channels, n_samples // 2 + 1), complex)

    def add(self, mixing: Array, density: Array) -> None:
        """`mixing` is (channels, drivers), complex for lags. Each driver has unit power, spread as `density` is."""
        live = slice(*np.flatnonzero(density > 1e-6 * density.max())[[0, -1]] + [0, 1])
        drivers = self._generator.standard_normal((mixing.shape[1], len(density[live]), 2))
        drivers *= (np.sqrt(density[live] / density.sum()) * self._n_samples / 2)[:, None]
        parts = drivers.reshape(len(drivers), -1)  # a real matrix mixes real and imaginary parts alike, and quicker
        mixed = mixing @ parts.view(complex) if np.iscomplexobj(mixing) else (mixing @ parts).view(complex)
        self._spectrum[:, live] += mixed

    def signals(self) -> Array:
        """(channels, samples)."""
        return fft.irfft(self._spectrum, self._n_samples)


def independent(fields: Array, strength: float, power: Array) -> Array:
    """The mixing (channels, channels) of the scattered dipoles, each with its `power` against the usual.

    Thousands of independent Gaussian sources look, to the sensors, like one driver for each sensor.
    """
    moments = strength * np.sqrt(power[:N_SCATTERED] / N_SCATTERED)
    return np.transpose(np.linalg.qr((fields[:, :N_SCATTERED] * moments).T, "r"))


def networks(fields: Array, power: Array, alone: Array, seed: int) -> Array:
    """The mixing of the alpha networks: a driver for each, and one for each node that is `alone`.

    The lags within a network are spread evenly around the circle, in an order that is fixed for the person.
    """
    order = np.random.default_rng([seed, 3]).random((N_NETWORKS, NODES_PER_NETWORK)).argsort()
    own = slice(N_SCATTERED, N_SCATTERED + order.size)
    nodes = fields[:, own] * ALPHA_NETWORKS * np.sqrt(power[own] / order.size)
    coupled = (nodes * ~alone[own]).reshape(len(fields), *order.shape) * np.exp(2j * np.pi * order / NODES_PER_NETWORK)
    return np.concatenate([coupled.sum(axis=2), nodes[:, alone[own]]], axis=1)


def background_density(frequencies_hz: Array) -> Array:
    return np.where(frequencies_hz > 0.3, 1 / (2 + frequencies_hz) ** 1.5, 0)


def alpha_density(frequencies_hz: Array, peak_hz: float) -> Array:
    return np.exp(-0.5 * ((frequencies_hz - peak_hz) / 0.9) ** 2)


def beta_density(frequencies_hz: Array) -> Array:
    return np.exp(-0.5 * ((frequencies_hz - 20) / 3) ** 2)


def alpha_power(template_points: Array) -> Array:
    """Strongest at the back of the head, and present everywhere."""
    return 0.25 + 1 / (1 + np.exp((template_points[:, 1] + 45) / 18))
