"""The networks protocol's settings, the paper's fixed choices, and the seeds with their pairs."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import Field
from scipy.spatial import KDTree

from ...anatomy.voxels import lattice, voxel_centers
from ...arrays import Array
from ...choices import State
from ...errors import InputError
from ...findings import Finding, note, warning
from ...geometry import Grid, Volume
from ...phrases import all_of, own_words, say
from ...readers.networks import Seeds
from ...study import AnalysisSettings, PatientAnatomy
from ...words import listed

PASSBAND_HZ = (1.0, 120.0)
BANDS = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 14.0),
    "beta": (14.0, 30.0),
    "low_gamma": (30.0, 50.0),
    "high_gamma": (50.0, 120.0),
}
LEADING_BANDS = ("alpha", "beta")  # where the paper found the likeness to BOLD
WINDOW_MS, STEP_MS = 150, 20
MOST_LISTED = 8  # of the user's seeds, networks or kinds of event, in a message
CONDITIONS = {"rest": "at rest", "task": "in the task", "task_minus_rest": "task minus rest"}

# Twelve of the 300 regions of Seitzman et al., rounded to 1 mm. The networks are theirs; the choice and names are ours.
_DEFAULTS = {
    "DAN": {
        "SPL": ((-16, -59, 64), (25, -58, 60)),
        "dFEF": ((-32, -1, 54), (29, -5, 54)),
        "pIPS": ((-27, -71, 37), (22, -65, 48)),
    },
    "VIS": {
        "V4-V8": ((-33, -79, -13), (26, -79, -16)),
        "V3a-V7": ((-24, -91, 19), (24, -87, 24)),
        "MT": ((-42, -74, 0), (42, -66, -8)),
    },
}
DEFAULT_SEEDS = Seeds(
    tuple(f"{side} {area}" for areas in _DEFAULTS.values() for area in areas for side in "LR"),
    tuple(network for network, areas in _DEFAULTS.items() for _ in range(2 * len(areas))),
    np.array([point for areas in _DEFAULTS.values() for pair in areas.values() for point in pair], float),
)
_DEFAULT_NAMES = (
    "DAN is the dorsal attention network, with the superior parietal lobule (SPL), dorsal frontal eye field (dFEF) and "
    "posterior intraparietal sulcus (pIPS). VIS is the visual network, with the areas V4-V8, V3a-V7 and MT."
)
SEEDS_SOURCE = (
    "Seitzman BA et al., A set of functionally-defined brain regions with improved representation of the subcortex "
    "and cerebellum, doi:10.1101/450452"
)
_SHOWN_RADIUS_MM, _SHOWN_VOXEL_MM = 10.0, 2.0
_DOUBTFUL_MM = 4.0  # beyond a grid step


# The networks protocol's settings, and the paper's fixed choices.


class NetworkSettings(AnalysisSettings):
    passband_hz = PASSBAND_HZ
    # Rest and task are both analyzed, so this is no choice here.
    state: ClassVar[State] = State.REST  # type: ignore[misc]

    grid_mm: float = Field(4.0, ge=3, le=12, title="Grid spacing (mm)", description="The distance between sources.")
    snr: float = Field(
        3.0, ge=1, le=30, title="Signal-to-noise ratio", description="A higher one regularizes the minimum norm less."
    )
    min_distance_mm: float = Field(
        35.0, ge=15, le=100, title="Shortest pair (mm)", description="Pairs of seeds that are closer are masked."
    )
    evoked_s: float = Field(
        1.0,
        ge=0,
        le=4,
        title="Evoked response (s)",
        description="How long after each event of a task it is removed; 0 for a task without events.",
    )


# The default seeds, the seeds' places in a patient, and the pairs that are compared.


@dataclass(frozen=True, eq=False)
class Layout:
    seeds: Seeds
    pairs: Array  # (pairs, 2): those that are not masked, each once

    @classmethod
    def of(cls, seeds: Seeds, min_distance_mm: float) -> "Layout":
        """The pairs that are far enough apart in MNI space, so that every patient has the same ones."""
        pairs = np.argwhere(np.triu(np.linalg.norm(seeds.mni[:, None] - seeds.mni, axis=2) >= min_distance_mm))
        if not len(pairs):
            raise InputError(
                f"No two seeds are {min_distance_mm:g} mm apart, so every pair is masked. Give seeds that lie farther "
                "apart, or lower min_distance_mm."
            )
        return cls(seeds, pairs)

    @property
    def networks(self) -> list[str]:
        return list(dict.fromkeys(self.seeds.networks))

    @property
    def distances_mm(self) -> Array:
        return np.linalg.norm(np.diff(self.seeds.mni[self.pairs], axis=1)[:, 0], axis=1)

    def groups(self) -> dict[str, Array]:
        """Weights on the pairs, for each mean that has any: within each network, between them, and the difference."""
        first, second = np.array(self.seeds.networks)[self.pairs].T
        members = {within(name): (first == name) & (second == name) for name in self.networks}
        groups = {
            name: each / each.sum() for name, each in (members | {BETWEEN: first != second}).items() if each.any()
        }
        if BETWEEN in groups and len(groups) > 1:
            groups[SEGREGATION] = (first == second) / np.sum(first == second) - groups[BETWEEN]
        return groups

    def square(self, values: Array) -> Array:
        """The symmetric matrix of the pairs' values, with NaN where there is no pair."""
        matrix = np.full((len(self.seeds.names),) * 2, np.nan)
        matrix[tuple(self.pairs.T)] = matrix[tuple(self.pairs.T[::-1])] = values
        return matrix

    def pair_name(self, pair: int) -> str:
        return " and ".join(self.seeds.names[seed] for seed in self.pairs[pair])


BETWEEN, SEGREGATION = "between networks", "within minus between"


def within(network: str) -> str:
    return f"within {network}"


def place_seeds(seeds: Seeds, anatomy: PatientAnatomy, grid: Grid) -> tuple[Array, list[Finding]]:
    """(seeds,): the index of the source nearest to each seed, and findings about seeds that lie badly."""
    points = anatomy.warp.to_ras(seeds.mni)
    away_mm, sources = KDTree(grid.points()).query(points)
    names, findings = np.array(seeds.names), []
    if not seeds.source:
        problem = say("The paper does not give its seeds' coordinates.")
        action = say(
            "megconn's own twelve were used; add a table of seeds for others. {names}", names=own_words(_DEFAULT_NAMES)
        )
        findings.append(note("default-seeds", problem, action))
    far = away_mm > grid.spacing_mm + _DOUBTFUL_MM
    if (gone := far & ~anatomy.remains(points)).any():
        # The nearest source would be other tissue, perhaps of the other hemisphere.
        raise InputError(
            f"The resection holds {listed(names[gone], most=MOST_LISTED)}. Give a table of seeds that lie outside it.",
            option="--seeds",
        )
    if far.any():
        moved = listed(names[far], most=MOST_LISTED)
        problem = say(
            "In this patient, {moved} lay up to {away_mm:.0f} mm from the nearest source.",
            moved=moved,
            away_mm=away_mm.max(),
        )
        action = say("That source was used. Check the anatomy and the coordinates.")
        findings.append(warning("seed-moved", problem, action))
    if anatomy.lesion and (inside := anatomy.lesion.volume.sample(points, order=0)).any():
        problem = say("The lesion holds {names}.", names=all_of(names[inside], most=MOST_LISTED))
        findings.append(warning("seed-in-lesion", problem, say("Its values come from the tissue around it.")))
    return sources, findings


def seed_grid(points: Array, brain: Volume) -> Grid:
    """A ball of brain around each seed, on which its value is shown."""
    shape, affine = lattice(points.min(axis=0) - 12, points.max(axis=0) + 12, _SHOWN_VOXEL_MM)
    centers = voxel_centers(shape, affine)
    away_mm, nearest = KDTree(points).query(centers, distance_upper_bound=_SHOWN_RADIUS_MM)
    owners = np.where(np.isfinite(away_mm) & brain.sample(centers, order=0), nearest + 1, 0)
    return Grid.of_patches(points, Volume(owners.astype(np.int16), affine), _SHOWN_RADIUS_MM)
