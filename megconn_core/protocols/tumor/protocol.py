"""The tumor protocol, step by step as in the paper's sections 2.4 and 2.5."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...anatomy.atlas import labels_in_lobe
from ...anatomy.templates import depth_under_vault_mm
from ...arrays import Array
from ...errors import InputError
from ...findings import Finding, warning
from ...geometry import Warp
from ...masks.regions import TumorRegions, tumor_regions
from ...result import Result, Spectrum
from ...sources import N_BLOCKS, Band, sensor_distance_mm
from ...stats import relative_difference
from ...study import Beamformed, Study
from ..bands import usable_bands
from ..quality import assess
from ..values import NAI_DENSITY, RunSpectra, make_probe, source_values
from . import maps, tables, wording
from .bands import FIXED_BANDS, alpha_peak, individual_bands
from .contrasts import REGIONS, RegionMeans, compare, region_weights
from .measurement import Measurement
from .prominence import noise_band, prominences
from .sample import take_sample
from .settings import COVARIANCE_HZ, PASSBAND_HZ, TumorSettings
from .summary import summarize
from .verdicts import judge

_MIN_REST = 0.1  # of the sources
_OFF_CENTER = "The stated findings allow for this; the maps do not."


def run(study: Study, settings: TumorSettings) -> Result:
    anatomy, progress = study.anatomy, study.workspace.progress
    grid = anatomy.grid(settings.grid_mm)
    points = grid.points()
    regions = _regions(study, points, settings)
    runs = study.beamform(grid, PASSBAND_HZ, COVARIANCE_HZ, settings)
    seconds = [run.epochs.seconds for run in runs]
    quality = assess(study, runs, points, settings, _OFF_CENTER)

    labels = anatomy.atlas.sample(points, order=0)
    probe = make_probe(grid, runs, (), ())
    frequencies_hz, occipital = probe.frequencies_hz, probe.spectrum(np.isin(labels, labels_in_lobe("occipital")))
    n_epochs = sum(len(run.epochs.starts) for run in runs)
    iaf_hz = alpha_peak(frequencies_hz, occipital, (settings.alpha_min_hz, settings.alpha_max_hz), n_epochs)
    bands, band_findings = _bands(iaf_hz, runs, settings)

    spectra = _spectra(study, runs, bands, settings)
    values = source_values(spectra, regions.rest if regions else np.ones(len(grid), bool), progress=progress)
    depth_mm = np.average([sensor_distance_mm(points, run.sensors_ras) for run in study.runs], axis=0, weights=seconds)
    weights = region_weights(regions, anatomy.warp.to_mni(points)[:, 0], depth_mm)
    means = RegionMeans.of(values, weights)

    comparisons, geometry, standing_out, verdicts = None, None, {}, {}
    if regions:
        sample = take_sample(study, grid, list(zip(runs, spectra, strict=True)), weights, settings)
        comparisons = compare(means, sample, settings.regularization, progress)
        if regions.has_mirror:
            even_nai = np.average([run.even_nai for run in runs], axis=0, weights=seconds)
            geometry = float(relative_difference(even_nai[regions.affected].mean(), even_nai[regions.mirror].mean()))
            standing_out = prominences(sample, bands, *_noise(study, runs, settings))
            for index, band in enumerate(bands):
                verdicts[band] = judge(comparisons, index, standing_out.get(band), geometry, quality.interpretable)

    measurement = Measurement(
        grid=grid,
        iaf_hz=iaf_hz,
        individual=iaf_hz is not None and settings.bands == "individual",
        bands=bands,
        quality=quality,
        values=values,
        means=means,
        labels=labels,
        lesion_ml=anatomy.lesion.volume.volume_ml if anatomy.lesion else None,
        lesion_depth_mm=_depth_mm(points[regions.tumor], anatomy.warp) if regions else None,
        regions=regions,
        comparisons=comparisons,
        geometry=geometry,
        prominences=standing_out,
        verdicts=verdicts,
    )
    findings = (*quality.findings, *band_findings, *(regions.findings if regions else ()))
    lines = {"Occipital lobes": occipital} | {
        REGIONS[name]: probe.spectrum(weights[name] > 0) for name in ("affected", "mirror") if name in weights
    }
    return Result(
        protocol="tumor",
        title="Tumor: activity and connectivity",
        summary=summarize(measurement, findings, study.simulated),
        maps=maps.all_maps(measurement, anatomy.warp.mirror(points), study.simulated),
        key_maps=maps.key_maps(measurement),
        statements=wording.statements(measurement, settings),
        quality=quality.rows,
        gauges=quality.gauges,
        findings=findings,
        methods=wording.methods(measurement, study, settings),
        tables=tables.all_tables(measurement),
        charts=tables.charts(measurement),
        spectra={"regions": Spectrum("Spectra", NAI_DENSITY, frequencies_hz, lines)},
        outlines=maps.region_outlines(grid, regions) if regions else {},
        probe=make_probe(grid, runs, spectra, list(bands)),
    )


def _regions(study: Study, points: Array, settings: TumorSettings) -> TumorRegions | None:
    if not (lesion := study.anatomy.lesion):
        return None
    regions = tumor_regions(lesion.volume, study.anatomy.warp, points, settings.margin_mm)
    if regions.rest.mean() < _MIN_REST:
        raise InputError(
            f"{lesion.name}, its {settings.margin_mm:g} mm margin and their mirror image leave only "
            f"{regions.rest.mean():.0%} of the brain to compare with. Check the mask, or set a smaller margin_mm."
        )
    return regions


def _depth_mm(points: Array, warp: Warp) -> float:
    return float(depth_under_vault_mm(warp.to_mni(points).mean(axis=0)))


def _bands(
    iaf_hz: float | None, runs: Sequence[Beamformed], settings: TumorSettings
) -> tuple[dict[str, Band], list[Finding]]:
    individual, high_hz = settings.bands == "individual", min(run.high_hz for run in runs)
    bands, findings = usable_bands(individual_bands(iaf_hz) if iaf_hz and individual else FIXED_BANDS, high_hz)
    if individual and iaf_hz is None:
        search = f"{settings.alpha_min_hz:g}–{settings.alpha_max_hz:g} Hz"
        problem = f"The occipital spectrum has no alpha peak at {search}."
        findings.insert(0, warning("no-alpha-peak", problem, "Fixed frequency bands were used."))
    return bands, findings


def _spectra(
    study: Study, runs: Sequence[Beamformed], bands: dict[str, Band], settings: TumorSettings
) -> list[RunSpectra]:
    edges = [*bands.values(), (PASSBAND_HZ[0], max(high for _, high in bands.values()))]
    n_blocks = min(N_BLOCKS, *(len(run.epochs.starts) for run in runs))
    jobs = [
        partial(run.band_spectra, beamformed, PASSBAND_HZ, edges, n_blocks, settings)
        for run, beamformed in zip(study.runs, runs, strict=True)
    ]
    return [RunSpectra(run.filters, *each) for run, each in zip(runs, study.workspace.together(jobs), strict=True)]


def _noise(study: Study, runs: Sequence[Beamformed], settings: TumorSettings) -> tuple[list[Array], Band]:
    band_hz = noise_band(min(run.high_hz for run in runs))
    jobs = [
        partial(run.covariance, beamformed, PASSBAND_HZ, band_hz, settings)
        for run, beamformed in zip(study.runs, runs, strict=True)
    ]
    return study.workspace.together(jobs), band_hz
