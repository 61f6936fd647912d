"""Resting brain activity: a 1/f background, alpha and beta rhythms, and alpha networks with lags."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..arrays import Array
from .epilepsy import Hub, Spikes
from .head import USUAL_TUMOR, Side, Tumor, cortex_mask, tumor_distance_mm

_N_SCATTERED = 3000
_N_NETWORKS, _NODES_PER_NETWORK = 6, 16
_REACH_MM = 20.0  # of the planted loss beyond the tumor
_TOP_HZ = 110.0
# Each rhythm's strength in A m: the root of the power summed over all its dipoles.
_BACKGROUND, _ALPHA, _ALPHA_NETWORKS, _BETA = 110e-9, 70e-9, 60e-9, 30e-9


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


@dataclass(frozen=True, eq=False)
class Dipoles:
    """In the template's coordinates. The scattered ones come first, then each network's nodes."""

    positions: Array
    orientations: Array


@functools.lru_cache(maxsize=8)
def place_dipoles(seed: int) -> Dipoles:
    """At random in the cortex, off any grid. Network nodes come in mirrored pairs, so that neither side leads."""
    generator, cortex = np.random.default_rng([seed, 2]), cortex_mask()
    points = cortex.points()
    scattered = generator.choice(points, _N_SCATTERED) + generator.uniform(-0.5, 0.5, (_N_SCATTERED, 3))
    flip = np.array([-1, 1, 1])
    paired = points[(points[:, 0] > 10) & cortex.sample(points * flip, order=0)]
    chance = alpha_power(paired)
    nodes = generator.choice(paired, _N_NETWORKS * _NODES_PER_NETWORK // 2, p=chance / chance.sum())
    # Every other network has a node at each of the tumor's two possible places, so that there is coupling to lose.
    at_tumor = paired[(tumor_distance_mm(paired, "right") < _REACH_MM / 2) & (paired[:, 0] > 45)]
    nodes[::_NODES_PER_NETWORK] = generator.choice(at_tumor, _N_NETWORKS // 2)
    directions = generator.standard_normal((_N_SCATTERED + len(nodes), 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)

    def with_mirrors(vectors: Array) -> Array:
        return np.stack([vectors, vectors * flip], axis=1).reshape(-1, 3)

    return Dipoles(
        np.concatenate([scattered, with_mirrors(nodes)]),
        np.concatenate([directions[:_N_SCATTERED], with_mirrors(directions[_N_SCATTERED:])]),
    )


def brain_signals(
    fields: Array, dipoles: Dipoles, activity: Activity, n_samples: int, rate_hz: float, generator: np.random.Generator
) -> Array:
    """(channels, samples) from the dipoles' fields (channels, dipoles)."""
    frequencies = fft.rfftfreq(n_samples, 1 / rate_hz)
    frequencies = frequencies[frequencies < _TOP_HZ]
    spectrum = np.zeros((len(fields), n_samples // 2 + 1), complex)

    def add(mixing: Array, density: Array) -> None:
        live = slice(*np.flatnonzero(density > 1e-6 * density.max())[[0, -1]] + [0, 1])
        drivers = generator.standard_normal((mixing.shape[1], len(density[live]), 2))
        drivers *= (np.sqrt(density[live] / density.sum()) * n_samples / 2)[:, None]
        parts = drivers.reshape(len(drivers), -1)  # a real matrix mixes real and imaginary parts alike, and quicker
        spectrum[:, live] += mixing @ parts.view(complex) if np.iscomplexobj(mixing) else (mixing @ parts).view(complex)

    def independent(strength: float, power: Array) -> Array:
        # Thousands of independent Gaussian sources look, to the sensors, like one driver for each sensor.
        return np.transpose(np.linalg.qr((fields[:, :_N_SCATTERED] * strength * np.sqrt(power / _N_SCATTERED)).T, "r"))

    def peak(center_hz: float, width_hz: float) -> Array:
        return np.exp(-0.5 * ((frequencies - center_hz) / width_hz) ** 2)

    affected = tumor_distance_mm(dipoles.positions, activity.tumor_side, activity.tumor) < _REACH_MM
    living = 1 - activity.broadband_loss * affected
    scattered = living[:_N_SCATTERED]
    add(independent(_BACKGROUND, scattered), (frequencies > 0.3) / (2 + frequencies) ** 1.5)
    add(independent(_BETA, scattered), peak(20, 3))
    if activity.alpha_hz:
        remaining = living * (1 - activity.alpha_loss * affected)
        power = alpha_power(dipoles.positions[:_N_SCATTERED])
        alpha = peak(activity.alpha_hz, 0.9)
        add(independent(_ALPHA, remaining[:_N_SCATTERED] * power / power.mean()), alpha)
    if activity.alpha_hz and activity.networks:
        # The lags within a network are spread evenly around the circle, in an order that is fixed for the person.
        order = np.random.default_rng([activity.seed, 3]).random((_N_NETWORKS, _NODES_PER_NETWORK)).argsort()
        moments = _ALPHA_NETWORKS * np.sqrt(remaining[_N_SCATTERED:] / order.size)
        nodes, alone = fields[:, _N_SCATTERED:] * moments, affected[_N_SCATTERED:] & activity.disconnected
        coupled = (nodes * ~alone).reshape(len(fields), *order.shape) * np.exp(2j * np.pi * order / _NODES_PER_NETWORK)
        add(np.concatenate([coupled.sum(axis=2), nodes[:, alone]], axis=1), alpha)
    return fft.irfft(spectrum, n_samples)


def alpha_power(template_points: Array) -> Array:
    """Strongest at the back of the head, and present everywhere."""
    return 0.25 + 1 / (1 + np.exp((template_points[:, 1] + 45) / 18))
