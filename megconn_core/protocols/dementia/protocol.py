"""The dementia protocol, step by step as in the paper's methods."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...anatomy.templates import mni_atlas
from ...errors import InputError
from ...findings import Finding, warning
from ...geometry import Grid, Volume, Warp
from ...phrases import say
from ...result import Result
from ...sources import region_grid
from ...store import key_of
from ...study import Study
from ...words import listed, lowered
from ..quality import assess, usable_bands
from . import outputs, wording
from .epochs import Candidates, find_candidates, select, virtual_sensors
from .measurement import Measurement
from .measures import NAMES, Coupling, Spectra, lacks_peak, measure_coupling, measure_spectra, peak_errors_hz
from .outputs import summarize
from .settings import BANDS, N_REGIONS, PASSBAND_HZ, DementiaSettings

_OFF_CENTER = "On the farther side, sensor noise takes a larger share of the power and weakens the coupling."


@dataclass(frozen=True, eq=False)
class _Measured:
    spectra: Spectra
    coupling: dict[str, dict[str, Coupling]]
    peak_errors_hz: dict[str, float]


def run(study: Study, settings: DementiaSettings) -> Result:
    measurement, findings = measure(study, _centroids(study), settings)
    maps = outputs.maps(measurement, study.simulated)
    return Result(
        protocol="dementia",
        title="Dementia: slowing and connectivity",
        summary=summarize(measurement, findings, study.simulated),
        maps=maps,
        key_maps=outputs.key_maps(measurement),
        statements=wording.statements(measurement),
        beside_norms=wording.statements(measurement, has_norms=True),
        quality={"Epochs": wording.epochs_used(measurement)} | measurement.quality.rows,
        gauges=measurement.quality.gauges,
        findings=findings,
        methods=wording.methods(measurement, study, settings),
        tables=outputs.all_tables(measurement),
        spectra=outputs.spectra(measurement),
        matrices=outputs.matrices(measurement),
        epochs=measurement.selection.choice,
    )


def measure(study: Study, grid: Grid, settings: DementiaSettings) -> tuple[Measurement, tuple[Finding, ...]]:
    """All values at the regions' centroids in `grid`, and the findings about the data."""
    workspace = study.workspace
    keys = [key_of(run.source_key(grid, PASSBAND_HZ, settings), settings.cutoff) for run in study.runs]
    runs = [
        workspace.step("sources", "epochs", key, Candidates, partial(find_candidates, run, grid, settings, workspace))
        for run, key in zip(study.runs, keys, strict=True)
    ]
    bands, band_findings = usable_bands(BANDS, min(run.data.high_hz for run in runs), study.runs, settings)
    if not {"theta", "alpha"} <= set(bands):
        causes = " ".join(str(each.problem) for each in band_findings)
        raise InputError(
            f"The peak frequency needs both theta and alpha. {causes} Give another run, as it was recorded."
        )
    selection = select([run.recording.name for run in study.runs], runs, max(map(max, bands.values())), settings)
    quality = assess(study, selection.runs, grid.points(), settings, _OFF_CENTER)

    def measure_epochs() -> _Measured:
        coefficients = np.array(
            [
                virtual_sensors(run, candidates, settings).coefficients(start)
                for run, candidates, used in zip(study.runs, runs, selection.runs, strict=True)
                for start in used.epochs.starts
            ]
        )
        coupling = measure_coupling(coefficients, grid.points(), bands, settings.seed, workspace.progress)
        return _Measured(measure_spectra(coefficients, bands), coupling, peak_errors_hz(coefficients, bands))

    key = key_of(keys, [each.name for each in selection.used], bands, settings.seed)
    measured = workspace.step("measures", "regions", key, _Measured, measure_epochs)
    covariance_s = sum(run.covariance_s for run in runs)
    measurement = Measurement(
        grid, bands, quality, selection, covariance_s, measured.spectra, measured.coupling, measured.peak_errors_hz
    )
    return measurement, (
        *quality.findings,
        *selection.findings,
        *band_findings,
        *_spectral_findings(study, measured.spectra, "delta" in bands),
    )


def _centroids(study: Study) -> Grid:
    anatomy = study.anatomy
    atlas, skull = anatomy.atlas, anatomy.head.inner_skull
    if anatomy.removed:
        _require_all_regions(anatomy.removed, atlas, anatomy.warp)
    key = key_of(atlas, skull)
    return study.workspace.step("forward", "centroids", key, Grid, lambda: region_grid(atlas, N_REGIONS, skull))


def _require_all_regions(removed: Volume, atlas: Volume, warp: Warp) -> None:
    """A source in the last sliver of a region would show its neighbor under its name."""
    labels = mni_atlas().sample(warp.to_mni(removed.points()), order=0), atlas.data[atlas.data > 0]
    lost, left = (np.bincount(each, minlength=N_REGIONS + 1)[1 : N_REGIONS + 1] for each in labels)
    if gone := [lowered(NAMES[at]) for at in np.flatnonzero(lost > 3 * left)]:
        raise InputError(
            f"The resection has taken most of the {listed(gone, most=3)}, and this protocol needs all {N_REGIONS} "
            "regions. The tumor and epilepsy protocols map the brain that remains."
        )


def _spectral_findings(study: Study, spectra: Spectra, has_delta: bool) -> list[Finding]:
    flanks = int(lacks_peak(spectra.shares).sum())
    problem = say(
        "In {flanks} of {n_regions} regions, the spectrum is highest on its slow flank and not at a peak.",
        flanks=flanks,
        n_regions=N_REGIONS,
    )
    action = say("A weak rhythm gives that as well as a slow one. Read the spectrum, not the mean peak frequency.")
    return ([warning("no-peak", problem, action)] if flanks > N_REGIONS / 4 else []) + [
        warning(
            "high-pass",
            say(
                "{recording} was filtered at {edge_hz:g} Hz, which cuts into the delta band.",
                recording=run.recording.name,
                edge_hz=edge_hz,
            ),
            say("Delta's share of the power is too low, and the others' too high. Give the run as it was recorded."),
        )
        for run in study.runs
        if has_delta and (edge_hz := run.recording.raw.info["highpass"] or 0) > PASSBAND_HZ[0] + 0.01
    ]
