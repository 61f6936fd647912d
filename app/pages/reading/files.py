"""Marks and dipoles from and to files."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtWidgets import QFileDialog, QWidget

from megconn_core.errors import InputError

from ...host import Host
from ...models.reading import ReadingModel
from ...saving import EXPORT_FOLDER, proposed_path, save_as
from ...widgets import ask

_TABLE = "A table of all runs (*.tsv)"
_MARK_FORMATS = {
    _TABLE: ".tsv",
    "MNE annotations of this run (*.fif)": ".fif",
    "CTF markers of this run (*.mrk)": ".mrk",
}
_DIPOLE_FORMATS = {"A table, in scanner RAS (*.tsv)": ".tsv", "Xfit’s text, in the head frame (*.dip)": ".dip"}


def import_marks(parent: QWidget, host: Host, model: ReadingModel) -> None:
    start = host.preferences.get("files_folder", "")
    if not (chosen := QFileDialog.getOpenFileName(parent, "Import marks: a table, annotations or markers", start)[0]):
        return
    path, case = Path(chosen), host.case
    host.preferences.set("files_folder", str(path.parent))

    def show(_: int) -> None:
        def take_up() -> None:
            reading = case.reading or model  # the page may have been made anew meanwhile
            count = reading.take_up_import()
            reading.said = f"New marks from {path.name}: {count}." + (" Ctrl+Z takes them out." if count else "")

        host.edit(take_up)

    def begin(run: int | None) -> None:
        work = partial(case.import_marks, path, run=run, name=model.name)
        host.locate_recordings(partial(host.on_thread, "Importing the marks", work, show))

    if len(model.runs) == 1:
        begin(None)
    else:
        answers = {"This run": partial(begin, _index(host, model)), "The file says": partial(begin, None)}
        ask(parent, f"Which run are the marks in {path.name} of?", f"On show is {model.run.source.name}.", answers)


def export_marks(parent: QWidget, host: Host, model: ReadingModel) -> None:
    if not model.book.save():
        raise InputError(f"Some marks are not saved yet. {model.book.failure}")
    if path := _ask_where(parent, host, "Export the marks", "marks", _MARK_FORMATS):
        run = None if path.suffix.lower() == ".tsv" else _index(host, model)
        host.locate_recordings(partial(_write, host, model, path, partial(host.case.export_marks, path, run=run)))


def export_dipoles(parent: QWidget, host: Host, model: ReadingModel) -> None:
    if host.case.review and model.name in host.case.review.stale:
        raise InputError("The result does not hold the marks as they are now. Update it (F5), and then export.")
    if path := _ask_where(parent, host, "Export the accepted dipoles", "dipoles", _DIPOLE_FORMATS):
        _write(host, model, path, partial(host.case.export_dipoles, path, name=model.name))


def save_copy(parent: QWidget, host: Host, model: ReadingModel) -> None:
    """For marks that the case's folder does not take."""
    save_as(
        parent, host, "Save a copy of the marks", f"{host.case.folder.name}-marks.tsv", _TABLE, model.book.write_copy
    )


def _index(host: Host, model: ReadingModel) -> int:
    """The place of the run on show among the case's."""
    return [run.sha256 for run in host.case.record.inputs.meg].index(model.run.source.sha256)


def _ask_where(parent: QWidget, host: Host, title: str, noun: str, formats: dict[str, str]) -> Path | None:
    """A name without an ending gets that of the chosen format."""
    start = proposed_path(host, f"{host.case.folder.name}-{noun}".replace(".", "_"))
    name, kind = QFileDialog.getSaveFileName(parent, title, str(start), ";;".join(formats))
    if not name:
        return None
    host.preferences.set(EXPORT_FOLDER, str(Path(name).parent))
    path = Path(name) if Path(name).suffix else Path(name + formats.get(kind, ".tsv"))
    if path != Path(name) and path.exists():  # the dialog has not asked about this name
        raise InputError(f"{path} exists already. To replace it, choose it by its whole name.")
    return path


def _write(host: Host, model: ReadingModel, path: Path, write: Callable[[], None]) -> None:
    host.on_thread("Exporting", write, lambda _: setattr(model, "said", f"Written: {path}"))
