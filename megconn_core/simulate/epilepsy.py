"""What epilepsy adds to a simulated patient: a hub, interictal spikes, and the files of a workup.

The sizes are set from physiology. A focal slow rhythm has a moment of some tens of nA m and a spike one of 100 to
500, where the background has 2 nA m in each of its 3,000 dipoles. Resting imaginary coherence seldom passes 0.3.
"""

import functools
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
from scipy import fft
from scipy.spatial import KDTree

from ..anatomy import template
from ..arrays import Array
from ..result.nifti import SIMULATED_MARK
from .head import BRAIN_CENTER_MNI, SimulatedHead, cortex_mask

Point = tuple[float, float, float]

_APART_MM = 45.0  # at least, between any two of a hub and its partners
_PARTNER_DEPTH_MM = (10.0, 25.0)  # under the skull
_REFRACTORY_S, _POLYSPIKE_S = 0.6, 0.08

# Each shaft's tip, and where it enters the cortex, in the right hemisphere of the template.
_SHAFTS = {
    "AMY": ((22, -4, -20), (60, -4, -16)),
    "HIP": ((26, -20, -14), (65, -18, -10)),
    "PHG": ((24, -38, -8), (65, -40, 0)),
    "OFC": ((8, 40, -14), (46, 42, -4)),
    "CIN": ((6, 20, 32), (46, 22, 38)),
}
_ON_BOTH_SIDES = ("AMY", "HIP", "OFC")
_PITCH_MM = 5.0
_ONSET_MM = 14.0  # from the onset's center
_N_DIPOLES, _SCATTER_MM = 24, 5.0  # the standard deviation along each axis


# What epilepsy adds to a simulated brain: a hub with lagged partners, and interictal spikes.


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
        """The hub's, then its partners', which are spread over the cortex at random."""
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
    """Without the underside of the brain, which is far from every sensor."""
    points = cortex_mask().points()[::37]
    depths_mm = KDTree(template().inner_skull.vertices).query(points)[0]
    return points[(depths_mm > _PARTNER_DEPTH_MM[0]) & (depths_mm < _PARTNER_DEPTH_MM[1]) & (points[:, 2] > -5)]


# What an epilepsy workup would add to a simulated patient's files: depth electrodes, and dipoles of the spikes.


def write_electrodes(folder: Path, head: SimulatedHead, onset_mni: Point) -> Path:
    """BIDS files in the T1's space, with more shafts on the onset's side. Gives the electrodes.tsv."""
    contacts = dict(_contacts(head, "L" if onset_mni[0] < 0 else "R"))
    onset_ras = head.to_ras(np.array(onset_mni, float))
    folder.mkdir(parents=True, exist_ok=True)
    electrodes = folder / "sub-simulated_space-ScanRAS_electrodes.tsv"
    _write_tsv(
        electrodes,
        ("name", "x", "y", "z", "size"),
        ((name, *(f"{mm:.2f}" for mm in ras), "5") for name, ras in contacts.items()),
    )
    _write_tsv(
        folder / "sub-simulated_task-ictal_channels.tsv",
        ("name", "type", "units", "low_cutoff", "high_cutoff", "status", "status_description"),
        (
            (name, "SEEG", "uV", "n/a", "n/a", "good", "soz" if np.linalg.norm(ras - onset_ras) < _ONSET_MM else "n/a")
            for name, ras in contacts.items()
        ),
    )
    system = {
        "iEEGCoordinateSystem": "ScanRAS",
        "iEEGCoordinateUnits": "mm",
        "iEEGCoordinateSystemDescription": f"{SIMULATED_MARK}. The scanner coordinates of the simulated T1.",
    }
    (folder / "sub-simulated_space-ScanRAS_coordsystem.json").write_text(json.dumps(system, indent=2), "utf-8")
    return electrodes


def write_dipoles(path: Path, head: SimulatedHead, spikes: Spikes, seed: int) -> Path:
    """A .dip file in the head frame. The dipoles are scattered around the true source, not fitted to the runs."""
    generator, to_head = np.random.default_rng([seed, 8]), head.head_to_ras.inverse()
    source = spikes.positions_mni(seed)
    positions = to_head(head.to_ras(source)) + generator.normal(0, _SCATTER_MM, (_N_DIPOLES, 3))
    directions = to_head.rotate(tangential(source, seed)) + generator.normal(0, 0.15, (_N_DIPOLES, 3))
    mne.Dipole(
        times=np.arange(1, _N_DIPOLES + 1) * 60 / spikes.per_minute,
        pos=positions / 1000,
        amplitude=1e-9 * spikes.moment_nam * generator.uniform(0.8, 1.2, _N_DIPOLES),
        ori=directions / np.linalg.norm(directions, axis=1, keepdims=True),
        gof=generator.uniform(75, 97, _N_DIPOLES),
        name=SIMULATED_MARK,
    ).save(path, overwrite=True, verbose="error")
    return path


def _contacts(head: SimulatedHead, onset_side: str) -> Iterator[tuple[str, Array]]:
    """Numbered from the tip. A shaft is straight in the patient, not in the template."""
    for side, flip in (("L", (-1.0, 1, 1)), ("R", (1.0, 1, 1))):
        for name in _SHAFTS if side == onset_side else _ON_BOTH_SIDES:
            tip, entry = head.to_ras(np.array(_SHAFTS[name]) * flip)
            length_mm = float(np.linalg.norm(entry - tip))
            for number, along_mm in enumerate(np.arange(0, length_mm, _PITCH_MM), start=1):
                yield f"{side}{name}{number}", tip + (entry - tip) * along_mm / length_mm


def _write_tsv(path: Path, columns: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    path.write_text("".join("\t".join(row) + "\n" for row in (columns, *rows)), "utf-8")
