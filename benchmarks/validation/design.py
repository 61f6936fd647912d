"""Who the simulated patients are, and what is planted in them. All sizes were fixed before any was analyzed."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from helmets import helmet

from megconn_core.anatomy import atlas, template
from megconn_core.anatomy.templates import depth_under_vault_mm
from megconn_core.arrays import Array
from megconn_core.geometry import Frame, Transform, rigid
from megconn_core.protocols.epilepsy.settings import BANDS, LEADING_BANDS
from megconn_core.simulate import Activity, Hub, Session, SimulatedHead, simulate_head
from megconn_core.simulate.epilepsy import superficial_cortex
from megconn_core.simulate.head import Side, Tumor, cortex_mask, tumor_distance_mm

POWER_LOSS, COHERENCE, N_PARTNERS = 0.5, 0.3, 8
SECONDS, RATE_HZ = 300, 250
HELMETS = {"neuromag": "Neuromag 306", "sss": "Neuromag after SSS", "ctf": "CTF 275", "4d": "4D 248", "kit": "KIT 157"}
# Beside the usual analysis, 80 patients in 100 have one of these faults, and 60 one of these other lengths.
FAULTS = "2 mm", "5 mm", "10 mm", "template"
LENGTHS_S = 60, 120, 600
MOST_OFFSET_MM, MOST_ROLL_DEG = 12, 6
# The sources that are to be located: each has a frequency of its own, a depth under the skull, and a strength.
PROBES_HZ = 2.5, 5.5, 14.5, 17.5, 20.5, 23.5, 26.0, 28.5
DEPTHS_MM = (5, 20), (20, 35), (35, 55)
MOMENTS_NAM = 3, 10, 30


@dataclass(frozen=True, eq=False)
class Patient:
    number: int
    head: SimulatedHead
    side: Side
    helmet: str
    fault: str
    length_s: int
    healthy: Activity  # the tumor is in the MRI, and changes nothing in the MEG
    session: Session
    hub: Hub
    hub_band: str
    probes: tuple[Hub, ...]  # every other patient has these, and the others a loss in all bands
    probe_depths_mm: tuple[float, ...]

    @property
    def conditions(self) -> dict[str, Activity]:
        planted = {
            "nothing": self.healthy,
            "alpha": replace(self.healthy, alpha_loss=POWER_LOSS),
            "hub": replace(self.healthy, hub=self.hub),
        }
        return planted if self.probes else planted | {"all": replace(self.healthy, broadband_loss=POWER_LOSS)}

    @property
    def settings(self) -> dict[str, str]:
        return {"noise_handling": "sss"} if self.helmet == "sss" else {}

    def misplaced(self, error_mm: float) -> Transform:
        """The true coregistration, turned and shifted at random so that the brain is that far off on average."""
        turn, shift = np.random.default_rng([self.number, 21]).standard_normal((2, 3))
        brain = self.head.to_ras(template().brain.points()[::997])
        center = rigid(shift_mm=brain.mean(axis=0))

        def moved(size: float) -> Transform:
            return Transform(Frame.RAS, Frame.RAS, center @ rigid(size * turn, size * shift) @ np.linalg.inv(center))

        size = error_mm / np.linalg.norm(moved(1)(brain) - brain, axis=1).mean()
        return self.head.head_to_ras.then(moved(size))


def patient(number: int, vendors: Path) -> Patient:
    """Helmet, side, fault, length and band take turns, at periods that keep them apart. The rest is drawn at random."""
    generator = np.random.default_rng([number, 20])
    side: Side = "left" if number // len(FAULTS) % 2 else "right"
    system, band = list(HELMETS)[number % len(HELMETS)], LEADING_BANDS[number // 3 % 3]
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
        helmet=helmet(system, vendors),
    )
    return Patient(
        number,
        replace(simulate_head(number), three_shells=True),
        side,
        system,
        FAULTS[number % len(FAULTS)] if number % 100 < 80 else "",
        LENGTHS_S[number % len(LENGTHS_S)] if number % 100 < 60 else 0,
        Activity(side, alpha_loss=0, alpha_hz=generator.uniform(8.5, 11), seed=number, tumor=tumor),
        session,
        Hub(tuple(hub), BANDS[band], n_partners=N_PARTNERS, shared=N_PARTNERS * COHERENCE**2),
        band,
        *(_probes(generator, number) if number // len(HELMETS) % 2 else ((), ())),
    )


def _tumor(generator: np.random.Generator) -> Tumor:
    """Anywhere in a hemisphere's cortex, as long as it stays within the skull and away from the midline."""
    radius_mm, points = generator.uniform(10, 22), cortex_mask().points()[::101]
    room = (points[:, 0] > radius_mm + 10) & (depth_under_vault_mm(points) > radius_mm)
    return Tumor(tuple(generator.choice(points[room])), radius_mm)


def _probes(generator: np.random.Generator, number: int) -> tuple[tuple[Hub, ...], tuple[float, ...]]:
    points, depths_mm = _gray_matter()
    cells = (number // (2 * len(HELMETS)) * len(PROBES_HZ) + generator.permutation(len(PROBES_HZ))) % (
        len(DEPTHS_MM) * len(MOMENTS_NAM)
    )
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
