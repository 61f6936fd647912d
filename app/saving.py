"""Saving one file where the user says."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtWidgets import QFileDialog, QWidget

from megconn_core.errors import InputError

from .host import Host

EXPORT_FOLDER = "export_folder"  # the preference that holds where the last export went


def proposed_path(host: Host, name: str) -> Path:
    return Path(host.preferences.get(EXPORT_FOLDER, str(Path.home()))) / name


def save_as(parent: QWidget, host: Host, title: str, name: str, kinds: str, write: Callable[[Path], object]) -> None:
    if chosen := QFileDialog.getSaveFileName(parent, title, str(proposed_path(host, name)), kinds)[0]:
        host.preferences.set(EXPORT_FOLDER, str(Path(chosen).parent))
        try:
            write(Path(chosen))
        except InputError as error:
            host.report_error(error)
