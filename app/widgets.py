"""Small widgets. Qt guesses whether a text is HTML, so every label and tooltip is made here, as plain text."""

import html
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import QEvent, QLocale, QObject, Qt, QTimer
from PyQt6.QtGui import QPainter, QPaintEvent, QStandardItemModel, QValidator, QWheelEvent
from PyQt6.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QDialog,
    QDoubleSpinBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMessageBox,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

if TYPE_CHECKING:  # the start page should not wait for pydantic
    from megconn_core.findings import Finding

STRETCH = None
Item = QWidget | QLayout | int | None  # a number is a gap, in pixels

_HEADING = object()
_FINDING_ROLES = {"note": "muted", "warning": "warning", "refusal": "error"}  # by severity


class Line(QLabel):
    """One line that ends in an ellipsis where it has no room, so that it never moves its neighbors."""

    def __init__(self, text: str = "", role: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setText(text)
        self.setProperty("role", role)
        self.setMinimumWidth(1)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        area = self.contentsRect()
        with QPainter(self) as painter:
            shown = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, area.width() + 1)
            painter.drawText(area, self.alignment(), shown)


def label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    """`role` chooses a look from the theme."""
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    widget.setProperty("role", role)
    if wrap:
        # One very long word must not widen the window.
        widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        widget.setWordWrap(True)
    return widget


def finding_labels(findings: Iterable["Finding"]) -> list[QLabel]:
    return [label(finding.text, _FINDING_ROLES[finding.severity], wrap=True) for finding in findings]


def plain_tip(text: str) -> str:
    return f"<p>{html.escape(text)}</p>" if text else ""


def button(text: str, action: Callable[[], object] | None = None, tip: str = "", role: str = "") -> QPushButton:
    widget = QPushButton(without_mnemonic(text))
    widget.setProperty("role", role)
    widget.setToolTip(plain_tip(tip))
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    if action:
        widget.clicked.connect(lambda: action())
    return widget


def check_box(text: str, checked: bool, action: Callable[[bool], object]) -> QCheckBox:
    box = QCheckBox(without_mnemonic(text))
    box.setChecked(checked)
    box.setMinimumWidth(1)
    box.clicked.connect(action)
    return box


class NoWheel(QObject):
    """Scrolling a page must not change the field that passes under the pointer."""

    def __init__(self, field: QWidget) -> None:
        super().__init__(field)  # type: ignore[arg-type]
        field.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        field.installEventFilter(self)  # type: ignore[arg-type]

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if isinstance(event, QWheelEvent):
            event.ignore()
        return isinstance(event, QWheelEvent)


class Number(QDoubleSpinBox):
    """It shows a decimal point, as all of megconn does, and takes a comma for one.

    Qt's own field drops the mark that the user's locale does not use, so that 1.5 or 1,5 becomes 15.
    """

    def __init__(self) -> None:
        super().__init__()
        self.setLocale(QLocale.c())

    def validate(self, text: str | None, position: int) -> tuple[QValidator.State, str, int]:
        return super().validate((text or "").replace(",", "."), position)


class Choice(QComboBox):
    """A list of Python values with their words. `action` is called only for the user's own choice."""

    def __init__(self, name: str, options: Mapping[Any, str], action: Callable[[Any], object], tip: str = "") -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setToolTip(plain_tip(tip))
        self.setMaxVisibleItems(20)
        NoWheel(self)
        self._values: list[Any] = []
        self.offer(options)
        self.activated.connect(lambda index: action(self._values[index]))

    @property
    def value(self) -> Any:
        return self._values[self.currentIndex()]

    def offer(self, options: Mapping[Any, str]) -> None:
        if (self._values, [self.itemText(at) for at in range(self.count())]) != (list(options), list(options.values())):
            self._values = list(options)
            self.clear()
            self.addItems(options.values())
            if (popup := self.view()) is not None:
                popup.setMinimumWidth(popup.sizeHintForColumn(0) + 30)

    def offer_groups(self, groups: Mapping[str, Mapping[Any, str]]) -> None:
        """Each under its heading, which cannot be chosen. An empty heading is left out."""
        options: dict[Any, str] = {}
        for heading, its in groups.items():
            options |= ({(_HEADING, heading): heading.upper()} if heading else {}) | dict(its)
        self.offer(options)
        items: object = self.model()
        assert isinstance(items, QStandardItemModel)
        for at, value in enumerate(self._values):
            if isinstance(value, tuple) and value[:1] == (_HEADING,) and (item := items.item(at)):
                item.setFlags(Qt.ItemFlag.NoItemFlags)

    def show_value(self, value: Any) -> None:
        self.setCurrentIndex(self._values.index(value) if value in self._values else -1)

    def narrow(self) -> "Choice":
        """Its longest entry does not widen the panel that it is in."""
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(4)
        return self


def row(*items: Item, spacing: int = 6, margins: tuple[int, int, int, int] = (0, 0, 0, 0)) -> QBoxLayout:
    return _filled(QHBoxLayout(), items, spacing, margins)


def column(*items: Item, spacing: int = 6, margins: tuple[int, int, int, int] = (0, 0, 0, 0)) -> QBoxLayout:
    return _filled(QVBoxLayout(), items, spacing, margins)


def _filled(layout: QBoxLayout, items: Iterable[Item], spacing: int, margins: tuple[int, int, int, int]) -> QBoxLayout:
    layout.setSpacing(spacing)
    layout.setContentsMargins(*margins)
    add(layout, *items)
    return layout


def add(layout: QBoxLayout, *items: Item) -> None:
    for item in items:
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, int):
            layout.addSpacing(item)
        elif isinstance(item, QLayout):
            layout.addLayout(item)
        else:
            layout.addWidget(item)


def refill(layout: QBoxLayout, *items: Item) -> None:
    clear(layout)
    add(layout, *items)


def clear(layout: QLayout) -> None:
    while (item := layout.takeAt(0)) is not None:
        if (widget := item.widget()) is not None:
            widget.hide()
            widget.deleteLater()
        elif (inner := item.layout()) is not None:
            clear(inner)


def frame(layout: QLayout, name: str = "") -> QFrame:
    """`name` chooses a look from the theme."""
    widget = QFrame()
    widget.setObjectName(name)
    widget.setLayout(layout)
    return widget


def scrolling(content: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setWidget(content)
    return area


def centered(layout: QLayout, width: int) -> QBoxLayout:
    """A column of at most that width, in the middle of a wide page."""
    middle = frame(layout)
    middle.setMaximumWidth(width)
    outer = row(STRETCH, middle, STRETCH, margins=(20, 0, 20, 0))
    outer.setStretch(1, 1000)
    return outer


def without_mnemonic(text: str) -> str:
    return text.replace("&", "&&")


def show_message(parent: QWidget, summary: str, message: str, details: str = "", *, error: bool = True) -> QMessageBox:
    dialog = _dialog(parent, summary, message)
    dialog.setIcon(QMessageBox.Icon.Warning if error else QMessageBox.Icon.NoIcon)
    dialog.setDetailedText(details)
    dialog.setStandardButtons(QMessageBox.StandardButton.Ok)
    dialog.open()
    return dialog


def confirm(parent: QWidget, question: str, message: str, verb: str, action: Callable[[], object]) -> None:
    ask(parent, question, message, {verb: action})


def ask(parent: QWidget, question: str, message: str, answers: Mapping[str, Callable[[], object]]) -> None:
    dialog = _dialog(parent, question, message)
    dialog.setIcon(QMessageBox.Icon.Question)
    dialog.setDefaultButton(dialog.addButton(QMessageBox.StandardButton.Cancel))
    for verb, action in answers.items():
        dialog.addButton(button(verb, action), QMessageBox.ButtonRole.AcceptRole)
    dialog.open()


def choose_one(
    parent: QWidget, question: str, options: Mapping[Any, str], verb: str, then: Callable[[Any], object]
) -> None:
    dialog, choice = QDialog(parent), Choice(question, options, lambda _: None)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setWindowTitle("megconn")
    dialog.accepted.connect(lambda: then(choice.value))
    actions = row(STRETCH, button("Cancel", dialog.reject), button(verb, dialog.accept, role="primary"))
    dialog.setLayout(column(label(question, wrap=True), choice, actions, spacing=10, margins=(16, 14, 16, 14)))
    dialog.setMinimumWidth(420)
    dialog.open()


def _dialog(parent: QWidget, summary: str, message: str) -> QMessageBox:
    dialog = QMessageBox(parent)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setWindowTitle("megconn")
    dialog.setTextFormat(Qt.TextFormat.PlainText)
    dialog.setText(f"{summary}\n\n{message}")
    return dialog


def timer(owner: QObject, interval_ms: int, then: Callable[[], object]) -> QTimer:
    """It calls `then` once, that long after it was last started."""
    made = QTimer(owner)
    made.setSingleShot(True)
    made.setInterval(interval_ms)
    made.timeout.connect(then)
    return made
