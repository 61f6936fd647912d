"""The questions that come before a case is compared with an earlier visit's."""

from functools import partial
from pathlib import Path

from PyQt6.QtWidgets import QFileDialog, QWidget

from megconn_core.errors import InputError

from ..host import Host
from ..menus import Commands
from ..widgets import ask, choose_one


def commands(parent: QWidget, host: Host) -> Commands:
    offered = {
        "compare": (ask_for_earlier, host.case.analyzed),
        "remove_comparison": (_ask_to_remove, host.case.compared),
    }
    return {name: partial(do, parent, host) for name, (do, needs) in offered.items() if needs and not host.doing}


def ask_for_earlier(parent: QWidget, host: Host, name: str | None = None) -> None:
    start = str(host.case.folder.parent)
    if not (chosen := QFileDialog.getExistingDirectory(parent, "Choose the earlier visit’s case folder", start)):
        return
    try:
        shared = [name] if name else host.case.comparable(Path(chosen))
    except InputError as error:
        host.report_error(error, "The visits could not be compared.")
        return
    compare = partial(host.compare, Path(chosen))
    if len(shared) > 1:
        options = {each: each.capitalize() for each in shared}
        choose_one(parent, "Which analysis is to be compared?", options, "Compare", compare)
    else:
        compare(next(iter(shared), None))  # with none, the refusal says what each case has


def compare_again(parent: QWidget, host: Host, name: str) -> None:
    if earlier := host.case.earlier_visit(name):
        host.compare(earlier, name)
    else:
        ask_for_earlier(parent, host, name)


def _ask_to_remove(parent: QWidget, host: Host) -> None:
    answers = {
        f"Remove it for {each}": partial(host.remove, partial(host.case.remove_comparison, each))
        for each in host.case.compared
    }
    message = "Both visits’ own results stay. To compare them again, you need the earlier case."
    ask(parent, "Remove the comparison with the earlier visit?", message, answers)
