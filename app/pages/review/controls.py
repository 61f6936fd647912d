"""The choice of result, map and band, and how the map is laid over the anatomy."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from PyQt6.QtCore import QSignalBlocker, Qt
from PyQt6.QtGui import QIcon
from PyQt6.QtWidgets import QCheckBox, QGridLayout, QMenu, QPushButton, QSizePolicy, QSlider, QWidget

from megconn_core.report import wording
from megconn_core.report.colors import Overlay, colormaps_for
from megconn_core.report.markers import Kind, edge_kinds
from megconn_core.report.orientation import Plane, Side
from megconn_core.report.regions import Region
from megconn_core.result import Landmark, Scale, Seed
from megconn_core.result.markers import Point

from ...models.review import NO_MAP, ReviewModel
from ...signals import Signal
from ...views.keys import SWATCH, ColorBar, swatch
from ...widgets import STRETCH, Choice, NoWheel, Number, button, check_box, clear, column, frame, label, refill, row
from .layers import fill_menu

_BANDS_IN_ROW = 3
_STEPS_MM = 2.0, 3.0, 5.0, 10.0
_MASK_TIP = "This mask’s mean coupling with each point of the brain"


class Controls(QWidget):
    changed = Signal()
    place_chosen = Signal()
    seed_chosen = Signal(object)  # a mask's Seed, or None for the cursor

    def __init__(self, model: ReviewModel, cut: Callable[[Plane | None], None]) -> None:
        super().__init__()
        self._model = model
        titles = {name: result.heading for name, result in model.review.results.items()}
        self.results = self._choice("Result", titles, model.choose_result)
        self.measures = self._choice("Map", {}, model.choose_measure)
        sides = {None: "Both sides"} | {side: f"{side.capitalize()} only" for side in Side}
        self.hemispheres = self._choice("Hemisphere", sides, partial(setattr, model, "hemisphere"))
        self.cuts = self._choice("Cut", {None: "No cut"} | {plane: f"{plane.capitalize()} cut" for plane in Plane}, cut)
        self.cuts.setToolTip("Opens the brain at the cursor, to show deep sources")
        self.atlas_box = check_box(
            "Atlas regions (estimate)", False, partial(self._do, partial(setattr, model, "shows_atlas"))
        )
        self.atlas_box.setToolTip(
            "A template’s regions, warped to this brain. They may be a gyrus off. A click names one."
        )
        self.alignments = self._choice("Alignment", model.alignments, model.align)
        self.alignments.activated.connect(self._aligned)
        self.alignments.setToolTip("What the slices follow. The commissures are estimated from the warp to a template.")
        layouts = {None: "Four panes"} | {plane: f"{plane.capitalize()} series" for plane in Plane}
        self.layouts = self._choice("Layout", layouts, lambda plane: model.show_series(plane, self.steps.value))
        self.steps = self._choice(
            "Step", {mm: f"{mm:g} mm" for mm in _STEPS_MM}, lambda mm: model.show_series(self.layouts.value, mm)
        )
        self.steps.show_value(5.0)
        self.slice_choices = self.alignments, self.layouts, self.steps  # the page puts them above the slices
        for each, width in zip(self.slice_choices, (104, 116, 72), strict=True):
            each.setProperty("role", "tool")
            each.setMinimumWidth(width // 2)
            each.setMaximumWidth(width)
        self.add_button = button("Add a layer", tip="Lay another map, of any analysis, over this one", role="tool")
        self.add_menu = QMenu(self)
        self.add_menu.aboutToShow.connect(self._list_maps)
        self.add_button.clicked.connect(
            lambda: self.add_menu.popup(self.add_button.mapToGlobal(self.add_button.rect().bottomLeft()))
        )
        self.colormaps = self._choice("Colors", {}, model.set_colormap)
        self.low, self.high = self._limit("Lower end of the colors"), self._limit("Upper end of the colors")
        self.usual_button = button("Usual", partial(self._do, model.set_limits, None), "The usual color range", "small")
        self.mark_boxes: dict[Point, QCheckBox] = {}
        self._marks = column(spacing=4)
        self._limits_shown: tuple[float, float] | None = None
        tip = "While this is on, each click shows that point’s coupling with the whole brain"
        self.point_button = button("A point", lambda: self.seed_chosen.emit(None), tip)
        self.point_button.setCheckable(True)
        masks = {name: model.review.style(name).title for name, mask in model.review.masks.items() if mask.data.any()}
        self.seed_masks = Choice("Mask", masks, lambda name: self.seed_chosen.emit(Seed(mask=name)), _MASK_TIP).narrow()
        self.seed_masks.setPlaceholderText("A mask")
        self.opacity = self._slider("Opacity", model.set_opacity)
        self.threshold = self._slider("Threshold", model.set_threshold)
        self.time, self._time_text = QSlider(Qt.Orientation.Horizontal), label(role="muted")
        self.time.setAccessibleName("Time")
        self.time.setPageStep(1)
        self.time.valueChanged.connect(self._show_frame)
        self._time_text.setMinimumWidth(48)
        self._time_text.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self._timing = frame(row(label("Time"), self.time, self._time_text))
        self.place_buttons: list[QPushButton] = []
        self.band_buttons: dict[str, QPushButton] = {}
        self.region_boxes: list[QCheckBox] = []
        self._color_bar, self._unit, self._caption = ColorBar(), label(wrap=True), label(role="muted", wrap=True)
        self._standing = label(role="strong", wrap=True)
        self._opacity_text, self._threshold_text = label(role="muted"), label(role="muted")
        self._bands, self._regions, self._places = QGridLayout(), column(spacing=4), column(spacing=3)
        self._map_group = self._lay_out_map_group()

        self._measure = frame(
            column(
                row(label("MAP", "heading"), STRETCH, self.add_button, margins=(0, 4, 0, 0)), self.measures, spacing=5
            )
        )
        results = frame(column(label("RESULT", "heading"), self.results, spacing=5))
        solid = label("3D BRAIN", "heading"), row(self.hemispheres, self.cuts), self.atlas_box
        self.setLayout(
            column(
                results,
                self._places,
                self._measure,
                self._map_group,
                *solid,
                self._regions,
                self._marks,
                STRETCH,
                spacing=5,
                margins=(14, 0, 10, 8),
            )
        )
        results.setVisible(len(titles) > 1)
        self._fill()

    def refresh(self) -> None:
        model = self._model
        if model.name != self._name:
            self._fill()
        for choice, value in (
            (self.results, model.name),
            (self.hemispheres, model.hemisphere),
            (self.cuts, model.cut),
            (self.alignments, model.axes),
            (self.layouts, Plane(model.series.plane) if model.series else None),
        ):
            choice.show_value(value)
        if model.series and model.series.step_mm in _STEPS_MM:
            self.steps.show_value(model.series.step_mm)
        self.atlas_box.setChecked(model.shows_atlas)
        self._show_switches()
        self._seeds.setVisible(model.result is not None and model.result.has_probe)
        self.point_button.setEnabled(model.probe is not None)
        self.seed_masks.setEnabled(model.probe is not None and self.seed_masks.count() > 0)
        self.seed_masks.show_value(model.seed.mask if model.seed and model.shows_seed else None)
        for box, region in zip(self.region_boxes, model.regions, strict=True):
            box.setChecked(region not in model.hidden)
        self.measures.offer_groups(model.measure_groups)
        self.measures.show_value(model.map.measure if model.map else NO_MAP)
        self._measure.setVisible(any(each.maps for each in model.review.results.values()))
        self.measures.setVisible(bool(model.result and model.result.maps))
        self._map_group.setVisible(model.overlay is not None)
        if model.overlay:
            self._show_overlay(model.overlay)

    def _show_switches(self) -> None:
        model, markable = self._model, self._model.markable
        for kind, box in self.kind_boxes.items():
            box.setChecked(kind not in model.markers.hidden)
        if list(markable) != list(self.mark_boxes):
            self.mark_boxes = {
                at: check_box(it.label, False, partial(self._do, model.show_mark, at)) for at, it in markable.items()
            }
            for box in self.mark_boxes.values():
                box.setIcon(QIcon(swatch(Kind.EVIDENCE)))
                box.setIconSize(SWATCH)
            refill(self._marks, *self.mark_boxes.values())
        for point, box in self.mark_boxes.items():
            box.setChecked(point in (model.marked or ()))

    def _show_colors(self, overlay: Overlay) -> None:
        scale = overlay.scale
        self.colormaps.offer({"": "Gray: at chance"} if scale.is_dull else colormaps_for(scale.kind))
        self.colormaps.show_value("" if scale.is_dull else scale.colormap)
        self.colormaps.setEnabled(not scale.is_dull)
        digits = int(np.floor(np.log10(scale.high - scale.low)))
        for field, value in ((self.low, scale.low), (self.high, scale.high)):
            if self._limits_shown != (scale.low, scale.high):  # or it would undo what is being typed
                with QSignalBlocker(field):
                    field.setDecimals(max(0, 2 - digits))
                    field.setSingleStep(10.0 ** (digits - 1))
                    field.setValue(value)
        self._limits_shown = scale.low, scale.high
        self.low.setEnabled(scale.kind is not Scale.DIVERGING)
        self.usual_button.setEnabled(overlay.has_own_limits)

    def _limit(self, name: str) -> Number:
        field = Number()
        NoWheel(field)
        field.setAccessibleName(name)
        field.setToolTip(f"{name}. A narrow range can make noise look like a focus.")
        field.setKeyboardTracking(False)
        field.setButtonSymbols(Number.ButtonSymbols.NoButtons)
        field.setRange(-1e12, 1e12)
        field.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        field.valueChanged.connect(self._set_limits)
        return field

    def _set_limits(self) -> None:
        self._limits_shown = None  # so that limits which are refused give way to the old ones
        self._do(self._model.set_limits, (self.low.value(), self.high.value()))

    def _list_maps(self) -> None:
        """Anew each time, since a response may have been accepted."""
        self.add_menu.clear()
        for earlier in self.add_menu.findChildren(QMenu):
            earlier.deleteLater()
        fill_menu(self.add_menu, self._model, partial(self._do, self._model.add_layer))

    def _show_overlay(self, overlay: Overlay) -> None:
        self._show_colors(overlay)
        self._timing.setVisible((frames := self._model.frames) is not None)
        if frames:
            with QSignalBlocker(self.time):
                self.time.setRange(0, len(frames.times_s) - 1)
                self.time.setValue(int(np.abs(frames.times_s - self._model.time_s).argmin()))
            self._time_text.setText(self._model.time_text)
        available = self._model.measure_maps
        for band, each in self.band_buttons.items():
            each.setVisible(band in available or self._model.has_bands)
            each.setEnabled(band in available)
            each.setChecked(band == overlay.map.band)
        self._color_bar.show_overlay(overlay)
        self._unit.setText(overlay.map.unit)
        self._caption.setText(self._model.caption)
        self._standing.setText(self._model.standing)
        self._standing.setVisible(bool(self._model.standing))
        for slider, fraction in ((self.opacity, overlay.opacity), (self.threshold, overlay.threshold)):
            with QSignalBlocker(slider):
                slider.setValue(round(100 * fraction))
        self._opacity_text.setText(f"{overlay.opacity:.0%}")
        self._threshold_text.setText(overlay.threshold_text.replace("beyond ", "") if overlay.threshold else "off")

    def _fill(self) -> None:
        """The lists that depend on the result."""
        model = self._model
        self._name = model.name
        clear(self._bands)
        self.band_buttons = {band: self._band_button(band) for band in model.bands}
        for index, each in enumerate(self.band_buttons.values()):
            self._bands.addWidget(each, *divmod(index, _BANDS_IN_ROW))
        self.region_boxes = [self._box(region, True, model.show_region) for region in model.regions]
        kinds = model.markers.kinds + edge_kinds(
            next(iter(model.result.graphs.values()), None) if model.result else None
        )
        self.kind_boxes = {kind: self._box(kind, kind not in model.markers.hidden, model.show_kind) for kind in kinds}
        landmarks = marked.landmarks if (marked := model.marked_result) else ()
        self.place_buttons = [self._place_button(each) for each in landmarks]
        named = check_box(
            "Label them", model.shows_landmarks, partial(self._do, partial(setattr, model, "shows_landmarks"))
        )
        refill(self._places, *((label("PLACES", "heading"), *self.place_buttons, named) if landmarks else ()))
        none = [] if model.regions or kinds else [label("This case has no mask.", "muted")]
        refill(self._regions, label("OUTLINES", "heading"), *self.region_boxes, *self.kind_boxes.values(), *none)

    def _lay_out_map_group(self) -> QWidget:
        sliders = QGridLayout()
        sliders.setColumnMinimumWidth(2, 48)
        sliders.setVerticalSpacing(4)
        for line, (slider, text) in enumerate(
            ((self.opacity, self._opacity_text), (self.threshold, self._threshold_text))
        ):
            sliders.addWidget(label(slider.accessibleName()), line, 0)
            sliders.addWidget(slider, line, 1)
            sliders.addWidget(text, line, 2, Qt.AlignmentFlag.AlignRight)
        sliders.addWidget(label("Range"), 2, 0)
        sliders.addLayout(limits := row(self.low, self.high, spacing=4), 2, 1)
        for place in range(2):
            limits.setStretch(place, 1)
        sliders.addWidget(self.usual_button, 2, 2)
        sliders.addWidget(label("Colors"), 3, 0)
        sliders.addWidget(self.colormaps, 3, 1, 1, 2)
        sliders.setColumnStretch(1, 1)
        self.threshold.setToolTip("Hides weak values. It is no test of significance.")
        self._bands.setSpacing(4)
        for place in range(_BANDS_IN_ROW):
            self._bands.setColumnStretch(place, 1)
        seeds = label("CONNECTIVITY OF", "heading"), row(self.point_button, self.seed_masks, spacing=4)
        self._seeds = frame(column(*seeds, spacing=5))
        scale = self._standing, self._unit, self._color_bar, self._caption
        group = QWidget()
        group.setLayout(column(self._bands, self._timing, 2, *scale, 2, sliders, self._seeds, spacing=5))
        return group

    def _choice(self, name: str, options: dict[Any, str], choose: Callable[[Any], None]) -> Choice:
        return Choice(name, options, partial(self._do, choose)).narrow()

    def _slider(self, name: str, set_fraction: Callable[[float], None]) -> QSlider:
        slider = QSlider(Qt.Orientation.Horizontal)
        slider.setAccessibleName(name)
        slider.setRange(0, 100)
        slider.valueChanged.connect(lambda percent: self._do(set_fraction, percent / 100))
        return slider

    def _band_button(self, band: str) -> QPushButton:
        edges = wording.band_range(self._model.result, band) if self._model.result else ""
        widget = button(f"{wording.words(band)}\n{edges}".strip(), role="small")
        widget.setSizePolicy(QSizePolicy.Policy.Minimum, QSizePolicy.Policy.Preferred)
        widget.setCheckable(True)
        widget.clicked.connect(lambda: self._do(self._model.choose_band, band))
        return widget

    def _show_frame(self, at: int) -> None:
        if frames := self._model.frames:
            self._do(self._model.set_time, frames.times_s[at])

    def _place_button(self, landmark: Landmark) -> QPushButton:
        tip = f"{landmark.label}, at RAS {wording.position(np.array(landmark.point))} mm. Click to go there."
        widget = button(landmark.label, partial(self._go_to, landmark), tip, "tool")
        widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        widget.setStyleSheet("text-align: left")
        return widget

    def _aligned(self) -> None:
        if self._model.axes and self._model.axes.shaft_axis is not None:
            self.place_chosen.emit()

    def _go_to(self, landmark: Landmark) -> None:
        self._do(self._model.go_to_landmark, landmark)
        self.place_chosen.emit()

    def _box(self, shown: Region | Kind, is_on: bool, show: Callable[..., None]) -> QCheckBox:
        box = check_box(shown.label, is_on, partial(self._do, show, shown))
        box.setIcon(QIcon(swatch(shown)))
        box.setIconSize(SWATCH)
        return box

    def _do(self, action: Callable[..., None], *arguments: Any) -> None:
        action(*arguments)
        self.changed.emit()
