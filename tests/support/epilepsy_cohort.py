"""Simulated epilepsy cases: independent degrees on the real nodes, so that large places have high maxima."""

import numpy as np
from scipy.special import ndtri

from megconn_core.protocols.epilepsy.network import node_layout
from megconn_core.protocols.epilepsy.settings import BANDS
from megconn_core.stats.roc import auc
from support.cohorts import cohort_of

PLANTED = ("delta", "theta")
GAIN, POOR_OUTCOME_GAIN = 2.5, 0.7  # inside the zone, in standard deviations of a node's degree
_N_SURROGATES = 99


def simulated_cohort(folder, n, planted, seed=0):
    """Each zone is three regions of one lobe, chosen by size, as a zone anywhere in the brain would be."""
    generator, levels = np.random.default_rng(seed), node_layout(10.0).levels
    regions = levels["sublobar"].places
    sizes = np.array([len(each.nodes) for each in regions])
    lobes = np.array([[it.labels[0] in lobe.labels for it in regions] for lobe in levels["lobar"].places])
    rows, files = [], []
    for number in range(n):
        weights = sizes * lobes[generator.choice(len(lobes), p=lobes @ sizes / sizes.sum())]
        zone = np.zeros(len(sizes), bool)
        zone[generator.choice(len(sizes), min(3, np.count_nonzero(weights)), False, weights / weights.sum())] = True
        is_free = number % 3 > 0
        # The maximum of so many normal values, drawn at once.
        maxima = ndtri(generator.random((len(BANDS) + _N_SURROGATES, len(sizes))) ** (1 / sizes))
        maxima[: len(PLANTED), zone] += planted * (GAIN if is_free else POOR_OUTCOME_GAIN)
        degrees = np.round(200 + 50 * maxima)
        by_lobe = np.where(lobes, degrees[:, None], 0).max(axis=-1)
        places = {"lobar": (by_lobe, lobes @ zone), "sublobar": (degrees, zone)}
        scores = {"Engel": "1A" if is_free else "IIIa", "spikes": "yes" if number % 4 else "no", "Follow-up": 24.0}
        rows.append(("", scores, _summary(places)))
        files.append(places)
    cohort = cohort_of("epilepsy", rows, folder)
    for subject, places in zip(cohort.subjects, files, strict=True):
        subject.results.mkdir(parents=True, exist_ok=True)
        for name, (degrees, zone) in zip(("lobes", "regions"), places.values(), strict=True):
            lines = (
                f"{band}\t{'yes' if inside else 'no'}\t{degree:.0f}\n"
                for band, row in zip(BANDS, degrees.tolist(), strict=False)
                for inside, degree in zip(zone.tolist(), row, strict=True)
            )
            (subject.results / f"{name}.tsv").write_text("band\tsoz\tdegree\n" + "".join(lines))
    return cohort


def _summary(places):
    soz = {band: {} for band in BANDS}
    for level, (degrees, zone) in places.items():
        areas = auc(degrees, zone)
        for at, band in enumerate(BANDS):
            soz[band] |= {
                f"auc_{level}": areas[at],
                f"chance_auc_{level}": areas[len(BANDS) :].mean(),
                f"ratio_{level}": degrees[at, zone].mean() / degrees[at, ~zone].mean(),
            }
    highest = places["sublobar"][0].max(axis=1)
    chance = np.median(highest[len(BANDS) :])
    peaks = {band: {"degree": highest[at], "chance_degree": chance} for at, band in enumerate(BANDS)}
    return {"seconds_used": 300.0, "bands": BANDS, "soz": soz, "peaks": peaks}
