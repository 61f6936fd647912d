"""Pictures that leave the window."""

from pathlib import Path

from PyQt6.QtCore import QBuffer
from PyQt6.QtGui import QPixmap
from PyQt6.QtWidgets import QWidget

from .host import Host
from .saving import save_as
from .widgets import Line, column, frame, label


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
