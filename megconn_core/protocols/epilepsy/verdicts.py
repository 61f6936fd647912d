"""Whether a band's maximum means anything, and how its lobes and regions rank."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy.stats import rankdata

from ...arrays import Array
from ...stats.roc import p_against
from .network import Network
from .places import Layout, Level

ALPHA = 0.05  # for all bands together
SAME_PLACE_MM = 20.0  # in the template
TOWERING = 2.0  # times the surrogates' typical peak; by p alone, 4 of 50 maps of noise passed
_POSTERIOR_EDGES = 2 / 3


class Verdict(StrEnum):
    REPRODUCIBLE = "reproducible maximum"
    NONE = "no reproducible maximum"
    USUAL_ALPHA = "usual posterior alpha"
    IN_CAVITY = "in a possible resection cavity"
    TOO_SHORT = "too short to interpret"
    WITHHELD = "not stated"


@dataclass(frozen=True, eq=False)
class Standing:
    """Each array has one value for each of a level's places."""

    degree: Array  # the paper's maximum
    nodes: Array  # where that lies
    chance: Array  # what the place's own maximum exceeds in 5% of the surrogates
    p: Array  # against those same maxima, so that size gives no advantage
    top_share: Array  # of the halves in which the place ranks first
    order: Array  # the places, the best first


@dataclass(frozen=True, eq=False)
class BandResult:
    network: Network
    verdict: Verdict
    peak: int  # a node
    posterior_alpha: bool  # it belongs to that rhythm's network, whether or not its place repeats
    p: float  # of its degree, against the surrogates' peaks wherever they lie
    at_chance: bool  # its maximum neither repeats, nor stands far above those of noise
    chance: float  # the median of those peaks
    repeated: float  # the share of splits in which both halves peak at the same place as all the data
    split_half: float  # the rank correlation of two halves' maps
    split_half_chance: float  # the same for two surrogates, which share only the geometry
    standings: dict[str, Standing]

    @property
    def degree(self) -> int:
        return int(self.network.degree[self.peak])


def passes(p: float, n_bands: int) -> bool:
    return round(p * n_bands, 9) <= ALPHA


def judge(
    band: str, network: Network, layout: Layout, n_bands: int, interpretable: bool, in_doubt: Array | None = None
) -> BandResult:
    """A maximum is reproducible if noise does not reach it, and most splits find it in both of their halves.

    `in_doubt` marks the nodes in a proposed cavity that nobody has accepted or rejected.
    """
    peak, noise_peaks = int(layout.peak(network.degree)), network.surrogates[:, layout.kept].max(axis=1)
    p = float(p_against(network.degree[peak], noise_peaks))
    apart_mm = np.linalg.norm(layout.mni[layout.peak(network.halves)] - layout.mni[peak], axis=-1)
    repeated = float(np.mean(apart_mm.max(axis=1) <= SAME_PLACE_MM + 1e-6))
    posterior_alpha = bool(band == "alpha" or network.stronger_in_alpha[peak]) and _is_posterior(peak, network, layout)
    repeats = passes(p, n_bands) and repeated > 0.5
    if not interpretable:
        verdict = Verdict.TOO_SHORT
    elif not repeats:
        verdict = Verdict.NONE
    elif posterior_alpha:
        verdict = Verdict.USUAL_ALPHA
    elif in_doubt is not None and in_doubt[peak]:
        verdict = Verdict.IN_CAVITY
    else:
        verdict = Verdict.REPRODUCIBLE
    paired_noise = network.surrogates[: 2 * len(network.halves)].reshape(network.halves.shape)
    return BandResult(
        network,
        verdict,
        peak,
        posterior_alpha,
        p,
        not (repeats or _towers(network, n_bands)),
        float(np.median(noise_peaks)),
        repeated,
        _rank_correlation(network.halves[..., layout.kept]),
        _rank_correlation(paired_noise[..., layout.kept]),
        {name: _standing(network, level) for name, level in layout.levels.items()},
    )


def _towers(network: Network, n_bands: int) -> bool:
    """As two equal hubs do, between which the halves alternate, or one in the deep nuclei or the cerebellum."""
    highest, noise = network.degree.max(), network.surrogates.max(axis=1)
    return passes(float(p_against(highest, noise)), n_bands) and bool(highest >= TOWERING * np.median(noise))


def _is_posterior(node: int, network: Network, layout: Layout) -> bool:
    """Either end of a network may have the most edges, so the far end of a posterior one counts too."""
    partners = network.pairs[(network.pairs == node).any(axis=1)].sum(axis=1) - node
    return bool(layout.posterior[node] or layout.posterior[partners].mean() >= _POSTERIOR_EDGES)


def _rank_correlation(maps: Array) -> float:
    """The median over pairs of maps (pairs, 2, nodes)."""
    return float(np.median([np.corrcoef(pair)[0, 1] for pair in rankdata(maps, axis=-1)]))


def _standing(network: Network, level: Level) -> Standing:
    degree, noise = level.maxima(network.degree), level.maxima(network.surrogates)

    def ranked(maxima: Array) -> Array:
        return np.lexsort((-maxima, p_against(maxima, noise)))

    firsts = ranked(level.maxima(network.halves))[..., 0].ravel()
    return Standing(
        degree,
        np.array([place.nodes[network.degree[place.nodes].argmax()] for place in level.places]),
        np.percentile(noise, 95, axis=0),
        p_against(degree, noise),
        np.bincount(firsts, minlength=len(degree)) / len(firsts),
        ranked(degree),
    )
