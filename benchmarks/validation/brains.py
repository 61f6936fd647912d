"""Resting activity whose hemispheres differ as a real healthy person's do, and which comes in real bursts.

The differences are those of 65 adults' resting MEG (multinetlab-amsterdam, LENS_paper_2022). The bursts are those of
six adults' somatosensory cortex (jonescompneurolab, SpectralEvents).
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import fft, signal

from megconn_core.anatomy import template
from megconn_core.arrays import Array
from megconn_core.simulate import Activity
from megconn_core.simulate import activity as usual
from megconn_core.simulate.activity import Dipoles, GaussianMix, independent, superficial_cortex, tangential

# The Brainnetome atlas's gyri in its order: how many regions each has on one side, and the left AAL labels it holds.
_GYRI = {
    "superior frontal": (7, (3, 19, 23)),
    "middle frontal": (7, (7,)),
    "inferior frontal": (6, (11, 13)),
    "orbital": (6, (5, 9, 15, 21, 25, 27)),
    "precentral": (6, (1, 17)),
    "paracentral": (2, (69,)),
    "superior temporal": (6, (79, 81, 83)),
    "middle temporal": (4, (85, 87)),
    "inferior temporal": (7, (89,)),
    "fusiform": (3, (55,)),
    "parahippocampal": (6, (37, 39, 41)),
    "posterior superior temporal sulcus": (2, ()),
    "superior parietal": (5, (59,)),
    "inferior parietal": (6, (61, 63, 65)),
    "precuneus": (4, (67,)),
    "postcentral": (4, (57,)),
    "insula": (6, (29,)),
    "cingulate": (7, (31, 33, 35)),
    "medioventral occipital": (5, (43, 45, 47)),
    "lateral occipital": (6, (49, 51, 53)),
}
_FITTED_HZ = np.arange(0.5, 48.1, 0.25)  # where that study fitted its lines and summed its power
_RHYTHMS_SHARE = 0.5  # of the broadband power, taken for the real people
_STEPS_HZ = 0, 1, 2, 3, 4, 6, 9, 13, 19, 28, 45, usual.TOP_HZ  # the background's slope is followed in these steps
_N_BURSTING, _BURSTING_AM, _HAND_AREA = 12, 8e-9, (38.0, -24.0, 54.0)  # mirrored pairs, their root mean square
_REAL_RATE_HZ, _ALPHA_HZ = 600, (7, 14)
_FLIP = np.array([-1, 1, 1])


@dataclass(frozen=True, eq=False)
class Asymmetry:
    """Left less right, by gyrus. Each side gets half of a difference."""

    offset: Array  # of the background's power at 1 Hz, as a natural logarithm
    slope: Array  # of the background: its power falls as frequency to the minus slope
    rhythms: Array  # of the rhythms' power, as a natural logarithm

    def at(self, template_points: Array) -> "Asymmetry":
        """What each point gets of it."""
        labels, weights = template().atlas.sample(template_points, order=0), []
        for _, lefts in _GYRI.values():
            weights.append(np.isin(labels, lefts) / 2 - np.isin(labels, np.add(lefts, 1)) / 2)
        return Asymmetry(*(each @ np.array(weights) for each in (self.offset, self.slope, self.rhythms)))


def real_asymmetry(person: int, healthy: Path) -> Asymmetry:
    """The rhythms get what the difference in broadband power holds beyond the fitted lines."""
    with np.load(healthy / "regions_65_controls.npz") as stored:
        offset, slope, power = (stored[key][person] for key in ("offset", "slope", "broadband_power"))
    lines = np.log(np.sum(10 ** offset[:, None] * _FITTED_HZ ** -slope[:, None], axis=1))
    ends = np.cumsum([count for count, _ in _GYRI.values()])[:-1]

    def by_gyrus(values: Array) -> Array:
        return np.array([each.mean() for each in np.split(values[::2] - values[1::2], ends)])

    rhythms = lines + (np.log(power) - lines) / _RHYTHMS_SHARE
    return Asymmetry(by_gyrus(np.log(10) * offset), by_gyrus(slope), by_gyrus(rhythms))


def place_sources(activity: Activity) -> Dipoles:
    """The usual dipoles, with network nodes at this tumor; then the bursting ones; then a hub's and the rhythms'."""
    background, generator = (
        usual.place_dipoles(activity.seed, activity.tumor),
        np.random.default_rng([activity.seed, 22]),
    )
    cortex = superficial_cortex()
    right = np.vstack([_HAND_AREA, generator.choice(cortex[cortex[:, 0] > 10], _N_BURSTING - 1)])
    along = tangential(right, activity.seed)
    focal = [source.positions_mni(activity.seed) for source in (activity.hub, *activity.rhythms) if source]
    return Dipoles(
        np.vstack([background.positions, right, right * _FLIP, *focal]),
        np.vstack([background.orientations, along, along * _FLIP, *(tangential(it, activity.seed) for it in focal)]),
    )


@dataclass(frozen=True, eq=False)
class Brain:
    dipoles: Dipoles
    fields: Array  # (channels, dipoles)
    asymmetry: Asymmetry  # of each dipole
    healthy: Path

    def signals(self, activity: Activity, n_samples: int, rate_hz: float, generator: np.random.Generator) -> Array:
        """(channels, samples). Of a hub and further rhythms, `activity` has those of `place_sources` or none."""
        fields, positions = self.fields, self.dipoles.positions
        affected = activity.affected(positions)
        living, rhythms = 1 - activity.broadband_loss * affected, np.exp(self.asymmetry.rhythms)
        alpha, beta = (living * rhythms * (1 - loss * affected) for loss in (activity.alpha_loss, activity.beta_loss))
        seconds = _real_seconds(self.healthy, rate_hz)[activity.seed % 6]

        def background(hz: float) -> Array:
            is_slow = usual.SLOW_WAVES_HZ[0] < hz < usual.SLOW_WAVES_HZ[1]
            added = 1 + activity.slow_waves * affected if is_slow else 1
            return living * added * np.exp(self.asymmetry.offset) * hz**-self.asymmetry.slope

        mix = GaussianMix(len(fields), n_samples, rate_hz, generator)
        frequencies = mix.frequencies_hz
        density = usual.background_density(frequencies)
        for low, high in pairwise(_STEPS_HZ):
            part = np.where((frequencies >= low) & (frequencies < high), density, 0)
            power = background(np.average(frequencies, weights=part)) * part.sum() / density.sum()
            mix.add(independent(fields, usual.BACKGROUND, power), part)
        data = mix.signals()

        assert activity.alpha_hz
        posterior, mix = usual.alpha_power(positions), GaussianMix(len(fields), n_samples, rate_hz, generator)
        alone = affected if activity.disconnected else np.zeros_like(affected)
        peak = usual.alpha_density(frequencies, activity.alpha_hz)
        mix.add(independent(fields, usual.ALPHA, alpha * posterior / posterior[: usual.N_SCATTERED].mean()), peak)
        mix.add(usual.networks(fields, alpha, alone, activity.seed), peak)
        data += mix.signals() * _envelope(seconds[1], n_samples, generator)
        mix = GaussianMix(len(fields), n_samples, rate_hz, generator)
        mix.add(independent(fields, usual.BETA, beta), usual.beta_density(frequencies))
        data += mix.signals() * _envelope(seconds[2], n_samples, generator)

        first = usual.N_SCATTERED + usual.N_NETWORKS * usual.NODES_PER_NETWORK
        gains = _BURSTING_AM * np.sqrt([background(3), alpha, beta])
        courses = [
            _strung(np.tensordot(gains[:, index], seconds, 1), n_samples, generator)
            for index in range(first, first + 2 * _N_BURSTING)
        ]
        data += fields[:, first : first + len(courses)] @ courses
        if activity.hub:
            moments = activity.hub.moments(n_samples, rate_hz, generator)
            data += fields[:, first + len(courses) :][:, : len(moments)] @ moments
        if activity.rhythms:
            moments = np.vstack([each.moments(n_samples, rate_hz, generator) for each in activity.rhythms])
            data += fields[:, -len(moments) :] @ moments
        return data


@cache
def _real_seconds(healthy: Path, rate_hz: float) -> Array:
    """(people, 3, seconds, samples): what lies below alpha, alpha, and what lies above; of unit power together."""
    with np.load(healthy / "somatosensory_rest.npz") as stored:
        trials = signal.resample_poly(signal.detrend(stored["trials"]), round(rate_hz), _REAL_RATE_HZ, axis=-1)
    trials /= trials.std(axis=(1, 2), keepdims=True)
    part = np.digitize(np.arange(trials.shape[-1]) / 2, _ALPHA_HZ)  # a cosine transform's steps are half a hertz
    return np.stack([fft.idct(np.where(part == index, fft.dct(trials), 0)) for index in range(3)], axis=1)


def _strung(seconds: Array, n_samples: int, generator: np.random.Generator) -> Array:
    """The real seconds were recorded apart. They are drawn at random, and faded into each other at constant power."""
    length = seconds.shape[1]
    hop, course = length * 4 // 5, np.zeros(n_samples + 3 * length)
    fade = np.sqrt(signal.windows.tukey(length, 2 * (length - hop) / length, sym=False))
    for start in range(generator.integers(hop) - hop + length, n_samples + length, hop):
        course[start : start + length] += generator.choice([-1, 1]) * fade * generator.choice(seconds)
    return course[length : length + n_samples]


def _envelope(seconds: Array, n_samples: int, generator: np.random.Generator) -> Array:
    """Of unit power: a rhythm's real amplitude, second by second in the order of its recording."""
    amplitudes = np.roll(seconds.std(axis=1), generator.integers(len(seconds)))
    envelope = np.interp(np.arange(n_samples) / seconds.shape[1], range(len(seconds)), amplitudes, period=len(seconds))
    return envelope / np.sqrt(np.mean(envelope**2))
