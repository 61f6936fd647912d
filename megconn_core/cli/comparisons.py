"""The commands for an earlier visit and for norms. Docstrings here are the help that users read."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import App, Parameter

from ..errors import InputError
from .console import Text, print_findings, print_result, progress_bars

if TYPE_CHECKING:
    from ..norms.file import Norms

_Flag = Annotated[bool, Parameter(negative="")]


# The command that compares two visits. Its docstring is the help that users read.


def compare(
    earlier: Path | None = None,
    later: Path | None = None,
    /,
    *,
    name: Annotated[str | None, Parameter(alias="--protocol")] = None,
    acknowledge_identity: Text = None,
    remove: Path | None = None,
) -> None:
    """Compare two visits of one patient, as before and after surgery, and write the later one's report again.

    Args:
        earlier: The earlier visit's case folder. It is only read.
        later: The later visit's case folder, which keeps the comparison.
        name: The analysis, or the protocol, whose results are compared. Without it, the latest that both cases have.
        acknowledge_identity: Your name, to state that cases which seem to be of different patients are of one.
        remove: Instead, take the comparison out of this case folder.
    """
    from ..case import visits
    from ..case.comparisons import remove_comparison
    from ..case.reports import write_current

    if remove and not earlier:
        print(f"Removed the comparison of: {', '.join(remove_comparison(remove, name))}")
        with progress_bars() as progress:
            path = write_current(remove, progress)
        print(f"Report: {path}")
        return
    if remove or not (earlier and later):
        raise InputError("Give two case folders, as megconn compare EARLIER LATER, or else only --remove LATER.")
    with progress_bars() as progress:
        result = visits.compare(earlier, later, name, progress, report=True, acknowledged_by=acknowledge_identity)
    print_result(result, later, "Change since the earlier visit")


def norms_commands() -> App:
    group = App(name="norms", help="Build norms from a cohort's controls, and compare a patient with them.")
    for command in (build, apply, remove, show):
        group.command(command)
    return group


def build(
    cohort: Path,
    /,
    *,
    out: Path,
    group: Text = None,
    everyone: _Flag = False,
    without: Annotated[list[str] | None, Parameter(negative="")] = None,
    ignore_age: _Flag = False,
) -> None:
    """Write a norms file from the controls of a finished cohort.

    Args:
        cohort: The folder that megconn cohort wrote.
        out: The file to write, as norms.npz.
        group: The controls' group. Without it, the cohort's control group.
        everyone: All subjects are controls, in a cohort without groups.
        without: The ID of a subject to leave out. Repeat it for more.
        ignore_age: Do not adjust for age, even if the group allows it.
    """
    from ..norms.building import build_norms

    with progress_bars() as progress:
        built = build_norms(
            cohort, out, group, everyone=everyone, without=without or (), ignore_age=ignore_age, progress=progress
        )
    _print_norms(built.norms)
    print_findings(built.findings)
    print(f"Norms: {out}")


def apply(case: Path, file: Path, /, *, age: float | None = None, name: str | None = None) -> None:
    """Compare a case with norms, and write its report again.

    Args:
        case: The case folder, which keeps the comparison.
        file: The norms file.
        age: The patient's age in years at the recording. Without it, that of the case's history.
        name: The analysis to compare. Without it, the latest with the norms' protocol.
    """
    from ..norms.applying import apply_norms

    with progress_bars() as progress:
        result = apply_norms(case, file, age, progress, report=True, name=name)
    print_result(result, case, "Against the norms")


def remove(case: Path, /, *, name: Annotated[str | None, Parameter(alias="--protocol")] = None) -> None:
    """Take the comparison with norms out of a case, and write its report again.

    Args:
        case: The case folder.
        name: Only that of this analysis.
    """
    from ..case.comparisons import remove_norms
    from ..case.reports import write_current

    print(f"Removed the comparison with norms of: {', '.join(remove_norms(case, name))}")
    with progress_bars() as progress:
        path = write_current(case, progress)
    print(f"Report: {path}")


def show(file: Path, /) -> None:
    """Say whom a norms file is of, and which settings a patient needs for it.

    Args:
        file: The norms file.
    """
    from ..norms.file import read_norms

    _print_norms(read_norms(file))


def _print_norms(norms: "Norms") -> None:
    from ..norms.wording import description
    from ..report.wording import one_line

    rows = {
        "Protocol": norms.protocol,
        **description(norms),
        "Measures": ", ".join(dict.fromkeys(each.measure for each in norms.blocks)),
        "Settings": " ".join(f"{key}={value}" for key, value in norms.settings.items()),
    }
    for label, text in rows.items():
        print(f"{label}: {one_line(text)}")
