"""The commands for a laboratory's paradigms. Docstrings here are the help that users read."""

from pathlib import Path

from cyclopts import App

from .console import Text, print_statements, print_warnings, progress_bars


def paradigm_commands() -> App:
    group = App(name="paradigms", help="Save the laboratory's task analyses, and set up the next patient from them.")
    group.command(list_paradigms, name="list")
    for command in (save, remove, apply):
        group.command(command)
    return group


def list_paradigms() -> None:
    """List the saved paradigms, each with the files that it takes and its settings."""
    from ..case.paradigms import load_paradigms, paradigms_path

    for name, each in load_paradigms().items():
        settings = ", ".join(f"{key}={value}" for key, value in each.settings.items())
        print(f"{name}: {each.protocol} protocol on {each.files}; {settings or 'the default settings'}")
    print(f"Paradigms: {paradigms_path()}")


def save(case: Path, name: str, /, *, files: Text = None) -> None:
    """Save a task analysis's settings as a paradigm of its name, in place of any earlier one.

    Args:
        case: The case folder.
        name: The analysis's name.
        files: A pattern for the names of its files, as "*sef_left*". Without it, they must hold the words of the name.
    """
    from ..case.paradigms import save_paradigm

    print(f"Saved the paradigm {name}, for files named {save_paradigm(case, name, files).files}")


def remove(name: str, /) -> None:
    """Take a paradigm off the list. No case changes.

    Args:
        name: The paradigm's name.
    """
    from ..case.paradigms import remove_paradigm

    remove_paradigm(name)
    print(f"Removed the paradigm {name}.")


def apply(files: list[Path], /, *, out: Path, mri: Path | None = None, lesion: Path | None = None) -> None:
    """Run each paradigm on the files that it takes, and write the report.

    Args:
        files: The patient's recordings, or their folder.
        out: The case folder, new or existing.
        mri: The patient's T1-weighted scan, if the case does not have it yet.
        lesion: A mask of the tumor, likewise.
    """
    from ..case.inputs.new_inputs import ForAnalysis, NewInputs
    from ..case.paradigms import match_paradigms
    from ..case.reports import write_current
    from ..case.run.commands import run_analysis

    matches, others = match_paradigms(files)
    for file in others:
        print(f"No paradigm takes {file.name}.")
    for each in matches:
        wanted = ForAnalysis(each.paradigm.protocol, each.name)
        inputs, mri, lesion = NewInputs(mri=mri, lesion=lesion, task=each.files), None, None
        with progress_bars() as progress:
            result = run_analysis(out, wanted, inputs, each.paradigm.all_settings, progress)
        print(f"{each.name}, from {', '.join(file.name for file in each.files)}")
        print_statements(result.statements, "Result", simulated=result.summary["simulated"])
        print_warnings(result.findings)
    with progress_bars() as progress:
        path = write_current(out, progress)
    print(f"Report: {path}")
