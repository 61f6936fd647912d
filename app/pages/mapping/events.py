"""The task runs with their events: what each was, and the traces that show it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtWidgets import QFileDialog, QFrame, QGridLayout, QLineEdit, QPushButton

from megconn_core.arrays import Array
from megconn_core.errors import InputError
from megconn_core.report.wording import words
from megconn_core.steps import Step
from megconn_core.words import listed

from ...host import Host
from ...models.mapping.events import AUTO, EventsModel, Line, TaskRun, Use, all_uses
from ...models.mapping.traces import flags_of, page_of
from ...models.traces import Row
from ...views.traces import Overview, TraceView
from ...widgets import STRETCH, Choice, NoWheel, Number, button, column, confirm, frame, label, refill, row, scrolling
from ...widgets import Line as TextLine
from ..page import Page
from .paradigms import ParadigmsDialog

_EMPTY = (
    "Add the runs in which the patient was stimulated, moved, or did a language task. Their events are listed here."
)
_HEADINGS = "EVENT", "COUNT AND TIMING", "WHAT IT WAS", "ANALYSIS", "DELAY (MS)", "TIMED BY"
_REMOVED = "No event is said to belong to it any more. Its result and its acceptance go with it."
_PAGES_S = {0.2: "0.2 s", 1.0: "1 s", 5.0: "5 s", 20.0: "20 s"}


class LineFields:
    """The widgets of one kind of event."""

    def __init__(self, page: "Events", run: TaskRun, line: Line) -> None:
        self._page, self.line = page, line
        self.show_button = button(line.label, partial(page.show_line, run, line), "Show it on the traces", "tool")
        self.show_button.setCheckable(True)
        self.show_button.setMaximumWidth(220)
        own = [line.meaning.use] if line.meaning else []
        uses: dict[Use | None, str] = {None: "Not used", **{each: each.use.label for each in (*all_uses(), *own)}}
        self.use = Choice(f"What {line.label} was", uses, self._say, "Left and right are the patient’s own")
        self.name, self.delay = QLineEdit(), Number()
        self.name.setAccessibleName(f"Analysis of {line.label}")
        self.name.setToolTip("Events with the same name are analyzed together")
        self.name.textEdited.connect(lambda text: self._change(name="_".join(text.split())))
        self.delay.setAccessibleName(f"Delay of {line.label}")
        self.delay.setToolTip("From the event to the stimulus itself, as through a sound tube or a projector")
        self.delay.setRange(-500, 2000)
        self.delay.setDecimals(1)
        self.delay.valueChanged.connect(lambda value: self._change(delay_ms=value))
        NoWheel(self.delay)
        analog = {each.channel: each.channel for each in run.lines if each.kind.is_analog and line.channel == AUTO}
        tip = "A photodiode or a recorded sound gives each event its exact time. Find that channel’s onsets first."
        self.timed_by = Choice("Timed by", {"": "The event"} | analog, lambda it: self._change(timed_by=it), tip)
        timing = label(line.timing)
        self.parts = self.show_button, timing, self.use, self.name, self.delay, self.timed_by.narrow()
        self.fill()

    def fill(self) -> None:
        meaning = self.line.meaning
        self.use.show_value(meaning and meaning.use)
        self.name.setText(meaning.name if meaning else "")
        self.delay.setValue(meaning.delay_ms if meaning else 0)
        self.timed_by.show_value(meaning.timed_by if meaning else "")
        self.name.setEnabled(meaning is not None)
        self.delay.setEnabled(meaning is not None)
        self.timed_by.setEnabled(meaning is not None and self.timed_by.count() > 1)

    def _say(self, use: Use | None) -> None:
        self._page.model.say(self.line, use)
        self.fill()
        self.show_button.click()

    def _change(self, **changes: Any) -> None:
        if self.line.meaning and (changed := replace(self.line.meaning, **changes)) != self.line.meaning:
            self.line.meaning = changed
            self._page.refresh()


class Events(Page):
    def __init__(self, host: Host, model: EventsModel) -> None:
        super().__init__(host)
        self.model, self.fields, self._reading = model, list[LineFields](), 0
        self.channel_choices: dict[TaskRun, Choice] = {}
        self._run: TaskRun | None = None
        self._line: Line | None = None
        self._start_s, self._cards = 0.0, column(spacing=8)
        self.add_button = button("Add task runs…", self._ask_for_files, "Choose one or several files")
        folder = button("Add a folder…", self._ask_for_folder, "A CTF .ds folder, or a folder of runs")
        tip = "Save what the events are, so that the next patient’s files are set up alike"
        self.paradigms_button, self.state = button("Paradigms…", self._ask_for_paradigms, tip), label(wrap=True)
        tip = "Store what each event was, and run every analysis that is not up to date (F5)"
        self.run_button = button("Analyze", self._analyze, tip, "primary")
        self.commands["analyze"] = self._analyze
        self.traces, self.overview, self._title = TraceView(110), Overview(110, has_lanes=True), TextLine(role="strong")
        self.seconds = Choice("Page", _PAGES_S, lambda _: self._go_to_event(0), "How much time a page shows")
        self.seconds.show_value(5.0)
        self.seconds.setProperty("role", "tool")
        self.traces.scrolled.connect(
            lambda down, across: self._go(self._start_s + (down + across) * self.seconds.value / 5)
        )
        self.overview.moved.connect(lambda time_s: self._go(time_s - self.seconds.value / 2))
        steps = (
            button(text, partial(self._go_to_event, step), role="tool")
            for text, step in (("◂ Event", -1), ("Event ▸", 1))
        )
        above = row(self._title, *steps, self.seconds, spacing=4)
        above.setStretch(0, 1)
        self._lower = frame(column(above, self.traces, self.overview, spacing=3))
        self._form = frame(column(self._cards, STRETCH))
        actions = row(self.state, self.run_button, spacing=10)
        actions.setStretch(0, 1)
        self._tools = frame(row(self.add_button, folder, STRETCH, self.paradigms_button))
        layout = column(self._tools, scrolling(self._form), self._lower, actions, margins=(12, 8, 12, 8))
        layout.setStretch(1, 5)
        layout.setStretch(2, 4)
        self.setLayout(layout)
        self.fill()

    @property
    def unsaved(self) -> str:
        return "What was said of the events has not been analyzed." if self.model.is_changed else ""

    def add(self, paths: Sequence[Path]) -> None:
        def show(runs: list[TaskRun]) -> None:
            self.model.runs += runs
            self._run = next(iter(runs), self._run)

        self._read(partial(self.model.read_runs, paths), show)

    def add_table(self, run: TaskRun, path: Path) -> None:
        self._read(partial(run.usual_lines, path), partial(run.put_table, path))

    def fill(self) -> None:
        """Anew, after runs or lines have changed."""
        model, self.fields = self.model, []
        notes = [label(text, "error", wrap=True) for text in model.problems]
        if proposed := listed(f"“{words(name)}”" for name in model.from_paradigms):
            notes.append(label(f"Set up from the laboratory’s paradigms: {proposed}. Check each side.", wrap=True))
        if model.others:
            others = listed(f"“{words(name)}”" for name in model.others)
            notes.append(label(f"Not shown here, and set in Analysis: {others}.", "muted", wrap=True))
        refill(self._cards, *notes, *(map(self._card, model.runs) if model.runs else [label(_EMPTY, wrap=True)]))
        run = self._run or next((each for each in model.runs if each.lines), next(iter(model.runs), None))
        self._lower.setVisible(run is not None)
        if run:
            self.show_line(run, self._line if self._line in run.lines else next(iter(run.lines), None))
        self.refresh()

    def show_line(self, run: TaskRun, line: Line | None) -> None:
        self._run, self._line, self._start_s = run, line, 0.0
        self.traces.flags = self.overview.flags = flags_of(run, line)
        self.overview.seconds = run.recording.raw.duration
        self._title.setText(" · ".join((run.recording.name, *([line.label] if line else []), "as recorded")))
        self._go_to_event(0)
        self.refresh()

    def refresh(self) -> None:
        host, model = self.host, self.model
        is_free, ready = not (host.doing or host.read_only or self._reading), False
        try:
            changed = model.changed()
        except InputError as error:
            text = str(error)
        else:
            waiting = [name for name in self._waiting if name not in model.gone]
            names = listed(f"“{words(name)}”" for name in dict.fromkeys((*changed, *waiting)))
            ready = bool(names or model.gone)
            text = f"To be analyzed: {names}." if names else "Say what each event was." if model.runs else ""
            if model.setups() and not ready:
                text = "All analyses are up to date."
            text += f" To be removed: {listed(f'“{words(name)}”' for name in model.gone)}." * bool(model.gone)
        self.state.setText(host.read_only or ("Reading the events…" if self._reading else text))
        self.run_button.setEnabled(is_free and ready)
        for each in (self._form, self._tools):
            each.setEnabled(is_free)
        for fields in self.fields:
            fields.show_button.setChecked(fields.line is self._line)

    @property
    def _waiting(self) -> list[str]:
        return waiting_analyses(self.host)

    def _card(self, run: TaskRun) -> QFrame:
        raw, grid = run.recording.raw, QGridLayout()
        tip = "Find the onsets in a trigger, photodiode, sound or EMG channel"
        channels = Choice("Channel", {name: name for name in run.channels}, partial(self._add_channel, run), tip)
        channels.setPlaceholderText("Onsets in a channel…")
        channels.setProperty("role", "tool")
        channels.setMinimumWidth(170)
        channels.show_value(None)
        channels.setEnabled(bool(run.channels))
        self.channel_choices[run] = channels
        table: QPushButton = button(
            "Events from a file…", partial(self._ask_for_table, run), "A table, or annotations", "tool"
        )
        table.setEnabled(not run.recording.is_average)
        facts = f"{raw.duration:.0f} s, {raw.info['sfreq']:.0f} Hz" + (
            f", events from {run.table.name}" if run.table else ""
        )
        top = row(
            TextLine(run.recording.name, "strong"), TextLine(facts, "muted"), STRETCH, channels, table, spacing=10
        )
        for place, heading in enumerate(_HEADINGS if run.lines else ()):
            grid.addWidget(label(heading, "heading"), 0, place)
        for at, line in enumerate(run.lines, start=1):
            self.fields.append(LineFields(self, run, line))
            for place, part in enumerate(self.fields[-1].parts):
                grid.addWidget(part, at, place)
        for place, share in enumerate((3, 5, 5, 4, 2, 3)):
            grid.setColumnStretch(place, share)
        grid.setHorizontalSpacing(14)
        grid.setVerticalSpacing(4)
        notes = [label(text, "warning", wrap=True) for text in run.warnings]
        notes += [] if run.lines else [label("It has no triggers or annotations.", "muted")]
        return frame(column(top, *notes, grid, spacing=2, margins=(12, 8, 12, 10)), "card")

    def _add_channel(self, run: TaskRun, channel: str) -> None:
        def show(lines: list[Line]) -> None:
            run.put_lines(lines)
            self._run, self._line = run, lines[0]

        if all(each.channel != channel for each in run.lines):
            self._read(partial(run.lines_in, channel), show)

    def _read(self, task: Callable[[], Any], then: Callable[[Any], object]) -> None:
        def done(found: Any) -> None:
            self._reading -= 1
            if found is not None:
                then(found)
            self.fill()

        self._reading += 1
        self.host.later_or_none(self, task, done)
        self.refresh()

    def _go_to_event(self, step: int) -> None:
        """The page begins a little before one of the chosen events: the nearest, or that before or after it."""
        lead_s = self.seconds.value / 10
        if self._line and len(onsets_s := self._line.kind.onsets_s):
            at = int(abs(onsets_s - self._start_s - lead_s).argmin()) + step
            self._go(float(onsets_s[min(max(at, 0), len(onsets_s) - 1)]) - lead_s)
        else:
            self._go(self._start_s)

    def _go(self, start_s: float) -> None:
        def show(page: tuple[Array, list[Row]]) -> None:
            if (run, self._start_s) == (self._run, start_s):
                self.traces.show_rows(*page, start_s, seconds)

        if run := self._run:
            seconds = self.seconds.value
            start_s = self._start_s = max(0.0, min(start_s, run.recording.raw.duration - seconds))
            self.overview.shown_s = start_s, start_s + seconds
            self.overview.update()
            self.host.later(self, partial(page_of, run, self._line, start_s, seconds), show)

    def _analyze(self) -> None:
        if not self.run_button.isEnabled():
            return
        if gone := listed(f"“{words(name)}”" for name in self.model.gone):
            confirm(self, f"Remove {gone}?", _REMOVED, "Remove", self._store)
        else:
            self._store()

    def _store(self, acknowledged_by: str | None = None) -> None:
        host = self.host

        def stored(_: None) -> None:
            host.open_case(host.case.folder, Step.MAPPING, partial(analyze_waiting, host))

        storing = partial(self.model.store, acknowledged_by)
        host.confirm_unsaved(partial(host.on_thread, "Checking the files", storing, stored, self._store), Step.MAPPING)

    def _ask_for_paradigms(self) -> None:
        apply = partial(self._read, partial(self.model.apply_paradigms, self.model.runs), bool)
        ParadigmsDialog(self, self.host.case, apply).open()

    def _ask_for_files(self) -> None:
        self._chosen(QFileDialog.getOpenFileNames(self, "Add task runs", self._folder)[0], self.add)

    def _ask_for_folder(self) -> None:
        self._chosen([QFileDialog.getExistingDirectory(self, "Add a folder", self._folder)], self.add)

    def _ask_for_table(self, run: TaskRun) -> None:
        name = QFileDialog.getOpenFileName(self, f"Events of {run.recording.name}", self._folder)[0]
        self._chosen([name], lambda paths: self.add_table(run, paths[0]))

    @property
    def _folder(self) -> str:
        return str(self.host.preferences.get("files_folder", ""))

    def _chosen(self, names: list[str], then: Callable[[list[Path]], object]) -> None:
        if paths := [Path(name) for name in names if name]:
            self.host.preferences.set("files_folder", str(paths[0].parent))
            then(paths)


def waiting_analyses(host: Host) -> list[str]:
    """Those of events that have no current result. One that was refused comes last, so that it holds up no other."""
    session = host.case
    current, tried = session.review.current if session.review else {}, host.memory.get("begun", [])
    waiting = sorted(name for name in session.mapped if name not in current)
    return sorted(waiting, key=lambda name: tried.index(name) if name in tried else -1)


def analyze_waiting(host: Host, names: Sequence[str] | None = None) -> None:
    """One after the other. A refusal or Cancel ends that, and the finished ones stay."""
    if not (names := waiting_analyses(host) if names is None else names):
        host.write_report() if host.case.review else None
        return
    name, *rest = names
    host.memory["begun"] = [*(each for each in host.memory.get("begun", []) if each != name), name]
    then = (lambda _: analyze_waiting(host, rest)) if rest else host.show_result
    protocol, doing = host.case.record.analysis(name).protocol, f"Analyzing {words(name).lower()}"
    host.in_worker(doing, "run", host.case.folder, then, protocol=protocol, name=name)
