"""The epilepsy protocol, step by step as in the paper's sections 2.6 to 2.9."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...geometry import Grid
from ...measures import gmim, nai
from ...result import Result, SeedModel, Spectrum
from ...sources import Band, reduced_lead_field
from ...store import key_of
from ...study import Beamformed, Run, Study, Whitened
from ...study.places import distances_to_mask_mm
from ...threads import mapped
from ..quality import assess, usable_bands
from ..values import NAI_DENSITY, RunSpectra, seed_model
from . import outputs, tables, wording
from .measurement import Measurement, Verdict, gmim_p, judge, onset_agreement
from .network import Network, RunData, block_counts, measure_network, node_layout
from .onset import PARTS, find_onset
from .outputs import summarize
from .settings import BANDS, COVARIANCE_HZ, PASSBAND_HZ, EpilepsySettings

_OFF_CENTER = "A hub on the farther side is easier to miss, and the maps of activity are tilted."


@dataclass(frozen=True, eq=False)
class _Coupling:
    """All that is slow. It knows nothing of the evidence, so another seizure onset zone finds it in the cache."""

    networks: dict[str, Network]
    activity: Array  # (bands, nodes)
    nai: Array
    gmim: Array
    gmim_p: Array  # (bands,)
    probe: SeedModel


def run(study: Study, settings: EpilepsySettings) -> Result:
    anatomy, evidence = study.anatomy, study.evidence
    grid, gap = anatomy.remaining(anatomy.nodes(settings.grid_mm))
    layout = node_layout(settings.grid_mm).only(gap.kept) if gap else node_layout(settings.grid_mm)
    runs = study.beamform(grid, PASSBAND_HZ, COVARIANCE_HZ, settings)
    quality = assess(study, runs, grid.points(), settings, _OFF_CENTER)
    bands, band_findings = usable_bands(BANDS, min(run.high_hz for run in runs), study.runs, settings)

    key = key_of([run.key for run in runs], bands, settings.percentile, settings.surrogates, settings.seed)
    coupling = study.workspace.step(
        "measures", "graphs", key, _Coupling, lambda: _couple(study, grid, runs, bands, settings)
    )
    in_doubt = anatomy.resection.in_doubt(grid.points())
    results = {
        band: judge(band, network, layout, len(bands), quality.interpretable, in_doubt)
        for band, network in coupling.networks.items()
    }
    if quality.is_long_enough and not quality.interpretable:
        results = {band: replace(each, verdict=Verdict.WITHHELD) for band, each in results.items()}

    onset = find_onset(evidence, anatomy.atlas)
    agreements, agreement_findings = onset_agreement(coupling.networks, layout, onset.labels, settings.seed)
    several = onset.parts if len(onset.parts) > 1 else ()
    by_part = {part.kind: onset_agreement(coupling.networks, layout, part.labels, settings.seed)[0] for part in several}
    peaks = grid.points()[[result.peak for result in results.values()]]
    points = np.array([*peaks, *(dipole.position for dipole in evidence.dipoles)])
    distances_mm = onset.distances_mm(points) | _to_masks_mm(study, points)

    measurement = Measurement(
        grid=grid,
        layout=layout,
        bands=bands,
        quality=quality,
        results=results,
        activity=coupling.activity,
        nai=coupling.nai,
        gmim=coupling.gmim,
        gmim_p=coupling.gmim_p,
        evidence=evidence,
        onset=onset,
        agreements=agreements,
        part_agreements=by_part,
        peak_distances_mm={zone: dict(zip(bands, mm.tolist(), strict=False)) for zone, mm in distances_mm.items()},
        dipole_distances_mm={zone: mm[len(bands) :] for zone, mm in distances_mm.items()},
    )
    findings = (*quality.findings, *band_findings, *onset.findings, *agreement_findings)
    return Result(
        protocol="epilepsy",
        title="Epilepsy: node degree",
        summary=summarize(measurement, findings, study.simulated),
        maps=outputs.all_maps(measurement, study.simulated),
        key_maps=tuple(f"node_degree_{band}" for band in measurement.leading),
        mapped_findings=outputs.mapped_findings(measurement),
        statements=wording.statements(measurement),
        beside_norms=wording.statements(measurement, has_norms=True),
        quality=quality.rows,
        gauges=quality.gauges,
        findings=findings,
        methods=wording.methods(measurement, study, settings),
        tables=tables.all_tables(measurement),
        spectra={"regions": _spectra(measurement, coupling.probe)},
        outlines=outputs.outlines(measurement),
        rankings=outputs.all_rankings(measurement),
        curves=outputs.roc_curves(measurement),
        graphs=outputs.graphs(measurement),
        leads_with_peak=True,
        probe=coupling.probe,
        gap=gap,
    )


def run_data(
    study: Study, grid: Grid, whitened: Sequence[Whitened], bands: list[Band], settings: EpilepsySettings
) -> list[RunData]:
    """Each run's reduced lead field, and its cross-spectra in the bands by block of time."""

    def of(run: Run, data: Whitened, n_blocks: int) -> RunData:
        lead = reduced_lead_field(run.lead_field(grid, settings), data.whitener)
        return RunData(lead, run.lagged_spectra(data, PASSBAND_HZ, bands, n_blocks, settings))

    counts = block_counts([len(each.epochs.starts) for each in whitened])
    return study.workspace.together([partial(of, *each) for each in zip(study.runs, whitened, counts, strict=True)])


def _couple(
    study: Study, grid: Grid, beamformed: Sequence[Beamformed], bands: dict[str, Band], settings: EpilepsySettings
) -> _Coupling:
    progress, names = study.workspace.progress, list(bands)
    n_epochs = [len(each.epochs.starts) for each in beamformed]
    progress("Node degree", 0)
    runs = run_data(study, grid, beamformed, list(bands.values()), settings)
    networks = {}
    for band, network in zip(
        names, mapped(lambda band: measure_network(runs, names, band, settings), names), strict=True
    ):
        networks[band] = network
        progress("Node degree", len(networks) / len(names))

    whole = [
        RunSpectra(
            each.filters, np.array([[count * run.spectra.mean(i)] for i in range(len(names))]), np.array([count])
        )
        for run, each, count in zip(runs, beamformed, n_epochs, strict=True)
    ]
    power, connectivity = (
        np.average([[measure(run.filters, run.mean(i)) for i in range(len(names))] for run in whole], 0, n_epochs)
        for measure in (nai, gmim)
    )
    filters, spectra = [each.filters for each in beamformed], [run.spectra for run in runs]
    p = list(mapped(lambda band: gmim_p(filters, spectra, band, settings.surrogates, settings.seed), range(len(names))))
    by_run = [
        [each.even_brain.activity(nai(run.filters, run.mean(i)), run.mean(i)) for i in range(len(names))]
        for each, run in zip(beamformed, whole, strict=True)
    ]
    probe = seed_model(grid, beamformed, whole, names)
    return _Coupling(networks, np.average(by_run, 0, n_epochs), power, connectivity, np.array(p), probe)


def _to_masks_mm(study: Study, points: Array) -> dict[str, Array]:
    """From points (n, 3) to each edge, measured as in the concordance."""
    masks = {
        "lesion": study.anatomy.lesion.volume if study.anatomy.lesion else None,
        "resection": study.evidence.resection,
    }
    return {name: distances_to_mask_mm(mask, points) for name, mask in masks.items() if mask and mask.data.any()}


def _spectra(measurement: Measurement, probe: SeedModel) -> Spectrum:
    layout = measurement.layout
    occipital = [place.nodes for place in layout.levels["lobar"].places if place.name.endswith("occipital")]
    sources = {"Occipital lobes": np.concatenate(occipital)}
    zones = {"Regions of the seizure onset zone": measurement.onset.labels}
    if measurement.onset.conflicts:
        zones = {PARTS[part.kind].capitalize(): part.labels for part in measurement.onset.parts}
    sources |= {name: inside for name, labels in zones.items() if (inside := np.isin(layout.labels, labels)).any()}
    sources |= {
        f"The {band} maximum": np.array([measurement.results[band].peak]) for band in measurement.reproducible[:2]
    }
    lines = {name: probe.spectrum(nodes) for name, nodes in sources.items()}
    return Spectrum("Spectra", NAI_DENSITY, probe.frequencies_hz, lines)
