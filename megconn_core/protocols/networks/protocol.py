"""The networks protocol, step by step as in the paper's sections 2.5.2 and 2.6."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...choices import State
from ...errors import InputError
from ...findings import Finding, warning
from ...geometry import Grid
from ...phrases import own_words, say
from ...result import Result
from ...sources import Band
from ...store import key_of
from ...study import Run, Study, Whitened
from ...study.events import find_events
from ...words import listed
from ..quality import MIN_INTERPRETABLE_S, UNPLACED, Quality, assess, usable_bands
from . import outputs, wording
from .coupling import MIN_TRIALS, RunCoupling, couple_run
from .measurement import Coupling, Measurement, Regression, pooled, regress
from .outputs import summarize
from .settings import BANDS, DEFAULT_SEEDS, MOST_LISTED, PASSBAND_HZ, Layout, NetworkSettings, place_seeds, seed_grid

_OFF_CENTER = "Coupling on the farther side is easier to miss."
_EPOCHS_FOR_RANK = 20


@dataclass(frozen=True, eq=False)
class _Condition:
    study: Study  # with only its runs
    settings: NetworkSettings
    data: list[Whitened]
    quality: Quality


class _TaskSettings(NetworkSettings):
    state = State.TASK  # type: ignore[misc]


def run(study: Study, settings: NetworkSettings) -> Result:
    given, anatomy = study.networks, study.anatomy
    layout = Layout.of(given.seeds or DEFAULT_SEEDS, settings.min_distance_mm)
    bold = {condition: matrix.among(layout.seeds.names) for condition, matrix in given.bold.items()}
    grid, _ = anatomy.remaining(anatomy.grid(settings.grid_mm))
    sources, seed_findings = place_seeds(layout.seeds, anatomy, grid)

    both = {"rest": settings, "task": _TaskSettings(**dict(settings))}
    conditions = {name: found for name, its in both.items() if (found := _condition(study, grid, its))}
    high_hz = min(data.high_hz for each in conditions.values() for data in each.data)
    bands, band_findings = usable_bands(BANDS, high_hz, study.runs, settings)
    runs = {
        name: [
            _couple(study, run, data, grid, sources, layout, list(bands.values()), each.settings)
            for run, data in zip(each.study.runs, each.data, strict=True)
        ]
        for name, each in conditions.items()
    }
    couplings = pooled({**runs})
    regressions, bold_findings = _regressions(couplings, bold, layout, settings.seed)
    withheld, task_findings = _withheld(conditions, runs.get("task", []))
    measurement = Measurement(layout, bands, couplings, regressions, withheld)

    quality, seconds = (
        _quality(study, conditions, grid),
        {k: each.quality.seconds_used for k, each in conditions.items()},
    )
    findings = (*quality.findings, *given.findings, *seed_findings, *band_findings, *task_findings, *bold_findings)
    findings += tuple(wording.unpaired_findings(layout))
    points, trials = grid.points()[sources], [each.trials for each in runs.get("task", [])]
    maps, matrices, graphs = outputs.all_pictures(measurement, seed_grid(points, anatomy.brain), study.simulated)
    return Result(
        protocol="networks",
        title="Networks: band-limited power",
        summary=summarize(measurement, quality, findings, seconds, trials, points, len(grid), study.simulated),
        maps=maps,
        key_maps=outputs.key_maps(measurement),
        mapped_findings=outputs.mapped_findings(measurement),
        statements=wording.statements(measurement),
        beside_norms=wording.statements(measurement, has_norms=True),
        quality=quality.rows,
        gauges=quality.gauges,
        findings=findings,
        methods=wording.methods(measurement, study, settings, len(grid), quality),
        tables=outputs.all_tables(measurement, points) | outputs.bold_matrices(bold, layout.seeds.names),
        charts=outputs.charts(measurement),
        matrices=matrices,
        graphs=graphs,
        leads_with_peak=True,
    )


def _condition(study: Study, grid: Grid, settings: NetworkSettings) -> _Condition | None:
    if not (runs := tuple(run for run in study.runs if run.holds(settings.state))):
        return None
    with study.workspace.timing("sources"):
        data = [run.whitened(PASSBAND_HZ, PASSBAND_HZ, settings, _EPOCHS_FOR_RANK) for run in runs]
    study = replace(study, runs=runs)
    return _Condition(study, settings, data, assess(study, data, grid.points(), settings, _OFF_CENTER))


def _couple(
    study: Study,
    run: Run,
    data: Whitened,
    grid: Grid,
    sources: Array,
    layout: Layout,
    bands: list[Band],
    settings: NetworkSettings,
) -> RunCoupling:
    has_events = settings.state is State.TASK and settings.evoked_s > 0
    events, workspace = find_events(study, run) if has_events else None, study.workspace

    def compute() -> RunCoupling:
        return couple_run(run, data, grid, sources, layout.pairs, bands, events, settings, workspace.progress)

    chosen = sources, layout.pairs, bands, events, settings.snr, has_events and settings.evoked_s
    coupling = workspace.step(
        "sources", "power", key_of(run.source_key(grid, PASSBAND_HZ, settings), chosen), RunCoupling, compute
    )
    if not np.isfinite(coupling.z.values).all():
        raise InputError(f"In {run.recording.name}, a seed has no signal of its own. Lower grid_mm, or move the seeds.")
    return coupling


def _quality(study: Study, conditions: dict[str, _Condition], grid: Grid) -> Quality:
    """Of all runs together, and with the warning of too little rest if the task alone makes up the time."""
    rest, task = conditions["rest"], conditions.get("task")
    if task is None:
        return rest.quality
    runs = replace(study, runs=rest.study.runs + task.study.runs)
    whole = assess(runs, rest.data + task.data, grid.points(), rest.settings, _OFF_CENTER)
    own = [each for each in whole.findings if each.code != "other-state" or each in study.input_findings]
    if not set(rest.study.runs) & set(task.study.runs):  # otherwise what one condition leaves out, the other uses
        own += [each for it in (rest, task) for each in it.quality.findings if each.code == "other-state"]
    for name, each in conditions.items():
        if whole.is_long_enough and not each.quality.is_long_enough:
            problem = say(
                "{seconds:.0f} s of clean {condition} are too short to interpret; {needed_s:.0f} s are needed.",
                seconds=each.quality.seconds_used,
                condition=own_words(name),
                needed_s=MIN_INTERPRETABLE_S,
            )
            own.insert(0, warning("too-short", problem, say("Its numbers are shown, but no finding is stated.")))
    used = "; ".join(f"{name}: {each.quality.rows['Time used']}" for name, each in conditions.items())
    rows = whole.rows | {"Time used": used, "Patient's state": "rest and task"}
    return replace(whole, rows=rows, findings=tuple(dict.fromkeys(own)))


def _withheld(conditions: dict[str, _Condition], task: list[RunCoupling]) -> tuple[dict[str, str], list[Finding]]:
    """Why a condition states no finding, and what the user must know of the evoked responses."""
    withheld = {
        name: UNPLACED if each.quality.is_long_enough else f"the {name} is too short to interpret"
        for name, each in conditions.items()
        if not each.quality.interpretable
    }
    findings = []
    runs = conditions["task"].study.runs if task and conditions["task"].settings.evoked_s else ()
    for run, coupling in zip(runs, task, strict=False):
        name = run.recording.name
        rare = [f"{kind} ({count})" for kind, count in coupling.trials.items() if count < MIN_TRIALS]
        held = listed(rare, most=MOST_LISTED)
        if len(rare) == len(coupling.trials):
            withheld.setdefault("task", "the evoked response could not be removed")
            problem = say(
                "{name} has too few clean trials: {held}, of {min_trials} that each kind needs",
                name=name,
                held=held,
                min_trials=MIN_TRIALS,
            )
            problem = problem if rare else say("{name} has no events in its trigger channels", name=name)
            remedy = say("Give its events, or set evoked_s to 0 for a task without any.")
            findings.append(
                warning("no-evoked", say("{problem}, so its evoked response was not removed.", problem=problem), remedy)
            )
        elif rare:
            problem = say(
                "In {name}, some kinds of event have under {min_trials} clean trials: {held}.",
                name=name,
                min_trials=MIN_TRIALS,
                held=held,
            )
            remedy = say("Their responses were not removed. To pool kinds, give them one name in a file of events.")
            findings.append(warning("rare-events", problem, remedy))
    if withheld and task:
        withheld["task_minus_rest"] = next(iter(withheld.values()))
    return withheld, findings


def _regressions(
    couplings: dict[str, Coupling], bold: dict[str, Array], layout: Layout, seed: int
) -> tuple[dict[str, Regression], list[Finding]]:
    bold = bold | ({"task_minus_rest": bold["task"] - bold["rest"]} if len(bold) == 2 else {})
    regressions, findings = {}, []
    if "task" in bold and "task" not in couplings:
        problem = say("There is a BOLD matrix of the task, but no task run.")
        findings.append(warning("bold-unused", problem, say("It was not used. Give a task run too."), "--task"))
    for condition in (each for each in couplings if each in bold):
        if found := regress(couplings[condition], bold[condition], layout.pairs, seed):
            regressions[condition] = found
        else:
            problem = say(
                "BOLD ({condition}) has too few different values among the unmasked pairs.",
                condition=own_words(condition.replace("_", " ")),
            )
            findings.append(warning("bold-unused", problem, say("No regression was made. Give more seeds.")))
    return regressions, findings
