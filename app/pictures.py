"""Pictures that leave the window."""

from pathlib import Path

from PyQt6.QtGui import QPixmap
from PyQt6.QtWidgets import QFileDialog, QWidget

from megconn_core.errors import InputError

from .host import Host
from .widgets import Line, column, frame, label


def signed(picture: QPixmap, patient: str) -> QPixmap:
    """Under a line that says whose it is."""
    body = label()
    body.setPixmap(picture)
    sheet = frame(column(column(Line(patient, "name"), margins=(8, 6, 8, 2)), body, spacing=0))
    sheet.setFixedWidth(body.sizeHint().width())
    return sheet.grab()


def save_picture(parent: QWidget, host: Host, picture: QPixmap) -> None:
    start = Path(host.preferences.get("export_folder", str(Path.home()))) / f"{host.case.folder.name}-{host.step}.png"
    if chosen := QFileDialog.getSaveFileName(parent, "Save the picture", str(start), "PNG (*.png)")[0]:
        host.preferences.set("export_folder", str(Path(chosen).parent))
        if not picture.save(chosen, "PNG"):
            host.report_error(InputError(f"{chosen} could not be written. Choose another place."))
