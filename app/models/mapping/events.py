"""The task runs with their events, what the user says each was, and the analyses that follow from that."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from megconn_core.case.analyses import check_name
from megconn_core.case.edits import editing_record
from megconn_core.case.paradigms import load_paradigms, match_paradigms
from megconn_core.errors import InputError
from megconn_core.findings import Severity, raise_if_refused
from megconn_core.protocols import PROTOCOLS, Protocol
from megconn_core.protocols.mapping import EventUse
from megconn_core.readers import Recording, read_meg
from megconn_core.readers.meg.averages import averages_of
from megconn_core.readers.meg.events import Events, read_events
from megconn_core.readers.recognition import Role, recognize
from megconn_core.study.onsets import EventKind, chosen_codes, event_kinds
from megconn_core.words import listed

from ..session import Session

AUTO = "auto"  # in place of a channel: the usual triggers, the annotations or a table


@dataclass(frozen=True)
class Use:
    protocol: str
    use: EventUse


@dataclass(frozen=True)
class Meaning:
    """What one kind of event was."""

    use: Use
    name: str  # of its analysis; events with the same name are analyzed together
    delay_ms: float = 0.0
    timed_by: str = ""  # an analog channel whose onsets time the events
    further: Mapping[str, Any] = field(default_factory=dict, compare=False)  # settings that a paradigm brings


@dataclass(eq=False)
class Line:
    """One kind of event in one run."""

    kind: EventKind
    channel: str = AUTO
    n_averaged: int = 0  # for an average that another program has made
    meaning: Meaning | None = None

    @property
    def label(self) -> str:
        if self.kind.is_analog:
            return f"Onsets in {self.channel}"
        return self.kind.code if self.channel == AUTO else f"{self.kind.code} in {self.channel}"

    @property
    def timing(self) -> str:
        if self.n_averaged:
            return f"An average of {self.n_averaged} trials"
        onsets_s, interval_s = self.kind.onsets_s, self.kind.interval_s
        if interval_s is None:
            return f"Once, at {onsets_s[0]:.1f} s"
        return f"{len(onsets_s)}×, {interval_s:.2f} s apart, {onsets_s[0]:.0f}–{onsets_s[-1]:.0f} s"

    def settings(self) -> dict[str, Any]:
        """All but the event, which several lines may share."""
        assert self.meaning is not None
        meaning, stim = self.meaning, self.meaning.timed_by or self.channel
        return {**meaning.further, **meaning.use.use.settings, "stim": stim, "delay_ms": meaning.delay_ms}


@dataclass(eq=False)
class TaskRun:
    path: Path
    recording: Recording
    lines: list[Line] = field(default_factory=list)
    checksum: str = ""  # empty until the case has it
    table: Path | None = None  # the file of its events
    is_table_new: bool = False

    @classmethod
    def read(cls, path: Path, side_files: Sequence[Path], table: Path | None = None) -> "TaskRun":
        recording = read_meg(path, side_files=side_files)
        raise_if_refused(recording.findings)
        run = cls(path, recording, table=table)
        run.lines = run.usual_lines(table)
        return run

    @property
    def channels(self) -> list[str]:
        """Those in which further events may be marked."""
        pairs = zip(self.recording.raw.ch_names, self.recording.raw.get_channel_types(), strict=True)
        return [] if self.recording.is_average else [name for name, kind in pairs if kind in _MARKING]

    @property
    def warnings(self) -> list[str]:
        return [each.text for each in self.recording.findings if each.severity is Severity.WARNING]

    def usual_lines(self, table: Path | None) -> list[Line]:
        """Those of the triggers and annotations, or of a table. It reads the whole run, and changes nothing."""
        raw = self.recording.raw
        if self.recording.is_average:
            return [
                Line(EventKind(it.name, "averages", np.zeros(0)), n_averaged=it.n_trials) for it in averages_of(raw)
            ]
        events: Events | None = read_events(table, raw, self.recording.name)[0] if table else None
        return [Line(kind) for kind in event_kinds(raw, AUTO, events)]

    def lines_in(self, channel: str) -> list[Line]:
        """As `usual_lines`, for one channel. Raises InputError if it marks nothing."""
        if not (kinds := event_kinds(self.recording.raw, channel)):
            raise InputError(f"{channel} of {self.recording.name} has no onsets. Choose another channel.")
        return [Line(kind, channel) for kind in kinds]

    def put_lines(self, lines: Sequence[Line]) -> None:
        """In place of those of their channel."""
        self.lines = [*(each for each in self.lines if each.channel not in {it.channel for it in lines}), *lines]

    def put_table(self, table: Path, lines: Sequence[Line]) -> None:
        self.table, self.is_table_new = table, True
        self.lines = [*lines, *(each for each in self.lines if each.channel != AUTO)]


_MARKING = "stim", "misc", "emg", "bio"


@dataclass(frozen=True)
class Setup:
    """One analysis, as the lines give it."""

    protocol: str
    runs: tuple[TaskRun, ...]
    settings: dict[str, Any] = field(hash=False)


def all_uses() -> list[Use]:
    return [Use(name, use) for name, protocol in PROTOCOLS.items() for use in protocol.uses]


class EventsModel:
    """Making one reads the triggers of all of the case's runs."""

    def __init__(self, session: Session) -> None:
        self._session, inputs, folder = session, session.record.inputs, session.folder
        self._side_files = [each.location(folder) for each in inputs.side_files]
        self.runs: list[TaskRun] = []
        self.problems: list[str] = []  # with runs that cannot be read, or that do not fit their paradigm
        self.from_paradigms: list[str] = []  # the analyses that the laboratory's paradigms have proposed
        tables = {each.run: each.location(folder) for each in inputs.events}
        for source in inputs.meg:
            try:
                run = TaskRun.read(source.location(folder), self._side_files, tables.get(source.sha256))
            except InputError as error:
                self.problems.append(str(error))
            else:
                self.runs.append(replace(run, checksum=source.sha256))
        # These are shown by the lines. Others, as when two analyses share an event, are left as they are.
        shown = [name for name in sorted(session.mapped) if self._show(name)]
        self.others = [name for name in session.mapped if name not in shown]
        self._stored = self.setups()
        if not session.mapped:
            self.propose(self.runs)

    # Runs and their events.

    def read_runs(self, paths: Sequence[Path]) -> list[TaskRun]:
        """The recordings among some files and folders that are not listed yet, set up from the paradigms. Slow."""
        found = recognize(list(paths), self._side_files)
        if not (usable := [each.path for each in found if each.role in (Role.MEG, Role.TASK)]):
            why = " ".join(f"{each.path.name}: {' '.join((each.description, *each.warnings))}" for each in found[:3])
            raise InputError(f"No MEG run that can be used was found. {why}")
        known = {each.path.resolve() for each in self.runs}
        self.propose(runs := [TaskRun.read(path, self._side_files) for path in usable if path.resolve() not in known])
        return runs

    def say(self, line: Line, use: Use | None) -> None:
        """What an event was. Its analysis gets the usual name, unless the case has that for something else."""
        if use is None:
            line.meaning = None
            return
        taken = set(self._session.record.settings) - set(self._stored)
        name = next(it for it in (use.use.name, *(f"{use.use.name}_{n}" for n in range(2, 99))) if it not in taken)
        line.meaning = replace(line.meaning, use=use, name=name, further={}) if line.meaning else Meaning(use, name)

    def propose(self, runs: Sequence[TaskRun]) -> None:
        """Apply the paradigms to new runs. Having none for them is no error, and any other becomes a problem."""
        try:
            if any(each.takes(run.recording.name) for each in load_paradigms().values() for run in runs):
                self.apply_paradigms(runs)
        except InputError as error:
            self.problems.append(str(error))

    def apply_paradigms(self, runs: Sequence[TaskRun]) -> list[str]:
        """Say what the events of these runs were, as the laboratory's paradigms do. It may run on a thread.

        Gives the names of those that were applied. What the user has already said of an event stays.
        """
        applied = []
        for each in match_paradigms(run.path for run in runs)[0]:
            its = [run for run in runs if run.path.resolve() in {file.resolve() for file in each.files}]
            if _explain(its, each.name, PROTOCOLS[each.paradigm.protocol], each.paradigm.all_settings, is_new=True):
                applied.append(each.name)
        self.from_paradigms += applied
        return applied

    # The analyses that follow.

    def setups(self) -> dict[str, Setup]:
        """By name. Raises InputError where the lines of one name cannot be one analysis."""
        pairs = [(run, line) for run in self.runs for line in run.lines if line.meaning]
        names = dict.fromkeys(line.meaning.name for _, line in pairs if line.meaning)
        return {
            name: _setup(name, [it for it in pairs if it[1].meaning and it[1].meaning.name == name]) for name in names
        }

    def changed(self) -> dict[str, Setup]:
        """Those that the case does not have so. Raises InputError if one cannot be stored."""
        found = {
            name: setup
            for name, setup in self.setups().items()
            if setup != self._stored.get(name) or any(run.is_table_new for run in setup.runs)
        }
        for name, setup in found.items():
            check_name(self._session.record, name, setup.protocol, PROTOCOLS)
            if name in self.others:
                raise InputError(f"The case has another analysis named “{name}”. Choose another name.")
            PROTOCOLS[setup.protocol].parse_settings(setup.settings)
        return found

    @property
    def gone(self) -> list[str]:
        """The analyses that no event is said to belong to any more. Their label would be wrong, so they must go."""
        names = {line.meaning.name for run in self.runs for line in run.lines if line.meaning}
        return [name for name in self._stored if name not in names]

    @property
    def is_changed(self) -> bool:
        try:
            return bool(self.gone or self.changed())
        except InputError:
            return True

    def store(self, acknowledged_by: str | None = None) -> None:
        """List the analyses in the case with their runs and settings, and remove those that are `gone`."""
        session = self._session
        for name, setup in self.changed().items():
            has_table = any(run.is_table_new for run in setup.runs)
            tables = [run.table for run in setup.runs if run.table] if has_table else None
            paths = [run.path for run in setup.runs]
            session.add_analysis(setup.protocol, name, task=paths, events=tables, acknowledge_identity=acknowledged_by)
            self._store_settings(name, setup)
        for name in self.gone:
            session.remove_analysis(name)
        self._stored = self.setups()
        for run in self.runs:
            run.is_table_new = False

    def _store_settings(self, name: str, setup: Setup) -> None:
        """Choices of trials and fits were made for other trials, so they go. The other settings stay."""
        protocol, folder = PROTOCOLS[setup.protocol], self._session.folder
        with editing_record(folder, f"Set up the analysis {name} from its events") as record:
            paths = {run.sha256: run.location(folder).resolve() for run in record.inputs.meg}
            tables = {paths[each.run]: each.name for each in record.inputs.events}
            for run in setup.runs:
                if run.is_table_new and run.table and tables.get(run.path.resolve(), run.table.name) != run.table.name:
                    raise InputError(f"It is not sure which run {run.table.name} is for. Name each table like its run.")
            kept = {key: value for key, value in record.settings[name].items() if key not in protocol.settings.personal}
            record.settings[name] = protocol.parse_settings(kept | setup.settings).model_dump(mode="json")

    def _show(self, name: str) -> bool:
        """Give an analysis's lines their meaning. False if the lines cannot say all of it."""
        record = self._session.record
        analysis, read = record.analysis(name), {each.sha256 for each in record.runs_of(name)}
        runs = [run for run in self.runs if run.checksum in read]
        with suppress(InputError):
            return len(runs) == len(read) and _explain(runs, name, PROTOCOLS[analysis.protocol], record.settings[name])
        return False


def _explain(
    runs: Sequence[TaskRun], name: str, protocol: Protocol, values: Mapping[str, Any], *, is_new: bool = False
) -> bool:
    """Give the lines that an analysis's settings choose their meaning, unless one has another. Raises InputError."""
    settings: Any = protocol.parse_settings(values)
    lines, timed_by = _lines_of(runs, settings.stim, settings.wanted)
    if not lines or any(each.meaning for each in lines):
        return False
    values = settings.model_dump(mode="json")
    usual = (each for each in protocol.uses if each.settings.items() <= values.items())
    use = Use(protocol.name, next(usual, EventUse(f"{protocol.title}, with other settings", name)))
    for each in lines:
        each.meaning = Meaning(use, name, settings.delay_ms, timed_by, values if is_new else {})
    return True


def _lines_of(runs: Sequence[TaskRun], stim: str, wanted: Sequence[str]) -> tuple[list[Line], str]:
    """Those that an analysis's settings choose, and the analog channel that times them. Raises InputError."""
    for run in (run for run in runs if stim != AUTO and all(each.channel != stim for each in run.lines)):
        run.put_lines(run.lines_in(stim))
    every = [line for run in runs for line in run.lines]
    lines, coded = [it for it in every if it.channel == stim], [it for it in every if it.channel == AUTO]
    is_timed = bool(lines and lines[0].kind.is_analog and wanted and coded)
    lines = coded if is_timed else lines
    codes = chosen_codes(wanted, list(dict.fromkeys(each.kind.code for each in lines)), "")
    return [each for each in lines if each.kind.code in codes], stim if is_timed else ""


def _setup(name: str, pairs: Sequence[tuple[TaskRun, Line]]) -> Setup:
    """An analysis has one list of codes for all of its runs, so a code must mean the same in each of them."""
    runs, first = tuple(dict.fromkeys(run for run, _ in pairs)), pairs[0][1]
    assert first.meaning is not None
    if any(it.meaning != first.meaning or it.channel != first.channel for _, it in pairs):
        raise InputError(
            f"The events named “{name}” differ in what they were, in their channel or in their timing. Make them "
            "alike, or give them different names."
        )
    codes = list(dict.fromkeys(line.kind.code for _, line in pairs))
    for run in runs:
        same = (each for each in run.lines if each.channel == first.channel and each.kind.code in codes)
        if others := _labels(each for each in same if each.meaning != first.meaning):
            raise InputError(
                f"“{name}” would also take the events {others} of {run.recording.name}, since they have that code in "
                "another run. Give the two runs' events different names."
            )
    event = "" if first.kind.is_analog else ", ".join(codes)
    return Setup(first.meaning.use.protocol, runs, first.settings() | {"event": event})


def _labels(lines: Iterable[Line]) -> str:
    return listed(each.label for each in lines)
