"""Qt's signal. Its type stub demands an argument that it does not need."""

from typing import Any

from PyQt6.QtCore import pyqtSignal

Signal: Any = pyqtSignal
