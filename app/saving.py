"""Files and pictures that leave the window."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import QBuffer
from PyQt6.QtGui import QPixmap
from PyQt6.QtWidgets import QFileDialog, QWidget

from megconn_core.errors import InputError

from .host import Host
from .widgets import Line, column, frame, label

EXPORT_FOLDER = "export_folder"  # the preference that holds where the last export went


# Saving one file where the user says.


def proposed_path(host: Host, name: str) -> Path:
    return Path(host.preferences.get(EXPORT_FOLDER, str(Path.home()))) / name


def save_as(parent: QWidget, host: Host, title: str, name: str, kinds: str, write: Callable[[Path], object]) -> None:
    if chosen := QFileDialog.getSaveFileName(parent, title, str(proposed_path(host, name)), kinds)[0]:
        host.preferences.set(EXPORT_FOLDER, str(Path(chosen).parent))
        try:
            write(Path(chosen))
        except InputError as error:
            host.report_error(error)


def signed(picture: QPixmap, patient: str) -> QPixmap:
    """Under a line that says whose it is."""
    body = label()
    body.setPixmap(picture)
    sheet = frame(column(column(Line(patient, "name"), margins=(8, 6, 8, 2)), body, spacing=0))
    sheet.setFixedWidth(body.sizeHint().width())
    return sheet.grab()


def save_picture(parent: QWidget, host: Host, picture: QPixmap) -> None:
    from megconn_core.store import write_bytes  # the start page should not wait for the core

    def write(path: Path) -> None:
        picture.save(png := QBuffer(), "PNG")
        write_bytes(path, png.data().data())

    save_as(parent, host, "Save the picture", f"{host.case.folder.name}-{host.step}.png", "PNG (*.png)", write)
