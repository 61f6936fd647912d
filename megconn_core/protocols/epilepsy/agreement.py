"""Node degree inside the seizure onset zone against outside, at one level (section 2.9)."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import false_discovery_control

from ...arrays import Array
from ...findings import Finding, warning
from ...phrases import own_words, say
from ...stats.roc import auc, p_against, roc_curve, shuffle_p, smallest_shuffle_p
from .network import Network
from .places import Layout, Level
from .settings import N_SHUFFLES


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


def compare(
    networks: dict[str, Network], layout: Layout, labels: tuple[int, ...], seed: int
) -> tuple[dict[str, dict[str, Agreement]], list[Finding]]:
    """By level and band. A level is missing where the zone leaves nothing to compare."""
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
            p_fdr=float(false_discovery_control(shuffled)[index]),
            min_p=smallest_shuffle_p(marked, N_SHUFFLES),
            p_surrogate=float(against_noise[index]),
            p_surrogate_fdr=round(float(false_discovery_control(against_noise)[index]), 9),
            min_p_surrogate=float(p_against(1.0, noise[:, index])),
            roc=roc_curve(row, marked),
        )
        for index, (band, row) in enumerate(zip(networks, scores, strict=True))
    }
