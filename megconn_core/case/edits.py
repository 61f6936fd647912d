"""The user's own changes to a case. Each is quick, is stored at once, and enters the history."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..choices import RunChoices
from ..errors import InputError, raise_if_out_of_memory
from ..store import replacing_files, write_json
from .folder import cleaning_path
from .locks import editing
from .record import Analysis, Record, RunSource, read_record, write_record


@contextmanager
def editing_files(
    folder: Path, action: str, *, is_ongoing: bool = False, is_handover: bool = False
) -> Iterator[tuple[Record, Path]]:
    """Change the record, and write files into a stand-in for the folder. All are stored if the block ends well."""
    read_record(folder)  # a folder that is no case must not become one
    with editing(folder), replacing_files(folder) as staged:
        record = read_record(folder)
        yield record, staged
        record.log(action, is_ongoing=is_ongoing, is_handover=is_handover)
        write_record(staged, record)


@contextmanager
def editing_record(
    folder: Path, action: str, *, is_ongoing: bool = False, is_handover: bool = False
) -> Iterator[Record]:
    with editing_files(folder, action, is_ongoing=is_ongoing, is_handover=is_handover) as (record, _):
        yield record


def read_choices(folder: Path, run: RunSource) -> RunChoices:
    path = cleaning_path(folder, run.sha256, ".json")
    try:
        return _with_state(RunChoices.model_validate_json(path.read_bytes()), run)
    except FileNotFoundError:
        return RunChoices(state=run.state)
    except (OSError, ValidationError) as error:
        raise_if_out_of_memory(error)
        raise InputError(f"{path} is damaged. Restore it, or delete it and check that run's cleaning again.") from error


def set_choices(folder: Path, run: int, choices: RunChoices, action: str, analysis: str | None = None) -> None:
    """Store a run's choices for every analysis. With an `analysis`, those of components are stored for it alone."""
    with editing_files(folder, f"Cleaning of run {run + 1}: {action}") as (record, staged):
        source = run_at(record, run)
        if analysis is not None:
            entry, usual = known_analysis(record, analysis), read_choices(folder, source).removals
            removals = {sha256: each for sha256, each in entry.removals.items() if sha256 != source.sha256}
            if choices.removals != usual:
                removals[source.sha256] = choices.removals
            record.analyses[analysis] = entry.model_copy(update={"removals": removals})
            choices = choices.with_removals(usual)
        write_json(cleaning_path(staged, source.sha256, ".json"), stated(_with_state(choices, source), source))


def stated(choices: RunChoices, run: RunSource) -> dict[str, object]:
    """As JSON values, without what the run would have anyway."""
    others = {key: value for key, value in choices.plain().items() if key != "state"}
    return others if choices.state is run.state else {"state": choices.state.value} | others


def _with_state(choices: RunChoices, run: RunSource) -> RunChoices:
    return choices if "state" in choices.model_fields_set else choices.model_copy(update={"state": run.state})


def set_placement(folder: Path, head_to_ras: dict[int, Any], landmarks_ras: Any = None) -> None:
    """4x4 matrices by run, None for the automatic one; and the MRI's landmarks, None for those that were found."""
    with editing_record(folder, "Coregistration changed") as record:
        matrices = record.placement.head_to_ras | {
            run_at(record, run).sha256: each for run, each in head_to_ras.items()
        }
        kept = {sha256: matrix for sha256, matrix in matrices.items() if matrix is not None}
        record.placement = validated(type(record.placement), head_to_ras=kept, landmarks_ras=landmarks_ras)


def validated(model: Any, **values: Any) -> Any:
    try:
        return model(**values)
    except ValidationError as error:
        first = error.errors()[0]
        subject = f"{first['loc'][0]} is not valid: " if first["loc"] else ""
        raise InputError(f"{subject}{first['msg'].removeprefix('Value error, ')}.") from None


def run_at(record: Record, run: int) -> RunSource:
    if not 0 <= run < len(record.inputs.meg):
        raise InputError(f"The case has no run {run}: it has {len(record.inputs.meg)}, numbered from 0.")
    return record.inputs.meg[run]


def known_analysis(record: Record, name: str) -> Analysis:
    if name not in record.settings:
        raise InputError(f"The case has no analysis “{name}”. It has: {', '.join(record.settings) or 'none'}.")
    return record.analysis(name)
