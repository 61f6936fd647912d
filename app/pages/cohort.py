"""The Cohort page: a table of subjects, their analysis as a group, and norms from its controls."""

from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QUrl
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QAbstractItemView, QFileDialog, QLineEdit, QTabWidget

from megconn_core.errors import InputError
from megconn_core.protocols import PROTOCOLS

from ..host import Host
from ..models.cohort import CohortModel
from ..views.pdf_preview import Preview
from ..views.settings_form import SettingsForm
from ..views.table_view import TableView
from ..widgets import (
    STRETCH,
    Choice,
    Line,
    button,
    choose_one,
    column,
    finding_labels,
    frame,
    label,
    plain_tip,
    refill,
    row,
    scrolling,
    show_message,
)
from .page import Page, panel

_TABLE = "One row for each subject: id, group, meg, mri and the other inputs, or a finished case, and any scores."


def load(_: object) -> None:
    """Importing the protocols is all the work."""


class CohortPage(Page):
    def __init__(self, host: Host, _: None) -> None:
        super().__init__(host)
        self.model = model = CohortModel()
        self._table, self._out, self._findings, self._form = Line(), Line(), column(), column(margins=(14, 14, 14, 14))
        self._report = column()
        self.table_button = button("Table…", self._ask_for_table, "CSV, TSV or xlsx")
        self.bids_button = button("BIDS folder…", self._ask_for_bids)
        self.out_button = button("Change…", self._ask_for_out)
        self.open_button = button("Open the folder", self._open_folder)
        self.protocols = Choice("Protocol", {name: it.title for name, it in PROTOCOLS.items()}, self._choose)
        self.controls = Choice("Control group", {}, partial(setattr, model, "control")).narrow()
        self.scheduler = QLineEdit()
        self.scheduler.setPlaceholderText("This computer")
        self.scheduler.setToolTip(plain_tip("Or the address of a Dask scheduler whose workers see the same files"))
        self.scheduler.textChanged.connect(partial(setattr, model, "scheduler"))
        self.run_button = button("Analyze the cohort", self._run, "Only what is missing or changed is done", "primary")
        self.norms_button = button("Build norms…", self._ask_for_group, "From a group of controls")
        self.subjects, self.statistics, self.tabs = TableView(), TableView(), QTabWidget()
        self.subjects.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.subjects.setToolTip(plain_tip("A double click opens a finished case."))
        self.subjects.cellDoubleClicked.connect(self._open_case)
        for name, part in (
            ("Subjects", self.subjects),
            ("Settings", scrolling(frame(column(self._form, STRETCH)))),
            ("Statistics", self.statistics),
            ("Report", frame(self._report)),
        ):
            self.tabs.addTab(part, name)
        side = panel(
            *(6, label("Cohort", "page"), label("SUBJECTS", "heading"), label(_TABLE, "muted", wrap=True)),
            *(row(self.table_button, self.bids_button), self._table, self._findings),
            *(label("PROTOCOL", "heading"), self.protocols, label("CONTROL GROUP", "heading"), self.controls),
            *(label("RESULTS", "heading"), self._out, row(self.out_button, self.open_button)),
            *(label("COMPUTE ON", "heading"), self.scheduler, 10, self.run_button, self.norms_button, STRETCH),
        )
        self.setLayout(row(self.split("cohort", (side, 320), (self.tabs, 0))))
        self.commands["analyze"] = self.run_button.click
        self._show()
        if (path := Path(host.preferences.get("cohort/table", ""))).name and path.exists():
            self.read(path, Path(out) if (out := host.preferences.get("cohort/out", "")) else None)

    def read(self, path: Path, out: Path | None = None, tab: int = 0) -> None:
        def show(loaded: Any) -> None:
            self.model.take(*loaded)
            self.host.preferences.set("cohort/table", str(path))
            self.host.preferences.set("cohort/out", str(self.model.out))
            self._show()
            self.tabs.setCurrentIndex(tab)

        self.host.later(self, partial(CohortModel.read, path, out), show)

    def refresh(self) -> None:
        model, is_idle = self.model, not self.host.doing
        for part in (self.table_button, self.bids_button, self.protocols, self.controls, self.scheduler, self.form):
            part.setEnabled(is_idle)
        for part in (self.out_button, self.run_button):
            part.setEnabled(is_idle and model.table is not None)
        self.norms_button.setEnabled(is_idle and bool(model.finished and model.finished.cohort.subjects))
        self.open_button.setEnabled(bool(model.out and model.out.is_dir()))

    def _show(self) -> None:
        model, table = self.model, self.model.table
        for line, path in ((self._table, table and table.path), (self._out, model.out)):
            line.setText(path.name if path else "None yet")
            line.setToolTip(plain_tip(str(path or "")))
        refill(self._findings, *finding_labels(table.findings if table else ()))
        self.controls.offer({None: "By its name"} | {group: group for group in (table.groups if table else ())})
        self.controls.show_value(model.control)
        self.subjects.show_rows(*model.subjects)
        self.statistics.show_rows(*model.finished.statistics if model.finished else ((), ()))
        refill(self._report)
        if model.finished and model.out:
            self._report.addWidget(preview := Preview(self.host, model.out / "report.pdf"))
            preview.follow(is_current=True, is_being_edited=False)
        for tab in (2, 3):
            self.tabs.setTabEnabled(tab, model.finished is not None)
        self._show_form()

    def _choose(self, protocol: str) -> None:
        if protocol != self.model.protocol:
            self.model.protocol, self.model.settings = protocol, {}
            self._show_form()

    def _show_form(self) -> None:
        self.protocols.show_value(self.model.protocol)
        self.form = form = SettingsForm(self.model.schema, self.model.settings)
        form.changed.connect(lambda: setattr(self.model, "settings", form.values))
        refill(self._form, form)
        self.refresh()

    def _run(self) -> None:
        table, out = self.model.table, self.model.out
        assert table and out
        try:
            order = self.model.order
        except InputError as error:
            self.host.report_error(error)
            return
        self.host.in_worker("Analyzing the cohort", "cohort", out, lambda _: self.read(table.path, out, 3), **order)

    def _ask_for_table(self) -> None:
        if name := QFileDialog.getOpenFileName(
            self, "Choose the cohort’s table", "", "Tables (*.csv *.tsv *.txt *.xlsx)"
        )[0]:
            self.read(Path(name))

    def _ask_for_bids(self) -> None:
        if name := QFileDialog.getExistingDirectory(self, "Choose the BIDS folder"):
            self.read(Path(name))

    def _ask_for_out(self) -> None:
        if self.model.table and (name := QFileDialog.getExistingDirectory(self, "Choose a folder for the results")):
            self.read(self.model.table.path, Path(name))

    def _open_folder(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.model.out)))

    def _open_case(self, line: int, _: int) -> None:
        finished, wanted = self.model.finished, self.model.subjects[1][line][0]
        for subject in finished.cohort.subjects if finished and not self.host.doing else ():
            if subject.id == wanted:
                self.host.open_case(subject.case)

    def _ask_for_group(self) -> None:
        assert self.model.finished is not None
        cohort = self.model.finished.cohort
        groups = sorted(cohort.groups, key=lambda group: group != cohort.control_group)
        options = {group: group or "All subjects without a group" for group in groups}
        choose_one(self, "Which group are the healthy controls?", options, "Go on", self._build_norms)

    def _build_norms(self, group: str) -> None:
        out = self.model.out
        assert out is not None
        if name := QFileDialog.getSaveFileName(self, "Save the norms", str(out / "norms.npz"), "Norms (*.npz)")[0]:
            self.host.in_worker("Building the norms", "build_norms", out, self._tell_of_norms, target=name, group=group)

    def _tell_of_norms(self, lines: list[str]) -> None:
        advice = "To compare a patient with them, open the case and choose Case > Compare with norms."
        show_message(self, lines[0], "\n\n".join([*lines[1:], advice]), error=False)


build = CohortPage
