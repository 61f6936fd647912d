"""Read and check a case's events, seeds and BOLD matrices. Like the recordings, they stay where they are."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ...anatomy.templates import mni_template
from ...errors import InputError
from ...findings import Finding
from ...readers import Recording
from ...readers.meg.events import read_events
from ...readers.networks import BoldMatrix, Seeds, read_bold, read_seeds
from ...study.study import NetworkInputs
from ...words import listed
from ..record import EventSource, RunSource, StoredInputs, runs_with_events
from .new_inputs import NewInputs
from .origins import file_source, kept_path
from .runs import Runs, reads_events

_MARGIN_MM = 4.0  # other templates' brains are a little larger


def take_network_inputs(
    folder: Path, kept: StoredInputs | None, given: NewInputs, sources: StoredInputs, taken: Runs
) -> NetworkInputs:
    """Read them, and enter them in `sources`."""
    findings: list[Finding] = []
    seeds, sources.seeds = None, None
    old = kept.seeds if kept and "seeds" not in given.without else None
    if path := Path(given.seeds) if given.seeds is not None else old and kept_path(folder, old):
        seeds = _in_brain(read_seeds(path))
        sources.seeds = file_source(folder, path.name, (path,), path, findings=seeds.findings)
        findings += seeds.findings

    paths = [Path(each) for each in given.bold or ()]
    if kept and given.bold is None:
        paths = [kept_path(folder, each) for each in kept.bold]
    bold = read_bold(paths)
    about_bold = tuple(dict.fromkeys(finding for matrix in bold.values() for finding in matrix.findings))
    sources.bold = tuple(
        file_source(folder, path.name, (path,), path, findings=_about(bold.values(), path.name)) for path in paths
    )

    runs = {source.sha256: run for source, run in zip(taken.sources, taken.recordings, strict=True)}
    # Events that are given replace those of the runs that they come with. The others go when their run does.
    renewed = {} if given.events is None else {run.sha256: runs[run.sha256] for run in _meant(given, sources, taken)}
    stored = (each for each in (kept.events if kept else ()) if each.run in runs and each.run not in renewed)
    files = {each.run: kept_path(folder, each) for each in stored}
    files |= _paired([Path(each) for each in given.events or ()], renewed)
    events, sources.events = {}, ()
    for checksum, path in files.items():
        events[checksum], about = read_events(path, runs[checksum].raw, runs[checksum].name)
        source = file_source(folder, path.name, (path,), path, findings=tuple(about))
        sources.events += (EventSource(**dict(source), run=checksum),)
        findings += about
    return NetworkInputs(seeds, bold, events, (*findings, *about_bold))


def _meant(given: NewInputs, sources: StoredInputs, taken: Runs) -> list[RunSource]:
    """The runs that given events may be for: task runs or, for a protocol of events, those that it reads."""
    runs = [run for run in sources.meg if run.sha256 in taken.own] or sources.shared_runs
    return runs_with_events(runs, bool(taken.own)) if reads_events(given) else [run for run in runs if run.is_task]


def _about(matrices: Iterable[BoldMatrix], name: str) -> tuple[Finding, ...]:
    """A matrix of one of several sheets has the sheet's name after the file's."""
    its = (each for each in matrices if each.source.startswith(name))
    return tuple(dict.fromkeys(finding for each in its for finding in each.findings))


def _in_brain(seeds: Seeds) -> Seeds:
    brain = mni_template().brain.points()
    for name, point in zip(seeds.names, seeds.mni, strict=True):
        if (away_mm := np.linalg.norm(brain - point, axis=1).min()) > _MARGIN_MM:
            raise InputError(
                f"{seeds.source}: the seed {name} at ({', '.join(f'{mm:g}' for mm in point)}) lies {away_mm:.0f} mm "
                "outside the brain. Correct it: x, y and z are MNI coordinates in mm, not voxel numbers."
            )
    return seeds


def _paired(paths: list[Path], runs: dict[str, Recording]) -> dict[str, Path]:
    """By the run's checksum. Files go with the runs of their own names, and the others with the rest, in order."""
    if paths and not runs:
        raise InputError(
            f"{paths[0].name} holds events, but the case has no task run. Give that run too.", option="--task"
        )
    paired, others = {}, []
    for path in paths:
        named = [checksum for checksum, run in runs.items() if _stem(run.name) == _stem(path.name)]
        if len(named) == 1 and named[0] not in paired:
            paired[named[0]] = path
        else:
            others.append(path)
    free = [checksum for checksum in runs if checksum not in paired]
    if others and len(others) != len(free):
        raise InputError(
            f"It is not clear which of the task runs ({listed(run.name for run in runs.values())}) "
            f"{listed(path.name for path in others)} should go with. Give one file of events for each task run, in the "
            "same order, or name each like its run."
        )
    paired |= dict(zip(free, others, strict=False))
    return {checksum: paired[checksum] for checksum in runs if checksum in paired}


def _stem(name: str) -> str:
    words = re.split(r"[\W_]+", name.casefold().partition("/")[0].partition(".")[0])
    return " ".join(word for word in words if word not in ("raw", "meg", "eve", "events", "sss", "tsss"))
