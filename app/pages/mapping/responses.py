"""The responses: their list, the traces and fit of the one on show, its place on the brain, and Accept."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtWidgets import QGridLayout, QLineEdit, QListWidget, QListWidgetItem, QStackedWidget, QWidget

from megconn_core.case.identity.gate import is_persons_name
from megconn_core.errors import InputError
from megconn_core.protocols.mapping import FitChoice, ResponseAid, TriedFit
from megconn_core.report.orientation import Convention, Plane
from megconn_core.result import Chart
from megconn_core.sources.helmet import FITTED_GROUPS

from ... import theme
from ...host import Host
from ...models.mapping.responses import Item, ResponsesModel
from ...views.brain_pane import BrainPane
from ...views.estimates import EstimatePlot
from ...views.keys import ColorBar, key_grid
from ...views.slice_pane import SlicePane
from ...views.viewer import pane_grid
from ...views.waveform import WaveformView
from ...widgets import STRETCH, Choice, Line, button, clear, column, frame, label, refill, row, scrolling
from ..page import Page
from .trials import TrialsDialog

_ACCEPT = "Only what a person has accepted enters a final report or DICOM. A new result needs accepting anew."
_HINT = "Click or drag on the traces, or use ← →, to fit at another time."
_COUNTS = {0: "1 or 2 dipoles", 1: "1 dipole", 2: "2 dipoles"}
_KEY_COLUMNS = 2
_WORDS_HEIGHT, _SIDE_WIDTH, _ENTRY_REST = 150, 250, 26  # pixels


class Responses(Page):
    def __init__(self, host: Host, model: ResponsesModel) -> None:
        super().__init__(host)
        self.model, self._is_fitting = model, False
        self._listed_for = self._said = self._plotted = self._keyed = object()
        self.list = QListWidget()
        self.list.setAccessibleName("Responses")
        self.list.setWordWrap(True)
        self.list.setSpacing(3)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.addItems([""] * len(model.items))
        self.name = QLineEdit(host.memory.get("accepted_by", ""))
        self.name.setAccessibleName("Your name")
        self.name.setPlaceholderText("Your name")
        self.accept_button = button("Accept", self._accept, _ACCEPT, "primary")
        self.reject_button = button("Reject", self._reject, "It then counts as reviewed, and enters no report or DICOM")
        self.withdraw_button = button("Withdraw", partial(self._decide, model.withdraw), "Take the decision back")
        self.brain, self.slices = BrainPane(model.brain, host), {it: SlicePane(model.brain, it) for it in Plane}
        self.brain.strip.hide()
        self._panes: list[BrainPane | SlicePane] = [self.brain, *self.slices.values()]
        parts = (self._side(), _SIDE_WIDTH), (self._middle(), 0), (self._on_brain(), 430)
        splitter = self.split("responses", *parts)
        splitter.setStretchFactor(2, 2)  # on a large screen, it is the brain that needs the room
        self.setLayout(row(splitter))
        self.list.currentRowChanged.connect(lambda at: self.choose(model.items[at]))
        self.name.textChanged.connect(self._named)
        self.view.moved.connect(lambda time_s: self._try(time_s=time_s))

    def choose(self, item: Item) -> None:
        model = self.model
        model.choose(item)
        self.host.memory["response"] = item
        self.brain.canvas.look(model.view.facing)
        if opening := model.open_aid():
            self.host.background.run(
                self, opening, partial(self._opened, item.analysis), partial(self._not_opened, item.analysis)
            )
        self.refresh()

    def refresh(self) -> None:
        host, model, brain = self.host, self.model, self.model.brain
        model.refresh()
        is_neurological = host.preferences.get("neurological", False)
        brain.convention = Convention.NEUROLOGICAL if is_neurological else Convention.RADIOLOGICAL
        # Writing the report does not hold up a person who is accepting.
        is_free = not host.read_only
        for each in (self.accept_button, self.reject_button):
            each.setVisible(not model.is_decided)
            each.setEnabled(is_free and model.can_accept and is_persons_name(self.name.text()))
        self.withdraw_button.setVisible(model.is_decided)
        self.withdraw_button.setEnabled(is_free and not model.stale_reason)
        stale = model.stale_reason and f"This result is out of date. {model.stale_reason}"
        self._reason.setText(stale or model.why_no_aid.get(model.item.analysis, ""))
        self._stale.setVisible(bool(self._reason.text()))
        self.update_button.setEnabled(is_free and not host.doing)
        self._title.setText(model.label(model.item))
        self._show_list()
        self._show_fit(is_free and not host.doing)
        self._show_plots()
        if (lines := model.lines) != self._said:
            self._said = lines
            refill(self._words, *(label(text, role, wrap=True) for text, role in lines), STRETCH)
        self._place.setText(brain.place)
        self._convention.setText(brain.convention.description)
        if (keyed := (brain.shown_regions, brain.markers.kinds)) != self._keyed:
            self._keyed = keyed
            refill(self._legend, key_grid(*keyed, _KEY_COLUMNS))
        self._scale.setVisible(brain.overlay is not None)
        if brain.overlay:
            self._map_title.setText(f"{brain.title} ({brain.overlay.map.unit})")
            self._bar.show_overlay(brain.overlay)
        for pane in self._panes:
            pane.refresh()

    def release(self) -> None:
        self.brain.release()

    def _side(self) -> QWidget:
        deciding = row(self.accept_button, self.reject_button, self.withdraw_button)
        hint = label(_ACCEPT, "muted", wrap=True)
        return frame(column(self.list, self.name, deciding, hint, margins=(10, 6, 2, 8)))

    def _middle(self) -> QWidget:
        model = self.model
        self._title, self._reason, self._words, self._plots = (
            Line(role="title"),
            label(wrap=True),
            column(),
            QGridLayout(),
        )
        self.update_button = button("Analyze again", lambda: self._run({}), "With its present settings", "tool")
        stale = row(self._reason, self.update_button, margins=(10, 4, 4, 4))
        stale.setStretch(0, 1)
        self._stale, self.view, self._state = frame(stale, "stale"), WaveformView(), Line(role="muted")
        groups = {"": "All sensors"} | {each: each.capitalize() for each in FITTED_GROUPS}
        self.names = Choice("Response", {}, self._fit_as, "The response that a kept fit is")
        self.sensors = Choice("Fit on", groups, lambda it: self._try(sensors=it), "The sensors to fit")
        self.counts = Choice("Dipoles", _COUNTS, lambda it: self._try(n_dipoles=it), "Two, if both sides respond")
        for each in (self.names, self.sensors, self.counts):
            each.setProperty("role", "tool")
        tip = "Analyze again with this time, these sensors and this number of dipoles"
        self.keep_button = button("Keep this fit", lambda: self._run(model.keeping(model.choice)), tip, "tool")
        self.back_button = button("Go back", lambda: self.choose(model.item), "To the fit that the result has", "tool")
        tip = "Drop the choices that were kept for this response, and analyze again"
        self.automatic_button = button("Automatic", lambda: self._run(model.keeping(FitChoice())), tip, "tool")
        tip = "See each trial, and overrule their rejection or the bridging of the stimulus artifact"
        self.trials_button = button("Trials…", self._ask_for_trials, tip, "tool")
        buttons = self.keep_button, self.back_button, self.automatic_button
        tools = row(self.names, self.sensors, self.counts, STRETCH, *buttons, spacing=4)
        fit = column(tools, self.view, self._state, spacing=3)
        fit.setStretch(1, 1)
        self._faces = QStackedWidget()
        self._faces.addWidget(frame(fit))
        self._faces.addWidget(frame(self._plots))
        self._plots.setContentsMargins(0, 0, 0, 0)
        words, top = scrolling(frame(self._words)), row(self._title, self.trials_button)
        words.setFixedHeight(_WORDS_HEIGHT)
        top.setStretch(0, 1)
        layout = column(self._stale, top, self._faces, words, spacing=4, margins=(4, 6, 4, 4))
        layout.setStretch(2, 1)
        return frame(layout)

    def _on_brain(self) -> QWidget:
        panes, grid = pane_grid()
        for at, pane in enumerate(self._panes):
            pane.changed.connect(self.refresh)
            grid.addWidget(pane, *divmod(at, 2))
            grid.setRowStretch(at // 2, 1)
            grid.setColumnStretch(at % 2, 1)
        self._place, self._convention, self._map_title, self._bar = Line(), Line(role="muted"), Line(), ColorBar()
        self._scale = frame(column(self._map_title, self._bar, spacing=2))
        self._legend = row(spacing=8)
        layout = column(
            panes, self._legend, self._scale, self._place, self._convention, spacing=3, margins=(0, 6, 8, 6)
        )
        layout.setStretch(0, 1)
        return frame(layout)

    def _show_list(self) -> None:
        model = self.model
        if (listed_for := (model.brain.review, theme.current())) != self._listed_for:
            self._listed_for, colors = listed_for, theme.current()
            # The usual fill of a chosen line would swallow the colors of its words.
            self.list.setStyleSheet(
                f"::item:selected {{ background: {colors.background}; border: 2px solid {colors.accent} }}"
            )
            for at, item in enumerate(model.items):
                words, ink = model.standing(item)
                lines = label(model.label(item), "strong", wrap=True), label(words, wrap=True)
                lines[1].setStyleSheet(f"color: {getattr(colors, ink)}")
                entry: QListWidgetItem = self.list.item(at)  # type: ignore[assignment]
                entry.setData(Qt.ItemDataRole.AccessibleTextRole, f"{model.label(item)}. {words}")
                card = frame(column(*lines, Line(item.analysis, "muted"), spacing=1, margins=(6, 3, 4, 3)))
                self.list.setItemWidget(entry, card)
                entry.setSizeHint(QSize(1, _ENTRY_REST + sum(each.heightForWidth(_SIDE_WIDTH - 44) for each in lines)))
        self.list.blockSignals(True)
        self.list.setCurrentRow(model.items.index(model.item))
        self.list.blockSignals(False)

    def _show_fit(self, can_run: bool) -> None:
        model, choice, waveform = self.model, self.model.choice, self.model.waveform
        self.trials_button.setVisible(bool(model.aid and model.aid.trials))
        self.trials_button.setEnabled(can_run)
        self._faces.setCurrentIndex(int(waveform is None))
        if waveform is None:
            return
        self.view.show_waveform(waveform)
        if model.is_trying and choice.time_s is not None:
            self.view.show_time(choice.time_s)
        self.names.offer({name: name for name in model.aid.names} if model.aid else {})
        for each, value in (
            (self.names, model.fitted_name),
            (self.sensors, choice.sensors),
            (self.counts, choice.n_dipoles),
        ):
            each.setEnabled(model.fitted_name is not None)
            each.show_value(value)
        self.keep_button.setEnabled(can_run and model.is_trying and not model.is_fitting)
        self.back_button.setVisible(model.is_trying)
        self.automatic_button.setVisible(not model.is_trying and choice != FitChoice())
        self.automatic_button.setEnabled(can_run)
        doing = "Fitting" if model.is_fitting else "A fit"
        trying = f"{doing} at {model.time_text}. It is in no result until you keep it."
        self._state.setText(trying if model.is_trying else _HINT if model.fitted_name else " ")

    def _show_plots(self) -> None:
        plots = [] if self.model.waveform else self.model.plots
        if (plotted := (self.model.item, theme.current())) == self._plotted:
            return
        self._plotted = plotted
        clear(self._plots)
        for at, each in enumerate(plots):
            plot = EstimatePlot()
            plot.show_chart(each) if isinstance(each, Chart) else plot.show_course(each)
            self._plots.addWidget(frame(column(Line(each.label, "strong"), plot, spacing=2)), *divmod(at, 2))

    def _opened(self, analysis: str, aid: ResponseAid) -> None:
        self.model.put_aid(analysis, aid)
        self.refresh()

    def _not_opened(self, analysis: str, error: BaseException) -> None:
        if isinstance(error, InputError):
            self.model.why_no_aid[analysis] = str(error)
            self.refresh()
        else:
            self.host.report_error(error)

    def _fit_as(self, name: str) -> None:
        self.model.fit_as(name)
        self._try()

    def _try(self, **changes: object) -> None:
        self.model.try_fit(**changes)
        self._fit()
        self.refresh()

    def _fit(self) -> None:
        """One fit at a time. Those that the cursor has passed meanwhile are skipped."""

        def fitted(found: tuple[Item, FitChoice, TriedFit]) -> None:
            self._is_fitting = False
            self.model.put_fit(*found)
            self._fit()
            self.refresh()

        def failed(error: BaseException) -> None:
            self._is_fitting = False
            self.choose(self.model.item)
            self.host.report_error(error, "The dipole could not be fitted.")

        if self.model.is_fitting and not self._is_fitting:
            self._is_fitting = True
            self.host.background.run(self, self.model.fitting(), fitted, failed)

    def _run(self, settings: dict[str, object]) -> None:
        self.host.analyze_again(self.model.item.analysis, settings)

    def _ask_for_trials(self) -> None:
        if aid := self.model.aid:
            TrialsDialog(self, self.host, self.model.item.analysis, aid, self._run).open()

    def _named(self, name: str) -> None:
        self.host.memory["accepted_by"] = name  # it outlasts a new result, and never reaches another case
        self.refresh()

    def _accept(self) -> None:
        self._decide(partial(self.model.accept, self.name.text()))

    def _reject(self) -> None:
        self._decide(partial(self.model.reject, self.name.text()))

    def _decide(self, change: Callable[[], object]) -> None:
        if self.host.edit(change):
            self.host.responses_changed.emit()
        self.refresh()
