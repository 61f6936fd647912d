"""The command line. Docstrings here are the help that users read."""

import json as json_format
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import App, Parameter

from ..errors import InputError
from ..version import VERSION
from .console import print_warnings, progress_bars

if TYPE_CHECKING:
    from ..result import Result

Text = Annotated[str | None, Parameter(allow_leading_hyphen=True)]


def build_commands(open_window: Callable[[Path | None], int]) -> App:
    """The core knows no window, so the entry point hands in the way to open one."""
    commands = App(
        name="megconn",
        help="MEG activity and connectivity maps on the patient's own brain. Investigational; not a medical device.",
        version=VERSION,
        default_parameter=Parameter(negative=()),
    )

    @commands.default
    def window(case: Path | None = None, /) -> int:
        """Open the window.

        Args:
            case: The case folder to open in the window.
        """
        return open_window(case)

    @commands.command
    def demo(*, protocol: str = "tumor", out: Path = Path("megconn-demo"), no_window: bool = False) -> int:
        """Simulate a patient, analyze the simulated files, write the report and open the window.

        Args:
            protocol: The method to show.
            out: The case folder to make.
            no_window: Stop after the report.
        """
        from ..simulate.demo import run_demo

        with progress_bars() as progress:
            result = run_demo(out, protocol, progress)
        _print_result(result, out)
        try:
            return 0 if no_window else open_window(out)
        except InputError as error:
            print(f"The demo is done, but its window did not open. {error}")
            return 0

    for command in (run, anatomy, inspect, report):
        commands.command(command)
    return commands


def run(
    protocol: str,
    /,
    *,
    out: Path,
    meg: list[Path] | None = None,
    mri: Path | None = None,
    lesion: Path | None = None,
    soz: Path | None = None,
    empty_room: Path | None = None,
    trans: Path | None = None,
    patient_name: Text = None,
    patient_id: Text = None,
    settings: Annotated[list[str] | None, Parameter(name="--set")] = None,
) -> None:
    """Analyze a patient and write report.pdf. An existing case keeps the inputs and settings that are not given again.

    Args:
        protocol: The method: tumor.
        out: The case folder, new or existing.
        meg: A resting recording. Repeat it for more runs.
        mri: The patient's T1-weighted scan.
        lesion: A mask of the tumor, drawn on that scan.
        soz: A mask of the seizure onset zone, to show beside the maps.
        empty_room: A recording without a patient, or its covariance, as the noise model.
        trans: An MNE -trans.fif file, in place of the automatic coregistration.
        patient_name: The name for the report and the window.
        patient_id: The ID for the report and the window.
        settings: KEY=VALUE, such as grid_mm=6. Repeat it for more settings.
    """
    from ..case.intake import Given
    from ..case.workflow import run_protocol

    given = Given(meg, mri, lesion, empty_room, trans, patient_name, patient_id, soz)
    with progress_bars() as progress:
        result = run_protocol(out, protocol, given, dict(map(_setting, settings or ())), progress, report=True)
    _print_result(result, out)


def anatomy(
    *,
    out: Path,
    mri: Path | None = None,
    lesion: Path | None = None,
    meg: list[Path] | None = None,
    trans: Path | None = None,
    patient_name: Text = None,
    patient_id: Text = None,
) -> None:
    """Find brain, skull, cortex and atlas in a T1 and, given a recording, coregister it.

    Args:
        out: The case folder, new or existing.
        mri: The patient's T1-weighted scan.
        lesion: A mask to keep out of the warp to the template.
        meg: A recording to coregister.
        trans: An MNE -trans.fif file, in place of the automatic coregistration.
        patient_name: The name for the report and the window.
        patient_id: The ID for the report and the window.
    """
    from ..case.intake import Given
    from ..case.workflow import prepare_anatomy

    with progress_bars() as progress:
        findings = prepare_anatomy(out, Given(meg, mri, lesion, None, trans, patient_name, patient_id), progress)
    print_warnings(findings)
    print(f"Anatomy: {out / 'anatomy'}")


def inspect(path: Path, /, *, json: bool = False) -> None:
    """Say what a recording, scan or mask holds, and what would keep it from being analyzed.

    Args:
        path: The file or folder.
        json: Print JSON.
    """
    from ..readers import inspect_file

    facts = inspect_file(path)
    if json:
        print(json_format.dumps(facts, indent=2))
        return
    for name, value in facts.items():
        if name != "findings":
            print(f"{name}: {value}")
    for finding in facts["findings"]:
        print(f"{finding['severity'].capitalize()}: {finding['message']}")


def report(case: Path, /) -> None:
    """Write report.pdf again from a case's results.

    Args:
        case: The case folder.
    """
    from ..case.workflow import write_case_report
    from ..study import Workspace

    with progress_bars() as progress:
        path = write_case_report(case, Workspace(case, progress))
    print(f"Report: {path}")


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text} has no value. Write it as KEY=VALUE, such as grid_mm=6.")
    return key.strip(), value.strip()


def _print_result(result: "Result", folder: Path) -> None:
    print("Simulated data:" if result.summary["simulated"] else "Result:")
    for statement in result.statements:
        print(f"  {statement}")
    print_warnings(result.findings)
    print(f"Report: {folder / 'report.pdf'}")
