"""Simulated magnetic implants. Their fields are summed over MNE's coils, not over ours."""

from dataclasses import dataclass

import mne
import numpy as np
from mne.forward._make_forward import _create_meg_coils
from scipy import signal

from megconn_core.readers.meg.sensors import read_sensors


@dataclass(frozen=True)
class Magnet:
    """It moves a tenth of a millimeter with breath and pulse, and never quite rests."""

    place_mm: tuple[float, float, float]  # in the head frame
    size_pt: float = 10  # root mean square above 1 Hz, in the magnetometer or axial gradiometer that sees most
    stimulates: bool = False  # with pulses of 20 pT at 20 Hz, for 30 s in every 96
    seed: int = 0

    def field(self, raw):
        """(MEG sensors, samples)."""
        generator, times_s, rate_hz = np.random.default_rng([self.seed, 19]), raw.times, raw.info["sfreq"]
        place, moment = np.array(self.place_mm) / 1000, generator.normal(size=3)
        coils, is_mag = _coils(raw), np.array(read_sensors(raw, "run").kinds) == "mag"
        patterns = np.transpose(
            [_dipole(coils, place + step, moment) - _dipole(coils, place - step, moment) for step in 1e-4 * np.eye(3)]
        )
        slow = signal.butter(2, (0.5, 3), "band", fs=rate_hz, output="sos")
        wander = signal.sosfiltfilt(slow, generator.normal(size=(3, len(times_s))))
        phases = generator.random((2, 3, 1))
        breath, pulse = (
            np.sin(2 * np.pi * (0.27 * times_s + phases[0])),
            np.sin(np.pi * (1.1 * times_s + phases[1] / 4)),
        )
        courses = breath + 0.5 * pulse**10 + 0.3 * wander / wander.std()
        above = signal.sosfiltfilt(signal.butter(4, 1, "high", fs=rate_hz, output="sos"), courses)
        field = patterns @ courses * (1e-12 * self.size_pt / (patterns[is_mag] @ above).std(axis=1).max())
        if self.stimulates:
            loop, pulses = _dipole(coils, place, generator.normal(size=3)), np.diff(np.floor(20 * times_s), prepend=0)
            field += np.outer(20e-12 * loop / np.abs(loop[is_mag]).max(), pulses * (times_s % 96 < 30))
        return field


IMPLANTS = {
    "Magnet in the right parietal bone": [Magnet((52, -35, 78))],
    "Magnet behind the left ear": [Magnet((-68, -30, 5), 30, seed=1)],
    "Weak magnet in the frontal bone": [Magnet((-25, 70, 75), 2, seed=2)],
    "Plate of three screws": [Magnet((-62, 12 * n, 60 + 6 * (n % 2)), 5, seed=3 + n) for n in range(3)],
    "Braces": [Magnet((20, 65, -65), seed=8)],
    "Stimulator in the neck": [Magnet((-40, 20, -120), stimulates=True, seed=6)],
    "Generator in the chest": [Magnet((-80, 70, -260), seed=7)],
}
# More independent fields than can be told from the brain's.
MESH = [Magnet((70 * np.cos(a), 10 + 85 * np.sin(a), 45 + 15 * (n % 3)), 40, seed=n) for n, a in enumerate(range(14))]


def with_implants(raw, magnets):
    return with_field(raw, sum(magnet.field(raw) for magnet in magnets))


def with_field(raw, field):
    spoiled, picks = raw.copy().load_data(verbose="error"), _picks(raw)
    spoiled[picks] = spoiled.get_data(picks) + field
    return spoiled


def magnetic_dipole(raw, place_mm, moment):
    return _dipole(_coils(raw), np.array(place_mm) / 1000, np.array(moment, float))


def _picks(raw):
    return mne.pick_types(raw.info, meg=True, ref_meg=False, exclude=())


def _coils(raw):
    return _create_meg_coils([raw.info["chs"][at] for at in _picks(raw)], "accurate", raw.info["dev_head_t"])


def _dipole(coils, place, moment):
    """The gradient of the scalar potential m . r / r³, along each coil's normals."""

    def potential(points):
        return (points - place) @ moment / np.linalg.norm(points - place, axis=1) ** 3

    return np.array(
        [
            coil["w"]
            @ (potential(coil["rmag"] - 1e-6 * coil["cosmag"]) - potential(coil["rmag"] + 1e-6 * coil["cosmag"]))
            for coil in coils
        ]
    )


def power_kept(before, after, pattern, course):
    """The share of a source's power that is in `after`, though not in `before`, which has had the same treatment."""
    weights = pattern / read_sensors(after, "run").nominal_noise ** 2
    added = weights @ (after.get_data(_picks(after)) - before.get_data(_picks(before))) / (weights @ pattern)
    rate_hz = after.info["sfreq"]
    added, course = (mne.filter.filter_data(each, rate_hz, 1, 45, verbose="error") for each in (added, course))
    return float(added @ course / (course @ course)) ** 2
