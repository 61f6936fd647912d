"""The paper's two levels, ten lobes and the AAL regions in them, and which nodes lie in each."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...anatomy.atlas import N_REGIONS, aal_name, lobe_of, region_name, side_of
from ...anatomy.templates import mni_atlas
from ...arrays import Array
from ...sources import template_grid

_PAPERS_LOBES = ("frontal", "temporal", "parietal", "occipital", "insula")
# The paper has no limbic lobe, so each part of the cingulate gyrus goes with the lobe that lies over it.
_CINGULATE = {"Cingulum_Ant": "frontal", "Cingulum_Mid": "frontal", "Cingulum_Post": "parietal"}
_POSTERIOR_Y_MM = -40.0  # in MNI space: the splenium


def lobe_name(label: int) -> str | None:
    """As "left frontal"; None for the deep nuclei and the cerebellum, which the paper leaves out."""
    lobe = _CINGULATE.get(aal_name(label)[:-2], lobe_of(label))
    return f"{side_of(label)} {lobe}" if lobe in _PAPERS_LOBES else None


KEPT = tuple(label for label in range(1, N_REGIONS + 1) if lobe_name(label))
LOBES = {
    name: tuple(label for label in KEPT if lobe_name(label) == name)
    for name in (f"{side} {lobe}" for lobe in _PAPERS_LOBES for side in ("left", "right"))
}


@dataclass(frozen=True, eq=False)
class Place:
    name: str  # in summary.json and TSV files: "left frontal" or "Frontal_Mid_L"
    title: str  # as a user reads it
    labels: tuple[int, ...]
    nodes: Array


@dataclass(frozen=True, eq=False)
class Level:
    places: tuple[Place, ...]  # those with nodes
    not_sampled: tuple[Place, ...]

    def maxima(self, degree: Array) -> Array:
        """The paper's mND: (..., places), from degrees (..., nodes)."""
        return np.stack([degree[..., place.nodes].max(axis=-1) for place in self.places], axis=-1)

    def holding(self, labels: tuple[int, ...]) -> Array:
        """Which places have any of these regions."""
        return np.array([not set(place.labels).isdisjoint(labels) for place in self.places])


@dataclass(frozen=True, eq=False)
class Layout:
    """The same for every patient whose brain is whole."""

    mni: Array  # (nodes, 3)
    labels: Array  # each node's AAL region, or 0
    kept: Array  # the nodes in one of the ten lobes
    posterior: Array  # (nodes,) bool: where the alpha rhythm of healthy people is strongest
    levels: dict[str, Level]  # "lobar" and "sublobar"

    def peak(self, degree: Array) -> Array:
        """The kept node with the most edges: (...), from degrees (..., nodes)."""
        return self.kept[degree[..., self.kept].argmax(axis=-1)]

    def only(self, nodes: Array) -> "Layout":
        """With some of its nodes (bool), as after a resection."""
        return _layout(self.mni[nodes])


@cache
def node_layout(spacing_mm: float) -> Layout:
    return _layout(template_grid(spacing_mm).points())


def _layout(mni: Array) -> Layout:
    labels = mni_atlas().sample(mni, order=0)

    def place(name: str, title: str, members: tuple[int, ...]) -> Place:
        return Place(name, title, members, np.flatnonzero(np.isin(labels, members)))

    def level(places: list[Place]) -> Level:
        return Level(tuple(p for p in places if len(p.nodes)), tuple(p for p in places if not len(p.nodes)))

    behind = [label for name, members in LOBES.items() if name.endswith(("parietal", "occipital")) for label in members]
    return Layout(
        mni,
        labels,
        np.flatnonzero(np.isin(labels, KEPT)),
        np.isin(labels, behind) | (mni[:, 1] <= _POSTERIOR_Y_MM),
        {
            "lobar": level([place(name, name.capitalize(), members) for name, members in LOBES.items()]),
            "sublobar": level([place(aal_name(label), region_name(label), (label,)) for label in KEPT]),
        },
    )
