"""Both protocols' maps of a simulated run, on the true anatomy and a coarse grid, for judging the cleaning."""

import itertools
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from megconn_core import sources
from megconn_core.anatomy import template
from megconn_core.anatomy.surfaces import coarsened
from megconn_core.choices import RunChoices
from megconn_core.measures.degree import strongest_pairs
from megconn_core.protocols.epilepsy import network
from megconn_core.protocols.epilepsy import settings as epilepsy
from megconn_core.protocols.tumor import settings as tumor
from megconn_core.protocols.tumor.settings import individual_bands
from megconn_core.protocols.values import RunSpectra, source_values
from megconn_core.readers import Recording
from megconn_core.simulate import Activity, Hub
from megconn_core.stats import relative_difference
from megconn_core.study import Run, Workspace
from support.interference import all_cortex

# A loss of alpha around a tumor, the alpha networks, and a hub in theta.
ACTIVITY = Activity("left", hub=Hub((54, -14, -10), (4, 7)))
TUMOR_BANDS = individual_bands(ACTIVITY.alpha_hz)
# Power has structure in every band. Coupling has it only where it was planted; elsewhere its map is estimation noise.
_COUPLED = ("theta", "alpha", "lower_alpha", "upper_alpha")


def holds_signal(measure, band):
    return "NAI" in measure or band in _COUPLED


@dataclass(frozen=True, eq=False)
class _Points:
    positions: np.ndarray  # the right half, then its mirror image

    def points(self):
        return self.positions


class Bench:
    def __init__(self, head, folder, spacing_mm=15):
        skull, lattice = head.carried(template().inner_skull), sources.template_grid(spacing_mm).points()
        right = lattice[lattice[:, 0] > 1]
        self._grid = _Points(sources.moved_inside(head.to_ras(np.concatenate([right, right * [-1, 1, 1]])), skull))
        conductor = sources.solve_conductor([coarsened(skull)])
        known = SimpleNamespace(inner_skull=skull)
        self._anatomy = SimpleNamespace(
            key="true", head=known, conductor=lambda _: conductor, cortex_and_brainstem=all_cortex
        )
        self._head, self._workspace, self._count = head, Workspace(folder), itertools.count()

    def run(self, raw):
        recording = Recording(raw, "run", (), True, "", "", ())
        run = Run(recording, f"{next(self._count):016}", RunChoices(), self._anatomy, None, None, self._workspace)
        run.coregistration = SimpleNamespace(head_to_ras=self._head.head_to_ras)
        return run

    def maps(self, run, **settings):
        """By measure and band."""
        return self._contrasts(run, tumor.TumorSettings(**settings)) | self._degrees(
            run, epilepsy.EpilepsySettings(**settings)
        )

    def _contrasts(self, run, settings):
        beamformed = run.beamform(self._grid, tumor.PASSBAND_HZ, tumor.COVARIANCE_HZ, settings)
        edges = [*TUMOR_BANDS.values(), (1, TUMOR_BANDS["beta"][1])]
        spectra = RunSpectra(beamformed.filters, *run.band_spectra(beamformed, tumor.PASSBAND_HZ, edges, 2, settings))
        values, maps = source_values([spectra], np.ones(len(beamformed.filters), bool)), {}
        for name, rows in (("NAI", values.nai), ("Relative NAI", values.relative_nai), ("GMIM", values.gmim)):
            for band, row in zip(TUMOR_BANDS, rows, strict=True):
                maps[f"{name} against mirror", band] = relative_difference(row, np.roll(row, len(row) // 2))
                if name != "Relative NAI":
                    maps[f"{name} against the brain", band] = relative_difference(row, row.mean())
        return maps

    def _degrees(self, run, settings):
        # Only the whitener and the epochs are needed, which the covariance's band hardly changes.
        beamformed = run.beamform(self._grid, epilepsy.PASSBAND_HZ, tumor.COVARIANCE_HZ, settings)
        lead = sources.reduced_lead_field(run.lead_field(self._grid, settings), beamformed.whitener)
        spectra = run.lagged_spectra(beamformed, epilepsy.PASSBAND_HZ, list(epilepsy.BANDS.values()), 1, settings)
        runs, maps = [network.RunData(lead, spectra)], {}
        for index, band in enumerate(epilepsy.BANDS):
            coherence = network.pooled_coherence(
                runs, network.band_filters(runs, index, settings.regularization), index
            )
            pairs = strongest_pairs(coherence, settings.percentile)
            maps["Node degree", band] = np.bincount(pairs.ravel(), minlength=len(coherence))
        return maps


def correlations(maps, reference):
    return {key: np.corrcoef(values, reference[key])[0, 1] for key, values in maps.items()}


def worst(found):
    """The lowest correlation among the contrast maps that hold signal, and among those of node degree."""
    judged = {key: r for key, r in found.items() if holds_signal(*key)}
    return tuple(min(r for key, r in judged.items() if (key[0] == "Node degree") == flag) for flag in (False, True))
