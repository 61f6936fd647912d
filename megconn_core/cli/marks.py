"""The commands for a reader's marks and their dipoles. Docstrings here are the help that users read."""

from pathlib import Path

from cyclopts import App


def marks_commands() -> App:
    group = App(name="marks", help="Import or export a reader's marks, or export the accepted spikes' dipoles.")
    for command in (add, export, dipoles):
        group.command(command)
    return group


def add(case: Path, file: Path, /, *, run: int | None = None) -> None:
    """Add the marks in a file to those that the case has. Analyze again for their dipoles.

    Args:
        case: The case folder.
        file: A table with onset and description, MNE's annotations, CTF's MarkerFile.mrk, or the annotated recording.
        run: The run that they are of, from 1, where the file does not say.
    """
    from ..case import Case

    print(f"Marks added: {Case.open(case).import_marks(file, run=None if run is None else run - 1)}")


def export(case: Path, file: Path, /, *, run: int | None = None) -> None:
    """Write the marks as a table (.tsv), as MNE's annotations (.fif) or as CTF's markers (.mrk).

    Args:
        case: The case folder.
        file: The file to write.
        run: Only the marks of this run, from 1.
    """
    from ..case import Case

    Case.open(case).export_marks(file, run=None if run is None else run - 1)
    print(f"Marks: {file}")


def dipoles(case: Path, file: Path, /, *, name: str | None = None) -> None:
    """Write the accepted spikes' dipoles as a table in scanner RAS (.tsv), or for Xfit and MNE (.dip).

    Args:
        case: The case folder.
        file: The file to write.
        name: The analysis, if the case has several with dipoles.
    """
    from ..case import Case

    Case.open(case).export_dipoles(file, name=name)
    print(f"Dipoles: {file}")
