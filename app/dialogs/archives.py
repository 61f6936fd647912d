"""The site's archives: their settings, the test of a connection, and the choice of one in other dialogs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PyQt6.QtWidgets import QFileDialog, QFormLayout, QLineEdit, QSpinBox, QWidget

from megconn_core.case import archives
from megconn_core.errors import InputError
from megconn_core.pacs.archive import Archive

from ..host import Host
from ..widgets import STRETCH, Choice, button, check_box, confirm, frame, label, row
from .exchange import ExchangeDialog

_ARCHIVE = "archive"  # among the preferences: the name of the one that was used last
_BLANK = Archive(title="-", host="-", port=104)
_TEXTS = {
    "name": ("Name", "As it is called here, such as PACS"),
    "title": ("Its AE title", ""),
    "host": ("Its host", "Name or IP address"),
    "own_title": ("This computer’s AE title", ""),
}
_FILES = {
    "authority": ("Trusted certificates", "Those of the system"),
    "certificate": ("This computer’s certificate", "None"),
    "key": ("Its key", "In the same file"),
}
_ABOUT = "The archive’s administrator has these values. megconn connects only when you test, search, fetch or send."
_MOVE = "Fetch by C-MOVE, and receive on port"
_NONE = "The site has no archive yet"


def edit_archives(host: Host, parent: QWidget, then: Callable[[], object] = bool, chosen: str = "") -> None:
    try:
        dialog = ArchivesDialog(host, parent.window() or parent, chosen)
    except InputError as error:
        host.report_error(error)
    else:
        dialog.finished.connect(lambda _: then())
        dialog.open()


class ArchivesDialog(ExchangeDialog):
    def __init__(self, host: Host, parent: QWidget, chosen: str = "") -> None:
        known = archives.saved()
        super().__init__(host, parent, "Archives")
        self._shown: Archive | None = None
        self.archive = Choice("Archive", {}, self._show).narrow()
        self.texts = {key: QLineEdit() for key in _TEXTS | _FILES}
        self.port, self.move_port, self.timeout = _number(65535), _number(65535), _number(3600)
        self.move_port.setAccessibleName("Port to receive on")
        self.timeout.setSuffix(" s")
        self.moves = check_box(_MOVE, False, lambda _: self.refresh())
        self.tls = check_box("Encrypt with TLS, and verify the archive’s certificate", False, lambda _: self.refresh())
        self.remove_button, self.test_button = button("Remove", self._ask_to_remove), button("Test", self._test)
        self.save_button = button("Save", self._save, role="primary")
        form, files = QFormLayout(), QFormLayout()
        files.setContentsMargins(22, 0, 0, 0)
        for key, (words, hint) in (_TEXTS | _FILES).items():
            self.texts[key].setPlaceholderText(hint)
            self.texts[key].setAccessibleName(words)
            if key in _FILES:
                files.addRow(label(words), row(self.texts[key], button("Choose…", partial(self._browse, key))))
            else:
                form.addRow(label(words), self.texts[key])
        for at, words, field in ((3, "Its port", self.port), (5, "Longest silence", self.timeout)):
            field.setAccessibleName(words)
            form.insertRow(at, label(words), row(field, STRETCH))
        self._files = frame(files)
        choice = row(self.archive, self.remove_button)
        choice.setStretch(0, 1)
        self.moves.setMinimumWidth(self.moves.sizeHint().width())
        moving = row(self.moves, self.move_port, STRETCH)
        self.lay_out(
            [
                label("Archives", "title"),
                label(_ABOUT, "muted", wrap=True),
                choice,
                form,
                moving,
                self.tls,
                self._files,
            ],
            *(self.test_button, STRETCH, self.close_button, self.save_button),
        )
        self.setMinimumWidth(560)
        self._offer(known, chosen)

    def refresh(self) -> None:
        super().refresh()
        self.move_port.setEnabled(self.moves.isChecked())
        self._files.setEnabled(self.tls.isChecked())
        self.remove_button.setEnabled(self._shown is not None)
        for each in (self.test_button, self.save_button):
            each.setEnabled(not self.doing)

    def _offer(self, known: list[Archive], name: str) -> None:
        self.archive.offer({each: each.name for each in known} | {None: "A new archive"})
        self._show(next((each for each in known if each.name == name), known[0] if known else None))

    def _show(self, archive: Archive | None) -> None:
        self._shown, values = archive, archive or _BLANK
        self.archive.show_value(archive)
        for key, field in self.texts.items():
            field.setText(getattr(values, key) if archive or key == "own_title" else "")
        self.port.setValue(values.port)
        self.move_port.setValue(values.move_port or 11112)
        self.timeout.setValue(round(values.timeout_s))
        self.moves.setChecked(values.move_port is not None)
        self.tls.setChecked(values.tls)
        self.tell("")

    def _typed(self) -> Archive:
        is_tls = self.tls.isChecked()
        texts = {key: field.text().strip() for key, field in self.texts.items() if is_tls or key in _TEXTS}
        move_port = self.move_port.value() if self.moves.isChecked() else None
        numbers = {"port": self.port.value(), "move_port": move_port, "timeout_s": self.timeout.value()}
        return replace(_BLANK, tls=is_tls, **texts, **numbers)  # type: ignore[arg-type]

    def _test(self) -> None:
        try:
            self.run("Testing the connection", partial(archives.echo, self._typed()), self.tell)
        except InputError as error:
            self.tell(str(error), "error")

    def _save(self) -> None:
        def saved(_: None) -> None:
            self._host.preferences.set(_ARCHIVE, archive.name)
            self.accept()

        try:
            archive, old = self._typed(), self._shown.name if self._shown else ""
            self.run("Saving", lambda _: archives.save(archive, replacing=old), saved)
        except InputError as error:
            self.tell(str(error), "error")

    def _ask_to_remove(self) -> None:
        def remove(_: object) -> list[Archive]:
            archives.remove(name)
            return archives.saved()

        assert self._shown is not None
        name, kept = self._shown.name, "Only its settings go. Nothing in the archive is touched."
        go_on = partial(self.run, "Removing", remove, lambda known: self._offer(known, ""))
        confirm(self, f"Remove {name} from the site’s archives?", kept, "Remove", go_on)

    def _browse(self, key: str) -> None:
        if chosen := QFileDialog.getOpenFileName(self, _FILES[key][0], "", "PEM (*.pem *.crt *.cer *.key);;All (*)")[0]:
            self.texts[key].setText(chosen)


class ArchiveChoice(QWidget):
    """One of the site's archives, and the way to their settings. `changed` is called when another is chosen."""

    def __init__(self, host: Host, changed: Callable[[], object]) -> None:
        super().__init__()
        self._host, self._changed = host, changed
        self.choice = Choice("Archive", {}, self._chosen).narrow()
        self.edit_button = button("Archives…", self._edit, "Add one, change its settings, or test the connection")
        layout = row(self.choice, self.edit_button)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self._read()

    @property
    def value(self) -> Archive | None:
        archive: Archive | None = self.choice.value
        return archive

    def _read(self) -> None:
        try:
            known = archives.saved()
        except InputError as error:
            known = []
            self._host.report_error(error)
        self.choice.offer({each: str(each) for each in known} or {None: _NONE})
        for each in known:
            if each.name == self._host.preferences.get(_ARCHIVE, ""):
                self.choice.show_value(each)

    def _chosen(self, archive: Archive | None) -> None:
        if archive:
            self._host.preferences.set(_ARCHIVE, archive.name)
        self._changed()

    def _edit(self) -> None:
        def edited() -> None:
            self._read()
            if self.value != before:
                self._changed()

        before = self.value
        edit_archives(self._host, self, edited, before.name if before else "")


def _number(most: int) -> QSpinBox:
    field = QSpinBox()
    field.setRange(1, most)
    return field
