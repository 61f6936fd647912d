"""The command line. Docstrings here are the help that users read."""

import json as json_format
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from cyclopts import App, Parameter

from ..checkup import Check, Outcome, check_up, in_words
from ..errors import InputError, with_option
from ..steps import DEFAULT_PROTOCOL
from ..version import VERSION
from ..words import count_of
from .analyses import analysis_commands
from .archives import archive_commands
from .cases import cases
from .cohort import cohort
from .comparisons import compare, norms_commands
from .console import Text, print_result, print_warnings, progress_bars, read_settings
from .images import cavity_commands, image_commands, mask_commands
from .marks import marks_commands
from .paradigms import paradigm_commands
from .reports import export, report, site


def _no_window() -> Check:
    return Check(Outcome.LIMITED, "Not tried, since this program has no window")


def build_commands(open_window: Callable[[Path | None], int], graphics: Callable[[], Check] = _no_window) -> App:
    """The core knows no window, so the entry point hands in the ways to open one and to try the screen."""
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
    def demo(*, protocol: str = DEFAULT_PROTOCOL, out: Path | None = None, no_window: bool = False) -> int:
        """Simulate a patient, analyze the simulated files, write the report and open the window.

        Args:
            protocol: The method to show: tumor, epilepsy, stroke, dementia, networks, spikes, evoked or language;
                or presurgical, for one patient with a whole work-up.
            out: The case folder to make. Without it, megconn-demo or, for another protocol, megconn-demo-PROTOCOL.
            no_window: Stop after the report.
        """
        from ..simulate.demo import run_demo

        out = out or Path(f"megconn-demo-{protocol}".removesuffix(f"-{DEFAULT_PROTOCOL}"))
        with progress_bars() as progress:
            result = run_demo(out, protocol, progress)
        print_result(result, out)
        try:
            return 0 if no_window else open_window(out)
        except InputError as error:
            print(f"The demo is done, but its window did not open. {error}")
            return 0

    @commands.command
    def doctor() -> int:
        """Check this computer: versions, graphics, memory, disk, and calculations whose answers are known."""
        checks = check_up(Path.cwd(), graphics)
        print(in_words(checks))
        return int(any(check.outcome is Outcome.FAILED for check in checks.values()))

    for command in (run, anatomy, cases, inspect, report, site, compare, export, cohort, stimulus):
        commands.command(command)
    for group in (
        analysis_commands(),
        paradigm_commands(),
        mask_commands(),
        marks_commands(),
        cavity_commands(),
        image_commands(),
        norms_commands(),
        archive_commands(),
    ):
        commands.command(group)
    return commands


def run(
    protocol: str,
    /,
    *,
    out: Path,
    name: Text = None,
    meg: list[Path] | None = None,
    mri: Path | None = None,
    mri_series: Text = None,
    flair: Path | None = None,
    lesion: Path | None = None,
    lesion_labels: list[str] | None = None,
    lesion_space: str | None = None,
    lesion_side: str | None = None,
    soz: list[str] | None = None,
    soz_labels: list[str] | None = None,
    soz_space: str | None = None,
    soz_side: str | None = None,
    contacts: Path | None = None,
    contacts_space: str | None = None,
    dipoles: Path | None = None,
    dipoles_space: str | None = None,
    task: list[Path] | None = None,
    events: list[Path] | None = None,
    marks: Path | None = None,
    seeds: Path | None = None,
    bold: list[Path] | None = None,
    empty_room: Path | None = None,
    trans: Path | None = None,
    freesurfer: Path | None = None,
    side_file: list[Path] | None = None,
    patient_name: Text = None,
    patient_id: Text = None,
    birth_date: Text = None,
    sex: Text = None,
    accession_number: Text = None,
    acknowledge_identity: Text = None,
    stim: str | None = None,
    side: str | None = None,
    settings: Annotated[list[str] | None, Parameter(name="--set")] = None,
) -> None:
    """Analyze a patient and write report.pdf. An existing case keeps the inputs and settings that are not given again.

    Args:
        protocol: The method: tumor, epilepsy, stroke, dementia, networks, spikes, evoked or language.
        out: The case folder, new or existing.
        name: A name for this analysis, so that the case can hold several of one protocol. Results go to results/NAME.
        meg: A recording, or a BIDS subject's folder. Repeat it for more runs.
        mri: The patient's T1-weighted scan. Without one, a template is fitted to the head shape.
        mri_series: Its number or description, in a DICOM folder that holds several.
        flair: A FLAIR scan, which is registered to the T1.
        lesion: A mask of the tumor or the stroke.
        lesion_labels: The numbers or segment names in that file to use, or all. A file with several needs it.
        lesion_space: What it was drawn on, where the file does not tell: t1, flair, mni, or another image's name.
        lesion_side: left or right, for a file that does not say which is which.
        soz: The seizure onset zone: a mask, a table of contacts, or lobes and regions, as "left temporal".
        soz_labels: As --lesion-labels.
        soz_space: As --lesion-space.
        soz_side: As --lesion-side.
        contacts: A table of implanted contacts, beside an onset zone that is given otherwise.
        contacts_space: Its coordinates, where it does not tell: t1, lps, surface, mni, fsaverage, or an image's name.
        dipoles: Spike dipoles, as .dip, .bdip or a table.
        dipoles_space: As --contacts-space, or head.
        task: A task recording. With --name it belongs to this analysis. Repeat it for more runs.
        events: A task run's events, as events.tsv or MNE's event file, in place of its triggers. One for each run.
        marks: For spikes, a reader's marks: a table with onset, description and run, or a file of annotations.
        seeds: A table of seeds with name, network and MNI x, y and z, in place of the twelve default ones.
        bold: BOLD matrices named by seed, with "rest" or "task" in the name of the file or sheet. Repeat it for both.
        empty_room: A recording without a patient, or its covariance, as the noise model.
        trans: An MNE -trans.fif file, in place of the automatic coregistration.
        freesurfer: A FreeSurfer subject's folder, for its T1, surfaces, labels and coregistration.
        side_file: Markers, head shape, calibration or head positions, if not beside the recording. Repeat it for more.
        patient_name: The name for the report and the window.
        patient_id: The ID for the report and the window.
        birth_date: As 1990-02-27. Without it, that of the files.
        sex: female, male or other. Without it, that of the files.
        accession_number: Of the hospital's order, for DICOM. Without it, that of the MRI.
        acknowledge_identity: Your name, to state that files which seem to be of different patients are all of this one.
        stim: The channel of the sound or of the events, if it is not found by itself.
        side: For stroke, the affected hemisphere, left or right, if no lesion mask tells.
        settings: KEY=VALUE, such as grid_mm=6. Repeat it for more settings.
    """
    from ..case.inputs.new_inputs import ForAnalysis, NewInputs, typed_particulars
    from ..case.run.commands import run_analysis

    inputs = NewInputs(
        meg=meg,
        mri=mri,
        mri_series=mri_series,
        flair=flair,
        lesion=_placed("lesion", lesion, lesion_labels, lesion_space, lesion_side),
        contacts=_placed("contacts", contacts, None, contacts_space, None),
        dipoles=_placed("dipoles", dipoles, None, dipoles_space, None),
        soz=_placed("soz", soz, soz_labels, soz_space, soz_side),
        task=task,
        events=events,
        marks=marks,
        seeds=seeds,
        bold=bold,
        empty_room=empty_room,
        trans=trans,
        freesurfer=freesurfer,
        side_files=side_file,
        patient_name=patient_name,
        patient_id=patient_id,
        particulars=typed_particulars(birth_date, sex, accession_number),
        acknowledged_by=acknowledge_identity,
    )
    chosen = read_settings(settings)
    for key, value in (("stim", stim), ("side", side)):
        if value is not None and chosen.setdefault(key, value) != value:
            raise InputError(f"--{key} {value} and --set {key}={chosen[key]} disagree. Give only one of them.")
    with progress_bars() as progress:
        result = run_analysis(out, ForAnalysis(protocol, name), inputs, chosen, progress, report=True)
    print_result(result, out)


def anatomy(
    *,
    out: Path,
    mri: Path | None = None,
    mri_series: Text = None,
    flair: Path | None = None,
    lesion: Path | None = None,
    lesion_labels: list[str] | None = None,
    lesion_space: str | None = None,
    lesion_side: str | None = None,
    meg: list[Path] | None = None,
    trans: Path | None = None,
    freesurfer: Path | None = None,
    side_file: list[Path] | None = None,
    patient_name: Text = None,
    patient_id: Text = None,
    birth_date: Text = None,
    sex: Text = None,
    accession_number: Text = None,
    acknowledge_identity: Text = None,
) -> None:
    """Find brain, skull, cortex and atlas in a T1 and, given a recording, coregister it.

    Args:
        out: The case folder, new or existing.
        mri: The patient's T1-weighted scan. Without one, a template is fitted to the head shape.
        mri_series: Its number or description, in a DICOM folder that holds several.
        flair: A FLAIR scan, which is registered to the T1.
        lesion: A mask to keep out of the warp to the template.
        lesion_labels: The numbers or segment names in that file to use, or all. A file with several needs it.
        lesion_space: What it was drawn on, where the file does not tell: t1, flair, mni, or another image's name.
        lesion_side: left or right, for a file that does not say which is which.
        meg: A recording to coregister.
        trans: An MNE -trans.fif file, in place of the automatic coregistration.
        freesurfer: A FreeSurfer subject's folder, for its T1, surfaces, labels and coregistration.
        side_file: Markers, head shape, calibration or head positions, if not beside the recording. Repeat it for more.
        patient_name: The name for the report and the window.
        patient_id: The ID for the report and the window.
        birth_date: As 1990-02-27. Without it, that of the files.
        sex: female, male or other. Without it, that of the files.
        accession_number: Of the hospital's order, for DICOM. Without it, that of the MRI.
        acknowledge_identity: Your name, to state that files which seem to be of different patients are all of this one.
    """
    from ..case.inputs.new_inputs import NewInputs, typed_particulars
    from ..case.run.commands import prepare_anatomy

    inputs = NewInputs(
        meg=meg,
        mri=mri,
        mri_series=mri_series,
        flair=flair,
        lesion=_placed("lesion", lesion, lesion_labels, lesion_space, lesion_side),
        trans=trans,
        freesurfer=freesurfer,
        side_files=side_file,
        patient_name=patient_name,
        patient_id=patient_id,
        particulars=typed_particulars(birth_date, sex, accession_number),
        acknowledged_by=acknowledge_identity,
    )
    with progress_bars() as progress:
        findings = prepare_anatomy(out, inputs, progress)
    print_warnings(findings)
    print(f"Anatomy: {out / 'anatomy'}")


def inspect(path: Path, /, *, json: bool = False, stim: str = "auto") -> None:
    """Say what a recording, scan, mask or table holds, and what would keep it from being analyzed.

    Args:
        path: The file or folder.
        json: Print JSON.
        stim: List a recording's events in this trigger, analog, EMG or photodiode channel.
    """
    from ..readers import inspect_file

    facts = inspect_file(path, stim)
    if json:
        print(json_format.dumps(facts, indent=2))
        return
    for name, value in facts.items():
        if name not in ("findings", "series", "events", "averages"):
            print(f"{name}: {value}")
    for event in facts.get("events", ()):
        every = f", every {event['interval_s']:.2f} s" if event["interval_s"] else ""
        when = f"from {event['first_s']:.1f} to {event['last_s']:.1f} s{every}"
        print(f"event {event['code']}: {count_of(event['count'], 'time')}, {when} ({event['source']})")
    for average in facts.get("averages", ()):
        print(f"average {average['name']}: {average['n_trials']} trials")
    for series in facts.get("series", ()):
        print(f"series {series['text']}{', proposed' if series['proposed'] else ''}")
    for finding in facts["findings"]:
        print(f"{finding['severity'].capitalize()}: {with_option(finding['message'], finding.get('option', ''))}")


def stimulus(file: Path, /, *, session: bool = False) -> None:
    """Write the stroke protocol's sound: 1 s of a 1 kHz tone that is modulated at 40 Hz.

    Args:
        file: The WAV file to write.
        session: Write the whole session: 6 s of silence, then 180 tones with 1 s of silence after each.
    """
    from ..stimulus import write_stimulus

    write_stimulus(file, session=session)
    print(f"Stimulus: {file}")


def _placed(name: str, path: object, labels: list[str] | None, space: str | None, side: str | None) -> object:
    from ..case.inputs.additions import mask_options
    from ..case.inputs.new_inputs import GivenFile

    if path is None and (labels or space or side):
        flag = "labels" if labels else "space" if space else "side"
        raise InputError(f"--{name}-{flag} describes a file, and none was given. Give it with --{name}.")
    return path and GivenFile(path, mask_options(labels or (), space, side, f"--{name}-"))
