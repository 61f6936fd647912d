"""A case's named analyses: which names they may have, and how one enters the record or leaves it."""

import re
import shutil
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ..errors import InputError
from ..result.review import change_name, norms_name
from ..steps import Standing, Step
from ..windows import is_device
from ..words import listed
from .edits import editing_record, known_analysis
from .folder import result_folder
from .freshness import BASIS_NAME, Snapshot, analysis_bases, derivations, stored_bases
from .locks import computing
from .record import Analysis, Record
from .review import has_anatomy
from .status import cleaning_status

_LONGEST = 40
_RESERVED = "masks", "subject"  # an export of NIfTI files has a folder for the masks


@dataclass(frozen=True)
class ListedAnalysis:
    name: str
    protocol: str
    settings: dict[str, Any]
    runs: tuple[str, ...]  # the names of its recordings
    is_current: bool  # it has a result, and nothing that this was made from has changed
    status: str  # that in a sentence or two


class Entry(BaseModel):
    """What finished work adds to the record. The window's worker may not write that, and hands this to the window."""

    action: str  # for the history
    name: str = ""  # of the analysis that was run, if one was; the next three are its own
    protocol: str = ""
    settings: dict[str, Any] = {}
    runs: tuple[str, ...] = ()

    def apply_to(self, record: Record) -> None:
        """Make the analysis the record's latest. One that was chosen for a new case, and never run, gives way."""
        if not self.name:
            return
        own = {"protocol": self.protocol, "runs": self.runs, "is_planned": False}
        record.analyses[self.name] = record.analysis(self.name).model_copy(update=own)
        record.settings.pop(self.name, None)
        record.settings[self.name] = self.settings
        for name in [
            name for name, each in record.analyses.items() if each == Analysis(protocol=name, is_planned=True)
        ]:
            del record.analyses[name], record.settings[name]


Recorder = Callable[[Entry], object]


def enter(folder: Path, entry: Entry, recorder: Recorder | None = None) -> None:
    """Store the entry in the record, or hand it to the `recorder` of a process that may not write that."""
    if recorder:
        recorder(entry)
        return
    with editing_record(folder, entry.action) as record:
        entry.apply_to(record)


def ran(record: Record, name: str, protocol: str, settings: dict[str, Any]) -> Entry:
    """The entry for a run of an analysis. Its action names the settings that differ from those of its last run."""
    analysis = record.analysis(name)
    old = {} if analysis.is_planned else record.settings.get(name, {})
    changed = [f"{key} = {settings[key]} (was {old[key]})" for key in old if settings.get(key, old[key]) != old[key]]
    action = f"Ran {protocol}" if name == protocol else f"Ran {protocol} as {name}"
    action += f", with {listed(changed)}" if changed else ""
    return Entry(action=action, name=name, protocol=protocol, settings=settings, runs=analysis.runs)


def plan(record: Record, name: str, protocol: str, settings: dict[str, Any]) -> None:
    """List an analysis before it is run, so that its runs are examined with its own settings."""
    if name not in record.settings:
        record.analyses[name] = record.analysis(name).model_copy(update={"protocol": protocol, "is_planned": True})
        record.settings[name] = settings


def check_name(record: Record | None, name: str, protocol: str, protocols: Collection[str]) -> None:
    """Refuse a name that cannot be a folder's on every system, or that another analysis or protocol has."""
    taken = {each.casefold(): each for each in record.settings} if record else {}
    if not isinstance(name, str) or not re.fullmatch(rf"[A-Za-z0-9][A-Za-z0-9_-]{{0,{_LONGEST - 1}}}", name):
        example = re.sub(r"[^A-Za-z0-9-]+", "_", str(name)).strip("_-")[:_LONGEST] or "left_hand"
        problem = f"a name is also a folder's, and has up to {_LONGEST} plain letters, digits, _ and -. Try {example}"
    elif (
        is_device(name) or name.casefold() in _RESERVED or name.casefold().startswith((change_name(""), norms_name("")))
    ):
        problem = "megconn or the system uses that name. Choose another"
    elif name != protocol and name.casefold() in protocols:
        problem = "that is the name of a protocol. Choose another"
    elif (other := taken.get(name.casefold(), name)) != name:
        problem = f"the case has “{other}”, and some disks cannot tell the two apart. Use that name, or another"
    elif record and name in record.settings and (its := record.analysis(name).protocol) != protocol:
        problem = f"the case has an analysis of that name with the {its} protocol. Choose another name, or remove it"
    else:
        return
    raise InputError(f"This {protocol} analysis cannot be named “{name}”: {problem}.", option="--name")


def remove_analysis(folder: Path, name: str) -> None:
    """With its result, all that is derived from that, its bookmarks, and the runs that were given for it alone."""
    with editing_record(folder, f"Removed the analysis {name}") as record, computing(folder):
        known_analysis(record, name)
        derived = derivations(stored_bases(folder, record))
        gone = [*(other for other, each in derived.items() if name in each.parents), name]
        del record.settings[name]
        record.analyses.pop(name, None)
        record.accepted.pop(f"{Step.CLEANING}/{name}", None)
        record.acceptances.pop(name, None)
        record.bookmarks = [each for each in record.bookmarks if each.result not in gone]
        before, inputs = record.inputs.model_copy(), record.inputs
        owned = {sha256 for each in record.analyses.values() for sha256 in each.runs}
        inputs.meg = tuple(run for run in inputs.meg if not run.is_private or run.sha256 in owned)
        inputs.events = tuple(each for each in inputs.events if each.run in {run.sha256 for run in inputs.meg})
        record.forget_placements(before)
        for each in gone:
            remove_result(folder, each)


def remove_result(folder: Path, name: str) -> None:
    """The caller holds the lock on what is derived."""
    target = result_folder(folder, name)
    (target / BASIS_NAME).unlink(missing_ok=True)  # without it there is no result, however far the rest gets
    shutil.rmtree(target, ignore_errors=True)


def accept(folder: Path, step: str, name: str | None = None) -> None:
    """Note that a person has checked the anatomy, or the cleaning of an analysis: by default the latest."""
    if step not in (Step.ANATOMY, Step.CLEANING):
        raise InputError(f"“{step}” cannot be accepted. The steps that can are anatomy and cleaning.")
    with editing_record(folder, f"Accepted the {step}") as record:
        now = Snapshot.of(folder, record)
        if name is not None:
            known_analysis(record, name)
        if step == Step.ANATOMY:
            key, seen = str(step), now.anatomy_id
            is_current = has_anatomy(folder)  # a placement that was just made by hand is accepted with it
        else:
            name = record.latest if name is None else name
            key, seen = f"{step}/{name}", now.cleaning_id(name)
            is_current = cleaning_status(now, name).standing in (Standing.DONE, Standing.LOOK)
        if not is_current:
            raise InputError(f"The {step} is out of date or not prepared yet. Prepare it, and check it again.")
        record.accepted[key] = seen


def list_analyses(folder: Path) -> list[ListedAnalysis]:
    """The latest first."""
    now = Snapshot.of(folder)
    record, bases = now.record, analysis_bases(folder, now.record)

    def listing(name: str) -> ListedAnalysis:
        reason = now.why_stale(name, bases[name]) if name in bases else None
        status = f"Out of date. {reason}" if reason else "Up to date." if name in bases else "It has no result yet."
        runs = tuple(run.name for run in record.runs_of(name))
        is_current = name in bases and not reason
        return ListedAnalysis(name, record.analysis(name).protocol, record.settings[name], runs, is_current, status)

    return [listing(name) for name in reversed(record.settings)]


def latest_of(record: Record, protocol: str, among: Collection[str]) -> str | None:
    """The name of the latest of those analyses that follow a protocol."""
    found = (name for name in reversed(record.settings) if name in among)
    return next((name for name in found if record.analysis(name).protocol == protocol), None)
