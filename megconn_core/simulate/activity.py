"""Resting brain activity: a 1/f background, alpha and beta rhythms, lagged networks, and focal hubs and spikes."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.spatial import KDTree

from ..anatomy.templates import template
from ..arrays import Array
from ..result.markers import Point
from .head import BRAIN_CENTER_MNI, USUAL_TUMOR, Side, Tumor, cortex_mask, tumor_distance_mm

N_SCATTERED = 3000
N_NETWORKS, NODES_PER_NETWORK = 6, 16
REACH_MM = 20.0  # of the planted loss beyond the tumor
TOP_HZ = 110.0
SLOW_WAVES_HZ = 1.0, 4.0
# Each rhythm's strength in A m: the root of the power summed over all its dipoles.
BACKGROUND, ALPHA, ALPHA_NETWORKS, BETA = 110e-9, 70e-9, 60e-9, 30e-9


# A focal slow rhythm has a moment of some tens of nA m and a spike one of 100 to 500, where the background has 2 nA m
# in each of its 3,000 dipoles. Resting imaginary coherence seldom passes 0.3.
_APART_MM = 45.0  # at least, between any two of a hub and its partners
_PARTNER_DEPTH_MM = (10.0, 25.0)  # under the skull
_REFRACTORY_S, _POLYSPIKE_S = 0.6, 0.08


@dataclass(frozen=True)
class Hub:
    """A rhythm that leads each of its partners by a quarter cycle. The partners share nothing with each other.

    Its imaginary coherence with each is sqrt(shared / n_partners), by default 0.32, before the background is added.
    """

    position_mni: Point
    band_hz: tuple[float, float]
    coupled: bool = True  # if not, the same sources are as strong and all independent
    n_partners: int = 8
    moment_nam: float = 20.0  # root mean square
    partner_moment_nam: float = 10.0
    shared: float = 0.8  # of the hub's power, divided evenly among its partners

    def positions_mni(self, seed: int) -> Array:
        """(1 + partners, 3) in mm: the hub, and then its partners, which are spread over the cortex at random."""
        free, chosen = superficial_cortex(), [np.array(self.position_mni, float)]
        generator = np.random.default_rng([seed, 6])
        for _ in range(self.n_partners):
            free = free[np.linalg.norm(free - chosen[-1], axis=1) >= _APART_MM]
            if not len(free):
                raise ValueError(f"The cortex has no room for {self.n_partners} partners {_APART_MM:g} mm apart.")
            chosen.append(generator.choice(free) + generator.uniform(-0.5, 0.5, 3))
        return np.array(chosen)

    def moments(self, n_samples: int, rate_hz: float, generator: np.random.Generator) -> Array:
        """(1 + partners, samples) in A m."""
        frequencies = fft.rfftfreq(n_samples, 1 / rate_hz)
        live = (frequencies >= self.band_hz[0]) & (frequencies <= self.band_hz[1])
        drivers = generator.standard_normal((1 + self.n_partners, live.sum(), 2)) @ [1, 1j]
        if self.coupled and self.n_partners:
            led = 1j * np.sqrt(self.shared / self.n_partners) * sum(drivers[1:])
            drivers[0] = np.sqrt(1 - self.shared) * drivers[0] + led
        spectrum = np.zeros((len(drivers), len(frequencies)), complex)
        spectrum[:, live] = drivers * n_samples / 2 / np.sqrt(live.sum())
        sizes = 1e-9 * np.array([self.moment_nam, *[self.partner_moment_nam] * self.n_partners])
        return sizes[:, None] * fft.irfft(spectrum, n_samples)


@dataclass(frozen=True)
class Spikes:
    """Spikes, each followed by a trough and a slow wave of about 300 ms."""

    position_mni: Point
    per_minute: float = 12.0
    moment_nam: float = 250.0  # at the peak; single discharges differ from it by up to a fifth
    duration_ms: float = 55.0  # at the base; a spike is defined as lasting 20 to 70
    in_a_row: int = 1  # more than one makes polyspikes, with one slow wave after the last
    regular: bool = False  # periodic discharges, as even as a heartbeat

    def positions_mni(self, seed: int) -> Array:
        return np.array([self.position_mni], float)

    def moments(self, n_samples: int, rate_hz: float, generator: np.random.Generator) -> Array:
        """(1, samples) in A m."""
        times_s = np.arange(n_samples) / rate_hz
        count = max(1, round(self.per_minute * n_samples / rate_hz / 60))
        slack_s = times_s[-1] - (count + 1) * _REFRACTORY_S
        if slack_s < 0:
            raise ValueError(f"{self.per_minute:g} discharges a minute would run into each other.")
        gaps = generator.uniform(0.9, 1.1, count + 1) if self.regular else generator.exponential(1, count + 1)
        peaks_s = np.cumsum(_REFRACTORY_S + slack_s * gaps / gaps.sum())[:-1]
        course = np.zeros(n_samples)
        for peak_s, size in zip(peaks_s, generator.uniform(0.8, 1.2, count), strict=True):
            near = slice(*np.searchsorted(times_s, [peak_s - 0.1, peak_s + 0.6 + self.in_a_row * _POLYSPIKE_S]))
            course[near] += size * self._discharge(times_s[near] - peak_s)
        return 1e-9 * self.moment_nam * course[None]

    def _discharge(self, times_s: Array) -> Array:
        def wave(at_s: float, width_s: float) -> Array:
            return np.exp(-0.5 * ((times_s - at_s) / width_s) ** 2)

        peaks_s, width_s = _POLYSPIKE_S * np.arange(self.in_a_row), self.duration_ms / 5000
        spikes = sum(wave(at_s, width_s) - 0.35 * wave(at_s + 3.5 * width_s, 1.4 * width_s) for at_s in peaks_s)
        return spikes + 0.4 * wave(peaks_s[-1] + 0.2, 0.06)


def tangential(positions_mni: Array, seed: int) -> Array:
    """A direction along the skull for each position, as in the wall of a sulcus, which is what MEG sees."""
    at_random = np.random.default_rng([seed, 7]).standard_normal(positions_mni.shape)
    directions = np.cross(positions_mni - BRAIN_CENTER_MNI, at_random)
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


@functools.cache
def superficial_cortex() -> Array:
    """Points (n, 3) of the template's cortex, 10 to 25 mm under the skull and without the brain's underside."""
    points = cortex_mask().points()[::37]
    depths_mm = KDTree(template().inner_skull.vertices).query(points)[0]
    return points[(depths_mm > _PARTNER_DEPTH_MM[0]) & (depths_mm < _PARTNER_DEPTH_MM[1]) & (points[:, 2] > -5)]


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
    """Positions and directions (n, 3) in the template. The scattered ones come first, then each network's nodes."""

    positions: Array
    orientations: Array


@functools.lru_cache(maxsize=8)
def place_dipoles(seed: int, tumor: Tumor = USUAL_TUMOR) -> Dipoles:
    """Dipoles at random in the cortex, off any grid. Network nodes come in mirrored pairs, so neither side leads."""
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
        """Adds drivers of unit power with the spectrum `density`. `mixing` is (channels, drivers), complex for lags."""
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
    """(n,): alpha's relative power at points (n, 3). It is strongest at the back of the head, and nowhere zero."""
    return 0.25 + 1 / (1 + np.exp((template_points[:, 1] + 45) / 18))
