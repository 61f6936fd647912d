"""Whether a GMIM map holds more than noise gives."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...measures.vector import unit_power
from ...sources import LaggedSpectra
from ...stats.roc import p_against

_LOST_POWER = 0.01  # of the nodes' signals, in the smaller basis that the test uses
_NO_POWER = 1e-10


def gmim_p(filters: Sequence[Array], spectra: Sequence[LaggedSpectra], band: int, count: int, seed: int) -> float:
    """How often noise lifts some node as far above its own floor. For each run, filters are (nodes, 2, channels).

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
