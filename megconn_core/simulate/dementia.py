"""A resting brain whose state changes, with what the dementia protocol looks for: slowing and coupled regions.

The sizes are set from physiology. Open eyes block most of the posterior rhythm; drowsiness weakens it and brings
widespread theta. A focal rhythm has a moment of some tens of nA m.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy import fft, ndimage

from ..anatomy import template
from ..anatomy.atlas import aal_name
from ..arrays import Array
from ..case.inputs.new_inputs import NewInputs
from ..progress import Progress
from ..readers.meg.sensors import read_sensors
from . import artifacts
from .activity import Activity, alpha_power, place_dipoles
from .head import SimulatedHead, simulate_head
from .recording import Session, cortex_fields, focal_fields, simulate_run

Stretch = tuple[float, float]  # seconds

_RHYTHM, _DROWSY_THETA, _FOCAL_SLOWING, _COUPLED = 92e-9, 70e-9, 35e-9, 20e-9  # A m, over all of each one's dipoles
_BETA = 70e-9  # likewise
_LEFT_OPEN, _LEFT_DROWSY = 0.2, 0.3  # of the rhythm's power
_DROWSY_HZ = (2.5, 6.5)
_BLINK_T = 2.5e-12
_WAXING = 0.6  # the standard deviation of the logarithm of an envelope


@dataclass(frozen=True)
class Link:
    """Two regions with a rhythm each. They wax and wane together, or one leads by a quarter cycle, or neither."""

    regions: tuple[str, str]  # AAL names
    band_hz: tuple[float, float]
    kind: Literal["envelope", "phase", "none"]


@dataclass(frozen=True)
class Brain:
    rhythm_hz: float = 10.0
    slow_regions: tuple[str, ...] = ()  # AAL names
    slow_hz: tuple[float, float] = (4.0, 8.0)
    links: tuple[Link, ...] = ()
    seed: int = 0
    beta: Literal["none", "steady", "shared"] = "none"  # all over the cortex; shared, it waxes and wanes as one


@dataclass(frozen=True)
class States:
    """When the patient is in which state. The rest of the time is awake with closed eyes."""

    eyes_open: tuple[Stretch, ...] = ()
    drowsy: tuple[Stretch, ...] = ()
    slow_bursts: tuple[Stretch, ...] = ()  # of the disease: the slow waves of drowsiness, while the rhythm stays
    blinks: bool = True  # while the eyes are open


def simulate_rest(head: SimulatedHead, brain: Brain, states: States, session: Session) -> Any:
    """A run of this brain as an mne.io.Raw. Its only artifacts are the mains and the blinks."""
    raw = simulate_run(head, Activity(None, alpha_hz=None, seed=brain.seed), replace(session, artifacts=False))
    generator, times_s = np.random.default_rng([brain.seed, session.seed, 12]), raw.times
    placed = brain.seed, session.offset_mm, session.roll_deg, session.helmet
    fields, positions = cortex_fields(head, *placed), place_dipoles(brain.seed).positions
    frequencies_hz = fft.rfftfreq(len(times_s), 1 / session.rate_hz)

    def noise(count: int, density: Array) -> Array:
        live = density > 1e-6
        spectrum = np.zeros((count, len(density)), np.complex64)
        spectrum[:, live] = generator.standard_normal((count, live.sum(), 2)) @ [1, 1j] * np.sqrt(density[live])
        return fft.irfft(spectrum, len(times_s)) * (len(times_s) / 2 / np.sqrt(density.sum()))

    def band(edges_hz: tuple[float, float]) -> Array:
        return ((frequencies_hz >= edges_hz[0]) & (frequencies_hz < edges_hz[1])).astype(float)

    def spread(moment: float, power: Array, density: Array) -> Array:
        mixing = np.transpose(np.linalg.qr((fields * moment * np.sqrt(power / power.sum())).T, "r"))
        return mixing.astype(np.float32) @ noise(mixing.shape[1], density)

    def during(stretches: Sequence[Stretch]) -> Array:
        inside = sum(((times_s >= start) & (times_s < stop) for start, stop in stretches), np.zeros(len(times_s)))
        return ndimage.uniform_filter1d(inside, round(0.5 * session.rate_hz)).clip(0, 1)

    eyes_open, drowsy = during(states.eyes_open), during(states.drowsy)
    left = 1 - (1 - _LEFT_OPEN) * eyes_open - (1 - _LEFT_DROWSY) * drowsy
    peak = np.exp(-0.5 * ((frequencies_hz - brain.rhythm_hz) / 0.9) ** 2)
    data = spread(_RHYTHM, alpha_power(positions), peak) * np.sqrt(left)
    if (slow := drowsy + during(states.slow_bursts)).any():
        data += spread(_DROWSY_THETA, np.ones(len(positions)), band(_DROWSY_HZ)) * np.sqrt(slow)
    if brain.slow_regions:
        inside = np.isin(template().atlas.sample(positions, order=0), _labels(brain.slow_regions))
        data += spread(_FOCAL_SLOWING, inside.astype(float), band(brain.slow_hz))
    if brain.beta != "none":
        beta = spread(_BETA, np.ones(len(positions)), band((13.0, 30.0)))
        if brain.beta == "shared":
            envelope = np.exp(_WAXING * noise(1, band((0.02, 0.7))))
            beta *= envelope / np.sqrt(np.mean(envelope**2))
        data += beta
    ends = tuple(_middle(region) for link in brain.links for region in link.regions)
    for index, link in enumerate(brain.links):
        moments = noise(2, band(link.band_hz))
        if link.kind != "phase":
            moments *= np.exp(_WAXING * noise(1 if link.kind == "envelope" else 2, band((0.02, 0.7))) - _WAXING**2)
        else:
            moments[1] = 0.6 * moments[1] + 0.8 * fft.irfft(-1j * fft.rfft(moments[0]), len(times_s))
        data += focal_fields(head, ends, *placed)[:, 2 * index : 2 * index + 2] @ moments * _COUPLED

    sensors, blinks = read_sensors(raw, "the simulated run"), artifacts.blinks(times_s, generator)
    blinks *= eyes_open * states.blinks
    eyes = head.head_to_ras.inverse()(head.to_ras(artifacts.EYES_IN_TEMPLATE))
    field = np.einsum("dac,a->c", sensors.coils.free_field(eyes), (0, 0.6, 0.8))
    data += np.outer(field * _BLINK_T / np.abs(field[np.array(sensors.kinds) == "mag"]).max(), blinks)
    raw[: len(data)] = raw.get_data("meg") + data
    if session.leads:
        raw[len(data) + 1] = 2e-4 * blinks + generator.normal(0, 8e-6, len(times_s))
    return raw


def _labels(regions: Sequence[str]) -> list[int]:
    names = [aal_name(label) for label in range(1, 91)]
    return [names.index(region) + 1 for region in regions]


def _middle(region: str) -> tuple[float, ...]:
    atlas = template().atlas
    return tuple(atlas.with_data(atlas.data == _labels([region])[0]).centroid().tolist())


LEFT_TEMPORAL = ("Temporal_Sup_L", "Temporal_Mid_L", "Temporal_Inf_L")
LINKS = (
    Link(("Frontal_Mid_R", "Parietal_Inf_R"), (13.0, 30.0), "envelope"),
    Link(("Frontal_Mid_L", "Angular_L"), (4.0, 8.0), "phase"),
)


def write_demo(folder: Path, progress: Progress) -> NewInputs:
    """One run and no MRI. The rhythm is slow, and the patient opens the eyes twice and dozes once."""
    folder.mkdir(parents=True, exist_ok=True)
    path, states = folder / "simulated_run1_raw.fif", States(eyes_open=((28, 50), (108, 130)), drowsy=((172, 212),))
    progress("Simulating a patient", 0)
    # The lagged rhythm is in alpha, so that the theta map shows the slowing alone.
    brain = Brain(7.8, LEFT_TEMPORAL, links=(LINKS[0], replace(LINKS[1], band_hz=(8.0, 13.0))))
    raw = simulate_rest(simulate_head(), brain, states, Session(250, 312.5, seed=1))
    raw.save(path, overwrite=True, verbose="error")
    progress("Simulating a patient", 1)
    return NewInputs((path,))
