"""The menus. Each entry names a command, which the window or the page on show offers, or else is grayed out."""

from collections.abc import Callable, Mapping

from PyQt6.QtGui import QAction, QActionGroup
from PyQt6.QtWidgets import QMenu, QMenuBar, QWidget

from megconn_core.steps import USUAL_STEPS, Step

Commands = Mapping[str, Callable[[], object]]

RECENT = "recent"
# Command, words and shortcut; None is a separator.
_MENUS: dict[str, list[tuple[str, str, str] | None]] = {
    "&File": [
        ("new", "&New case", "Ctrl+N"),
        ("open", "&Open case…", "Ctrl+O"),
        (RECENT, "Open &recent", ""),
        ("cohort", "Co&hort…", ""),
        ("demo", "&Demo", ""),
        ("archives", "&Archives (PACS)…", ""),
        None,
        ("import_marks", "&Import marks…", "Ctrl+I"),
        ("export_marks", "&Export marks…", "Ctrl+E"),
        ("export_dipoles", "E&xport dipoles…", ""),
        None,
        ("save_picture", "Save &picture…", "Ctrl+S"),
        ("save_stimulus", "Save the 40 Hz &tone…", ""),
        None,
        ("close", "&Close case", "Ctrl+W"),
        ("quit", "&Quit", "Ctrl+Q"),
    ],
    "&Edit": [
        ("undo", "&Undo", "Ctrl+Z"),
        ("redo", "&Redo", "Ctrl+Shift+Z"),
        None,
        ("copy_picture", "Copy &picture", "Ctrl+Shift+C"),
        ("copy_script", "Copy as &script", ""),
    ],
    "&Case": [
        *(
            (step.value, f"&{number} {step.capitalize()}", f"Ctrl+{number}")
            for number, step in enumerate(USUAL_STEPS, start=1)
        ),
        (Step.READING.value, "Rea&ding", "Ctrl+R"),
        (Step.MAPPING.value, "&Mapping of tasks", "Ctrl+M"),
        None,
        ("analyze", "&Analyze", "F5"),
        ("cancel", "&Cancel the work in hand", ""),
        ("bookmark", "&Bookmark this view…", "Ctrl+B"),
        None,
        ("compare", "Compare with an &earlier visit…", ""),
        ("remove_comparison", "&Remove the comparison…", ""),
        ("norms", "Compare with &norms…", ""),
        ("remove_norms", "Remove the comparison with n&orms…", ""),
    ],
    "&View": [
        ("zoom_in", "Zoom &in", "Ctrl++"),
        ("zoom_out", "Zoom &out", "Ctrl+-"),
        ("reset_view", "Reset &zoom and contrast", "Ctrl+0"),
        ("all_bands", "&All bands", "Ctrl+A"),
        ("full_screen", "&Full screen", "F11"),
        None,
        ("radiological", "&Radiological convention", ""),
        ("neurological", "&Neurological convention", ""),
        None,
        ("dark", "&Dark theme", ""),
        ("light", "&Light theme", ""),
    ],
    "&Help": [
        ("manual", "Manual for this &step", "Shift+F1"),
        ("glossary", "&Glossary", ""),
        ("keys", "&Mouse and keys", "F1"),
        None,
        ("about", "&About megconn", ""),
    ],
}
_EITHER = (("radiological", "neurological"), ("dark", "light"))

KEYS = """On a slice
    Click or drag: move the cursor
    Wheel, Up, Down: 1 mm through the slices; Page Up, Page Down: 10 mm
    Ctrl+wheel: zoom
    Shift+drag, or the middle button: pan
    Right button: contrast (sideways) and brightness (up)

On the 3D brain
    Click: move the cursor there
    Drag: turn; Shift+drag: shift; wheel: zoom

On any pane
    Double click: it fills the window; again, or Esc: back

In full screen (F11)
    Right, Space, Page Down: the next bookmark; Left, Page Up: the one before; Esc: leave

When drawing
    Ctrl+click: move the cursor; [ and ]: a smaller or larger brush
    Polygon: a double click or Enter closes it, Esc drops it

On the traces in Cleaning
    Click a sensor’s name or a shaded stretch: overrule it
    Drag: mark time
    Wheel: channels; Shift+wheel, Left, Right: time

In Reading
    F1 lists the keys beside the traces"""


class Menus(QMenuBar):
    def __init__(self, window: QWidget, commands: Callable[[], Commands]) -> None:
        super().__init__(window)
        self._commands = commands
        self.recent = QMenu(self)
        self.entries: dict[str, QAction] = {}
        for title, entries in _MENUS.items():
            menu = QMenu(title, self)
            self.addMenu(menu)
            for entry in entries:
                self._add(menu, *entry) if entry else menu.addSeparator()
        for names in _EITHER:
            group = QActionGroup(self)
            for name in names:
                self.entries[name].setCheckable(True)
                group.addAction(self.entries[name])

    def refresh(self, *chosen: str) -> None:
        commands = self._commands()
        for name, action in self.entries.items():
            action.setEnabled(name in commands)
        for name in chosen:
            self.entries[name].setChecked(True)

    def _add(self, menu: QMenu, name: str, words: str, shortcut: str) -> None:
        if name == RECENT:
            self.recent.setTitle(words)
            menu.addMenu(self.recent)
            return
        action = self.entries[name] = QAction(words, self)
        action.setShortcuts([shortcut, *(["Ctrl+="] if name == "zoom_in" else [])])  # + needs Shift on many keyboards
        action.triggered.connect(lambda: self._commands().get(name, bool)())
        menu.addAction(action)
