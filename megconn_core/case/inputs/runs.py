"""Read and check a case's runs: those that all analyses share, and those that were given for one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

from ...choices import ExtraInputs
from ...errors import InputError
from ...findings import Finding, raise_if_refused, refusal, warning
from ...phrases import say
from ...protocols import Protocol, find_protocol
from ...readers import Recording, read_meg
from ...readers.meg.megin import UNLINKED
from ...threads import mapped
from ..edits import run_at
from ..record import Record, RunSource, Stated, StoredInput, StoredInputs
from ..relocate import is_there
from .new_inputs import NewInputs
from .origins import acquisition_of, is_path, kept_path, recording_source

_ONE_VISIT = timedelta(days=2)


class _File(NamedTuple):
    path: Path
    is_task: bool
    is_private: bool
    is_new: bool = False  # it was given now, for the analysis


@dataclass(frozen=True, eq=False)
class Runs:
    recordings: tuple[Recording, ...]
    sources: tuple[RunSource, ...]  # of each recording
    own: tuple[str, ...]  # the checksums of the runs of the analysis that the inputs come with, if it has its own
    pools: list[list[tuple[Recording, StoredInput]]]  # those analyzed together must not repeat each other


def take_runs(folder: Path, old: Record | None, given: NewInputs, side_files: list[Path], scratch: Path) -> Runs:
    """All runs that the case will have. Two analyses that are given the same recording share one entry."""
    kept, name = old.inputs if old else None, given.analysis.full_name if given.analysis else None
    staying, private = _staying(old, given), _private_runs(old, given)
    files = _files(folder, old, given, [run for run in private if is_there(run.location(folder))], scratch)
    paths = [each.path for each in files]
    recordings = [read_meg(path, side_files=side_files, runs=paths) for path in paths]
    raise_if_refused(finding for recording in recordings for finding in recording.findings)
    _refuse_new_averages(given, recordings)
    _refuse_lone_parts(recordings, [run.location(folder) for run in kept.meg] if kept else [])
    recordings = _with_dates_compared(recordings, files)
    raise_if_refused(finding for recording in recordings for finding in recording.findings)
    sources = list(mapped(lambda each: _source(folder, kept, *each), zip(recordings, files, strict=True)))
    for run in private:
        if run.sha256 not in {each.sha256 for each in sources}:
            kept_path(folder, run)  # refuses one that has moved, and was not given again

    every: list[tuple[Recording, RunSource]] = list(zip(recordings, sources, strict=True))
    new = [pair for pair, file in zip(every, files, strict=True) if file.is_new]
    shared = [pair for pair in every if not pair[1].is_private]
    own = _own_runs(given, [*staying, *(source for _, source in new)], [source for _, source in shared])
    distinct = {source.sha256: (run, source) for run, source in reversed(every)}
    firsts = [pair for pair in every if distinct[pair[1].sha256][1] is pair[1]]
    lists = [own, *(each.runs for other, each in (old.analyses if old else {}).items() if other != name)]
    pools = [shared, new, *([pair for pair in firsts if pair[1].sha256 in runs] for runs in lists)]
    by_content = {tuple(source.sha256 for _, source in pool): pool for pool in pools}
    return Runs(
        tuple(run for run, _ in firsts),
        tuple(source for _, source in firsts),
        own,
        [list(pool) for pool in by_content.values() if pool],
    )


def only_averages(recording: Recording, protocol: Protocol) -> InputError:
    return InputError(
        f"{recording.name} is a file of averaged MEG responses, not a continuous recording, which the {protocol.name} "
        "protocol needs. Give the recording from which it was made."
    )


def _refuse_new_averages(given: NewInputs, recordings: Sequence[Recording]) -> None:
    """Those that come with an analysis which cannot read them."""
    if given.analysis and not (protocol := find_protocol(given.analysis.protocol)).reads_averages:
        new = {Path(each).resolve() for each in (*(given.meg or ()), *(given.task or ())) if is_path(each)}
        for run in (each for each in recordings if each.is_average):
            if new & {path.resolve() for file in run.files for path in (file, file.parent)}:
                raise only_averages(run, protocol)


def on_disk(recording: Any, scratch: Path) -> Path:
    """The path of a recording. One that a script holds in memory is saved under `scratch`."""
    import mne

    if is_path(recording):
        return Path(recording)
    if not isinstance(recording, mne.io.BaseRaw | mne.Evoked):
        raise InputError(f"A recording must be a file's path or an mne.io.Raw, not a {type(recording).__name__}.")
    scratch.mkdir(parents=True, exist_ok=True)
    ending = "-ave.fif" if isinstance(recording, mne.Evoked) else "_raw.fif"
    path = scratch / f"run{len([*scratch.glob('*_raw.fif'), *scratch.glob('*-ave.fif')]) + 1}{ending}"
    recording.save(path, verbose="error")
    return path


def _files(folder: Path, old: Record | None, given: NewInputs, private: list[RunSource], scratch: Path) -> list[_File]:
    """The shared resting runs, the shared task runs, and then the private ones."""
    shared, new = [], []
    for is_task, runs in ((False, given.meg), (True, given.task)):
        is_own = runs is not None and _are_for_analysis(old, given, is_task)
        paths = [on_disk(run, scratch) for run in runs or ()]
        if is_own:
            new += [_File(path, is_task, True, is_new=True) for path in paths]
        if is_own or runs is None:
            paths = [kept_path(folder, run) for run in old.inputs.shared_runs if run.is_task == is_task] if old else []
        shared += [_File(path, is_task, False) for path in paths]
    return [*shared, *(_File(kept_path(folder, run), run.is_task, True) for run in private), *new]


def _are_for_analysis(old: Record | None, given: NewInputs, is_task: bool) -> bool:
    """Whether runs that are given belong to the analysis alone.

    With a name, or for a protocol of events, task runs do. With a name, so do resting runs, if replacing the case's
    would change another analysis.
    """
    if is_task and reads_events(given):
        return True
    if not given.analysis or given.analysis.name is None:
        return False
    if is_task or given.analysis.takes_all:
        return True
    if old is None:
        return False
    others = (name for name in old.settings if name != given.analysis.name and not old.analysis(name).is_planned)
    return any(not run.is_private and not run.is_task for name in others for run in old.runs_of(name))


def _staying(old: Record | None, given: NewInputs) -> list[RunSource]:
    """Those of the runs that the case has which the analysis will have as its own."""
    if not (wanted := given.analysis):
        return []
    if wanted.runs is not None:
        if old is None or given.meg is not None or given.task is not None:
            raise InputError("Give either recordings, or the numbers of runs that the case has, and not both.")
        return [run_at(old, number) for number in wanted.runs]
    if old is None or not old.analysis(wanted.full_name).runs:
        return []
    replaced = {is_task for is_task, runs in ((False, given.meg), (True, given.task)) if runs is not None}
    if replaced and (wanted.name is None or not _reads_rest_and_task(given)):
        return []
    if not (runs := old.runs_of(wanted.full_name)) and not replaced:
        raise InputError(
            f"The runs of the analysis {wanted.full_name} are no longer in the case. Give them again.", option="--meg"
        )
    return [run for run in runs if run.is_task not in replaced]


def _private_runs(old: Record | None, given: NewInputs) -> list[RunSource]:
    """Those that the case keeps: all but the ones that new runs replace, and that no other analysis reads."""
    if old is None:
        return []
    dropped: set[str] = set()
    if given.analysis and (given.meg is not None or given.task is not None):
        name = given.analysis.full_name
        dropped = set(old.analysis(name).runs) - {run.sha256 for run in _staying(old, given)}
        dropped -= {sha256 for other, each in old.analyses.items() if other != name for sha256 in each.runs}
    return [run for run in old.inputs.meg if run.is_private and run.sha256 not in dropped]


def _own_runs(given: NewInputs, own: list[RunSource], shared: list[RunSource]) -> tuple[str, ...]:
    """Their checksums. None, if they are just the runs that the analysis would read anyway."""
    rest, task = ([run.sha256 for run in own if run.is_task == kind] for kind in (False, True))
    shared_rest, shared_task = ([run.sha256 for run in shared if run.is_task == kind] for kind in (False, True))
    if own and _reads_rest_and_task(given) and given.analysis and given.analysis.runs is None:
        rest, task = rest or shared_rest, task or shared_task
    elif rest == shared_rest and given.meg is not None:  # the case's own runs were only given again
        rest = []
    is_usual = (rest, task) == (shared_rest, shared_task) and not (given.task or (rest and task and _chose_any(given)))
    return () if is_usual else tuple(dict.fromkeys(rest + task))


def _chose_any(given: NewInputs) -> bool:
    """Whether runs were chosen by number for an analysis that passes task runs by unless they are its own."""
    wanted = given.analysis
    return bool(wanted and wanted.runs and find_protocol(wanted.protocol).settings.reads_any_state)


def reads_events(given: NewInputs) -> bool:
    return bool(given.analysis and ExtraInputs.EVENTS in find_protocol(given.analysis.protocol).reads)


def _reads_rest_and_task(given: NewInputs) -> bool:
    return bool(given.analysis and ExtraInputs.NETWORKS in find_protocol(given.analysis.protocol).reads)


def _source(folder: Path, kept: StoredInputs | None, run: Recording, file: _File) -> RunSource:
    source = recording_source(folder, run.name, run, file.path, kept)
    source.simulated, source.findings = run.simulated, run.findings
    return RunSource(
        **dict(source),
        is_task=file.is_task,
        is_private=file.is_private,
        acquisition=acquisition_of(run),
        stated=Stated(name=run.patient_name, id=run.patient_id, birth_date=run.birth_date, participant=run.participant),
        sex=run.sex,
    )


def _refuse_lone_parts(recordings: Sequence[Recording], known: Sequence[Path]) -> None:
    """`known` are the runs that the case has. A user may take a part out of it on purpose."""
    kept = {path.resolve() for path in known}
    for run in (each for each in recordings if kept.isdisjoint(file.resolve() for file in each.files)):
        for finding in (each for each in run.findings if each.code == UNLINKED):
            raise InputError(
                f"{finding.problem} Give all its parts together, each as a run. To analyze this one alone, copy it "
                "into a folder of its own."
            )


def _with_dates_compared(recordings: list[Recording], files: list[_File]) -> list[Recording]:
    """Each is compared with the first of its own kind: a task may well be done on another day than the rest."""
    kinds = [each.is_task for each in files]
    return [
        replace(run, findings=(*_against(run, recordings[0], recordings[kinds.index(kind)]), *run.findings))
        for run, kind in zip(recordings, kinds, strict=True)
    ]


def _against(run: Recording, first: Recording, pooled: Recording) -> list[Finding]:
    if run.simulated != first.simulated:
        problem = f"Of {first.name} and {run.name}, one is simulated and one is not."
        return [refusal("mixed-runs", problem, "Put them into separate cases.")]
    dates = [each.raw.info["meas_date"] for each in (run, pooled)]
    if not all(dates) or (apart := abs(dates[0] - dates[1])) <= _ONE_VISIT:
        return []
    told = say("{run} was recorded {days} days from {first}.", run=run.name, days=apart.days, first=pooled.name)
    return [warning("other-visit", told, say("To compare two visits, make a case of each."))]
