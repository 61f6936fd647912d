"""The reader's keys. One table binds them and lists them, so the two cannot differ."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QGridLayout, QWidget

from megconn_core.report.orientation import Plane
from megconn_core.sources.helmet import FITTED_GROUPS, GROUPS

from ...models.reading.display import (
    BUTTERFLY,
    HIGH_PASSES_HZ,
    LOBES,
    LOW_PASSES_HZ,
    PAGES_S,
    SENSOR_VIEWS,
    montages_of,
    stepped,
)
from ...widgets import STRETCH, column, frame, label

if TYPE_CHECKING:
    from .page import ReadingPage

HINT = (
    "Space: next page  ·  J: next open  ·  A: accept  ·  R: reject  ·  Enter: largest event  ·  ← →: cursor  ·  "
    "S: mark a spike  ·  ↑ ↓: size  ·  0–9: sensors  ·  F1: all keys"
)
_STEP_S, _LONG_STEP_S, _STEP_MM = 0.002, 0.05, 5


@dataclass(frozen=True)
class Key:
    shown: str
    words: str
    actions: dict[str, Callable[[], object]]  # by Qt's name for the key; empty if a menu has it
    repeats: bool = False  # while it is held. No key that decides anything does.


def keys_of(page: "ReadingPage") -> dict[str, list[Key]]:
    """By heading."""
    model, display, brain = page.model, page.model.display, page.model.brain

    def both(forward: str, back: str, action: Callable[[int], object]) -> dict[str, Callable[[], object]]:
        return {name: partial(action, step) for names, step in ((forward, 1), (back, -1)) for name in names.split()}

    def show_sensors(view: str) -> None:
        display.sensors = view

    def next_kind() -> None:
        display.kind = stepped(sorted(set(model.reader.kinds.tolist())), display.kind, 1, wraps=True)

    def next_montage() -> None:
        display.montage = stepped([*montages_of(model.reader), ""], display.montage, 1, wraps=True)

    moving = [
        Key(
            "Space, Shift+Space",
            "Next page, and back; or Page Down, Page Up",
            both("Space PgDown", "Shift+Space PgUp", model.turn),
            True,
        ),
        Key("Home, End", "The run’s start and end", both("End", "Home", lambda by: model.go_to(by * model.recorded_s))),
        Key(
            "Ctrl+Page Down, Up",
            "Next run, and back",
            both("Ctrl+PgDown", "Ctrl+PgUp", lambda by: model.choose_run(model.at + by)),
        ),
        Key(
            "→ ←",
            "Cursor by 2 ms; with Shift, by 50 ms",
            both("Right", "Left", lambda by: model.step_cursor(by * _STEP_S))
            | both("Shift+Right", "Shift+Left", lambda by: model.step_cursor(by * _LONG_STEP_S)),
            True,
        ),
        Key("Enter", "The page’s largest event", dict.fromkeys(("Return", "Enter"), model.go_to_largest)),
        Key(
            "Ctrl+→ ←",
            "Its next large event, and back",
            both("Ctrl+Right", "Ctrl+Left", lambda by: model.hop(by > 0)),
            True,
        ),
    ]
    deciding = [
        Key("J", "Next open proposal; with none, next in the list", {"J": model.step_through_list}, True),
        Key(
            "Shift+J, K",
            "Next in the list, and back",
            both("Shift+J", "K", lambda by: model.step_through_list(by > 0, skips_decided=False)),
            True,
        ),
        Key(
            "A, R",
            "Accept or reject, and go on",
            {"A": partial(model.decide, "accepted"), "R": partial(model.decide, "rejected")},
        ),
        Key(
            "Shift+A, Shift+R",
            "The same for its whole group",
            {"Shift+A": partial(model.decide_group, "accepted"), "Shift+R": partial(model.decide_group, "rejected")},
        ),
        Key("M", "Find more like this", {"M": page.find_alike}),
        Key("Q, O", "The other list; another order", {"Q": page.lists.show_next, "O": page.lists.sort_by_next}),
    ]
    usual, second = model.aid.kinds[:2]
    marking = [
        Key(
            "S, W",
            f"Mark a {usual} or a {second}, at its peak",
            {"S": partial(model.add_mark, usual), "W": partial(model.add_mark, second)},
        ),
        Key("Shift+S", f"Mark a {usual} exactly here", {"Shift+S": partial(model.add_mark, usual, is_exact=True)}),
        Key("T, N", "Its type; a note", {"T": model.next_kind, "N": page.ask_for_note}),
        Key("Delete", "Delete the mark", dict.fromkeys(("Del", "Backspace"), model.delete_mark)),
        Key("Ctrl+Z", "Undo; with Shift, redo", {}),
        Key("Ctrl+I, Ctrl+E", "Import or export marks", {}),
        Key("F5", "Update the result and the report", {}),
    ]
    crosshair = {Plane.SAGITTAL: ("Right", "Left"), Plane.CORONAL: ("Up", "Down"), Plane.AXIAL: ("PgUp", "PgDown")}
    steps = [
        both(f"Alt+{forward}", f"Alt+{back}", lambda by, plane=plane: page.step_crosshair(plane, by * _STEP_MM))  # type: ignore[misc]
        for plane, (forward, back) in crosshair.items()
    ]
    fitting = [
        Key("P, F", "To the peak; to its rising flank", {"P": model.snap, "F": partial(model.snap, True)}),
        Key(
            "G, Shift+G",
            "Fit on another group of sensors",
            both("G", "Shift+G", lambda by: model.fit_on(stepped(("", *FITTED_GROUPS), model.sensors, by, wraps=True))),
        ),
        Key(
            "D, Shift+D",
            "One or two dipoles; show the other",
            {"D": model.toggle_second_dipole, "Shift+D": brain.go_to_other_dipole},
        ),
        Key("B", "Turn the brain", {"B": page.dipole.turn}),
        Key("Alt+arrows, Page Up, Down", "Move the crosshair", steps[0] | steps[1] | steps[2], True),
        Key(
            "V, Shift+V",
            "A virtual channel at the crosshair; remove the last",
            {"V": model.add_virtual_channel, "Shift+V": model.remove_virtual_channel},
        ),
        Key("U", "The map for searching", {"U": model.toggle_search_map}),
    ]
    numbered = {str(number): partial(show_sensors, view) for number, view in enumerate((LOBES, *GROUPS, BUTTERFLY))}
    showing = [
        Key("0, 9", "All sensors: by lobe; as a butterfly", {key: numbered[key] for key in "09"}),
        Key(
            "1–8",
            "One lobe: frontal, temporal, parietal, occipital; odd is left",
            {key: numbered[key] for key in "12345678"},
        ),
        Key(
            ". ,",
            "The next of these views, and back",
            both(".", ",", lambda by: show_sensors(stepped(list(SENSOR_VIEWS), display.sensors, by, wraps=True))),
        ),
        Key("C, E", "Type of sensor; EEG montage", {"C": next_kind, "E": next_montage}),
        Key(
            "↑ ↓",
            "Size of the MEG; with Shift, of the EEG",
            both("Up", "Down", lambda by: display.amplify(display.sized, by))
            | both("Shift+Up", "Shift+Down", partial(display.amplify, "eeg")),
            True,
        ),
        Key(
            "+ −",
            "Less or more time on a page",
            both("-", "+ =", lambda by: model.set_seconds(stepped(PAGES_S, display.seconds, by))),
        ),
        Key(
            "H, Shift+H",
            "Raise or lower the high-pass",
            both(
                "H",
                "Shift+H",
                lambda by: display.filter(high_pass_hz=stepped(HIGH_PASSES_HZ, display.high_pass_hz, by)),
            ),
        ),
        Key(
            "L, Shift+L",
            "Lower or raise the low-pass",
            both(
                "Shift+L", "L", lambda by: display.filter(low_pass_hz=stepped(LOW_PASSES_HZ, display.low_pass_hz, by))
            ),
        ),
    ]
    return {"Moving": moving, "Proposals": deciding, "Marks": marking, "Dipoles": fitting, "Display": showing}


def key_list(keys: dict[str, list[Key]]) -> QWidget:
    grid = QGridLayout()
    grid.setVerticalSpacing(4)
    grid.setColumnStretch(0, 2)
    grid.setColumnStretch(1, 3)
    for heading, its in keys.items():
        grid.addWidget(label(heading.upper(), "heading"), grid.rowCount(), 0, 1, 2)
        for key in its:
            line = grid.rowCount()
            for place, text in enumerate((label(key.shown, "strong", wrap=True), label(key.words, "muted", wrap=True))):
                text.setAlignment(Qt.AlignmentFlag.AlignTop)
                grid.addWidget(text, line, place)
    return frame(column(grid, STRETCH, margins=(10, 0, 4, 8)))
