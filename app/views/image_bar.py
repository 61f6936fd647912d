"""The choice of the scan that the slices show, and of an outside map over it."""

from collections.abc import Callable
from functools import partial

import numpy as np
from PyQt6.QtCore import QSignalBlocker, Qt
from PyQt6.QtGui import QPixmap
from PyQt6.QtWidgets import QSlider, QWidget

from megconn_core import words
from megconn_core.report.scans import MAP_RAMP, OutsideMap

from ..host import Host
from ..models.images import Images
from ..signals import Signal
from ..widgets import STRETCH, Choice, NoWheel, Number, button, check_box, column, frame, label, row
from .painting import to_image

SCAN_KEY, MAP_KEY = "image/scan", "image/map"  # in the host's memory, which outlasts reading the case anew


class ImageBar(QWidget):
    changed = Signal()

    def __init__(self, host: Host, images: Images) -> None:
        super().__init__()
        self._host, self._images = host, images
        scans, maps = images.labels(maps=False), images.labels(maps=True)
        self.scans = Choice("Scan", {None: "T1"} | scans, partial(self._choose, SCAN_KEY)).narrow()
        self.maps = Choice("Outside map", {None: "None"} | maps, partial(self._choose, MAP_KEY)).narrow()
        self.share = QSlider(Qt.Orientation.Horizontal)
        self.share.setAccessibleName("Blend")
        self.share.setToolTip("From the T1 to this scan. If it fits, no edge moves as you drag.")
        self.share.setRange(0, 100)
        self.share.valueChanged.connect(lambda percent: self._do(images.change_blend, share=percent / 100))
        tip = "Squares of the T1 and of this scan. If it fits, the edges run on from square to square."
        self.checker = button("Checker", tip=tip, role="tool")
        self.checker.setCheckable(True)
        self.checker.clicked.connect(lambda on: self._do(images.change_blend, checkered=on))
        self.threshold = Number()
        NoWheel(self.threshold)
        self.threshold.setAccessibleName("Threshold of the outside map")
        self.threshold.setToolTip("In the map’s own units. megconn does not know which are significant.")
        self.threshold.setKeyboardTracking(False)
        self.threshold.valueChanged.connect(partial(self._do, images.set_threshold))
        self.negative = check_box(
            "Negative", False, lambda on: self._do(images.show_map, images.map_name, -1 if on else 1)
        )
        ramp, self._top = label(), label(role="muted")
        smooth = Qt.AspectRatioMode.IgnoreAspectRatio, Qt.TransformationMode.SmoothTransformation
        ramp.setPixmap(QPixmap.fromImage(to_image(MAP_RAMP[None].astype(np.uint8)).scaled(70, 12, *smooth)))
        self._blending = frame(row(label("T1", "muted"), self.share, self.checker))
        self._scale = frame(row(label("from", "muted"), self.threshold, ramp, self._top, self.negative))
        self.setLayout(lines := column(spacing=3))
        for text, choice, rest in (("Scan", self.scans, self._blending), ("Map", self.maps, self._scale)):
            choice.setFixedWidth(130)
            (title := label(text)).setFixedWidth(36)
            # Hidden rather than left out: Qt would never delete the widgets of a row that is in no layout.
            lines.addWidget(line := frame(row(title, choice, rest, STRETCH)))
            line.setVisible(choice.count() > 1)
        self.share.setFixedWidth(170)
        if not (scans or maps):
            self.hide()
        for key, shown, known in ((SCAN_KEY, images.scan_name, scans), (MAP_KEY, images.map_name, maps)):
            if (name := host.memory.get(key)) in known and name != shown:
                self._choose(key, name)

    def refresh(self) -> None:
        images, blend = self._images, self._images.blend
        self.scans.show_value(images.scan_name)
        self.maps.show_value(images.map_name)
        self._blending.setVisible(blend is not None and self.scans.count() > 1)
        self._scale.setVisible(images.outside is not None and self.maps.count() > 1)
        if blend:
            with QSignalBlocker(self.share):
                self.share.setValue(round(100 * blend.share))
            self.share.setEnabled(not blend.checkered)
            self.checker.setChecked(blend.checkered)
        if images.outside:
            self._show_scale(images.outside)

    def _show_scale(self, outside: OutsideMap) -> None:
        digits = int(np.floor(np.log10(outside.top)))
        with QSignalBlocker(self.threshold):
            self.threshold.setDecimals(max(0, 2 - digits))
            self.threshold.setRange(0, 10.0 ** (digits + 2))
            self.threshold.setSingleStep(10.0 ** (digits - 1))
            self.threshold.setPrefix("−" if outside.sign < 0 else "")
            self.threshold.setValue(outside.threshold)
        self._top.setText(words.shown(outside.sign * max(outside.top, outside.threshold), ".3g"))
        self.negative.setChecked(outside.sign < 0)
        self.negative.setVisible(outside.scan.is_signed)

    def _choose(self, key: str, name: str | None) -> None:
        images, memory = self._images, self._host.memory
        memory[key] = name

        def show(_: object) -> None:
            if memory.get(key) == name:
                self._do(images.show_scan if key == SCAN_KEY else images.show_map, name)

        self._host.later(self, partial(images.load, name), show) if name else show(None)

    def _do(self, action: Callable[..., None], *arguments: object, **named: object) -> None:
        action(*arguments, **named)
        self.changed.emit()
