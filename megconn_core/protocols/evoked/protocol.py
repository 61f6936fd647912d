"""The evoked protocol, step by step: bridge the stimuli, average, find and judge the responses, and place them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...findings import Finding
from ...geometry import Grid
from ...interference import stimulus
from ...result import Result
from ...result.markers import Point
from ...sources.minimum_norm import standardized_power
from ...store import key_of
from ...study import Run, Study
from ...study.onsets import every_stimulus, find_onsets
from ...study.places import distances_to_mask_mm, places_of
from ...study.reading import stored_run
from ..quality import Limits, Quality, assess
from . import averages, outputs, wording
from .averages import RunAverage, Status, Trial
from .beta import BetaDecrease, beta_decrease
from .measurement import BETA, Measurement, Response, uncertainty_mm, why_approximate
from .responses import STEP, Averages, Found, passed
from .settings import EvokedSettings, trial_numbers
from .tasks import FOOT, Task

FEWEST_TRIALS = 5

_TRIALS = Limits("trials", "Trials", 50, 1, "{:.0f}")
_OFF_CENTER = "A response on the farther side is easier to miss."
_EPOCHS_FOR_RANK = 12
_FOOT_MM = 20.0  # from the midline
_N_FRAMES = 41

Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class _Averaged:
    averages: Averages
    trials: list[Trial]
    bridged_s: list[Span]
    quality: Quality
    findings: tuple[Finding, ...]
    cached: tuple[str, ...]


def bridge_stimuli(study: Study, settings: EvokedSettings) -> Study:
    """The study with the stimulus artifacts bridged. It refuses wrong events, and so does that before any long work."""
    _ = settings.task
    if _are_averages(study):
        averages.stored_times(study, averages.chosen_averages(study, settings)[0], settings)
        return study
    find_onsets(study, settings, FEWEST_TRIALS)
    runs = []
    for each in study.runs:
        rate_hz = each.recording.raw.info["sfreq"]
        anchors = [stimulus.anchors_of(*kind, rate_hz) for kind in _artifacts(study, each, settings)]
        runs.append(each.bridged(np.vstack(anchors)) if anchors else each)
    return replace(study, runs=tuple(runs))


def run(study: Study, settings: EvokedSettings) -> Result:
    averaged = (_stored if _are_averages(study) else _from_trials)(study, settings)
    means, quality = averaged.averages, averaged.quality.of_trials(_TRIALS.gauge(averaged.averages.n_trials))
    study.workspace.progress("Fitting dipoles", 0)
    task, found = _find(study, means, settings)
    study.workspace.progress("Fitting dipoles", 1)

    grid, beta = study.anatomy.remaining(study.anatomy.grid(settings.grid_mm))[0], None
    if settings.paradigm == "motor" and averaged.trials:
        wanted = [each for each in averaged.trials if each.status is not Status.DROPPED]
        beta = beta_decrease(study, [_onsets_in(wanted, at) for at in range(len(study.runs))], grid, settings)
    responses = _placed(study, task, found, beta, why_approximate(study, quality) is not None)
    bridged_s = max(averaged.bridged_s, key=lambda span: span[1] - span[0], default=None)
    measurement = Measurement(study, settings, task, quality, means, averaged.trials, bridged_s, found, beta, responses)
    findings = (*wording.findings(measurement), *averaged.findings, *quality.findings)
    conclusions = outputs.conclusions(measurement)
    return Result(
        protocol="evoked",
        title=wording.title(measurement),
        summary=outputs.summarize(measurement, findings, len(grid)),
        maps=outputs.all_maps(measurement, grid, _distributed(study, means, found, task, grid, settings)),
        key_maps=(),
        mapped_findings=outputs.mapped_findings(measurement),
        brief="" if measurement.responses else f"{wording.subject(measurement)}: no reliable response.",
        statements=wording.statements(measurement),
        quality=quality.rows | wording.quality_rows(measurement),
        gauges=quality.gauges,
        findings=findings,
        methods=wording.methods(measurement),
        tables=outputs.all_tables(measurement),
        waveforms=outputs.waveforms(measurement),
        time_courses=outputs.time_courses(measurement),
        landmarks=tuple(landmark for each in conclusions for landmark in each.landmarks),
        conclusions=conclusions,
        cached=averaged.cached,
        leads_with_peak=True,
    )


def _are_averages(study: Study) -> bool:
    stored, continuous = (
        [it.recording.name for it in study.runs if it.recording.is_average == kind] for kind in (1, 0)
    )
    if stored and continuous:
        raise InputError(
            f"{stored[0]} is an average and {continuous[0]} a continuous run, which may hold the same trials. Give "
            "either averages or continuous runs.",
            option="--task",
        )
    return bool(stored)


def _artifacts(study: Study, run: Run, settings: EvokedSettings) -> list[tuple[Array, Span]]:
    """Each kind of event that has an artifact, with its span. Another limb's stimuli fall into these trials too."""
    if not settings.may_bridge:
        return []
    kinds = [each for each in every_stimulus(study, run, settings) if len(each) >= FEWEST_TRIALS]

    def spans() -> list[Span | None]:
        return [averages.artifact_span(run.recording.raw, onsets_s, settings) for onsets_s in kinds]

    key = key_of(run.checksum, kinds, settings.bridge, settings.bridge_ms)
    found = study.workspace.step("cleaning", "stimulus-artifact", key, list[Span | None], spans)
    return [(onsets_s, span_s) for onsets_s, span_s in zip(kinds, found, strict=True) if span_s]


def _from_trials(study: Study, settings: EvokedSettings) -> _Averaged:
    workspace, task, onsets = study.workspace, settings.task, find_onsets(study, settings, FEWEST_TRIALS)
    if (last := max(trial_numbers(f"{settings.keep_trials} {settings.drop_trials}"), default=0)) > len(onsets):
        raise InputError(
            f"There is no trial {last} to keep or to leave out: these events give {len(onsets)}. Change that number.",
            option="--set keep_trials, or drop_trials",
        )
    band_hz = settings.passband_hz
    # The reader's own filter lies outside the passband, so that its noise is that of the trials.
    wider_hz = band_hz[0] / 2, 2 * band_hz[1]
    readers, names = zip(
        *workspace.together([partial(stored_run, it, wider_hz, settings) for it in study.runs]), strict=True
    )
    whitened = [each.whitened(band_hz, band_hz, settings, _EPOCHS_FOR_RANK) for each in study.runs]
    quality = assess(study, whitened, readers[0].model.points, settings, _OFF_CENTER)

    def judged() -> list[Trial]:
        trials: list[Trial] = []
        for at, (reader, onsets_s) in enumerate(zip(readers, onsets.by_run, strict=True)):
            trials += averages.judge_trials(at, reader.cleaned, onsets_s, len(trials) + 1, settings)
        return trials

    chosen = settings.rejection, settings.keep_trials, settings.drop_trials
    key = key_of(names, onsets.by_run, task.window_s, task.baseline_s, task.step_s, chosen)
    trials = workspace.step("measures", "trials", key, list[Trial], judged)
    used = [each for each in trials if each.status.counts]
    by_run = {at: its for at in range(len(readers)) if len(its := _onsets_in(used, at)) > 1}
    onsets.require(FEWEST_TRIALS, sum(map(len, by_run.values())))

    def averaged() -> Averages:
        runs = [averages.average_trials(at, readers[at], onsets_s, task) for at, onsets_s in by_run.items()]
        return _joined(study, averages.times_of(task), runs)

    means = workspace.step("measures", STEP, key, Averages, averaged)
    files = (name for reader in readers for name in reader.stored.file_names)
    spans = [span_s for each in study.runs for _, span_s in _artifacts(study, each, settings)]
    cached = *names, workspace.cache.path(STEP, key).name, *files
    return _Averaged(means, trials, spans, quality, onsets.findings, cached)


def _stored(study: Study, settings: EvokedSettings) -> _Averaged:
    chosen, findings = averages.chosen_averages(study, settings)
    times_s = averages.stored_times(study, chosen, settings)
    pairs = [
        averages.stored_average(at, study.runs[at], its, times_s, settings) for at, its in enumerate(chosen) if its
    ]
    means = _joined(study, times_s, [each for each, _ in pairs])
    key = key_of(means)
    study.workspace.step("measures", STEP, key, Averages, lambda: means)
    bad = sorted({name for each in study.runs for name in averages.bad_sensors(each, settings)})
    rank = min(len(each.model.whitening().from_good) for each in means.runs)
    numbers = {"anatomy": "template" if study.anatomy.is_template else "patient", "bad_channels": bad}
    rows = {
        "Sensors left out": ", ".join(bad) or "none",
        "Coregistration": "given by the user" if study.has_trans else "automatic",
    }
    quality = Quality(0.0, numbers | {"line_hz": None, "rank": rank}, rows, study.findings())
    spans = [span_s for _, span_s in pairs if span_s]
    return _Averaged(means, [], spans, quality, tuple(findings), (study.workspace.cache.path(STEP, key).name,))


def _joined(study: Study, times_s: Array, runs: Sequence[RunAverage]) -> Averages:
    mni = study.anatomy.warp.to_mni(runs[0].model.points)
    return Averages(times_s, tuple(sorted(runs, key=lambda each: -each.n_trials)), mni)


def _onsets_in(trials: Sequence[Trial], run: int) -> Array:
    return np.array([each.onset_s for each in trials if each.run == run])


def _find(study: Study, means: Averages, settings: EvokedSettings) -> tuple[Task, list[Found]]:
    """If the limb is not given, a late response is a foot's if the first one lies near the midline."""
    found = means.find(settings.task, settings.choices(settings.task))
    if settings.may_be_foot:
        of_foot = means.find(FOOT, settings.choices(FOOT))
        for _, first in (passed(found) or passed(of_foot))[:1]:
            right_mm = study.anatomy.warp.to_mni(np.array([first.dipole.position]))[0, 0]
            if abs(right_mm) < _FOOT_MM and (passed(of_foot) or first.latency_s >= FOOT.components[0].window_s[0]):
                return FOOT, of_foot
    return settings.task, found


def _placed(
    study: Study, task: Task, found: list[Found], beta: BetaDecrease | None, is_approximate: bool
) -> list[Response]:
    anatomy, responses = study.anatomy, list[Response]()
    usual = anatomy.atlas.with_data(np.isin(anatomy.atlas.data, task.usual_labels))

    def placed(name: str, side: str, latency_s: float, point: Point, reach_mm: float, across_mm: float) -> Response:
        """`across_mm` is the reach from left to right."""
        [place], right_mm = places_of(anatomy, point), anatomy.warp.to_mni(np.array([point]))[0, 0]
        key = f"{name.split()[0]}_{side}"
        return Response(
            name,
            f"{key}_2" if any(each.key == key for each in responses) else key,  # if the user asks for two dipoles
            side,
            bool(place.side == side and abs(right_mm) > across_mm),
            latency_s,
            point,
            uncertainty_mm(reach_mm, is_approximate),
            place,
            float(distances_to_mask_mm(usual, point)[0]) if usual.data.any() else 0.0,
            float(distances_to_mask_mm(anatomy.lesion.volume, point)[0]) if anatomy.lesion else None,
        )

    for each, source in passed(found):
        dipole, across_mm = source.dipole, float(np.linalg.norm(np.array(source.dipole.axes_mm)[:, 0]))
        its = placed(each.component.name, source.side, source.latency_s, dipole.position, dipole.reach_mm, across_mm)
        responses.append(replace(its, source=source))
    for peak in beta.peaks if beta else ():
        responses.append(replace(placed(BETA, peak.side, peak.latency_s, peak.point, peak.reach_mm, 0), peak=peak))
    return sorted(responses, key=lambda each: each.latency_s)


def _distributed(
    study: Study, means: Averages, found: list[Found], task: Task, grid: Grid, settings: EvokedSettings
) -> dict[str, tuple[Array, Array]]:
    """For each component with a response: times around it, and sLORETA's power (times, sources) at those."""
    step_s, samples = 2 * task.step_s, {}
    for each in (each for each in found if each.passed):
        around_s = np.mean([it.latency_s for it in each.passed]) + step_s * (np.arange(_N_FRAMES) - _N_FRAMES // 2)
        samples[each.component.name] = np.unique(np.abs(means.times_s - around_s[:, None]).argmin(axis=1))
    if not samples:
        return {}
    every, power = np.unique(np.concatenate(list(samples.values()))), np.zeros((1, 1))
    for average in means.runs:
        whitening = average.model.whitening()
        white = np.sqrt(average.weight) * whitening.from_good @ average.mean[:, every]
        power = power + standardized_power(
            study.runs[average.run].lead_field(grid, settings), whitening.from_all, white
        )
    return {name: (means.times_s[its], power.T[np.searchsorted(every, its)]) for name, its in samples.items()}
