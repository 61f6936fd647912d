"""The Analysis step: a case's analyses, each with its protocol, runs and settings, and the button that runs one."""

from functools import partial

from PyQt6.QtCore import QSignalBlocker
from PyQt6.QtWidgets import QCheckBox, QLayout, QLineEdit

from megconn_core.case.analyses import check_name
from megconn_core.case.record import RunSource, runs_in_any_state
from megconn_core.choices import ExtraInputs, State
from megconn_core.errors import InputError
from megconn_core.protocols import PROTOCOLS, Protocol
from megconn_core.report.wording import words
from megconn_core.words import listed, lowered

from ..host import Host
from ..models.session import Session
from ..views.settings_form import SettingsForm
from ..widgets import (
    STRETCH,
    Choice,
    button,
    centered,
    check_box,
    column,
    confirm,
    frame,
    label,
    refill,
    row,
    scrolling,
)
from .page import Page

_NAME_TIP = "With another name, this is a further analysis, and the present one stays as it is"
_REMOVED = "Its result, comparisons and bookmarks go with it. Finalized reports stay, and no recording is deleted."


def load(session: Session) -> None:
    """Importing the protocols is all the work."""


class AnalysisPage(Page):
    def __init__(self, host: Host, _: None) -> None:
        super().__init__(host)
        self._listed = {each.name: each for each in host.case.analyses()}
        self._listed_for = host.case.now
        titles = {name: protocol.title for name, protocol in PROTOCOLS.items()}
        self.protocols = Choice("Protocol", titles, self._choose_protocol, "The published method to follow")
        self.protocols.setMinimumWidth(200)
        self.name = QLineEdit()
        self.name.setAccessibleName("Name of the analysis")
        self.name.setToolTip(_NAME_TIP)
        self.name.setFixedWidth(220)
        # The form keeps its values, so that a further analysis can start as a copy of the one on show.
        self.name.textEdited.connect(self.refresh)
        self.analysis_buttons = {
            name: button(words(name), partial(self._show, name, each.protocol), role="tool")
            for name, each in reversed(self._listed.items())
        }
        self.run_boxes: list[QCheckBox] = [
            check_box(f"{number}. {run.name}" + (" (task)" if run.is_task else ""), True, lambda _: self.refresh())
            for number, run in enumerate(host.case.record.inputs.meg, start=1)
        ]
        self._shown, self._used = "", list[int]()  # the analysis that the form began as, and the runs that it reads
        self._task_note = label(role="muted", wrap=True)
        self._purpose, self._holder, self.state = label(wrap=True), column(), label(wrap=True)
        self.run_button = button("Analyze", self._run, "Compute the maps, and then write the report (F5)", "primary")
        self.defaults_button = button("Restore defaults", lambda: self.form.show_values({}))
        self.remove_button = button("Remove…", self._ask_to_remove, "Take this analysis out of the case")
        tip = "Add task runs, and say what each of their events was"
        self.events_button = button("Task runs and events…", host.show_events, tip)
        self.commands["analyze"] = self._run
        self.setLayout(column(scrolling(frame(centered(self._body(), 960))), centered(self._actions(), 960)))
        record = host.case.record
        if host.case.protocol in PROTOCOLS:
            self._show(record.latest or host.case.protocol, host.case.protocol)
        else:
            self._choose_protocol(next(iter(PROTOCOLS)))

    def refresh(self) -> None:
        session, protocol, name = self.host.case, PROTOCOLS[self.protocols.value], self._name
        if self._listed_for is not session.now:
            self._listed, self._listed_for = {each.name: each for each in session.analyses()}, session.now
        stored, ready = self._listed.get(name), False
        if self._ticked == self._used:
            self._tick_used()
        try:
            check_name(session.record, name, protocol.name, PROTOCOLS)
            chosen = protocol.parse_settings(self.form.values).model_dump(mode="json")
        except InputError as error:
            text = str(error)
        else:
            if self.host.read_only:
                text = self.host.read_only
            elif not self.run_boxes:
                text = "The case has no MEG recording. Add one in Data."
            elif not self._ticked:
                text = "Tick at least one recording."
            else:
                ready, text = True, "Steps that are already done are not repeated."
                if stored is None and session.analyzed:
                    text = f"This adds the analysis “{words(name)}”. The others stay as they are."
                elif stored and name in session.analyzed and not stored.is_current:
                    text = f"The result is {lowered(stored.status)}"
                elif stored and stored.is_current and (stored.settings, self._used_by(name)) == (chosen, self._ticked):
                    text = "The result is up to date with these settings."
        self.state.setText(text)
        self._task_note.setText(note := self._about_task_runs(protocol))
        self._task_note.setVisible(bool(note))
        self.run_button.setEnabled(ready and not self.host.doing)
        self.remove_button.setVisible(stored is not None)
        self.remove_button.setEnabled(not (self.host.doing or self.host.read_only))
        for other, each in self.analysis_buttons.items():
            each.setCheckable(True)
            each.setChecked(other == name)

    @property
    def _name(self) -> str:
        """The typed one, with underscores for spaces, or else the protocol's."""
        return "_".join(self.name.text().split()) or self.protocols.value

    @property
    def _ticked(self) -> list[int]:
        return [number for number, box in enumerate(self.run_boxes) if box.isChecked()]

    def _about_task_runs(self, protocol: Protocol) -> str:
        """A tick must not make a reader believe that a run was searched when it is passed over."""
        runs = self.host.case.record.inputs.meg
        passed = set(self._ticked) - set(self._read([runs[each] for each in self._ticked], are_own=True))
        if not passed:
            return ""
        why = "only task runs are" if protocol.settings.reads_any_state else "only the state that is chosen below is"
        return f"Left out, since {why} analyzed: {listed(runs[each].name for each in sorted(passed))}."

    def _read(self, runs: list[RunSource], *, are_own: bool) -> list[int]:
        """The numbers of those that the protocol reads, with the settings in the form."""
        now, protocol = self.host.case.now, PROTOCOLS[self.protocols.value]
        every = now.record.inputs.meg
        if protocol.settings.reads_any_state:
            return [every.index(run) for run in runs_in_any_state(runs, are_own, ExtraInputs.EVENTS in protocol.reads)]
        wanted = {self.form.values.get("state", State.REST)}
        wanted |= {State.TASK} if ExtraInputs.NETWORKS in protocol.reads else set()
        choices = ((number, now.choices[number]) for number in map(every.index, runs))
        return [number for number, its in choices if wanted & {its.state, *(span.mark for span in its.spans)}]

    def _runs_of(self, name: str) -> list[int]:
        record = self.host.case.record
        return [record.inputs.meg.index(run) for run in record.runs_of(name)]

    def _used_by(self, name: str) -> list[int]:
        """If no run has the state, they are all of them, and the note says why none would be analyzed."""
        record = self.host.case.record
        return self._read(record.runs_of(name), are_own=bool(record.analysis(name).runs)) or self._runs_of(name)

    def _tick_used(self) -> None:
        self._used = self._used_by(self._shown)
        for number, box in enumerate(self.run_boxes):
            with QSignalBlocker(box):
                box.setChecked(number in self._used)

    def _body(self) -> QLayout:
        top = row(
            label("Analysis", "page"), 14, self.protocols, 8, label("Name"), self.name, STRETCH, self.events_button
        )
        buttons = self.analysis_buttons.values()
        others = [row(label("In this case:", "muted"), *buttons, STRETCH)] if len(buttons) > 1 else []
        runs = frame(
            column(label("RECORDINGS", "heading"), *self.run_boxes, self._task_note, margins=(16, 4, 16, 12)), "card"
        )
        runs.setHidden(len(self.run_boxes) < 2)
        card = frame(column(self._holder, margins=(16, 14, 16, 14)), "card")
        return column(12, top, *others, self._purpose, runs, card, STRETCH, spacing=10)

    def _actions(self) -> QLayout:
        buttons = self.remove_button, self.defaults_button, self.run_button
        actions = row(self.state, *buttons, spacing=10, margins=(0, 6, 0, 10))
        actions.setStretch(0, 1)
        return actions

    def _choose_protocol(self, protocol: str) -> None:
        """Show the analysis that is named after it. A new name that was typed stays."""
        is_new = self.name.text().strip() and self._name not in self._listed
        self._show(self._name if is_new else protocol, protocol)

    def _show(self, name: str, protocol: str) -> None:
        self.protocols.show_value(protocol)
        self.name.setPlaceholderText(protocol)
        self.name.setText("" if name == protocol else name)
        self._purpose.setText(PROTOCOLS[protocol].purpose)
        self.form = SettingsForm(PROTOCOLS[protocol].settings.model_json_schema(), self.host.settings(name, protocol))
        self.form.changed.connect(self._edited)
        refill(self._holder, self.form)
        self._shown = name
        self._tick_used()
        self.refresh()

    def _edited(self) -> None:
        self.host.memory[f"settings/{self._name}"] = {self.protocols.value: self.form.values}
        self.refresh()

    def _run(self) -> None:
        if self.run_button.isEnabled():
            runs = self._ticked
            if runs == self._used:  # one that has no runs of its own goes on following the case's
                runs = self._runs_of(self._shown) if self.host.case.record.analysis(self._shown).runs else []
            self.host.analyze(self.protocols.value, self.form.values, name=self._name, runs=runs)

    def _ask_to_remove(self) -> None:
        remove = partial(self.host.remove, partial(self.host.case.remove_analysis, self._name))
        confirm(self, f"Remove the analysis “{words(self._name)}”?", _REMOVED, "Remove", remove)


build = AnalysisPage
