"""What the window remembers between starts. It holds the paths of opened cases, and nothing else about a patient."""

from pathlib import Path
from typing import Any

from PyQt6.QtCore import QSettings, QStandardPaths
from PyQt6.QtWidgets import QSplitter

_MOST_RECENT = 8


class Preferences:
    def __init__(self, path: Path | None = None) -> None:
        ini = QSettings.Format.IniFormat
        self._store = (
            QSettings(str(path), ini) if path else QSettings(ini, QSettings.Scope.UserScope, "megconn", "window")
        )

    def get(self, key: str, default: Any) -> Any:
        try:
            return self._store.value(key, default, type(default))
        except TypeError:  # the file was edited
            return default

    def set(self, key: str, value: Any) -> None:
        self._store.setValue(key, value)

    @property
    def opened(self) -> list[Path]:
        """Every case that was ever opened, the latest first. One on a drive that is away for now is not forgotten."""
        return [Path(path) for path in self.get("recent", [])]

    @property
    def recent(self) -> list[Path]:
        return self.opened[:_MOST_RECENT]

    def note_opened(self, folder: Path) -> None:
        self.set("recent", [str(path) for path in dict.fromkeys([folder, *self.opened])])

    @property
    def cases_folder(self) -> Path:
        documents = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)
        return Path(self.get("cases_folder", str(Path(documents or Path.home()) / "megconn cases")))

    def remember(self, splitter: QSplitter, key: str) -> None:
        """Give it the sizes that it had, and keep those that the user drags it to."""
        splitter.restoreState(self.get(f"layout/{key}", splitter.saveState()))
        splitter.splitterMoved.connect(lambda: self.set(f"layout/{key}", splitter.saveState()))
