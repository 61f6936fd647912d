"""The questions that come before a case is compared with norms."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QFileDialog, QLineEdit, QWidget

from ..host import Host
from ..menus import Commands
from ..widgets import STRETCH, ask, button, choose_one, column, label, row

if TYPE_CHECKING:
    from megconn_core.norms.file import Norms


def commands(parent: QWidget, host: Host) -> Commands:
    offered = {"norms": (ask_for_norms, host.case.analyzed), "remove_norms": (_ask_to_remove, host.case.normed)}
    return {name: partial(do, parent, host) for name, (do, needs) in offered.items() if needs and not host.doing}


def ask_for_norms(parent: QWidget, host: Host, given_age: float | None = None, name: str | None = None) -> None:
    start, kinds = str(host.case.folder.parent), "Norms (*.npz);;All files (*)"
    if chosen := QFileDialog.getOpenFileName(parent, "Choose the norms", start, kinds)[0]:
        _read(parent, host, Path(chosen), given_age, name)


def compare_again(parent: QWidget, host: Host, name: str) -> None:
    """`name` is the comparison's. An age that was typed for it holds, unless the history has another since."""
    derivation = host.case.derivations[name]
    age = derivation.age.given(_years(host.case.record.clinical.age)) if derivation.age else None
    if path := next(iter(host.case.now.outside_of(derivation)), None):
        _read(parent, host, path, age, derivation.derived_from)
    else:
        ask_for_norms(parent, host, age, derivation.derived_from)


def _read(parent: QWidget, host: Host, path: Path, age: float | None, name: str | None) -> None:
    window = parent.window() or parent  # a page may be dropped meanwhile

    def read() -> "Norms":
        from megconn_core.norms.file import read_norms

        return read_norms(path)

    def choose(norms: "Norms") -> None:
        record = host.case.record
        fitting = [each for each in host.case.analyzed if record.analysis(each).protocol == norms.protocol]
        if name is None and len(fitting) > 1:
            options = {each: each.capitalize() for each in fitting}
            choose_one(window, "Which analysis is to be compared?", options, "Compare", partial(go_on, norms))
        else:
            go_on(norms, name or next(iter(fitting), None))  # with none, the refusal says what the case has

    def go_on(norms: "Norms", analysis: str | None) -> None:
        from megconn_core.case.age import age_by_files

        controls, record = norms.controls, host.case.record
        is_known = age or _years(record.clinical.age) or age_by_files(record)
        if controls.ages and not is_known and analysis:
            _ask_age(window, controls.ages, controls.age_adjusted, partial(_compare, host, path, analysis))
        else:
            _compare(host, path, analysis, age)

    host.on_thread("Reading the norms", read, choose)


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


def _compare(host: Host, path: Path, name: str | None, age: float | None) -> None:
    job = "Comparing with the norms", "apply_norms", host.case.folder, host.show_result
    host.confirm_unsaved(partial(host.in_worker, *job, norms=str(path), age=age, name=name), None)


def _ask_to_remove(parent: QWidget, host: Host) -> None:
    case = host.case
    answers = {f"Remove it for {each}": partial(host.remove, partial(case.remove_norms, each)) for each in case.normed}
    ask(parent, "Remove the comparison with norms?", "The patient’s own result and the norms file stay.", answers)


def _years(text: str) -> float | None:
    from megconn_core.case.age import plain_years  # the start page should not wait for the core

    return plain_years(text)
