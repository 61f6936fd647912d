"""Who the simulated patients are, and what is planted in them. All sizes were fixed before any was analyzed."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from helmets import helmet

from megconn_core.anatomy import atlas, template
from megconn_core.anatomy.templates import depth_under_vault_mm
from megconn_core.arrays import Array
from megconn_core.geometry import Frame, Transform, Volume, rigid
from megconn_core.protocols.epilepsy.settings import BANDS, LEADING_BANDS
from megconn_core.simulate import Activity, Hub, Session, SimulatedHead, simulate_head
from megconn_core.simulate.activity import superficial_cortex
from megconn_core.simulate.head import Side, Tumor, cortex_mask, tumor_distance_mm
from megconn_core.simulate.recording import record, run_info

from . import brains
from .heads import REAL_HEADS, T1_MM, RealHead, real_head, true_fields

POWER_LOSS, RHYTHM_LOSS, SLOW_WAVES, COHERENCE, N_PARTNERS = 0.5, 0.75, 2.0, 0.3, 8
SECONDS, RATE_HZ = 300, 250
HELMETS = {"neuromag": "Neuromag 306", "sss": "Neuromag after SSS", "ctf": "CTF 275", "4d": "4D 248", "kit": "KIT 157"}
HEADS = *REAL_HEADS, "bent template"
# The rule was set on patients from this number on. They have other healthy people's hemispheres than the rest have.
FIRST_FOR_SETTING, PEOPLE_FOR_SETTING, N_PEOPLE = 1000, 22, 65
USUAL_ERROR_MM = 2, 6  # of the coregistration, as a mean over the brain
# Each patient has nothing planted, and then one of these sets, each effect in a recording of its own.
PAPERS_EFFECTS, OTHER_EFFECTS = ("alpha and beta", "slow waves", "uncoupled"), ("alpha", "hub")
# Beside the usual analysis, one patient in five has each of these.
VARIANTS = "10 mm", "template", "120 s", "probes", "all"
MOST_OFFSET_MM, MOST_ROLL_DEG = 12, 6
# The sources that are to be located: each has a frequency of its own, a depth under the skull, and a strength.
PROBES_HZ = 2.5, 5.5, 14.5, 17.5, 20.5, 23.5, 26.0, 28.5
DEPTHS_MM = (5, 20), (20, 35), (35, 55)
MOMENTS_NAM = 3, 10, 30


@dataclass(frozen=True, eq=False)
class Patient:
    number: int
    head: SimulatedHead | RealHead
    head_name: str
    side: Side
    helmet: str
    variant: str
    error_mm: float
    person: int  # whose hemispheres it has
    healthy: Activity  # there is a tumor mask, and no change in the MEG
    session: Session
    hub: Hub
    hub_band: str
    probes: tuple[Hub, ...]
    probe_depths_mm: tuple[float, ...]
    data: Path

    @property
    def conditions(self) -> dict[str, Activity]:
        planted = {
            "nothing": self.healthy,
            "alpha and beta": replace(self.healthy, alpha_loss=RHYTHM_LOSS, beta_loss=RHYTHM_LOSS),
            "slow waves": replace(self.healthy, slow_waves=SLOW_WAVES),
            "uncoupled": replace(self.healthy, disconnected=True),
            "alpha": replace(self.healthy, alpha_loss=POWER_LOSS),
            "hub": replace(self.healthy, hub=self.hub),
            "all": replace(self.healthy, broadband_loss=POWER_LOSS),
        }
        effects = OTHER_EFFECTS if self.variant in ("probes", "all") else PAPERS_EFFECTS
        return {name: each for name, each in planted.items() if name in ("nothing", self.variant, *effects)}

    @property
    def settings(self) -> dict[str, str]:
        return {"noise_handling": "sss"} if self.helmet == "sss" else {}

    def images(self) -> tuple[Volume, Volume]:
        """The T1, and the tumor's mask."""
        if isinstance(self.head, RealHead):
            return self.head.t1, self.head.mask(self.side, self.healthy.tumor)
        return self.head.images(self.side, T1_MM, self.healthy.tumor)

    def run(self, activity: Activity, seed: int, **changes: Any) -> Any:
        """An mne.io.Raw."""
        session, generator = replace(self.session, **changes), np.random.default_rng([self.number, seed, 23])
        data = self._brain.signals(activity, round(session.seconds * session.rate_hz), session.rate_hz, generator)
        return record(data, self.head, session, self.number, generator)

    def misplaced(self, error_mm: float) -> Transform:
        """The true coregistration, turned and shifted at random so that the brain is that far off on average."""
        brain = self.head.to_ras(template().brain.points()[::997])
        return self.head.head_to_ras.then(displacement(brain, error_mm, [self.number, 21]))

    @cached_property
    def _brain(self) -> brains.Brain:
        session, healthy = self.session, self.data / "healthy"
        dipoles = brains.place_sources(replace(self.healthy, hub=self.hub, rhythms=self.probes))
        fields = true_fields(self.head, dipoles, run_info(self.head, session, self.number))
        return brains.Brain(dipoles, fields, brains.real_asymmetry(self.person, healthy).at(dipoles.positions), healthy)


def patient(number: int, data: Path) -> Patient:
    """Head, helmet, side, variant and band take turns, at periods that keep them apart. The rest is drawn at random."""
    generator = np.random.default_rng([number, 20])
    side: Side = "left" if number // len(HEADS) % 2 else "right"
    system, band = list(HELMETS)[number % len(HELMETS)], LEADING_BANDS[number // 7 % 3]
    head_name, variant = HEADS[number % len(HEADS)], VARIANTS[number // len(HELMETS) % len(VARIANTS)]
    people = range(PEOPLE_FOR_SETTING) if number >= FIRST_FOR_SETTING else range(PEOPLE_FOR_SETTING, N_PEOPLE)
    tumor = _tumor(generator)
    cortex = superficial_cortex()
    beside = np.abs(tumor_distance_mm(cortex, side, tumor) - 8)
    beside[cortex[:, 0] * (-1 if side == "left" else 1) < 12] = np.inf
    hub = cortex[generator.choice(np.argsort(beside)[:50])] + generator.uniform(-0.5, 0.5, 3)
    session = Session(
        SECONDS,
        RATE_HZ,
        offset_mm=generator.uniform(-MOST_OFFSET_MM, MOST_OFFSET_MM),
        roll_deg=generator.uniform(-MOST_ROLL_DEG, MOST_ROLL_DEG),
        noise=generator.uniform(1, 2),
        leads=generator.random() < 0.5,
        helmet=helmet(system, data / "vendors"),
    )
    return Patient(
        number,
        real_head(head_name, data) if head_name in REAL_HEADS else replace(simulate_head(number), three_shells=True),
        head_name,
        side,
        system,
        variant,
        generator.uniform(*USUAL_ERROR_MM),
        people[number % len(people)],
        Activity(side, alpha_loss=0, alpha_hz=generator.uniform(8.5, 11), seed=number, tumor=tumor),
        session,
        Hub(tuple(hub), BANDS[band], n_partners=N_PARTNERS, shared=N_PARTNERS * COHERENCE**2),
        band,
        *(_probes(generator, number) if variant == "probes" else ((), ())),
        data,
    )


def _tumor(generator: np.random.Generator) -> Tumor:
    """Anywhere in a hemisphere's cortex, as long as it stays within the skull and away from the midline."""
    radius_mm, points = generator.uniform(10, 22), cortex_mask().points()[::101]
    room = (points[:, 0] > radius_mm + 10) & (depth_under_vault_mm(points) > radius_mm)
    return Tumor(tuple(generator.choice(points[room])), radius_mm)


def _probes(generator: np.random.Generator, number: int) -> tuple[tuple[Hub, ...], tuple[float, ...]]:
    points, depths_mm = _gray_matter()
    cells = (number * len(PROBES_HZ) + generator.permutation(len(PROBES_HZ))) % (len(DEPTHS_MM) * len(MOMENTS_NAM))
    probes, chosen = [], []
    for hz, cell in zip(PROBES_HZ, cells, strict=True):
        (low, high), moment_nam = DEPTHS_MM[cell % len(DEPTHS_MM)], MOMENTS_NAM[cell // len(DEPTHS_MM)]
        chosen.append(generator.choice(np.flatnonzero((depths_mm >= low) & (depths_mm < high))))
        place = points[chosen[-1]] + generator.uniform(-0.5, 0.5, 3)
        probes.append(Hub(tuple(place), (hz - 0.5, hz + 0.5), n_partners=0, moment_nam=moment_nam))
    return tuple(probes), tuple(depths_mm[chosen].tolist())


@cache
def _gray_matter() -> tuple[Array, Array]:
    """The cerebrum's, deep nuclei included; and its depths."""
    labels = template().atlas
    points = labels.with_data((labels.data > 0) & ~np.isin(labels.data, atlas.labels_in_lobe("cerebellum"))).points()
    return points[::53], depth_under_vault_mm(points[::53])


def displacement(brain: Array, size_mm: float, seed: list[int]) -> Transform:
    """A random turn and shift that move the points `brain` (n, 3) that far on average."""
    (turn, shift), center = np.random.default_rng(seed).standard_normal((2, 3)), rigid(shift_mm=brain.mean(axis=0))

    def moved(size: float) -> Transform:
        return Transform(Frame.RAS, Frame.RAS, center @ rigid(size * turn, size * shift) @ np.linalg.inv(center))

    return moved(size_mm / np.linalg.norm(moved(1)(brain) - brain, axis=1).mean())
