"""The language protocol, step by step: cut the trials, map the decrease of power, and compare the two sides."""

from dataclasses import replace

import numpy as np

from ...geometry import Grid
from ...result import Result
from ...study import Study
from ...study.epochs import Window
from ...study.onsets import find_onsets
from ...study.power_change import band_trials, measure_power_change
from ..quality import Limits, assess
from . import outputs, wording
from .laterality import compare_sides
from .measurement import Measurement
from .regions import AREAS, SIDES, Regions, flanks
from .settings import LanguageSettings

FEWEST_TRIALS = 20

_TRIALS = Limits("trials", "Trials", 60, FEWEST_TRIALS, "{:.0f}")
_OFF_CENTER = "The index compares ratios of power, which hardly depend on that."
_STEP_S, _MOST_STEPS = 0.2, 8  # of the index through time


def check_events(study: Study, settings: LanguageSettings) -> Study:
    """The study as it is. Wrong events are refused here, before any long work."""
    find_onsets(study, settings, FEWEST_TRIALS)
    return study


def run(study: Study, settings: LanguageSettings) -> Result:
    anatomy, windows, onsets = study.anatomy, settings.windows, find_onsets(study, settings, FEWEST_TRIALS)
    runs = band_trials(study, onsets.by_run, windows, settings)
    onsets.require(FEWEST_TRIALS, sum(map(len, runs)))
    study, whole = replace(study, runs=tuple(each.run for each in runs)), anatomy.grid(settings.grid_mm)
    grid, gap = anatomy.remaining(whole)
    quality = assess(study, [each.data for each in runs], grid.points(), settings, _OFF_CENTER)
    change = measure_power_change(runs, grid, windows, settings, settings.regularization)

    with study.workspace.timing("measures"):
        study.workspace.progress("Comparing the sides", 0)
        all_regions = Regions.at(anatomy.warp.to_mni(whole.points()))
        regions = all_regions.only(gap.kept) if gap else all_regions
        is_own = ~flanks(grid.points(), grid.spacing_mm, change, regions.rivals)
        measurement = Measurement(
            study,
            settings,
            quality.of_trials(_TRIALS.gauge(change.n_trials)),
            len(onsets),
            float(np.median(np.concatenate([np.diff(each) for each in onsets.by_run]))),
            grid,
            regions,
            change,
            is_own,
            compare_sides(change, regions, is_own, settings.seed),
            {each: compare_sides(change.during(each), regions, is_own, settings.seed) for each in _steps(settings)},
            _damaged(study, whole, all_regions),
        )
        study.workspace.progress("Comparing the sides", 1)
    quality = measurement.quality
    findings = (*wording.findings(measurement), *onsets.findings, *quality.findings)
    result = Result(
        protocol="language",
        title="Language: which side",
        summary=outputs.summarize(measurement, findings),
        maps=outputs.maps(measurement),
        key_maps=outputs.key_maps(measurement),
        mapped_findings=outputs.mapped_findings(measurement),
        statements=(*wording.about_sides(measurement), wording.caution(measurement)),
        quality={"Events": f"{len(onsets)}, of which {change.n_trials} gave a usable trial"} | quality.rows,
        gauges=quality.gauges,
        findings=findings,
        methods=wording.methods(measurement),
        tables=outputs.tables(measurement),
        charts=outputs.charts(measurement),
        time_courses=outputs.time_courses(measurement),
        outlines=outputs.outlines(measurement),
        leads_with_peak=True,
        gap=gap,
    )
    return replace(result, conclusions=outputs.conclusions(measurement, result))


def _steps(settings: LanguageSettings) -> list[Window]:
    """Windows of equal length, from the event to the end of the trial."""
    count = int((settings.until_s + settings.windows.after_s) / _STEP_S + 1e-6)
    width = -(-count // _MOST_STEPS)
    return [(round(at * _STEP_S, 1), round((at + width) * _STEP_S, 1)) for at in range(0, count - width + 1, width)]


def _damaged(study: Study, whole: Grid, regions: Regions) -> dict[str, float]:
    anatomy, points = study.anatomy, whole.points()
    is_lost = ~anatomy.remains(points)
    if anatomy.lesion:
        is_lost |= anatomy.lesion.volume.sample(points, order=0) > 0
    return {side: max(float(is_lost[regions.of(area, side)].mean()) for area in AREAS) for side in SIDES}
