"""The page's layout, and the one loop that keeps its parts in step."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt6.QtGui import QHideEvent, QKeySequence, QPixmap, QShortcut
from PyQt6.QtWidgets import QPushButton, QStackedWidget, QTabWidget, QWidget

from megconn_core.case.probe import load_probe
from megconn_core.notice import NOTICE
from megconn_core.report import places, wording
from megconn_core.report.layers import drawn_kinds
from megconn_core.report.orientation import View
from megconn_core.report.referral.concordance import Concordance
from megconn_core.report.referral.order import short_name
from megconn_core.result import Bookmark, Dipole, Result, Seed, SeedModel, Table
from megconn_core.result.markers import as_point
from megconn_core.result.review import norms_name
from megconn_core.steps import Step
from megconn_core.words import lowered

from ...dialogs import norms, visits
from ...host import Host
from ...models.review import ReviewModel
from ...models.session import Session
from ...views.brain_pane import BrainPane
from ...views.image_bar import ImageBar
from ...views.keys import ColorBar, named_outline
from ...views.viewer import Viewer
from ...widgets import STRETCH, Item, Line, add, button, column, frame, label, row, scrolling, timer
from ..page import Notice, Page
from .all_bands import AllBands
from .bookmarks import Bookmarks, ask_caption
from .controls import Controls
from .epochs import Epochs
from .evidence import Evidence
from .layers import Layers
from .notes import Banners, Notes
from .plots import MatrixView, Plots
from .stage import Stage
from .tables import Places, Ranks, Sheet

if TYPE_CHECKING:
    from ...views.plot import Plot
    from ...views.waveform import WaveformView
    from .waveforms import Waveforms

_SETTLE_MS = 120
_BOOKMARK = "Put this view into the report (Ctrl+B)"
_REGIONS = "The map’s mean in each atlas region. Click one to go there."
_PEAKS = "The map’s local extremes. Every map has some, noise included. Click one to go there."


def load(session: Session) -> ReviewModel | None:
    if not (session.review and session.review.results):
        return None
    if any(each.waveforms for each in session.review.results.values()):
        import_module(".waveforms", __package__)  # slow, so other cases do without it
    model = ReviewModel(session.review, session.scene, session.images)
    model.start_on_first(session.record.draft.order)
    return model


def build(host: Host, model: ReviewModel | None) -> Page:
    if model:
        if (wanted := host.memory.pop("result", None)) in model.review.results:
            model.start_on(wanted)
        return ReviewPage(host, model)
    text = host.case.damage or "The maps appear here once the case has been analyzed."
    return Notice(host, "No maps yet", text, "Go to Analysis", lambda: host.step_wanted.emit(Step.ANALYSIS))


class ReviewPage(Page):
    def __init__(self, host: Host, model: ReviewModel) -> None:
        super().__init__(host)
        self.model, self.brain = model, BrainPane(model, host)
        self.viewer = Viewer(model, self.brain, host.preferences, bar=ImageBar(host, model.images), for_maps=True)
        self.layers, self.evidence = Layers(model), Evidence(model)
        self.stage = Stage(model, self._recall, partial(self._present, False))
        self.present_button = button(
            "Full screen",
            self._toggle_presenting,
            "For a conference. The arrow keys step through the bookmarks (F11)",
            "tool",
        )
        self._escape = QShortcut(QKeySequence("Esc"), self, self._step_back)
        self.banners, self.controls = Banners(model), Controls(model, self.brain.cut)
        self.notes, self.all_bands = Notes(model), AllBands(model)
        self.regions = Places(model, places.region_means, "Mean", _REGIONS)
        self.ranks, self.sheet = Ranks(model), Sheet(model)
        self.plots, self.inset = Plots(model), MatrixView(model, labeled=False)
        self.peaks = Places(model, places.peaks, "Value", _PEAKS)
        self.bookmarks = Bookmarks(host, model, self._recall)
        self.bands_button = button("All bands", tip="Every band side by side (Ctrl+A)", role="tool")
        self.sheet_button = button("Tables", tip="The result’s tables and curves", role="tool")
        self.plots_button = button("Plots", tip="The result’s matrices, time courses and spectra", role="tool")
        self.epochs = Epochs(host, model)
        self.epochs_button = button("Epochs", tip="Look at the epochs, and choose which are used", role="tool")
        self.traces_button = button("Traces", tip="The result’s waveforms, with their field maps", role="tool")
        self.waveforms: Waveforms | None = None
        self.butterfly: WaveformView | None = None
        self._instead: dict[QPushButton, QWidget] = {
            self.bands_button: self.all_bands,
            self.plots_button: scrolling(self.plots),
            self.sheet_button: self.sheet,
            self.epochs_button: self.epochs,
        }
        if any(each.waveforms for each in model.review.results.values()):
            self._add_waveforms()
        for index, each in enumerate(self._instead, start=1):
            each.setCheckable(True)
            each.clicked.connect(partial(self._show_instead, index))
        self.bookmark_button = button("Bookmark", self._bookmark, role="tool")
        self.spectrum: Plot | None = None
        self._spectrum_title, self._probed, self._seeding = Line(role="heading"), set[str](), False
        # The spectrum waits for the cursor to rest, so that it never slows a drag.
        self._settled = timer(self, _SETTLE_MS, self._cursor_settled)
        self._has_asked_for_concordance = False
        self._lay_out()
        if (graph := model.shown_markers.graph) and graph.hub is None:
            self.brain.canvas.look(View.TOP.facing)
        for part in (
            self.viewer,
            self.controls,
            self.all_bands,
            self.regions,
            self.ranks,
            self.peaks,
            self.plots,
            self.inset,
            self.layers,
        ):
            part.changed.connect(self.refresh)
        self.brain.dipole_clicked.connect(self._go_to_trace)
        for pane in self.viewer.slices.values():
            pane.dipole_clicked.connect(self._go_to_trace)
        self.controls.place_chosen.connect(lambda: self.brain.canvas.look(model.scene.view_of(model.cursor).facing))
        self.evidence.chosen.connect(self._show_place)
        self.controls.seed_chosen.connect(self._choose_seed)
        self.banners.update_button.clicked.connect(self._analyze_again)
        self.banners.update_all_button.clicked.connect(self._update_all)
        self.commands |= self.viewer.commands | {"bookmark": self._bookmark, "all_bands": self.bands_button.click}
        self.commands["full_screen"] = self._toggle_presenting

    def refresh(self) -> None:
        model, viewer = self.model, self.viewer
        model.review = self.host.case.review or model.review
        shown, value = model.map, model.value
        viewer.title.setText(shown.label if shown and self.bands_button.isChecked() else model.title)
        viewer.value.setText(
            f"{wording.map_value(shown, value)} {shown.unit}"
            if shown and value is not None
            else "No value here"
            if shown
            else ""
        )
        if model.is_layered and model.result and shown:
            viewer.value.setText(f"{short_name(model.result)}: {lowered(viewer.value.text())}")
        for each in (self.banners.update_button, self.banners.update_all_button):
            each.setEnabled(not self.host.doing)
        self.banners.update_button.setText("Compare again" if self._to_compare else "Analyze again")
        self.bookmark_button.setEnabled(not model.why_no_bookmark)
        self.bookmark_button.setToolTip(model.why_no_bookmark or _BOOKMARK)
        if not self._seeding and not (model.shows_seed and model.seed and model.seed.point_ras):
            self.controls.point_button.setChecked(False)
        for part in (self.banners, self.controls, self.notes, self.all_bands, self.regions, self.peaks, self.bookmarks):
            part.refresh()
        for other in (self.ranks, self.sheet, self.plots, self.epochs, self.evidence, self.stage):
            other.refresh()
        has_epochs = bool(model.result and model.result.epochs)
        offered = {
            self.bands_button: model.has_bands and shown is not None,
            self.epochs_button: has_epochs,
            self.plots_button: model.has_plots,
        }
        if self.waveforms and self.butterfly:
            offered[self.traces_button] = model.waveform is not None
            self.waveforms.refresh()
            if self.butterfly.waveform:
                self.butterfly.show_time(model.cursor_time(self.butterfly.time_s))
        for each, applies in offered.items():
            each.setVisible(applies)
            each.setEnabled(applies)
            if each.isChecked() and not applies:
                self._show_instead(0, False)
        self._by_region.setCurrentIndex(int(bool(model.rankings)))
        self._give_room()
        viewer.refresh()
        if self.waveforms and self.traces_button.isChecked():  # the cursor's place may be far from their source
            viewer.title.setText("Traces")
            for line in (viewer.value, viewer.place, viewer.position):
                line.setText(" ")
        self._settled.start()
        at_cursor, follows = Seed(point_ras=as_point(model.cursor)), self.controls.point_button.isChecked()
        if follows and at_cursor != model.seed and value is not None and not self._seeding:
            self._seed(at_cursor)

    def release(self) -> None:
        """Give up the OpenGL resources. Left to the garbage collector, that crashes the process."""
        self._present(False)
        self._settled.stop()
        self.brain.release()

    def hideEvent(self, event: QHideEvent | None) -> None:
        if event and not event.spontaneous():
            self._present(False)

    def picture(self) -> QPixmap:
        """The panes, with what the window would have said about them."""
        model, panes = self.model, label()
        panes.setPixmap(self.viewer.picture())
        lines = column(Line(self.viewer.title.text(), "title"), Line(model.convention.description, "muted"), spacing=2)
        legend = row(lines, margins=(8, 4, 8, 4))
        keys: list[Item] = []
        for layer in [] if self.bands_button.isChecked() else model.seen_layers:
            bar = ColorBar()
            bar.show_overlay(layer.overlay)
            bar.setFixedWidth(240)
            scale, standing = column(Line(layer.overlay.map.unit, "muted"), bar, spacing=2), model.layer_standing(layer)
            if model.is_layered:
                about = label(model.layer_title(layer), "strong", wrap=True), label(standing, wrap=True)
                reading = label(layer.overlay.map.caption, "muted", wrap=True)
                keys += [line := row(scale, column(*about, reading, STRETCH, spacing=0), spacing=14), 6]
                line.setStretch(1, 1)
            else:
                add(legend, scale)
                keys += [label(standing, "strong", wrap=True)] if standing else []
        caption = label("" if model.is_layered else model.caption, "muted", wrap=True)
        warnings = [label(text, "warning", wrap=True) for text in model.warnings]
        key = row(
            *map(named_outline, model.shown_regions),
            *map(named_outline, drawn_kinds(model.shown_markers)),
            STRETCH,
            spacing=14,
        )
        words = column(
            *keys, key, caption, *warnings, label(NOTICE, "muted", wrap=True), spacing=2, margins=(8, 0, 8, 6)
        )
        sheet = frame(column(panes, legend, words, spacing=0))
        sheet.resize(self.viewer.pictures.width(), sheet.heightForWidth(self.viewer.pictures.width()))
        return sheet.grab()

    def _add_waveforms(self) -> None:
        from ...views.waveform import WaveformView
        from .waveforms import Waveforms

        self.waveforms, self.butterfly = Waveforms(self.model), WaveformView(is_small=True)
        self._instead = {self.traces_button: self.waveforms, **self._instead}
        self.waveforms.changed.connect(self.refresh)
        self.butterfly.moved.connect(lambda time_s: self.act(partial(self.model.set_time, time_s)))

    def _ask_for_concordance(self) -> None:
        self._has_asked_for_concordance = True
        find = partial(self.model.find_concordance, self.host.case.record.draft.order)
        self.host.later(self, find, self._attach_concordance)

    def _attach_concordance(self, found: tuple[Concordance, Table]) -> None:
        self.model.attach_concordance(*found)
        self.refresh()

    def _show_place(self) -> None:
        self.brain.canvas.look(self.model.scene.view_of(self.model.cursor).facing)
        self._show_instead(0, False)

    def _give_room(self) -> None:
        """To one pane or to the full screen: the side panels go, and the color bars come under the pictures."""
        has_panes = self.viewer.pictures.currentIndex() == 0
        is_wide = not self.stage.isHidden() or (has_panes and self.model.enlarged is not None)
        for choice in self.controls.slice_choices:
            choice.setVisible(has_panes and (choice is not self.controls.steps or self.model.series is not None))
        for side in self._sides:
            side.setHidden(is_wide)
        self.layers.refresh(is_only_key=is_wide, has_pictures=has_panes)
        self._escape.setEnabled(is_wide)
        self.present_button.setVisible(self.stage.isHidden())
        self.viewer.setContentsMargins(10 * is_wide, 0, 10 * is_wide, 0)

    def _toggle_presenting(self) -> None:
        self._present(self.stage.isHidden())
        self.refresh()

    def _present(self, is_on: bool) -> None:
        if is_on == self.stage.isHidden():
            self.stage.at = None
            self.stage.setVisible(is_on)
            self.host.presenting.emit(is_on)
            self._give_room()

    def _step_back(self) -> None:
        if self.stage.isHidden():
            self.model.enlarged = None
        self._present(False)
        self.refresh()

    def _go_to_trace(self, dipole: Dipole) -> None:
        if not self.stage.isHidden() or self.model.enlarged:
            return  # a click that was meant to point, or to begin a double click, must not end the showing
        for name in [name for name in self.model.owners_of(dipole) if name in self.host.case.read_analyses][:1]:
            self.host.show_trace(name, dipole)

    def _lay_out(self) -> None:
        for view in self._instead.values():
            self.viewer.pictures.addWidget(view)
        # What is not on show must not make the window outgrow a small screen.
        self.viewer.pictures.setMinimumSize(400, 300)
        for unsure in (
            self.bands_button,
            self.plots_button,
            self.epochs_button,
            self.traces_button,
            self.controls.steps,
        ):
            unsure.hide()
        self._by_region = QStackedWidget()
        self._by_region.addWidget(self.regions)
        self._by_region.addWidget(scrolling(self.ranks))
        self.viewer.value.show()
        add(self.viewer.heading, self.bookmark_button, self.present_button)
        add(self.viewer.tools, 6)
        for choice in self.controls.slice_choices:
            self.viewer.tools.addWidget(choice, 100)
        add(self.viewer.tools, STRETCH, *self._instead)
        add(self.viewer.key, self.layers)
        self.tabs = QTabWidget()
        self.tabs.setUsesScrollButtons(False)
        self.tabs.setObjectName("narrowTabs")
        self.tabs.currentChanged.connect(lambda: self._settled.start())
        self._bookmarks_tab = scrolling(self.bookmarks)
        pages = {"Summary": scrolling(self.notes), "Regions": self._by_region, "Peaks": self.peaks}
        for name, part in (pages | {"Bookmarks": self._bookmarks_tab, "Evidence": self.evidence}).items():
            self.tabs.addTab(part, name)
        self._insets = QStackedWidget()
        for inset in filter(None, (self.inset, self.butterfly)):
            self._insets.addWidget(inset)
        self._lower = lower = frame(column(self._spectrum_title, self._insets, spacing=4, margins=(10, 0, 6, 6)))
        lower.setFixedHeight(200)
        right = frame(column(self.tabs, lower, spacing=0))
        self._sides: tuple[QWidget, QWidget] = scrolling(self.controls), right
        body = self.split("review", (self._sides[0], 268), (self.viewer, 0), (right, 310))
        layout = column(self.stage, self.banners, body, spacing=0)
        layout.setStretch(2, 1)
        self.setLayout(layout)

    def _cursor_settled(self) -> None:
        model = self.model
        if self.brain.is_loading:  # it should not have to share the interpreter
            self._settled.start()
            return
        if not self._has_asked_for_concordance:
            self._ask_for_concordance()
        if model.name and model.name not in self._probed:
            self._probed.add(model.name)
            folder = self.host.case.folder
            self.host.later(self, partial(_load_probe, folder, model.name), partial(self._attach, model.name))
        if self.spectrum:
            self._spectrum_title.setText(title := self._show_inset(self.spectrum))
            self._lower.setVisible(bool(title) and self.tabs.currentWidget() is not self.evidence)

    def _show_inset(self, plot: "Plot") -> str:
        """What goes best with the map. Gives its title."""
        model, result = self.model, self.model.result
        if self.butterfly and model.waveform and not (model.matrix or (result and result.has_probe)):
            self._insets.setCurrentWidget(self.butterfly)
            self.butterfly.show_waveform(model.waveform)
            return model.waveform.label.upper()
        self._insets.setCurrentWidget(self.inset if model.matrix else plot)
        if model.matrix:
            self.inset.show_matrix(model.matrix)
            return "THE MAP’S MATRIX"
        if result and not result.has_probe:
            if course := next(iter(result.time_courses.values()), None):
                plot.show_course(course)
                return course.label.upper()
            plot.show_spectrum(spectrum := next(iter(result.spectra.values()), None))
            return spectrum.label.upper() if spectrum else ""
        plot.show_spectrum(spectrum := model.spectrum())
        absent = "NO SOURCE AT THE CURSOR" if model.probe else "FOR SPECTRA, ANALYZE AGAIN"
        return "SPECTRUM AT THE CURSOR" if spectrum else absent

    def _attach(self, name: str, probe: SeedModel | None) -> None:
        from ...views.plot import Plot

        self.model.attach_probe(name, probe)
        if self.spectrum is None:
            self.spectrum = Plot()
            self._insets.addWidget(self.spectrum)
        self.refresh()

    def _choose_seed(self, seed: Seed | None) -> None:
        if seed or self.controls.point_button.isChecked():
            self.controls.point_button.setChecked(seed is None)
            self._seed(seed or Seed(point_ras=as_point(self.model.cursor)))

    def _seed(self, seed: Seed, then: Callable[[], object] | None = None) -> None:
        def show(seeded: Result) -> None:
            self._seeding = False
            self.model.show_seed(seed, seeded)
            if then:
                then()
            self.refresh()

        def failed(error: BaseException) -> None:
            self._seeding = False
            self.host.report_error(error, "The connectivity could not be shown.")
            self.refresh()

        self._seeding = True
        if seed.mask:
            self.viewer.title.setText("Computing the connectivity…")
        self.host.background.run(self, partial(self.model.seeded, seed), show, failed)

    def _show_instead(self, index: int, is_on: bool) -> None:
        self.viewer.pictures.setCurrentIndex(index if is_on else 0)
        for other, each in enumerate(self._instead, start=1):
            each.setChecked(is_on and other == index)
        self.refresh()

    def _bookmark(self) -> None:
        def keep(caption: str) -> None:
            bookmark = self.model.bookmark(caption, self.brain.canvas.field.facing)
            if self.host.edit(partial(self.host.case.add_bookmark, bookmark)):
                self.tabs.setCurrentWidget(self._bookmarks_tab)

        if self.bookmark_button.isEnabled():
            ask_caption(self, "", keep)

    def _recall(self, bookmark: Bookmark) -> None:
        """A seed's map comes later. By then the user may have gone on to another bookmark, which must then stay."""

        def show() -> None:
            self.brain.canvas.look(self.model.recall(self._recalled))
            self._show_instead(0, False)

        def show_seed(probe: SeedModel | None) -> None:
            self._attach(bookmark.result, probe)
            if probe and bookmark.seed and self._recalled is bookmark:
                self._seed(bookmark.seed, show)

        self._recalled: Bookmark = bookmark
        self.controls.point_button.setChecked(False)
        show()
        if (
            bookmark.seed
            and self.model.name == bookmark.result
            and bookmark.seed.mask in (None, *self.model.review.masks)
        ):
            load = partial(_load_probe, self.host.case.folder, bookmark.result)
            show_seed(self.model.probe) if self.model.probe else self.host.later(self, load, show_seed)

    @property
    def _to_compare(self) -> str | None:
        """The name of the analysis that the result on show compares, unless that must be analyzed again first."""
        derivation = self.host.case.derivations.get(self.model.name or "")
        return (
            derivation.derived_from if derivation and derivation.derived_from not in self.model.review.stale else None
        )

    def _update_all(self) -> None:
        self.host.memory["result"] = self.model.name
        self.host.update_all()

    def _analyze_again(self) -> None:
        if (name := self._to_compare) and self.model.name == norms_name(name):
            norms.compare_again(self, self.host, norms_name(name))
        elif name:
            visits.compare_again(self, self.host, name)
        elif name := self.model.name:
            self.host.analyze_again(name)


def _load_probe(folder: Path, name: str) -> SeedModel | None:
    import_module("...views.plot", __package__)  # slow too, and only wanted with a probe
    return load_probe(folder, name)
