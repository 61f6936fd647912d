"""The page's layout: one run of one analysis at a time."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtGui import QImage
from PyQt6.QtWidgets import QTabWidget, QWidget

from megconn_core.case.cleaning_check import load_run_check
from megconn_core.choices import State
from megconn_core.findings import Severity
from megconn_core.report.wording import capitalized, words
from megconn_core.steps import Standing, Step

from ...host import Host
from ...models.cleaning import CleaningModel
from ...models.session import Session
from ...views.plot import Plot
from ...widgets import STRETCH, Choice, button, column, finding_labels, frame, label, refill, row
from ..page import Page, not_prepared, panel
from .components import ComponentsTab, patterns
from .traces import TracesTab

Runs = list[tuple[CleaningModel, list[QImage]]]

_REFIT = (
    "The bad sensors or the settings have changed, so the components must be fitted again. An analysis does that too."
)
_STORED = "Every choice is stored at once, and every later analysis of this case honors it."
_STORED_FOR = "Every choice is stored at once. Sensors and time hold for all analyses, and components for {} alone."


def load(session: Session, name: str | None = None) -> Runs:
    """The runs of an analysis, by default the one that most needs a look.

    None, unless all have been examined. The case's task runs may be missing, since an analysis of rest passes them by.
    """
    record = session.record
    name = session.to_check if name is None else name
    kind, runs = session.now.cleaning_kind(name), record.runs_of(name)
    checks = {record.inputs.meg.index(run): load_run_check(session.folder, run.sha256, kind) for run in runs}
    models = [CleaningModel(session, name, run, check) for run, check in checks.items() if check]
    is_whole = all(check or record.inputs.meg[run].is_task for run, check in checks.items())
    return [(model, patterns(model)) for model in models] if is_whole else []


def build(host: Host, runs: Runs) -> Page:
    return CleaningPage(host, runs) if runs else not_prepared(host, Step.CLEANING, host.case.to_check)


class SpectraTab(QWidget):
    def __init__(self, model: CleaningModel) -> None:
        super().__init__()
        self._model, self._columns = model, row(spacing=12, margins=(0, 6, 0, 0))
        self.plots: dict[str, Plot] = {}
        self.setLayout(self._columns)

    def refresh(self) -> None:
        for spectrum in self._model.spectra():
            if spectrum.label not in self.plots:
                self.plots[spectrum.label] = Plot()
                self._columns.addLayout(
                    column(label(f"{spectrum.label}, median", "strong"), self.plots[spectrum.label])
                )
            self.plots[spectrum.label].show_spectrum(spectrum)


class MovementTab(QWidget):
    def __init__(self, model: CleaningModel, source: str) -> None:
        super().__init__()
        self._model, self.plot = model, Plot()
        title = label(f"The head’s distance from its modeled position, from {source}", "strong", wrap=True)
        layout = column(title, self.plot, margins=(0, 6, 0, 0))
        layout.setStretch(1, 1)
        self.setLayout(layout)

    def refresh(self) -> None:
        times_s, lines = self._model.movement_lines()
        self.plot.show_lines(times_s, lines, "mm")
        self.plot.setYRange(0, 1.2 * max(1.0, *(line.max() for line in lines.values())), padding=0)


class CleaningPage(Page):
    def __init__(self, host: Host, runs: Runs) -> None:
        super().__init__(host)
        self._holder, self._findings = column(margins=(0, 4, 10, 6)), column()
        names = {name: words(name) for name in host.case.record.settings}
        self.analyses = Choice("Analysis", names, self._choose_analysis, "Each has its own filters and components")
        self.runs = Choice("Run", {}, self._choose).narrow()
        tip = "The patient’s state wherever no stretch is marked otherwise. An analysis uses one state only."
        states = {state: state.capitalize() for state in State}
        self.states = Choice("State", states, lambda state: self._edit(partial(self.model.set_state, state)), tip)
        self.totals, self._state = label(role="strong", wrap=True), label(role="muted", wrap=True)
        self.handling = label(role="muted", wrap=True)
        self.refit_button = button("Fit the components again", lambda: host.prepare(Step.CLEANING, self._name))
        self._refit = frame(column(label(_REFIT, "warning", wrap=True), self.refit_button))
        self.undo_button = button("Undo", self._undo, "Take back the last choice in this run (Ctrl+Z)", "tool")
        self.reset_button = button(
            "Back to automatic", lambda: self._edit(self.model.reset), "For this run; its states stay", "tool"
        )
        self.accept_button = button("Accept", self._accept, "Note that the cleaning was checked, and go on", "primary")
        self.commands["undo"] = self._undo
        facts = self.handling, label("WHAT IS LEFT OUT", "heading"), self.totals, self._findings, self._refit
        several = (label("ANALYSIS", "heading"), self.analyses.narrow()) if len(names) > 1 else ()
        top = panel(*several, label("RUN", "heading"), self.runs, row(label("State"), self.states), *facts, STRETCH)
        bottom = column(
            self._state, row(self.undo_button, self.reset_button), self.accept_button, margins=(14, 0, 10, 8)
        )
        self.setLayout(row(self.split("cleaning", (frame(column(top, bottom)), 268), (frame(self._holder), 0))))
        self._show_runs(runs)

    def refresh(self) -> None:
        model, status = self.model, self.host.case.cleaning_status(self.model.analysis)
        removed = sum(component.artifact is not None for component in model.components)
        others = {
            state: sum(each.stop_s - each.start_s for each in model.states if each.reason == state)
            for state in State
            if state is not model.choices.state
        }
        self.totals.setText(
            f"Sensors: {len(model.bad_channels)} of {len(model.check.sensors.names)}\n"
            f"Time: {max(0, model.check.duration_s - model.clean_s):.1f} s of {model.check.duration_s:.0f} s\n"
            f"Components: {removed} of {len(model.components)}"
            + "".join(f"\nMarked {state}: {seconds:.0f} s" for state, seconds in others.items() if seconds)
        )
        self.handling.setText(model.check.handling and f"{capitalized(model.check.handling)}.")
        self.states.show_value(model.choices.state)
        refill(self._findings, *finding_labels(model.findings))
        self.host.memory.setdefault("cleaning/seen", set()).update(_warnings_of(model))
        unseen = self._unseen
        is_stale = status.standing is Standing.STALE
        self._refit.setVisible(is_stale)
        stored = _STORED_FOR.format(words(model.analysis).lower()) if model.has_own_removals else _STORED
        self._state.setText(status.reason if status.standing is Standing.DONE and status.reason else stored)
        self.refit_button.setEnabled(not self.host.doing)
        self.accept_button.setEnabled(not is_stale)
        self.accept_button.setText(f"See run {self._runs[unseen[0]][0].run + 1}’s warning" if unseen else "Accept")
        self.undo_button.setEnabled(model.can_undo)
        self._parts[self.tabs.currentIndex()].refresh()

    @property
    def _name(self) -> str | None:
        return self.model.analysis or None

    def _choose_analysis(self, name: str) -> None:
        def show(runs: Runs | None) -> None:
            self.setEnabled(True)
            self.analyses.show_value(self.model.analysis)
            if runs:
                self._show_runs(runs)
            elif runs is not None:
                self.host.prepare(Step.CLEANING, name)

        self.host.case.looked_at = name
        self.setEnabled(False)
        self.host.later_or_none(self, partial(load, self.host.case, name), show)

    def _show_runs(self, runs: Runs) -> None:
        """It starts on the first run with a warning that has not been on show, or else where the user was."""
        self._runs, memory, sources = runs, self.host.memory, self.host.case.record.inputs.meg
        models = [model for model, _ in runs]
        for model in models:
            # An undo restores all of a run's choices, so it cannot reach back past those made in another analysis.
            key = f"cleaning/earlier/{sources[model.run].sha256}"
            if memory.get(key, (None,))[0] != model.analysis:
                memory[key] = model.analysis, []
            model.earlier = memory[key][1]
        self.host.case.looked_at = models[0].analysis
        self.analyses.show_value(models[0].analysis)
        self.runs.offer({index: f"{model.run + 1}. {model.name}" for index, model in enumerate(models)})
        unseen = self._unseen
        self._choose(unseen[0] if unseen else min(memory.get("cleaning/run", 0), len(runs) - 1))

    @property
    def _unseen(self) -> list[int]:
        """The places of the runs that have a warning which has not been on show, nor accepted."""
        if self.host.case.cleaning_status(self._runs[0][0].analysis).standing is Standing.DONE:
            return []
        seen = self.host.memory.get("cleaning/seen", set())
        return [at for at, (model, _) in enumerate(self._runs) if _warnings_of(model) - seen]

    def _choose(self, run: int) -> None:
        self.host.memory["cleaning/run"] = run
        self.runs.show_value(run)
        self.model, pictures = self._runs[run]
        self.traces, self.spectra, self.tabs = TracesTab(self.model, self._edit), SpectraTab(self.model), QTabWidget()
        self.components = ComponentsTab(self.model, pictures, self._edit) if pictures else None
        movement = self.model.check.movement
        self.movement = MovementTab(self.model, movement.source) if movement else None
        parts = {
            "Traces": self.traces,
            "Components": self.components,
            "Spectra": self.spectra,
            "Head movement": self.movement,
        }
        self._parts = [part for part in (self.traces, self.components, self.spectra, self.movement) if part]
        for name, part in parts.items():
            if isinstance(part, QWidget):
                self.tabs.addTab(part, name)
        self.tabs.setCurrentIndex(self.host.memory.get("cleaning/tab", 0))
        self.tabs.currentChanged.connect(self._tab_chosen)
        refill(self._holder, self.tabs)
        self.refresh()

    def _tab_chosen(self, index: int) -> None:
        self.host.memory["cleaning/tab"] = index
        self.refresh()

    def _edit(self, change: Callable[[], None]) -> None:
        self.host.edit(change)

    def _undo(self) -> None:
        self._edit(self.model.undo)

    def _accept(self) -> None:
        def accept() -> None:
            for model, _ in self._runs:
                model.drop_orphans()
            self.host.case.accept(Step.CLEANING, self._name)

        # Accepting clears the warnings of all runs, so each comes on show first.
        if unseen := self._unseen:
            self._choose(unseen[0])
        elif self.host.edit(accept):
            self.host.step_wanted.emit(Step.MASKS)


def _warnings_of(model: CleaningModel) -> set[tuple[str, int, str]]:
    return {(model.analysis, model.run, each.code) for each in model.findings if each.severity is not Severity.NOTE}
