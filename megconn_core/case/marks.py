"""A reader's marks on a case's runs. Each change is stored at once, and outdates only the results that read marks."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import ValidationError

from ..errors import InputError, raise_if_out_of_memory, writing_to
from ..marks import Mark, RunMarks
from ..store import write_json
from .edits import editing_files, run_at
from .folder import marks_path
from .locks import editing
from .record import RunSource, read_record

if TYPE_CHECKING:
    from ..readers import Recording

_SIDES, _LOBES = ("left", "right"), ("", "frontal", "temporal", "parietal", "occipital")


def read_run_marks(folder: Path, run: RunSource) -> RunMarks:
    path = marks_path(folder, run.sha256)
    try:
        return RunMarks.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return RunMarks()
    except (OSError, ValidationError) as error:
        raise_if_out_of_memory(error)
        raise InputError(
            f"{path} is damaged. Restore it from a backup, or move it away and mark that run again."
        ) from error


def change_marks(folder: Path, run: int, added: Sequence[Mark] = (), removed: Iterable[Mark] = ()) -> RunMarks:
    """Take marks out of a run, counted from 0, and put others in. Gives the run's marks as they are then."""
    with editing_files(folder, f"Changed the marks of run {run + 1}", is_ongoing=True) as (record, staged):
        source = run_at(record, run)
        check_marks(source, added)
        old, gone = read_run_marks(folder, source), set(removed)
        new = old.with_marks(dict.fromkeys([*(each for each in old.marks if each not in gone), *added]))
        write_json(marks_path(staged, source.sha256), new.model_dump(mode="json"))
    return new


def note_seen(folder: Path, run: int, stretches: Iterable[tuple[float, float]]) -> RunMarks:
    """Add to the time of a run that a person has had on screen. That outdates nothing, and enters no history."""
    with editing(folder):
        source = run_at(read_record(folder), run)
        new = read_run_marks(folder, source).with_seen(stretches)
        write_json(marks_path(folder, source.sha256), new.model_dump(mode="json"))
    return new


def check_marks(run: RunSource, marks: Iterable[Mark]) -> None:
    """Refuse a mark that lies beyond the run's end, or names no group of sensors."""
    for mark in marks:
        if run.acquisition.seconds and mark.time_s >= run.acquisition.seconds:
            raise InputError(
                f"A mark at {mark.time_s:g} s lies outside the {run.acquisition.seconds:.0f} s of {run.name}. Give its "
                "time in seconds from the run's first sample."
            )
        side, _, lobe = mark.sensors.partition(" ")
        if mark.sensors and not (side in _SIDES and lobe in _LOBES):
            raise InputError(
                f"“{mark.sensors}” is no group of sensors. Name a side, or a side's lobe, as “left temporal”."
            )


def marks_for(
    path: Path, runs: Sequence[RunSource], recordings: "Sequence[Recording]", usual: int | None = None
) -> dict[int, list[Mark]]:
    """A file's marks, by their run's place among `runs`. Those that name no run are of `usual`, or of the only one."""
    from ..readers.meg.spike_marks import read_marks

    if not runs:
        raise InputError(f"{path.name} holds marks, but there is no recording for them. Give that too.", option="--meg")
    resting = [at for at, run in enumerate(runs) if not run.is_task] or list(range(len(runs)))
    found = read_marks(path, recordings, resting[0] if usual is None and len(resting) == 1 else usual)
    for at, marks in found.items():
        check_marks(runs[at], marks)
    return found


def import_marks(folder: Path, path: Path, run: int | None = None, name: str | None = None) -> int:
    """Add a file's marks to the runs of an analysis, or to one of the case's runs. Gives how many were new."""
    from ..readers import read_meg
    from .inputs.origins import kept_path

    record = read_record(folder)
    runs = record.runs_of(name) if name and run is None else list(record.inputs.meg)
    side_files = [kept_path(folder, each) for each in record.inputs.side_files]
    recordings = [read_meg(kept_path(folder, each), side_files=side_files) for each in runs]
    found = marks_for(path, runs, recordings, None if run is None else runs.index(run_at(record, run)))
    if run is not None and set(found) - {run}:
        raise InputError(f"{path.name} has marks of another run than {runs[run].name}. Import it without naming a run.")
    with editing_files(folder, f"Imported marks: {path.name}") as (_, staged):
        old = {at: read_run_marks(folder, runs[at]) for at in found}
        new = {runs[at].sha256: with_imported(old[at], marks, replaces=False) for at, marks in found.items()}
        stage_marks(folder, staged, runs, new)
    return sum(len(each.marks) for each in new.values()) - sum(len(each.marks) for each in old.values())


def with_imported(old: RunMarks, imported: Sequence[Mark], replaces: bool) -> RunMarks:
    """A run's marks with those of a file. Any that the user has made or changed in megconn stay as they are."""
    kept = [each for each in old.marks if not (replaces and each.is_imported)]
    # The same spike may be on file to the sample, and here to the half millisecond.
    new = (it for it in imported if not any(_is_same(it, each) for each in kept))
    return old.with_marks([*kept, *dict.fromkeys(new)])


def stage_marks(folder: Path, staged: Path, runs: Sequence[RunSource], marks: Mapping[str, RunMarks]) -> None:
    """Write marks, by their run's checksum, into a stand-in for the case. Any that they replace are kept too."""
    for run in (run for run in runs if run.sha256 in marks):
        old, path = read_run_marks(folder, run), marks_path(staged, run.sha256)
        if set(old.marks) - set(marks[run.sha256].marks):
            earlier = (
                marks_path(folder, run.sha256).parent / "earlier" / f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{path.name}"
            )
            with writing_to(earlier):
                write_json(earlier, old.model_dump(mode="json"))
        write_json(path, marks[run.sha256].model_dump(mode="json"))


def _is_same(new: Mark, old: Mark) -> bool:
    """The user's word on a time holds over a file's."""
    return abs(new.time_s - old.time_s) < 0.005 and (new.description == old.description or old.status is not None)
