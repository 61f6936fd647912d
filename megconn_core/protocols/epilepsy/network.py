"""The nodes by lobe and region, and one band's graph among them (sections 2.7 and 2.8)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...anatomy.atlas import N_REGIONS, aal_name, lobe_of, region_name, side_of
from ...anatomy.templates import mni_atlas
from ...arrays import Array
from ...measures.degree import repeated_degrees, strongest_pairs
from ...sources import LaggedSpectra, ReducedLeadField, pcc_filters, template_grid
from .settings import EpilepsySettings

_PAPERS_LOBES = ("frontal", "temporal", "parietal", "occipital", "insula")
# The paper has no limbic lobe, so each part of the cingulate gyrus goes with the lobe that lies over it.
_CINGULATE = {"Cingulum_Ant": "frontal", "Cingulum_Mid": "frontal", "Cingulum_Post": "parietal"}
_POSTERIOR_Y_MM = -40.0  # in MNI space: the splenium

N_SPLITS = 20
N_BLOCKS = 32  # of all runs together
_BESIDE_ALPHA = ("theta", "beta")
_LOST_POWER = 1e-3  # of the nodes' signals, in the smaller basis that halves and surrogates use


# The paper's two levels, ten lobes and the AAL regions in them, and which nodes lie in each.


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
        """(places,) bool: which places have any of these AAL regions."""
        return np.array([not set(place.labels).isdisjoint(labels) for place in self.places])


@dataclass(frozen=True, eq=False)
class Layout:
    """The nodes, and the lobes and regions that they lie in. It is the same for every patient with a whole brain."""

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


# One band's graph (sections 2.7 and 2.8), and the same graph for halves of the data and for surrogates.
# The recording is cut into blocks of time, and a split deals each run's blocks into two halves. A surrogate is what the
# data would give with one half played backward, which negates its Im(S) and nothing else. Power, filters, leakage and
# the amount of data stay exactly as they are, and lagged coupling cancels. Signs that were drawn freely would leave a
# share of it, and since the threshold is a percentile, any share of a strong hub would still be a hub.


@dataclass(frozen=True, eq=False)
class RunData:
    lead: ReducedLeadField
    spectra: LaggedSpectra


@dataclass(frozen=True, eq=False)
class Network:
    degree: Array  # (nodes,)
    pairs: Array  # (edges, 2)
    strengths: Array  # (edges,): absolute imaginary coherence
    stronger_in_alpha: Array  # (nodes,) bool: taken together, its edges are coupled more in alpha than in this band
    halves: Array  # (splits, 2, nodes): degrees
    surrogates: Array  # (surrogates, nodes): degrees


def block_counts(n_epochs: Sequence[int]) -> list[int]:
    """Into how many blocks of time each run is cut: an even number, in proportion to its epochs."""
    return [2 * min(count // 2, max(1, round(N_BLOCKS / 2 * count / sum(n_epochs)))) for count in n_epochs]


def band_filters(runs: Sequence[RunData], band: int, loading: float) -> list[Array]:
    """Each run's PCC filters (nodes, rank) for one band, along each node's dominant orientation."""
    return pcc_filters([run.lead for run in runs], [run.spectra.real[band] for run in runs], _shares(runs), loading)


def pooled_coherence(runs: Sequence[RunData], filters: Sequence[Array], band: int) -> Array:
    """(nodes, nodes): the runs' imaginary coherence, averaged with its sign by their clean time."""
    units = _unit_filters(runs, filters, band)
    left = [unit @ run.spectra.mean(band).imag.astype(np.float32) for run, unit in zip(runs, units, strict=True)]
    return np.hstack(left) @ np.hstack(units).T


class Graphs:
    """One band's graph, and the degrees of its surrogates and halves, each worked out only when asked for."""

    def __init__(self, runs: Sequence[RunData], band: int, settings: EpilepsySettings) -> None:
        self._runs, self._band, self._settings = runs, band, settings
        self.filters = band_filters(runs, band, settings.regularization)
        coherence = pooled_coherence(runs, self.filters, band)
        self.pairs = strongest_pairs(coherence, settings.percentile)
        self.strengths = np.abs(coherence[*self.pairs.T])
        self.degree = np.bincount(self.pairs.ravel(), minlength=len(coherence))

    def resampled(self) -> Iterator[Array]:
        """The degrees of each surrogate, then those of each split's two halves."""
        runs, settings = self._runs, self._settings
        generator = np.random.default_rng([settings.seed, self._band])
        basis, blocks = _smaller_basis(runs, _unit_filters(runs, self.filters, self._band), self._band)
        halves = np.concatenate([_deal(run.spectra.counts, settings.surrogates, generator) for run in runs], axis=-1)
        weights = np.concatenate([halves[:, 0] - halves[:, 1], halves[:N_SPLITS].reshape(2 * N_SPLITS, -1)])
        return repeated_degrees(
            basis, (np.tensordot(row, blocks, 1) for row in weights), settings.percentile, generator
        )

    def network(self, bands: Sequence[str], resampled: Iterable[Array]) -> Network:
        """The graph with the degrees from `resampled`. `bands` names the bands of the runs' spectra."""
        pairs, count, in_alpha = self.pairs, len(self.degree), 0
        if bands[self._band] in _BESIDE_ALPHA and "alpha" in bands:
            in_alpha = np.abs(pooled_coherence(self._runs, self.filters, bands.index("alpha"))[*pairs.T])
        surrogates, halves = np.split(np.array(list(resampled), np.int16), [self._settings.surrogates])
        return Network(
            self.degree,
            pairs.astype(np.int16),
            self.strengths.astype(np.float16),
            np.bincount(pairs.ravel(), np.repeat(in_alpha - self.strengths, 2), count) > 0,
            halves.reshape(N_SPLITS, 2, count),
            surrogates,
        )


def measure_network(runs: Sequence[RunData], bands: Sequence[str], name: str, settings: EpilepsySettings) -> Network:
    """The graph, halves and surrogates of the band `name`. `bands` names the bands of the runs' spectra."""
    graphs = Graphs(runs, bands.index(name), settings)
    return graphs.network(bands, graphs.resampled())


def _shares(runs: Sequence[RunData]) -> list[float]:
    epochs = np.array([run.spectra.counts.sum() for run in runs])
    return (epochs / epochs.sum()).tolist()


def _unit_filters(runs: Sequence[RunData], filters: Sequence[Array], band: int) -> list[Array]:
    """Scaled so that each node's power in a run is that run's share."""
    return [
        (rows * np.sqrt(share / np.sum(rows @ run.spectra.real[band] * rows, axis=1))[:, None]).astype(np.float32)
        for run, rows, share in zip(runs, filters, _shares(runs), strict=True)
    ]


def _smaller_basis(runs: Sequence[RunData], units: Sequence[Array], band: int) -> tuple[Array, Array]:
    """Patterns (nodes, k), and all runs' blocks of Im(S) among them: (blocks, k, k).

    The nodes' signals span far fewer patterns than there are sensors, and much the same ones in every run.
    """
    roots = []
    for run in runs:
        variances, axes = np.linalg.eigh(run.spectra.real[band])
        roots.append(axes * np.sqrt(np.maximum(variances, 0)))
    signals = np.hstack([unit @ root for unit, root in zip(units, roots, strict=True)])
    powers, axes = np.linalg.eigh(signals.T @ signals)
    used = np.cumsum(powers) > _LOST_POWER * powers.sum()
    basis = (signals @ (axes[:, used] / np.sqrt(powers[used]))).astype(np.float32)
    seen = [basis.T @ unit for unit in units]
    return basis, np.concatenate([to @ run.spectra.lagged[band] @ to.T for run, to in zip(runs, seen, strict=True)])


def _deal(counts: Array, n_splits: int, generator: np.random.Generator) -> Array:
    """(splits, 2, blocks): the weights that turn one run's blocks into each half's mean."""
    sides = generator.permuted(np.tile(np.arange(len(counts)) % 2, (n_splits, 1)), axis=1)
    members = np.stack([sides, 1 - sides], axis=1)
    return (members / (members @ counts)[..., None]).astype(np.float32)
