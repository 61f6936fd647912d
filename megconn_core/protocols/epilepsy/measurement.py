"""What the epilepsy protocol measures in one patient, and which maxima may be stated."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import scipy

from ...arrays import Array
from ...findings import Finding, warning
from ...geometry import Grid
from ...measures.vector import unit_power
from ...phrases import own_words, say
from ...result.markers import Point, as_point
from ...sources import Band, LaggedSpectra
from ...stats.roc import auc, p_against, roc_curve, shuffle_p, smallest_shuffle_p
from ...study import Evidence
from ..quality import Quality
from .network import Layout, Level, Network, lobe_name
from .onset import Onset, Part, Relation
from .settings import LEADING_BANDS, N_SHUFFLES

ALPHA = 0.05  # for all bands together
SAME_PLACE_MM = 20.0  # in the template
TOWERING = 2.0  # times the surrogates' typical peak; by p alone, 4 of 50 maps of noise passed
_POSTERIOR_EDGES = 2 / 3

_LOST_POWER = 0.01  # of the nodes' signals, in the smaller basis that the test uses
_NO_POWER = 1e-10

ZONES = {
    "soz": "seizure onset zone",  # its nearest part
    "soz_mask": "onset mask",
    "soz_regions": "named onset regions",
    "soz_contacts": "nearest onset contact",
    "lesion": "lesion",
    "resection": "resection",
}


# Whether a band's maximum means anything, how its lobes and regions rank, and how they agree with the onset zone.


class Verdict(StrEnum):
    REPRODUCIBLE = "reproducible maximum"
    NONE = "no reproducible maximum"
    USUAL_ALPHA = "usual posterior alpha"
    IN_CAVITY = "in a possible resection cavity"
    TOO_SHORT = "too short to interpret"
    WITHHELD = "not stated"


@dataclass(frozen=True, eq=False)
class PlaceRanks:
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
    standings: dict[str, PlaceRanks]

    @property
    def degree(self) -> int:
        return int(self.network.degree[self.peak])


def passes(p: float, n_bands: int) -> bool:
    """Whether a p value is significant after Bonferroni's correction for the bands."""
    return round(p * n_bands, 9) <= ALPHA


def judge(
    band: str, network: Network, layout: Layout, n_bands: int, interpretable: bool, in_doubt: Array | None = None
) -> BandResult:
    """One band's maximum and its verdict: reproducible if noise does not reach it, and most splits find it twice.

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
    """Whether the highest degree is far above noise, as with two equal hubs or one outside the ten lobes."""
    highest, noise = network.degree.max(), network.surrogates.max(axis=1)
    return passes(float(p_against(highest, noise)), n_bands) and bool(highest >= TOWERING * np.median(noise))


def _is_posterior(node: int, network: Network, layout: Layout) -> bool:
    """Either end of a network may have the most edges, so the far end of a posterior one counts too."""
    partners = network.pairs[(network.pairs == node).any(axis=1)].sum(axis=1) - node
    return bool(layout.posterior[node] or layout.posterior[partners].mean() >= _POSTERIOR_EDGES)


def _rank_correlation(maps: Array) -> float:
    """The median over pairs of maps (pairs, 2, nodes)."""
    return float(np.median([np.corrcoef(pair)[0, 1] for pair in scipy.stats.rankdata(maps, axis=-1)]))


def _standing(network: Network, level: Level) -> PlaceRanks:
    degree, noise = level.maxima(network.degree), level.maxima(network.surrogates)

    def ranked(maxima: Array) -> Array:
        return np.lexsort((-maxima, p_against(maxima, noise)))

    firsts = ranked(level.maxima(network.halves))[..., 0].ravel()
    return PlaceRanks(
        degree,
        np.array([place.nodes[network.degree[place.nodes].argmax()] for place in level.places]),
        np.percentile(noise, 95, axis=0),
        p_against(degree, noise),
        np.bincount(firsts, minlength=len(degree)) / len(firsts),
        ranked(degree),
    )


# Node degree inside the seizure onset zone against outside, at one level (section 2.9).


@dataclass(frozen=True, eq=False)
class Agreement:
    ratio: float | None  # of the places' mean maximum, inside to outside; None if no place outside has an edge
    auc: float
    chance_auc: float  # the surrogates' mean: above 0.5 for a zone of large places
    p: float  # the paper's, from shuffles
    p_fdr: float  # corrected across bands
    min_p: float
    p_surrogate: float  # from whole maps of noise, which are as smooth as the real one and have the same places
    p_surrogate_fdr: float
    min_p_surrogate: float
    roc: Array


def onset_agreement(
    networks: dict[str, Network], layout: Layout, labels: tuple[int, ...], seed: int
) -> tuple[dict[str, dict[str, Agreement]], list[Finding]]:
    """Each band's agreement with the onset regions `labels`, by level and band, and findings about the zone.

    A level is missing where the zone leaves nothing to compare.
    """
    agreements, findings = {}, []
    if not labels:
        return {}, []
    for name, level in layout.levels.items():
        marked, kind = level.holding(labels), "lobe" if name == "lobar" else "region"
        if missed := [place.title for place in level.not_sampled if set(place.labels) & set(labels)]:
            problem = say(
                "This part of the seizure onset zone holds no point of the map, being too small or resected: {missed}.",
                missed=own_words(", ".join(missed)),
            )
            action = say("It is not among the {kind}s that are compared.", kind=own_words(kind))
            findings.append(warning("soz-not-sampled", problem, action))
        if marked.all():
            problem = say(
                "The seizure onset zone reaches into every {kind}, so there is none to compare it with.",
                kind=own_words(kind),
            )
            action = say("No agreement is given for {kind}s. Check the zone.", kind=own_words(kind))
            findings.append(warning("soz-everywhere", problem, action))
        elif marked.any():
            agreements[name] = _at_level(networks, level, marked, np.random.default_rng(seed))
    return agreements, findings


def _at_level(
    networks: dict[str, Network], level: Level, marked: Array, generator: np.random.Generator
) -> dict[str, Agreement]:
    scores = np.array([level.maxima(network.degree) for network in networks.values()])
    noise = auc(np.stack([level.maxima(network.surrogates) for network in networks.values()], axis=1), marked)
    areas, shuffled = auc(scores, marked), [shuffle_p(row, marked, N_SHUFFLES, generator) for row in scores]
    against_noise = p_against(areas, noise)
    return {
        band: Agreement(
            ratio=float(row[marked].mean() / row[~marked].mean()) if row[~marked].any() else None,
            auc=float(areas[index]),
            chance_auc=float(noise[:, index].mean()),
            p=shuffled[index],
            p_fdr=float(scipy.stats.false_discovery_control(shuffled)[index]),
            min_p=smallest_shuffle_p(marked, N_SHUFFLES),
            p_surrogate=float(against_noise[index]),
            p_surrogate_fdr=round(float(scipy.stats.false_discovery_control(against_noise)[index]), 9),
            min_p_surrogate=float(p_against(1.0, noise[:, index])),
            roc=roc_curve(row, marked),
        )
        for index, (band, row) in enumerate(zip(networks, scores, strict=True))
    }


# Whether a GMIM map holds more than noise gives.


def gmim_p(filters: Sequence[Array], spectra: Sequence[LaggedSpectra], band: int, count: int, seed: int) -> float:
    """The p of a band's highest GMIM against noise. Each run's filters are (nodes, 2, channels).

    Without lagged coupling, a block of time is as likely with its Im(S) negated. So `count` surrogates with random
    signs give both the floor and the chance of the highest node.
    """
    generator, maps = np.random.default_rng([seed, band, 1]), np.zeros((1 + count, len(filters[0])))
    for its_filters, run in zip(filters, spectra, strict=True):
        variances, axes = np.linalg.eigh(run.real[band])
        live = variances > _NO_POWER * variances[-1]
        sizes, axes = np.sqrt(variances[live]), axes[:, live]
        signals = unit_power(its_filters, run.real[band]).reshape(-1, len(axes)) @ (axes * sizes)
        powers, patterns = np.linalg.eigh(signals.T @ signals)
        used = np.cumsum(powers) > _LOST_POWER * powers.sum()
        basis = ((axes / sizes) @ patterns[:, used]).astype(np.float32)
        seen, blocks = (signals @ patterns[:, used]).astype(np.float32), basis.T @ run.lagged[band] @ basis
        signs = np.vstack([np.ones(len(blocks)), generator.choice([-1, 1], (count, len(blocks)))])
        for values, weights in zip(maps, (signs / run.counts.sum()).astype(np.float32), strict=True):
            lagged = seen @ (np.tensordot(weights, blocks, 1) * np.sqrt(powers[used]).astype(np.float32))
            values += run.counts.sum() * np.square(lagged).reshape(len(values), -1).sum(axis=1)
    highest = (maps / np.maximum(maps.mean(axis=0), np.finfo(float).tiny)).max(axis=1)
    return float(p_against(highest[0], highest[1:]))


# All that the epilepsy protocol measures in one patient, before it is put into maps, tables and words.


@dataclass(frozen=True, eq=False)
class Measurement:
    grid: Grid
    layout: Layout
    bands: dict[str, Band]
    quality: Quality
    results: dict[str, BandResult]
    activity: Array  # (bands, nodes)
    nai: Array
    gmim: Array
    gmim_p: Array  # (bands,): of each map's highest node, against noise
    evidence: Evidence
    onset: Onset
    agreements: dict[str, dict[str, Agreement]]  # by level, then band
    part_agreements: dict[str, dict[str, dict[str, Agreement]]]  # the same for each part, if there are several
    # For those of ZONES that the case has:
    peak_distances_mm: dict[str, dict[str, float]]  # by zone, then band
    dipole_distances_mm: dict[str, Array]

    def point(self, node: int) -> Point:
        return as_point(self.grid.points()[node])

    def peak_label(self, band: str) -> int:
        return int(self.layout.labels[self.results[band].peak])

    def peak_lobe(self, band: str) -> str:
        return str(lobe_name(self.peak_label(band)))

    def relation(self, band: str, part: Part) -> Relation:
        return part.relation(self.peak_label(band), self.peak_distances_mm[f"soz_{part.kind}"][band])

    def with_verdict(self, verdict: Verdict) -> list[str]:
        return [band for band, result in self.results.items() if result.verdict is verdict]

    @property
    def coupled(self) -> dict[str, bool]:
        """By band: whether GMIM is above chance anywhere."""
        return {band: bool(passes(p, len(self.bands))) for band, p in zip(self.bands, self.gmim_p, strict=True)}

    @property
    def reproducible(self) -> list[str]:
        """The paper's best bands first, and among them the maximum that stands highest above noise."""
        return sorted(
            self.with_verdict(Verdict.REPRODUCIBLE),
            key=lambda band: (band not in LEADING_BANDS, -self.results[band].degree / self.results[band].chance),
        )

    @property
    def leading(self) -> list[str]:
        """The bands to show first."""
        return list(dict.fromkeys([*self.reproducible, *(band for band in LEADING_BANDS if band in self.bands)]))
