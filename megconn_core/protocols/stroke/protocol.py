"""The stroke protocol, step by step as in the paper's sections 2.4 to 2.8."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...anatomy.cortex import SIDES, Vertices
from ...arrays import Array
from ...errors import InputError
from ...findings import Finding, Severity, warning
from ...geometry import Grid
from ...phrases import own_words, say
from ...result import Result
from ...study import Study
from ..quality import UNPLACED, Quality, assess, is_spoiled
from . import outputs, wording
from .measurement import TOO_FEW, Measurement, affected_side
from .outputs import summarize
from .settings import BAND, BANKS, HESCHL, StrokeSettings
from .synchrony import left_over_right_field, measure_synchrony
from .trials import ToneRun, tone_runs

_RESPONSE_HZ = 38.0, 42.0
_OFF_CENTER = "That side's response stands out more from the noise, so the sides are not compared."


def run(study: Study, settings: StrokeSettings) -> Result:
    anatomy, workspace = study.anatomy, study.workspace
    affected = affected_side(anatomy.lesion, anatomy.warp, settings.side)
    runs, about_runs = tone_runs(study, settings)
    study = replace(study, runs=tuple(each.run for each in runs))
    vertices, grid = anatomy.vertices(settings.vertices)
    grid, gap = anatomy.remaining(grid)
    if gap:
        _require_auditory_cortex(vertices, gap.kept)
        vertices = vertices.only(gap.kept)
    quality = _quality(study, runs, grid, settings)

    filters, balances = [], []
    with workspace.timing("sources"):
        for each in runs:
            lead_field = each.run.lead_field(grid, settings)
            filters.append(each.filters(lead_field, vertices, settings.snr))
            balances.append(left_over_right_field(lead_field, each.data.whitener, vertices))
    balance = float(np.average(balances, weights=[len(each.trials.onsets_s) for each in runs]))
    synchrony = measure_synchrony([each.trials for each in runs], filters, vertices, settings.seed, workspace.progress)

    misfits = _misfits(runs)
    faults = _faults(quality, misfits, is_spoiled(_RESPONSE_HZ, [each.run for each in runs], settings))
    measurement = Measurement(vertices, synchrony, affected.side, faults, balance)
    findings = (*measurement.findings, *misfits, *affected.findings, *about_runs, *quality.findings)
    return Result(
        protocol="stroke",
        title="Stroke: gamma synchrony",
        summary=summarize(measurement, runs, affected, quality, findings, study.simulated),
        maps=outputs.maps(measurement, grid, study.simulated),
        key_maps=(f"itpc_{BAND}", f"itpc_z_{BAND}"),
        mapped_findings=outputs.mapped_findings(measurement),
        statements=wording.statements(measurement, affected),
        beside_norms=wording.statements(measurement, affected, has_norms=True),
        quality=quality.rows,
        gauges=quality.gauges,
        findings=findings,
        methods=wording.methods(measurement, runs, study, settings),
        tables=outputs.all_tables(measurement, anatomy.lesion.volume if anatomy.lesion else None),
        charts=outputs.charts(measurement),
        time_courses=outputs.time_courses(measurement),
        time_frequencies=outputs.time_frequencies(measurement),
        outlines=outputs.outlines(measurement, grid),
        gap=gap,
    )


def _require_auditory_cortex(vertices: Vertices, kept: Array) -> None:
    for side in SIDES:
        own = (kept[vertices.of(side, region)] for region in (BANKS, HESCHL))
        if any(2 * each.sum() < len(each) for each in own):
            raise InputError(
                f"The resection has taken much of the {side} auditory cortex, so the two sides' responses cannot be "
                "compared. The tumor and epilepsy protocols map the brain that remains."
            )


def _quality(study: Study, runs: Sequence[ToneRun], grid: Grid, settings: StrokeSettings) -> Quality:
    """As for every protocol, but here the noise comes from the run itself."""
    quality = assess(study, [each.data for each in runs], grid.points(), settings, _OFF_CENTER)
    noise, seconds = wording.noise_sources(runs), ", ".join(f"{each.noise_s:.0f} s" for each in runs)
    n_trials, n_tones = (
        sum(len(each.trials.onsets_s) for each in runs),
        sum(len(each.onsets.times_s) for each in runs),
    )
    trials = {"Trials": f"{n_trials} of {n_tones} tones", "Onsets": wording.onset_sources(runs)}
    # SSP is the paper's own cleaning, and what it takes from the frontal pole is far from the auditory cortex.
    findings = (
        replace(each, severity=Severity.NOTE) if each.code == "ssp-frontal" else each
        for each in dict.fromkeys(quality.findings)
        if each.code != "noise-model"
    )
    return replace(
        quality,
        numbers=quality.numbers | {"noise_model": wording.noise_sources(runs, article="")},
        rows=trials | quality.rows | {"Noise model": f"{noise} ({seconds})"},
        findings=tuple(findings),
    )


def _misfits(runs: Sequence[ToneRun]) -> list[Finding]:
    action = say("No finding is stated. The protocol expects 1 s of the 40 Hz tone, then 1 s of silence.")
    return [
        warning(
            "other-stimulus",
            say(
                "The stimuli in {recording} {misfit}.",
                recording=each.run.recording.name,
                misfit=own_words(each.onsets.misfit),
            ),
            action,
        )
        for each in runs
        if each.onsets.misfit
    ]


def _faults(quality: Quality, misfits: Sequence[Finding], has_implant: bool) -> tuple[str, ...]:
    faults = {
        TOO_FEW: not quality.is_long_enough,
        UNPLACED: not quality.is_placed,
        "an implant's field spoils 40 Hz": has_implant,
        "the stimuli are not the paper's": bool(misfits),
        "the head is off center in the helmet": any(each.code == "head-position" for each in quality.findings),
    }
    return tuple(fault for fault, holds in faults.items() if holds)
