"""What commands share: the settings that they read, what they print, and how they end."""

import codecs
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import App, CycloptsError, Parameter
from rich import progress as bars
from rich.console import Console

from ..errors import OUT_OF_MEMORY, InputError, is_out_of_memory, with_option
from ..findings import Finding, Severity
from ..progress import Progress
from ..temporary import clear_abandoned

if TYPE_CHECKING:
    from ..result import Result

REFUSED, INTERRUPTED = 2, 130
Text = Annotated[str | None, Parameter(allow_leading_hyphen=True)]
# For output that is not Unicode, as on Windows when it goes to a file or a pipe.
_IN_ASCII = {
    **dict.fromkeys("−–—", "-"),
    **dict.fromkeys("‘’′", "'"),
    **dict.fromkeys("“”", '"'),
    **dict.fromkeys("µμ", "u"),
    **{"≤": "<=", "≥": ">=", "≈": "~", "±": "+/-", "×": "x", "·": "*", "²": "^2", "³": "^3", "√": "sqrt ", "°": " deg"},
    **{"→": "->", "↑": "up", "↓": "down", "…": "...", "β": "beta", "✓": "ok"},
}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """An encoding's error handler. A sign keeps its meaning, and a letter of another script becomes its escape."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    return _IN_ASCII.get(character) or character.encode("ascii", "backslashreplace").decode(), error.start + 1


codecs.register_error("megconn.spell_out", _spell_out)


def execute(commands: App, arguments: Sequence[str]) -> int:
    """Run a command line and give its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="megconn.spell_out")
    clear_abandoned()
    try:
        return commands(list(arguments), print_error=False, exit_on_error=False, result_action="return_value") or 0
    except CycloptsError as error:
        error.verbose = False
        print(f"megconn: {error} See megconn --help.", file=sys.stderr)
    except InputError as error:
        print(f"megconn: {with_option(str(error), error.option)}", file=sys.stderr)
    except KeyboardInterrupt:
        print("megconn: stopped. The same command goes on from the steps that were finished.", file=sys.stderr)
        return INTERRUPTED
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        print(f"megconn: {OUT_OF_MEMORY}", file=sys.stderr)
    return REFUSED


def read_settings(texts: Iterable[str] | None) -> dict[str, str]:
    """Those given with --set."""
    settings = {}
    for text in texts or ():
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--set {text} has no value. Write it as KEY=VALUE, such as grid_mm=6.")
        settings[key.strip()] = value.strip()
    return settings


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """A bar for each stage on a terminal. In a log, one line as each stage ends."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield _log_stage
        return
    columns = bars.SpinnerColumn(finished_text="✓"), bars.TextColumn("{task.description}"), bars.BarColumn()
    with bars.Progress(*columns, bars.TimeElapsedColumn(), console=console) as display:
        tasks: dict[str, bars.TaskID] = {}

        def show(stage: str, fraction: float) -> None:
            if stage not in tasks:
                tasks[stage] = display.add_task(stage, total=1)
            elif fraction < 1 and display.tasks[tasks[stage]].finished:
                display.reset(tasks[stage])
            display.update(tasks[stage], completed=fraction)

        yield show


def _log_stage(stage: str, fraction: float) -> None:
    if fraction >= 1:
        print(f"{stage}: done", flush=True)


def print_result(result: "Result", folder: Path, heading: str = "Result") -> None:
    from ..case.folder import REPORT

    print_statements(result.statements, heading, simulated=result.summary["simulated"])
    print_warnings(result.findings)
    print(f"Report: {folder / REPORT}")


def print_statements(statements: Iterable[str], heading: str, *, simulated: bool) -> None:
    print("Simulated data:" if simulated else f"{heading}:")
    for statement in statements:
        print(f"  {statement}")


def acknowledge(case: Path, by: str | None) -> None:
    """What speaks against the files of a stored case being one patient's."""
    if by is not None:
        from ..case.identity.clearance import acknowledge_identity

        for mismatch in acknowledge_identity(case, by):
            print(f"Acknowledged: {mismatch.problem}")


def print_findings(findings: Iterable[Finding]) -> None:
    for finding in findings:
        print(f"{finding.severity.capitalize()}: {with_option(finding.text, finding.option)}")


def print_warnings(findings: Iterable[Finding]) -> None:
    for finding in findings:
        if finding.severity is not Severity.NOTE:
            print(f"Warning: {with_option(finding.text, finding.option)}", flush=True)
