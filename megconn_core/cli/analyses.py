"""The commands for a case's analyses. Docstrings here are the help that users read."""

from pathlib import Path

from cyclopts import App

from .console import progress_bars


def analysis_commands() -> App:
    group = App(name="analysis", help="List or remove the analyses of a case.")
    group.command(list_analyses, name="list")
    group.command(remove)
    return group


def list_analyses(case: Path, /) -> None:
    """List a case's analyses, the latest first, each with its protocol, its runs and whether it is current.

    Args:
        case: The case folder.
    """
    from ..case import Case

    for each in Case.open(case).analyses():
        print(f"{each.name}: {each.protocol} protocol on {', '.join(each.runs) or 'no run'}. {each.status}")


def remove(case: Path, name: str, /) -> None:
    """Take an analysis out of a case, with its comparisons and bookmarks, and write the report again.

    Args:
        case: The case folder.
        name: The analysis's name.
    """
    from ..case import Case
    from ..case.reports import write_current
    from ..case.review import has_anatomy

    Case.open(case).remove_analysis(name)
    print(f"Removed the analysis {name}.")
    if has_anatomy(case):
        with progress_bars() as progress:
            path = write_current(case, progress)
        print(f"Report: {path}")
