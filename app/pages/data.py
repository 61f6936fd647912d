"""The Data step: the case's files, and who the patient is."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PyQt6.QtWidgets import QFileDialog, QFrame, QGridLayout, QLineEdit

from megconn_core.case.archives import Fetched
from megconn_core.case.folder import is_case
from megconn_core.case.inputs.new_inputs import ForAnalysis, typed_particulars
from megconn_core.case.particulars import SEXES
from megconn_core.readers.recognition import Recognized, Role, recognize
from megconn_core.steps import DEFAULT_PROTOCOL, Step
from megconn_core.temporary import clear_abandoned
from megconn_core.words import listed

from ..dialogs.fetch import fetch_series
from ..host import Host
from ..models.draft import ROLE_LABELS, Draft, free_folder
from ..models.importing import NewFiles
from ..models.session import Session, is_mapping, protocol_titles
from ..views.import_dialog import store_asking
from ..widgets import STRETCH, Choice, Line, button, centered, column, confirm, frame, label, refill, row, scrolling
from .page import Page

_NEEDED = {Role.MEG: "a MEG run", Role.MRI: "the T1 MRI"}
_NO_MRI = "No T1 MRI: a template will be fitted to the head shape."
_TEMPLATE = "The maps are then shown on a template, not on this patient’s brain, and may lie 1 to 2 cm off."
_LOST_WITH_MRI = "The anatomy, the maps and a coregistration made by hand belong to the present MRI, and are deleted."
_MASK_KEPT = "A drawn mask is kept in masks/earlier."
_ACCEPTED = (
    "MEG runs and the T1 MRI. If you have them: a mask, a FLAIR, an empty room, a coregistration; for epilepsy, "
    "contacts and dipoles; for mapping, task runs and their events; and for networks, also seeds and BOLD matrices."
)


def load(session: Session | None) -> Draft:
    return Draft(session)


class DataPage(Page):
    def __init__(self, host: Host, draft: Draft) -> None:
        super().__init__(host)
        self.draft, self._reading = draft, 0
        self._listed: list[Recognized] | None = None
        self._fetched: list[Fetched] = []  # each is also removed once nothing refers to it
        self._outlasting: list[Fetched] = []
        self.role_choices: list[Choice] = []
        self.add_button = button("Add files…", self._ask_for_files, "Choose one or several files")
        add_folder = button(
            "Add a folder…", self._ask_for_folder, "A CTF .ds folder, or a folder of one patient's files"
        )
        words = column(label("Drop files or folders here", "title"), label(_ACCEPTED, "muted", wrap=True), spacing=2)
        self.fetch_button = button("From an archive…", self._ask_archive, "Search the PACS, and fetch a series")
        drop = row(words, self.add_button, add_folder, self.fetch_button, margins=(20, 16, 20, 16))
        drop.setStretch(0, 1)
        self._files, self._hint = column(), label(wrap=True)
        self.name, self.identifier = QLineEdit(draft.patient_name), QLineEdit(draft.patient_id)
        self.folder = QLineEdit(str(host.session.folder) if host.session else "")
        self.folder.setReadOnly(host.session is not None)
        self.birth_date, self.accession_number = QLineEdit(), QLineEdit()
        self.birth_date.setPlaceholderText(_or_files(draft.by_files.birth_date, "YYYY-MM-DD, or as in the files"))
        self.accession_number.setPlaceholderText(_or_files(draft.by_files.accession_number, "As in the MRI"))
        sexes = {letter: word.capitalize() for letter, word in SEXES.items()}
        usual = _or_files(sexes.get(draft.by_files.sex, ""), "As in the files")
        self.sex = Choice("Sex", {"": usual} | sexes, lambda _: self._edited())
        self._show_particulars()
        for field in (self.name, self.identifier, self.birth_date, self.accession_number):
            field.textEdited.connect(self._edited)
        if host.session:
            self.analyze_button = button("Apply changes", partial(self._store, Step.DATA), role="primary")
            self.check_button = button("Discard changes", self._discard)
        else:
            tip = "Run this protocol with its defaults, and show the maps. Every step can be checked afterward."
            self.analyze_button = button("Analyze", partial(self._store, Step.REVIEW), tip, "primary")
            tip = "Look at the anatomy and the cleaning first, and choose the settings"
            self.check_button = button("Check step by step", partial(self._store, Step.ANATOMY), tip)
        self.protocols = Choice("Protocol", {DEFAULT_PROTOCOL: DEFAULT_PROTOCOL.capitalize()}, lambda _: None)
        self.protocols.setMinimumWidth(130)
        if not host.session:
            host.later(self, protocol_titles, self.protocols.offer)
            host.later(self, partial(clear_abandoned, host.preferences.cases_folder), bool)  # fetched before a crash
        title = label("Data" if host.session else "New case", "page")
        own = (f"Recordings of the analysis {name} alone: {listed(runs)}." for name, runs in draft.private_runs.items())
        files = column(self._files, *(label(text, "muted", wrap=True) for text in own))
        body = column(12, title, frame(drop, "dropZone"), files, self._patient_form(), STRETCH, spacing=10)
        actions = row(
            self._hint,
            self.check_button,
            *([self.protocols] if not host.session else []),
            self.analyze_button,
            spacing=10,
            margins=(0, 6, 0, 10),
        )
        actions.setStretch(0, 1)
        self._form = frame(centered(body, 960))
        self.setLayout(column(scrolling(self._form), centered(actions, 960)))

    @property
    def unsaved(self) -> str:
        return "The changes in Data have not been applied." if self.draft.is_changed else ""

    def add(self, paths: list[Path]) -> None:
        def show(found: list[Recognized]) -> None:
            self._reading -= 1
            self._recognized(found)

        def failed(error: BaseException) -> None:
            show([])
            self.host.report_error(error)

        self._reading += 1
        self.host.background.run(
            self, partial(recognize, [*paths, *self.draft.waiting_runs], self.draft.paths(Role.SIDE_FILE)), show, failed
        )
        self.refresh()

    def release(self) -> None:
        for each in self._fetched:
            if each not in self._outlasting:
                each.remove()
        self._fetched, self._outlasting = [], []

    def refresh(self) -> None:
        draft, is_new = self.draft, self.host.session is None
        if draft.items != self._listed:
            self._listed, self.role_choices = list(draft.items), []
            refill(self._files, *(self._file_row(index, item) for index, item in enumerate(draft.items)))
        if is_new:
            self.folder.setPlaceholderText(str(free_folder(self.host.preferences.cases_folder, draft.patient_id)))
        if is_new and not (self.host.doing or self._reading):
            self.host.head_start.follow(draft.given(), self.host.preferences.cases_folder)
        missing = listed(_NEEDED[role] for role in draft.missing)
        warnings = draft.identity_warnings
        hint = "Reading the files…" if self._reading else f"Still needed: {missing}." if missing else ""
        self._hint.setText(hint or " ".join([*([_NO_MRI] if draft.needs_template else []), *warnings[:2]]))
        self._hint.setStyleSheet("" if hint else "font-weight: bold")
        self._form.setEnabled(not self.host.doing)
        ready = not (self.host.doing or self._reading or Role.MRI in draft.missing)
        self.analyze_button.setEnabled(ready and (not draft.missing if is_new else draft.is_changed))
        self.check_button.setEnabled(ready if is_new else draft.is_changed)

    def _patient_form(self) -> QGridLayout:
        form = QGridLayout()
        browse = button("Choose…", self._ask_for_place, "The folder in which new cases are made")
        fields = (
            *(("PATIENT NAME", self.name, 0, 0, 3), ("PATIENT ID", self.identifier, 0, 3, 3)),
            *(("BIRTH DATE", self.birth_date, 2, 0, 2), ("SEX", self.sex, 2, 2, 1)),
            *(("ACCESSION NUMBER", self.accession_number, 2, 3, 3), ("CASE FOLDER", self.folder, 4, 0, 6)),
        )
        for text, field, line, place, span in fields:
            field.setAccessibleName(text.capitalize())
            form.addWidget(label(text, "heading"), line, place, 1, span)
            beside = [browse] if field is self.folder and not self.host.session else []
            form.addLayout(row(field, *beside), line + 1, place, 1, span)
        for place in range(6):
            form.setColumnStretch(place, 1)
        return form

    def _show_particulars(self) -> None:
        typed = self.draft.particulars
        self.birth_date.setText(typed["birth_date"])
        self.sex.show_value(typed["sex"])
        self.accession_number.setText(typed["accession_number"])

    def _file_row(self, index: int, item: Recognized) -> QFrame:
        lines = [Line(item.path.name, "strong"), label(item.description, "muted" if item.roles else "error", wrap=True)]
        lines += [label(text, "warning", wrap=True) for text in item.warnings]
        options = {role: ROLE_LABELS[role] for role in item.roles} | {None: "Not used"}
        choice = Choice(f"Use of {item.path.name}", options, partial(self._use, index), "What this file is used as")
        choice.show_value(item.role)
        choice.setEnabled(bool(item.roles))
        choice.setFixedWidth(190)
        self.role_choices.append(choice)
        layout = row(column(*lines, spacing=2), choice, spacing=16, margins=(14, 8, 12, 8))
        layout.setStretch(0, 1)
        return frame(layout, "card")

    def _recognized(self, found: list[Recognized]) -> None:
        self.draft.add(found)
        self.name.setText(self.draft.patient_name)
        self.identifier.setText(self.draft.patient_id)
        self.refresh()

    def _use(self, index: int, role: Role | None) -> None:
        self.draft.set_role(index, role)
        self.refresh()

    def _edited(self) -> None:
        self.draft.patient_name, self.draft.patient_id = self.name.text(), self.identifier.text()
        self.draft.particulars = typed_particulars(self.birth_date.text(), self.sex.value, self.accession_number.text())
        self.refresh()

    def _discard(self) -> None:
        self._outlasting = []
        self.release()
        self.draft = Draft(self.host.session)
        self._show_particulars()
        self._recognized([])

    def _store(self, step: Step) -> None:
        """Once the user has agreed to each loss."""
        draft = self.draft
        go_on: Callable[[], None] = partial(self._store_confirmed, step)
        # The question that is added last is asked first.
        if lost := listed(f"“{name}”" for name in draft.lost_masks):
            go_on = partial(confirm, self, f"Take {lost} out of this case?", _MASK_KEPT, "Take out", go_on)
        if draft.needs_template:
            go_on = partial(confirm, self, "Go on without an MRI?", _TEMPLATE, "Use the template", go_on)
        if draft.replaces_mri:
            go_on = partial(confirm, self, "Replace this case’s MRI?", _LOST_WITH_MRI, "Replace", go_on)
        go_on()

    @property
    def _case_folder(self) -> Path:
        typed = Path(self.folder.text().strip() or self.folder.placeholderText()).expanduser()
        return self.host.preferences.cases_folder / typed  # an absolute path stays as it is

    def _store_confirmed(self, step: Step) -> None:
        host, folder = self.host, self._case_folder
        if host.session is None and is_case(folder):
            host.failed.emit("The case could not be made.", f"{folder} is a case already. Choose another folder.", "")
            return
        then = {Step.REVIEW: partial(host.analyze, self.protocols.value, {}), Step.ANATOMY: partial(host.prepare, step)}
        protocol = host.case.protocol if host.session else self.protocols.value
        inputs = self.draft.given()
        if not host.session and step is Step.REVIEW and is_mapping(protocol, has_rest=bool(inputs.meg)):
            step = Step.MAPPING  # the user is yet to say what the events were
        elif not host.session:
            inputs = replace(inputs, analysis=ForAnalysis(protocol))
        files = NewFiles(folder, inputs, self.draft.paths(Role.MASK), protocol)
        # A mask may wait for a question, and so outlast this page.
        masks = [path for role in (Role.LESION, Role.SOZ, Role.MASK) for path in self.draft.paths(role)]
        waiting = [each for each in self._fetched if any(path.is_relative_to(each.path) for path in masks)]
        self._outlasting += waiting

        def stored() -> None:
            for each in waiting:
                each.remove()
            then.get(step, bool)()

        store_asking(self.window() or self, host, files, step, stored)

    def _ask_archive(self) -> None:
        def take(fetched: Fetched) -> None:
            self._fetched.append(fetched)
            self.add([fetched.path])

        place = self.host.session.folder if self.host.session else self._case_folder.parent
        fetch_series(self.host, self, place, self.draft.patient, take)

    def _ask_for_files(self) -> None:
        self._chosen(QFileDialog.getOpenFileNames(self, "Add files", self.host.preferences.get("files_folder", ""))[0])

    def _ask_for_folder(self) -> None:
        self._chosen(
            [QFileDialog.getExistingDirectory(self, "Add a folder", self.host.preferences.get("files_folder", ""))]
        )

    def _chosen(self, names: list[str]) -> None:
        if paths := [Path(name) for name in names if name]:
            self.host.preferences.set("files_folder", str(paths[0].parent))
            self.add(paths)

    def _ask_for_place(self) -> None:
        if place := QFileDialog.getExistingDirectory(
            self, "Where new cases are made", str(self.host.preferences.cases_folder)
        ):
            self.host.preferences.set("cases_folder", place)
            self.folder.clear()
            self.refresh()


build = DataPage


def _or_files(stated: str, otherwise: str) -> str:
    return f"{stated} (from the files)" if stated else otherwise
