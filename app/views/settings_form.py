"""A protocol's settings as a form."""

from typing import Any

from PyQt6.QtCore import QLocale
from PyQt6.QtWidgets import QDoubleSpinBox, QGridLayout, QLineEdit, QSpinBox, QWidget

from megconn_core.report.wording import words

from ..signals import Signal
from ..widgets import Choice, NoWheel, Number, label, plain_tip

_LARGEST = 2**31 - 1


class _Text(QLineEdit):
    """With the methods of a spin box."""

    def value(self) -> str:
        return self.text()

    def setValue(self, value: str) -> None:
        self.setText(value)


_Field = Choice | QSpinBox | QDoubleSpinBox | _Text


class SettingsForm(QWidget):
    """A field for each entry of a settings model's JSON schema, with its title, help, limits and default."""

    changed = Signal()

    def __init__(self, schema: dict[str, Any], values: dict[str, Any]) -> None:
        super().__init__()
        self.fields: dict[str, _Field] = {}
        self._defaults = {key: entry["default"] for key, entry in schema["properties"].items()}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setHorizontalSpacing(18)
        grid.setVerticalSpacing(7)
        grid.setColumnStretch(2, 1)
        for line, (key, entry) in enumerate(schema["properties"].items()):
            shared = schema.get("$defs", {}).get(entry.get("$ref", "").rpartition("/")[2], {})
            field = self.fields[key] = self._field(shared | entry)
            field.setAccessibleName(entry["title"])
            field.setToolTip(plain_tip(f"Default: {words(str(entry['default'])) or 'empty'}"))
            field.setMinimumWidth(150)
            for place, part in enumerate(
                (label(entry["title"]), field, label(entry["description"], "muted", wrap=True))
            ):
                grid.addWidget(part, line, place)
        self.show_values(values)

    @property
    def values(self) -> dict[str, Any]:
        return {key: field.value if isinstance(field, Choice) else field.value() for key, field in self.fields.items()}

    def show_values(self, values: dict[str, Any]) -> None:
        """The default for whatever they lack."""
        for key, field in self.fields.items():
            value = values.get(key, self._defaults[key])
            field.show_value(value) if isinstance(field, Choice) else field.setValue(value)
        self.changed.emit()

    def _field(self, entry: dict[str, Any]) -> _Field:
        if "enum" in entry or entry["type"] == "boolean":
            options = {each: words(each) for each in entry["enum"]} if "enum" in entry else {True: "Yes", False: "No"}
            return Choice("", options, lambda _: self.changed.emit())
        if entry["type"] == "string":
            text = _Text()
            text.textChanged.connect(lambda: self.changed.emit())
            return text
        low, high = entry.get("minimum", entry.get("exclusiveMinimum", 0)), entry.get("maximum", _LARGEST)
        box: QSpinBox | QDoubleSpinBox
        if entry["type"] == "integer":
            box = QSpinBox()
            box.setLocale(QLocale.c())
            box.setRange(low, high)
        else:
            box = _Number()
            box.setDecimals(10)
            box.setRange(low, high)
            box.setSingleStep(0.01 if high <= 1 else 0.5)
        NoWheel(box)
        box.valueChanged.connect(lambda: self.changed.emit())
        return box


class _Number(Number):
    """It neither pads a value with zeros nor rounds one that a script has set."""

    def textFromValue(self, value: float) -> str:
        return f"{value:.10g}"
