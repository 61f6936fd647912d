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
from ...phrases import own_words, say
from ...result import Gap, Result, Spectrum
from ...result.parts import AROUND
from ...sources import N_BLOCKS, Band, sensor_distance_mm
from ...stats import relative_difference
from ...study import Beamformed, Study
from ...threads import mapped
from ..quality import assess, usable_bands
from ..values import NAI_DENSITY, RunSpectra, activity, is_coupled, seed_model, source_values
from . import outputs, wording
from .contrasts import RegionMeans, against_mirror, jackknife_regions, noise_band, region_weights, take_sample
from .judgment import judge
from .measurement import Measurement
from .outputs import summarize
from .settings import COVARIANCE_HZ, FIXED_BANDS, PASSBAND_HZ, TumorSettings, alpha_peak, band_cores, individual_bands

_MIN_REST = 0.1  # of the sources
_OFF_CENTER = "The stated findings allow for this; not all maps do."


def run(study: Study, settings: TumorSettings) -> Result:
    anatomy, progress = study.anatomy, study.workspace.progress
    grid, gap = anatomy.remaining(anatomy.grid(settings.grid_mm))
    points = grid.points()
    regions = _regions(study, points, gap, settings)
    runs = study.beamform(grid, PASSBAND_HZ, COVARIANCE_HZ, settings)
    seconds = [run.epochs.seconds for run in runs]
    quality = assess(study, runs, points, settings, _OFF_CENTER)

    labels = anatomy.atlas.sample(points, order=0)
    probe = seed_model(grid, runs, (), ())
    frequencies_hz, occipital = probe.frequencies_hz, probe.spectrum(np.isin(labels, labels_in_lobe("occipital")))
    n_epochs = sum(len(run.epochs.starts) for run in runs)
    iaf_hz = alpha_peak(frequencies_hz, occipital, (settings.alpha_min_hz, settings.alpha_max_hz), n_epochs)
    bands, band_findings = _bands(iaf_hz, study, runs, settings)

    noise_hz = noise_band(min(run.high_hz for run in runs))
    cores = band_cores(bands, noise_hz[0])
    spectra, core_spectra = _spectra(study, runs, bands, cores, settings)
    values = source_values(spectra, regions.rest if regions else np.ones(len(grid), bool), progress=progress)
    depth_mm = np.average([sensor_distance_mm(points, run.sensors_ras) for run in study.runs], axis=0, weights=seconds)
    mni_x = anatomy.warp.to_mni(points)[:, 0]
    weights = region_weights(regions, mni_x, depth_mm)
    means = RegionMeans.of(values, weights)

    comparisons, geometry, judgment = None, None, None
    if regions:
        sample = take_sample(study, grid, list(zip(runs, spectra, core_spectra, strict=True)), weights, settings)
        comparisons = jackknife_regions(means, sample, settings.regularization, progress)
        if regions.has_mirror:
            even_nai = np.average([run.even_nai for run in runs], axis=0, weights=seconds)
            geometry = float(relative_difference(even_nai[regions.affected].mean(), even_nai[regions.mirror].mean()))
            test = against_mirror(sample, cores, _noise(study, runs, noise_hz, settings), noise_hz)
            judgment = judge(comparisons, test, bands, geometry, quality.interpretable, quality.is_long_enough)

    measurement = Measurement(
        grid=grid,
        iaf_hz=iaf_hz,
        individual=iaf_hz is not None and settings.bands == "individual",
        bands=bands,
        quality=quality,
        values=values,
        activity=activity(runs, spectra),
        coupled=dict(zip(bands, mapped(partial(is_coupled, spectra), range(len(bands))), strict=True)),
        means=means,
        labels=labels,
        noun=study.lesion_noun,
        lesion_ml=anatomy.lesion.volume.volume_ml if anatomy.lesion else None,
        lesion_depth_mm=_depth_mm(points[regions.tumor], anatomy.warp) if regions else None,
        regions=regions,
        comparisons=comparisons,
        geometry=geometry,
        judgment=judgment,
    )
    findings = (*quality.findings, *band_findings, *(regions.findings if regions else ()))
    outlines = outputs.margin_and_mirror_outlines(grid, regions, study.lesion_noun) if regions else {}
    lines = {"Occipital lobes": occipital}
    for name, outline in outlines.items():
        lines[outline.label] = probe.spectrum(weights["affected" if name == AROUND else name] > 0)
    return Result(
        protocol="tumor",
        title=f"{study.lesion_noun.capitalize()}: activity and connectivity",
        summary=summarize(measurement, findings, study.simulated),
        maps=outputs.all_maps(measurement, mni_x, anatomy.warp.mirror(points), study.simulated),
        key_maps=outputs.key_maps(measurement),
        mapped_findings=outputs.mapped_findings(measurement),
        statements=wording.statements(measurement, settings),
        beside_norms=wording.statements(measurement, settings, has_norms=True),
        quality=quality.rows,
        gauges=quality.gauges,
        findings=findings,
        methods=wording.methods(measurement, study, settings),
        tables=outputs.all_tables(measurement),
        charts=outputs.charts(measurement),
        spectra={"regions": Spectrum("Spectra", NAI_DENSITY, frequencies_hz, lines)},
        outlines=outlines,
        probe=seed_model(grid, runs, spectra, list(bands)),
        gap=gap,
    )


def _regions(study: Study, points: Array, gap: Gap | None, settings: TumorSettings) -> TumorRegions | None:
    if not (lesion := study.anatomy.lesion):
        return None
    regions = tumor_regions(lesion.volume, study.anatomy.warp, points, settings.margin_mm, gap)
    if regions.rest.mean() < _MIN_REST:
        raise InputError(
            f"{lesion.name}, its {settings.margin_mm:g} mm margin and their mirror image leave only "
            f"{regions.rest.mean():.0%} of the brain to compare with. Check the mask, or set a smaller margin.",
            option="--set margin_mm",
        )
    return regions


def _depth_mm(points: Array, warp: Warp) -> float:
    return float(depth_under_vault_mm(warp.to_mni(points).mean(axis=0)))


def _bands(
    iaf_hz: float | None, study: Study, runs: Sequence[Beamformed], settings: TumorSettings
) -> tuple[dict[str, Band], list[Finding]]:
    individual, high_hz = settings.bands == "individual", min(run.high_hz for run in runs)
    wanted = individual_bands(iaf_hz) if iaf_hz and individual else FIXED_BANDS
    bands, findings = usable_bands(wanted, high_hz, study.runs, settings)
    if individual and iaf_hz is None:
        search = f"{settings.alpha_min_hz:g}–{settings.alpha_max_hz:g} Hz"
        problem = say("The occipital spectrum has no alpha peak at {search}.", search=own_words(search))
        findings.insert(0, warning("no-alpha-peak", problem, say("Fixed frequency bands were used.")))
    return bands, findings


def _spectra(
    study: Study, runs: Sequence[Beamformed], bands: dict[str, Band], cores: dict[str, Band], settings: TumorSettings
) -> tuple[list[RunSpectra], list[Array]]:
    """Each run's spectra of the bands, and of their cores."""
    edges = [*bands.values(), (min(map(min, bands.values())), max(map(max, bands.values()))), *cores.values()]
    n_blocks = min(N_BLOCKS, *(len(run.epochs.starts) for run in runs))
    jobs = [
        partial(run.band_spectra, beamformed, PASSBAND_HZ, edges, n_blocks, settings)
        for run, beamformed in zip(study.runs, runs, strict=True)
    ]
    made, split = study.workspace.together(jobs), len(bands) + 1
    spectra = [RunSpectra(run.filters, its[:split], counts) for run, (its, counts) in zip(runs, made, strict=True)]
    return spectra, [its[split:] for its, _ in made]


def _noise(study: Study, runs: Sequence[Beamformed], band_hz: Band, settings: TumorSettings) -> list[Array]:
    jobs = [
        partial(run.covariance, beamformed, PASSBAND_HZ, band_hz, settings)
        for run, beamformed in zip(study.runs, runs, strict=True)
    ]
    return study.workspace.together(jobs)
