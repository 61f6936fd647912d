"""The questions that come before a case is compared with norms."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QFileDialog, QLineEdit, QWidget

from megconn_core.steps import Step

from ..host import Host
from ..menus import Commands
from ..widgets import STRETCH, ask, button, column, label, row

if TYPE_CHECKING:
    from megconn_core.norms.file import Norms


def commands(parent: QWidget, host: Host) -> Commands:
    offered = {"norms": (ask_for_norms, host.case.analyzed), "remove_norms": (_ask_to_remove, _compared(host))}
    return {name: partial(do, parent, host) for name, (do, needs) in offered.items() if needs and not host.doing}


def ask_for_norms(parent: QWidget, host: Host, given_age: float | None = None) -> None:
    start, kinds = str(host.case.folder.parent), "Norms (*.npz);;All files (*)"
    if name := QFileDialog.getOpenFileName(parent, "Choose the norms", start, kinds)[0]:
        _read(parent, host, Path(name), given_age)


def compare_again(parent: QWidget, host: Host, name: str) -> None:
    """`name` is the comparison's. An age that was typed for it holds, unless the history has another since."""
    derivation = host.case.derivations[name]
    age = derivation.age.given(_years(host.case.record.clinical.age)) if derivation.age else None
    if path := next(iter(host.case.now.outside_of(derivation)), None):
        _read(parent, host, path, age)
    else:
        ask_for_norms(parent, host, age)


def _read(parent: QWidget, host: Host, path: Path, age: float | None) -> None:
    window = parent.window() or parent  # a page may be dropped meanwhile

    def read() -> "Norms":
        from megconn_core.norms.file import read_norms

        return read_norms(path)

    def go_on(norms: "Norms") -> None:
        from megconn_core.case.age import age_by_files

        controls, record = norms.controls, host.case.record
        is_known = age or _years(record.clinical.age) or age_by_files(record)
        if controls.ages and not is_known and norms.protocol in host.case.analyzed:
            _ask_age(window, controls.ages, controls.age_adjusted, partial(_compare, host, path))
        else:
            _compare(host, path, age)

    host.on_thread("Reading the norms", read, go_on)


def _ask_age(
    parent: QWidget, ages: tuple[float, float], is_adjusted: bool, then: Callable[[float | None], object]
) -> None:
    """The field starts empty: a number in it would be taken without a look."""
    dialog, field = QDialog(parent), QLineEdit()
    question = "How old was the patient at the recording, in years?"
    use = "The norms are adjusted for age." if is_adjusted else "The norms hold only near those ages."
    compare = button("Compare", dialog.accept, role="primary")

    def check() -> None:
        compare.setEnabled(_years(field.text()) is not None)

    check()
    compare.setDefault(True)
    field.setAccessibleName(question)
    field.textChanged.connect(check)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setWindowTitle("Compare with norms")
    dialog.accepted.connect(lambda: then(_years(field.text())))
    about = label(f"The controls were {ages[0]:g} to {ages[1]:g} years old. {use}", "muted", wrap=True)
    actions = row(STRETCH, button("Cancel", dialog.reject), compare)
    dialog.setLayout(column(label(question), field, about, actions, spacing=10, margins=(16, 14, 16, 14)))
    dialog.setMinimumWidth(420)
    dialog.open()


def _compare(host: Host, path: Path, age: float | None) -> None:
    """As after an analysis, the report is written while the maps are on show."""
    from megconn_core.case.comparisons import note_norms
    from megconn_core.result.review import norms_name

    folder = host.case.folder

    def show(protocol: str) -> None:
        if host.edit(partial(note_norms, folder, protocol)):
            host.memory["result"] = norms_name(protocol)
            host.open_case(folder, Step.REVIEW, host.write_report)

    chosen = {"norms": str(path), "age": age}
    host.guard(partial(host.in_worker, "Comparing with the norms", "apply_norms", folder, show, **chosen), None)


def _compared(host: Host) -> list[str]:
    from megconn_core.result.review import norms_name

    return [each.derived_from for name, each in host.case.derivations.items() if name == norms_name(each.derived_from)]


def _ask_to_remove(parent: QWidget, host: Host) -> None:
    from megconn_core.case.comparisons import remove_norms

    def remove(protocol: str) -> None:
        if host.edit(partial(remove_norms, host.case.folder, protocol)):
            host.open_case(host.case.folder, host.step, host.write_report)

    answers = {f"Remove it for {it}": partial(host.guard, partial(remove, it), None) for it in _compared(host)}
    ask(parent, "Remove the comparison with norms?", "The patient’s own result and the norms file stay.", answers)


def _years(text: str) -> float | None:
    from megconn_core.case.age import plain_years  # the start page should not wait for the core

    return plain_years(text)
