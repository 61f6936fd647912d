"""The choice of result, map and band, and how the map is laid over the anatomy."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PyQt6.QtCore import QSignalBlocker, QSize, Qt, pyqtSignal
from PyQt6.QtGui import QIcon, QPainter, QPixmap
from PyQt6.QtWidgets import QCheckBox, QComboBox, QGridLayout, QPushButton, QSlider, QVBoxLayout, QWidget

from megconn_core.report import wording
from megconn_core.report.colors import Overlay
from megconn_core.report.regions import Region
from megconn_core.result import Scale

from ..model import ReviewModel
from ..widgets import button, clear, label, without_mnemonic
from .color_bar import ColorBar
from .painting import region_pen

_SWATCH = QSize(26, 10)
_BANDS_IN_ROW = 3


class Controls(QWidget):
    changed = pyqtSignal(arguments=[])

    def __init__(self, model: ReviewModel) -> None:
        super().__init__()
        self._model = model
        self.results = self._choice("Result", model.choose_result)
        self.measures = self._choice("Map", model.choose_measure)
        self.opacity = self._slider("Opacity", model.set_opacity)
        self.threshold = self._slider("Threshold", model.set_threshold)
        self.band_buttons: dict[str, QPushButton] = {}
        self.region_boxes: list[QCheckBox] = []
        self._color_bar, self._unit, self._caption = ColorBar(), label(wrap=True), label(role="muted", wrap=True)
        self._opacity_text, self._threshold_text = label(role="muted"), label(role="muted")
        self._bands, self._regions = QGridLayout(), QVBoxLayout()
        self._map_group = self._lay_out_map_group()

        layout = QVBoxLayout(self)
        layout.setContentsMargins(14, 2, 14, 10)
        if len(model.review.results) > 1:
            for protocol, result in model.review.results.items():
                self.results.addItem(result.title, protocol)
            layout.addWidget(label("RESULT", "heading"))
            layout.addWidget(self.results)
        layout.addWidget(self._map_group)
        layout.addLayout(self._regions)
        layout.addStretch(1)
        self._fill()

    def refresh(self) -> None:
        model = self._model
        if model.protocol != self._protocol:
            self._fill()
        self.results.setCurrentIndex(self.results.findData(model.protocol))
        for box, region in zip(self.region_boxes, model.regions, strict=True):
            box.setChecked(region not in model.hidden)
        self._map_group.setVisible(model.overlay is not None)
        if model.overlay:
            self._show_overlay(model.overlay)

    def _show_overlay(self, overlay: Overlay) -> None:
        self.measures.setCurrentIndex(self.measures.findData(overlay.map.measure))
        available = self._model.measure_maps
        for band, each in self.band_buttons.items():
            each.setEnabled(band in available)
            each.setChecked(band == overlay.map.band)
        self._color_bar.show_overlay(overlay)
        self._unit.setText(overlay.map.unit)
        self._caption.setText(overlay.map.caption)
        for slider, fraction in ((self.opacity, overlay.opacity), (self.threshold, overlay.threshold)):
            with QSignalBlocker(slider):
                slider.setValue(round(100 * fraction))
        self._opacity_text.setText(f"{overlay.opacity:.0%}")
        cutoff = wording.with_minus(f"{overlay.scale.cutoff(overlay.threshold):.3g}")
        relation = "±" if overlay.scale.kind is Scale.DIVERGING else "≥ "
        self._threshold_text.setText(f"{relation}{cutoff}" if overlay.threshold else "off")

    def _fill(self) -> None:
        """The lists that depend on the result."""
        model = self._model
        self._protocol = model.protocol
        self.measures.clear()
        for measure, text in model.measures.items():
            self.measures.addItem(text, measure)
        if (popup := self.measures.view()) is not None:
            popup.setMinimumWidth(popup.sizeHintForColumn(0) + 30)
        clear(self._bands)
        self.band_buttons = {band: self._band_button(band) for band in model.bands}
        for index, each in enumerate(self.band_buttons.values()):
            self._bands.addWidget(each, *divmod(index, _BANDS_IN_ROW))
        clear(self._regions)
        self.region_boxes = [self._region_box(region) for region in model.regions]
        self._regions.addWidget(label("OUTLINES", "heading"))
        for box in self.region_boxes:
            self._regions.addWidget(box)
        if not model.scene.masks:
            self._regions.addWidget(label("This case has no mask.", "muted"))

    def _lay_out_map_group(self) -> QWidget:
        sliders = QGridLayout()
        sliders.setColumnMinimumWidth(2, 48)
        for row, (slider, text) in enumerate(
            ((self.opacity, self._opacity_text), (self.threshold, self._threshold_text))
        ):
            sliders.addWidget(label(slider.accessibleName()), row, 0)
            sliders.addWidget(slider, row, 1)
            sliders.addWidget(text, row, 2, Qt.AlignmentFlag.AlignRight)
        self.threshold.setToolTip("Hides weak values. It is no test of significance.")
        self._bands.setSpacing(4)
        for column in range(_BANDS_IN_ROW):
            self._bands.setColumnStretch(column, 1)
        group = QWidget()
        layout = QVBoxLayout(group)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(label("MAP", "heading"))
        layout.addWidget(self.measures)
        layout.addLayout(self._bands)
        layout.addSpacing(6)
        for widget in (self._unit, self._color_bar, self._caption):
            layout.addWidget(widget)
        layout.addSpacing(6)
        layout.addLayout(sliders)
        return group

    def _choice(self, name: str, choose: Callable[[str], None]) -> QComboBox:
        box = QComboBox()
        box.setAccessibleName(name)
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        box.setMaxVisibleItems(20)
        box.activated.connect(lambda index: self._do(choose, box.itemData(index)))
        return box

    def _slider(self, name: str, set_fraction: Callable[[float], None]) -> QSlider:
        slider = QSlider(Qt.Orientation.Horizontal)
        slider.setAccessibleName(name)
        slider.setRange(0, 100)
        slider.valueChanged.connect(lambda percent: self._do(set_fraction, percent / 100))
        return slider

    def _band_button(self, band: str) -> QPushButton:
        edges = wording.band_range(self._model.result, band) if self._model.result else ""
        widget = button(f"{wording.words(band)}\n{edges}".strip(), "small")
        widget.setCheckable(True)
        widget.clicked.connect(lambda: self._do(self._model.choose_band, band))
        return widget

    def _region_box(self, region: Region) -> QCheckBox:
        swatch = QPixmap(_SWATCH)
        swatch.fill(Qt.GlobalColor.transparent)
        with QPainter(swatch) as painter:
            painter.setPen(region_pen(region))
            painter.drawLine(0, _SWATCH.height() // 2, _SWATCH.width() - 4, _SWATCH.height() // 2)
        box = QCheckBox(without_mnemonic(region.label))
        box.setIcon(QIcon(swatch))
        box.setIconSize(_SWATCH)
        box.setMinimumWidth(1)
        box.clicked.connect(partial(self._do, self._model.show_region, region))
        return box

    def _do(self, action: Callable[..., None], *arguments: Any) -> None:
        action(*arguments)
        self.changed.emit()
