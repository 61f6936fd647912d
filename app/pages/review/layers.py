"""The layers under the pictures: each with its color bar and its standing, and the menu that adds one."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import QSize
from PyQt6.QtWidgets import QFrame, QGridLayout, QMenu, QSizePolicy, QWidget

from megconn_core.report import wording
from megconn_core.report.colors import bands_of, leading_maps
from megconn_core.report.layers import drawn_kinds
from megconn_core.report.markers import Kind
from megconn_core.report.referral.order import in_order, short_name
from megconn_core.report.regions import Region
from megconn_core.result import Map, Result
from megconn_core.result.acceptance import NOT_REVIEWED, unreviewed

from ...models.review import MapLayer, ReviewModel, grouped_measures
from ...signals import Signal
from ...views.keys import ColorBar, named_outline
from ...widgets import (
    STRETCH,
    Line,
    button,
    check_box,
    clear,
    column,
    frame,
    label,
    plain_tip,
    refill,
    row,
    without_mnemonic,
)

_IN_A_ROW = 4
_MOST_UNGROUPED = 6  # maps
_WIDEST = 460  # pixels, of a card


class Card(QFrame):
    """A click chooses its layer."""

    def __init__(self, model: ReviewModel, index: int, do: Callable[..., None]) -> None:
        super().__init__()
        self._choose = partial(do, model.choose_layer, index)
        self.box = check_box("", True, partial(do, model.show_layer, index))
        self.box.setAccessibleName("Show this layer")
        self.box.setFixedWidth(18)
        # They wrap, since a standing may end in "not reviewed".
        self.title, self.standing = label(role="strong", wrap=True), label(wrap=True)
        self._unit, self.bar = Line(role="muted"), ColorBar()
        self.raise_button = button("↑", partial(do, model.raise_layer, index), "Lay it over the others", "small")
        self.remove_button = button("×", partial(do, model.remove_layer, index), "Remove this layer", "small")
        for each in (self.raise_button, self.remove_button):
            each.setFixedSize(QSize(20, 20))
        top, under = (
            row(self.box, self.title, spacing=3),
            row(self._unit, self.raise_button, self.remove_button, spacing=3),
        )
        top.setStretch(1, 1)
        under.setStretch(0, 1)
        self.setLayout(column(top, self.standing, STRETCH, under, self.bar, spacing=1, margins=(6, 3, 6, 1)))
        self.setObjectName("layer")
        self.setMaximumWidth(_WIDEST)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def show_layer(self, model: ReviewModel, layer: MapLayer, is_chosen: bool) -> None:
        overlay, title, standing = layer.overlay, model.layer_title(layer), model.layer_standing(layer)
        self.box.setChecked(not overlay.is_hidden)
        self.title.setText(title)
        self.standing.setText(standing)
        self._unit.setText(
            ", ".join(filter(None, (overlay.map.unit, overlay.threshold_text if overlay.threshold else "")))
        )
        self.bar.show_overlay(overlay)
        self.setToolTip(plain_tip(f"{title}. {standing}. {overlay.map.caption}"))
        if self.property("chosen") != is_chosen and (style := self.style()):
            self.setProperty("chosen", is_chosen)
            style.unpolish(self)
            style.polish(self)

    def mousePressEvent(self, event: object) -> None:
        self._choose()


class Layers(QWidget):
    """It shows when there are several, and whenever the side panel, with its color bar and key, is out of sight."""

    changed = Signal()

    def __init__(self, model: ReviewModel) -> None:
        super().__init__()
        self._model = model
        self.cards: list[Card] = []
        self._grid, self._outlines = QGridLayout(), row(spacing=14, margins=(4, 0, 0, 0))
        self._grid.setSpacing(4)
        self._key = frame(self._outlines)
        self._key.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._keyed: object = None
        self.setLayout(column(self._grid, self._key, spacing=3))
        self.hide()

    def refresh(self, *, is_only_key: bool, has_pictures: bool = True) -> None:
        model, found = self._model, self._model.layers
        self.setVisible(has_pictures and (model.is_layered or is_only_key))
        if self.isHidden():
            return
        if len(found) != len(self.cards):
            clear(self._grid)
            self.cards = [Card(model, index, self._do) for index in range(len(found))]
            for index, card in enumerate(self.cards):
                self._grid.addWidget(card, *divmod(index, _IN_A_ROW))
            for place in range(_IN_A_ROW + 1):  # the last takes what cards of the greatest width leave
                self._grid.setColumnStretch(
                    place, 1000 if place < min(len(found), _IN_A_ROW) else int(place == _IN_A_ROW)
                )
        for index, (card, layer) in enumerate(zip(self.cards, found, strict=True)):
            card.show_layer(model, layer, index == model.chosen and len(found) > 1)
            card.raise_button.setVisible(index < len(found) - 1)
            card.remove_button.setVisible(len(found) > 1 or model.chosen is None)
        self._key.setVisible(is_only_key)
        keyed: list[Region | Kind] = [*model.shown_regions, *drawn_kinds(model.shown_markers)]
        if is_only_key and keyed != self._keyed:
            self._keyed = keyed
            refill(self._outlines, *(frame(named_outline(each)) for each in keyed), STRETCH)

    def _do(self, action: Callable[..., None], *arguments: object) -> None:
        action(*arguments)
        self.changed.emit()


def fill_menu(menu: QMenu, model: ReviewModel, add: Callable[[str, str], object]) -> None:
    """Every map of every current result, by result, group and measure. A result's leading maps come first."""

    def offer(within: QMenu, result: Result, shown: Map, words: str) -> None:
        text = ": ".join(filter(None, (words, wording.standing(result, shown))))
        within.addAction(without_mnemonic(text), partial(add, result.name, shown.name))

    def submenu(within: QMenu, title: str) -> QMenu:
        within.addMenu(inner := QMenu(without_mnemonic(title), within))
        return inner

    for result in (each for each in in_order(model.review) if each.maps):
        is_waiting = unreviewed(model.review, result)
        of_result = submenu(menu, f"{short_name(result)} ({NOT_REVIEWED})" if is_waiting else short_name(result))
        is_short = len(result.maps) <= _MOST_UNGROUPED
        for shown in result.maps.values() if is_short else leading_maps(result):
            offer(of_result, result, shown, wording.map_title(result, shown))
        if is_short:
            continue
        for heading, measures in grouped_measures(result).items():
            of_result.addSeparator()
            if title := of_result.addAction(heading.upper()):
                title.setEnabled(False)
            for measure, name in measures.items():
                bands = bands_of(result, measure)
                within = submenu(of_result, name) if bands[1:] else of_result
                for shown in bands:
                    offer(within, result, shown, wording.band_with_range(result, shown.band) if bands[1:] else name)
