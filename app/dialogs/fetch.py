"""Searching an archive, and fetching one of its series."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QHeaderView, QLineEdit, QTreeWidget, QTreeWidgetItem, QWidget

from megconn_core.case import archives
from megconn_core.case.archives import Fetched
from megconn_core.case.identity.mismatches import ids_conflict, names_conflict
from megconn_core.case.record import Patient
from megconn_core.pacs.archive import FoundSeries, FoundStudy

from ..host import Host
from ..widgets import STRETCH, button, label, row
from .archives import ArchiveChoice
from .exchange import ExchangeDialog

_NOTHING = "No study was found. An ID must be whole, and a name begins with the family name."


def fetch_series(host: Host, page: QWidget, place: Path, patient: Patient, then: Callable[[Fetched], object]) -> None:
    """The files go into `place`, and whoever gets them removes them."""
    dialog = FetchDialog(host, page.window() or page, place, patient, then)
    page.destroyed.connect(dialog.deleteLater)
    dialog.open()


class Listing(QTreeWidget):
    """Rows of words, each of which stands for a value."""

    def __init__(self, name: str, headings: list[str], widest: int) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setHeaderLabels(headings)
        self.setRootIsDecorated(False)
        self.setStyleSheet("QTreeView::item { padding-right: 14px; }")
        self._values: list[Any] = []
        if header := self.header():
            header.setStretchLastSection(False)
            header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
            header.setSectionResizeMode(widest, QHeaderView.ResizeMode.Stretch)

    @property
    def value(self) -> Any:
        return next((self._values[self.indexOfTopLevelItem(each)] for each in self.selectedItems()), None)

    def offer(self, rows: Iterable[tuple[Any, list[str], bool]]) -> None:
        """Each with whether it can be chosen."""
        self.clear()
        self._values = []
        for value, words, is_enabled in rows:
            self._values.append(value)
            item = QTreeWidgetItem(self, words)
            if not is_enabled:
                item.setFlags(Qt.ItemFlag.NoItemFlags)


class FetchDialog(ExchangeDialog):
    def __init__(
        self, host: Host, parent: QWidget, place: Path, patient: Patient, then: Callable[[Fetched], object]
    ) -> None:
        super().__init__(host, parent, "Fetch from an archive")
        self._place, self._patient, self._then = place, patient, then
        self.archive = ArchiveChoice(host, self._forget)
        self.identifier, self.name = QLineEdit(patient.id), QLineEdit("" if patient.id else patient.name)
        for field, words in ((self.identifier, "Patient ID"), (self.name, "Name, as Family, Given")):
            field.setAccessibleName(words)
            field.setPlaceholderText(words)
            field.returnPressed.connect(self._search)
            field.textChanged.connect(self.refresh)
        self.search_button = button("Search", self._search)
        self.studies = Listing("Studies", ["Patient", "ID", "Born", "Date", "Study", "Modality", "Accession"], 4)
        self.series = Listing("Series", ["Number", "Description", "Modality", "Objects"], 1)
        self.studies.itemSelectionChanged.connect(self._study_chosen)
        self.series.itemSelectionChanged.connect(self.refresh)
        self._doubt = label(role="warning", wrap=True)
        self.fetch_button = button("Fetch", self._fetch, role="primary")
        self.lay_out(
            [
                *(label("Fetch from an archive", "title"), self.archive),
                row(self.identifier, self.name, self.search_button),
                *(label("STUDIES", "heading"), self.studies, label("SERIES", "heading"), self.series, self._doubt),
            ],
            *(STRETCH, self.close_button, self.fetch_button),
        )
        self.resize(880, 600)

    def refresh(self) -> None:
        super().refresh()
        is_typed = self.identifier.text().strip() or self.name.text().strip()
        self.search_button.setEnabled(bool(self.archive.value and is_typed))
        self.fetch_button.setEnabled(bool(self.series.value and not self.doing))
        self._doubt.setText(self._why_doubtful(self.studies.value))
        self._doubt.setVisible(bool(self._doubt.text()))

    def _why_doubtful(self, study: FoundStudy | None) -> str:
        """The case refuses such a series later. This spares the wait."""
        ours, theirs = self._patient, study and Patient(name=study.patient_name, id=study.patient_id)
        if theirs and (ids_conflict(ours, theirs) or names_conflict(ours, theirs, may_be_respelled=True)):
            whose = ", ".join(filter(None, (ours.name, ours.id and f"ID {ours.id}")))
            return f"This study seems to be another patient’s. The case is that of {whose}."
        return ""

    def _forget(self) -> None:
        self.studies.offer([])
        self.series.offer([])
        self.tell("")

    def _search(self) -> None:
        def show(studies: list[FoundStudy]) -> None:
            self.studies.offer((each, _study_row(each), True) for each in studies)
            if len(studies) == 1:
                self.studies.setCurrentItem(self.studies.topLevelItem(0))
            elif not studies:
                self.tell(_NOTHING, "warning")

        if (archive := self.archive.value) and self.search_button.isEnabled():
            self._forget()
            number, name = self.identifier.text(), self.name.text()
            find = partial(archives.find_studies, archive, patient_id=number, patient_name=name)
            self.run("Searching", lambda cancel: find(cancel=cancel), show)

    def _study_chosen(self) -> None:
        def show(series: list[FoundSeries]) -> None:
            self.series.offer(
                (it, [it.number, it.description, it.modality, str(it.n_objects or "")], it.has_images) for it in series
            )
            self.studies.setFocus()

        self.series.offer([])
        if study := self.studies.value:
            self.run("Listing the series", partial(archives.find_series, study), show)

    def _fetch(self) -> None:
        def take(fetched: Fetched) -> None:
            self.accept()
            self._then(fetched)

        series = self.series.value
        self.run(f"Fetching series {series.title}", partial(Fetched, series, self._place, self.progress), take)


def _study_row(study: FoundStudy) -> list[str]:
    patient = [study.patient_name, study.patient_id, study.birth_date]
    return [*patient, study.date, study.description, study.modalities, study.accession]
