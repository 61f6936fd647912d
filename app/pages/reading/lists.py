"""The lists of proposals and marks, with what can be done to the event at the cursor."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PyQt6.QtCore import QAbstractTableModel, QModelIndex, QSignalBlocker, Qt
from PyQt6.QtWidgets import QGridLayout, QHeaderView, QStackedWidget, QTabBar, QTreeView, QWidget

from ...models.reading import ReadingModel
from ...models.reading.display import stepped
from ...models.reading.lists import ALIKE, MARKS, PROPOSALS, Entry
from ...models.reading.model import OTHER
from ...views.traces import inked
from ...widgets import Choice, button, column, frame, label, plain_tip, scrolling

Action = Callable[[], object]

_KEYS = "Keys"
_Role = Qt.ItemDataRole
_ROOT = QModelIndex()


class _Entries(QAbstractTableModel):
    """Qt asks only for the lines on screen, so thousands of proposals cost nothing."""

    def __init__(self) -> None:
        super().__init__()
        self.columns: tuple[str, ...] = ()
        self.entries: list[Entry] = []

    def show(self, columns: tuple[str, ...], entries: list[Entry]) -> None:
        self.beginResetModel()
        self.columns, self.entries = columns, entries
        self.endResetModel()

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.entries)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        return self.columns[section] if role == _Role.DisplayRole and section < len(self.columns) else None

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> Any:
        if role == _Role.DisplayRole:
            return self.entries[index.row()].cells[index.column()]
        if role == _Role.ToolTipRole:
            return plain_tip(self.entries[index.row()].cells[index.column()])
        return inked(self.entries[index.row()].ink) if role == _Role.ForegroundRole else None


class Lists(QWidget):
    def __init__(
        self, model: ReadingModel, act: Callable[[Action], None], find_alike: Action, ask_for_note: Action
    ) -> None:
        super().__init__()
        self._model, self._entries, self._names = model, _Entries(), [*model.listings, _KEYS]
        self._filled_for: object = None
        self.shows_keys = False
        self.tabs, self.table, self.summary = QTabBar(), QTreeView(), label(role="muted", wrap=True)
        for name in self._names:
            self.tabs.addTab(name)
        self.tabs.setTabVisible(self._names.index(ALIKE), False)
        self.tabs.setDrawBase(False)
        self.tabs.setExpanding(False)
        self.tabs.setUsesScrollButtons(False)
        self.tabs.currentChanged.connect(lambda at: act(partial(self._show, self._names[at])))
        self.table.setModel(self._entries)
        self.table.setRootIsDecorated(False)
        self.table.setUniformRowHeights(True)
        self.table.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.table.pressed.connect(lambda index: act(partial(model.go_to_entry, self._entries.entries[index.row()])))
        self.table.setHeader(header := QHeaderView(Qt.Orientation.Horizontal))
        self._header = header
        self._header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self._header.setSectionsClickable(True)
        self._header.setSortIndicatorShown(True)
        self._header.setStretchLastSection(False)
        self._header.setMinimumSectionSize(16)
        self._header.sectionClicked.connect(lambda at: act(partial(model.listing.sort, at)))

        def does(text: str, action: Action, tip: str) -> QWidget:
            return button(text, partial(act, action), tip, "tool")

        usual, same_field = model.aid.kinds[0], "all open proposals with this field"
        self.accept_button = does("Accept (A)", partial(model.decide, "accepted"), "And go on to the next")
        self.reject_button = does("Reject (R)", partial(model.decide, "rejected"), "And go on to the next")
        self.group_buttons = (
            does("Accept group", partial(model.decide_group, "accepted"), f"Accept {same_field} (Shift+A)"),
            does("Reject group", partial(model.decide_group, "rejected"), f"Reject {same_field} (Shift+R)"),
        )
        self.mark_button = does(
            f"Mark {usual} (S)", partial(model.add_mark, usual), "At the peak nearest to the cursor"
        )
        self.alike_button = does("More like this (M)", find_alike, "Search all runs for events like that at the cursor")
        self.note_button = does("Note… (N)", ask_for_note, "On the mark at the cursor, or at any other time")
        kinds = {each: each.capitalize() for each in model.aid.kinds} | {OTHER: "Only shown"}
        self.kinds = Choice(
            "Type", kinds, lambda kind: act(partial(model.set_kind, kind)), "The mark’s type (T)"
        ).narrow()
        self.kinds.setPlaceholderText("Type")
        self.kinds.setProperty("role", "tool")
        grid = QGridLayout()
        grid.setSpacing(3)
        parts = self.accept_button, self.reject_button, *self.group_buttons, self.mark_button, self.alike_button
        for at, each in enumerate((*parts, self.kinds, self.note_button)):
            grid.addWidget(each, *divmod(at, 2))
            grid.setColumnStretch(at % 2, 1)
        self._faces = QStackedWidget()
        self._faces.addWidget(frame(column(self.summary, self.table, grid, spacing=4, margins=(8, 4, 0, 0))))
        self.setLayout(column(self.tabs, self._faces, spacing=0))

    def add_keys(self, keys: QWidget) -> None:
        self._faces.addWidget(scrolling(keys))

    def toggle_keys(self) -> None:
        self.shows_keys = not self.shows_keys

    def show_next(self) -> None:
        self._show(stepped(self._offered, self._model.listed, int(not self.shows_keys), wraps=True))

    def sort_by_next(self) -> None:
        listing = self._model.listing
        listing.sort((listing.sorted_by + 1) % len(listing.columns))

    def refresh(self) -> None:
        model, listing, mark = self._model, self._model.listing, self._model.mark
        with QSignalBlocker(self.tabs):
            if self.tabs.isTabVisible(at := self._names.index(ALIKE)) != (ALIKE in self._offered):
                self.tabs.setTabVisible(at, ALIKE in self._offered)
            self.tabs.setCurrentIndex(self._names.index(_KEYS if self.shows_keys else model.listed))
        self._faces.setCurrentIndex(int(self.shows_keys))
        if listing.entries is not self._entries.entries:
            self._fill()
        here = listing.at(model.at, model.cursor_s)
        index = self._entries.index(listing.entries.index(here), 0) if here else _ROOT
        if index != self.table.currentIndex() or not here:
            self.table.setCurrentIndex(index)
        can_edit, proposed = not model.read_only, model.proposed
        for each in (self.accept_button, self.reject_button):
            each.setEnabled(can_edit and bool(proposed or mark))
        for each in self.group_buttons:
            each.setEnabled(can_edit and bool(proposed and proposed.proposal and proposed.proposal.group))
        for each in (self.mark_button, self.note_button):
            each.setEnabled(can_edit and model.cursor_s is not None)
        self.alike_button.setEnabled(model.cursor_s is not None)
        self.kinds.setEnabled(can_edit and mark is not None)
        self.kinds.show_value(mark.description if mark and mark.status != "rejected" else None)

    @property
    def _offered(self) -> list[str]:
        return [
            name
            for name in self._model.listings
            if name != ALIKE or any(self._model.alike) or self._model.listed == ALIKE
        ]

    def _show(self, name: str) -> None:
        self.shows_keys = name == _KEYS
        if not self.shows_keys:
            self._model.listed = name

    def _fill(self) -> None:
        model, listing, header, bar = self._model, self._model.listing, self._header, self.table.verticalScrollBar()
        assert bar is not None
        position = bar.value() if self._filled_for is listing else 0
        self._filled_for = listing
        titles, order = (
            listing.columns,
            Qt.SortOrder.DescendingOrder if listing.is_reversed else Qt.SortOrder.AscendingOrder,
        )
        self._entries.show(titles, listing.entries)
        header.setSortIndicator(listing.sorted_by, order)
        widths = 72 if len(model.runs) > 1 else 58, 90 if model.listed == MARKS else 56, 0, 24
        for at, width in enumerate(widths[: len(titles)]):
            header.setSectionResizeMode(at, QHeaderView.ResizeMode.Fixed if width else QHeaderView.ResizeMode.Stretch)
            if width:
                header.resizeSection(at, width)
        bar.setValue(position)
        self.summary.setText(self._in_words())

    def _in_words(self) -> str:
        model, entries = self._model, self._model.listing.entries
        if model.listed == MARKS:
            counted = sum(bool(each.mark and model.aid.counts(each.mark)) for each in entries)
            return f"{counted} of {len(entries)} marks count." if entries else "Nothing is marked yet."
        if not entries:
            return "Nothing was proposed. That rules nothing out." if model.listed == PROPOSALS else "None was found."
        return f"Not reviewed (?): {sum(each.is_open for each in entries)} of {len(entries)}."
