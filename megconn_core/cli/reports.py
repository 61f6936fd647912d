"""The commands for the report and for exports. Docstrings here are the help that users read."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from ..errors import InputError
from .archives import archive_for_export, send_export
from .console import Text, acknowledge, progress_bars


def report(
    case: Path,
    /,
    *,
    question: Text = None,
    referrer: Text = None,
    birth_date: Text = None,
    sex: Text = None,
    accession_number: Text = None,
    age: Text = None,
    handedness: Text = None,
    state: Text = None,
    medication: Text = None,
    implants: Text = None,
    surgery: Text = None,
    interpretation: Text = None,
    without: list[str] | None = None,
    paper: str | None = None,
    order: Text = None,
    picture: Text = None,
    accept_responses: Text = None,
    reject_responses: Text = None,
    withdraw_responses: Annotated[bool, Parameter(negative=())] = False,
    responses: Annotated[list[str] | None, Parameter(name="--response", negative=())] = None,
    finalize: Text = None,
    acknowledge_identity: Text = None,
) -> None:
    """Write report.pdf from a case's results. The case keeps the words and choices that are given.

    Args:
        case: The case folder.
        question: The referral question.
        referrer: Who asked it.
        birth_date: As 1990-02-27. Without it, that of the files.
        sex: female, male or other. Without it, that of the files.
        accession_number: Of the hospital's order, for DICOM. Without it, that of the MRI.
        age: The patient's age, as it should be printed.
        handedness: For the history, as are the next four.
        state: The patient's state during the recording.
        medication: Medication.
        implants: Implants and dental work.
        surgery: Earlier surgery.
        interpretation: The physician's interpretation of the results as they are now.
        without: A section to leave out: bookmarks, maps, bands, charts, tables, history, acquisition or methods.
            Repeat it for more; "none" brings all back.
        paper: a4 or letter, in place of the site's.
        order: The analyses that come first, with commas between. "" returns to the usual order.
        picture: The analysis whose picture leads page one. "" returns to all evidence in one picture.
        accept_responses: Your name, to accept the mapped responses and language sides. Until then a draft shows them as
            not reviewed, and a final report and DICOM leave them out.
        reject_responses: Your name, to reject those that --response names. They enter no report and no DICOM.
        withdraw_responses: Take either back.
        responses: Limits those three to an analysis, as left_hand, or to one response, as left_hand:N20m_right. Repeat
            it for more.
        finalize: The name of the person who finalizes the report. Until then it is a draft.
        acknowledge_identity: Your name, to state that files which seem to be of different patients are all of this one.
    """
    from ..case import acceptances, drafting, particulars, reports
    from ..case.inputs.new_inputs import typed_particulars

    n_decisions = (accept_responses is not None) + (reject_responses is not None) + withdraw_responses
    flags = "--accept-responses, --reject-responses or --withdraw-responses"
    if n_decisions > 1:
        raise InputError(f"Give either {flags}, and not several.")
    if responses and not n_decisions:
        raise InputError(f"--response belongs to {flags}. Give one of those too.")
    history = {"question": question, "referrer": referrer, "age": age, "handedness": handedness, "state": state}
    history |= {"medication": medication, "implants": implants, "surgery": surgery}
    sections = without and [each for each in without if each != "none"]
    given = {**history, "interpretation": interpretation, "without": sections, "paper": paper and paper.lower()}
    given |= {"order": None if order is None else order.replace(",", " ").split(), "picture": picture}
    if typed := typed_particulars(birth_date, sex, accession_number):
        particulars.set_particulars(case, typed, acknowledge_identity)
    acknowledge(case, acknowledge_identity)
    if accept_responses is not None:
        acceptances.accept_conclusions(case, accept_responses, responses or ())
    if reject_responses is not None:
        acceptances.reject_conclusions(case, reject_responses, responses or ())
    if withdraw_responses:
        acceptances.withdraw_conclusions(case, responses or ())
    drafting.set_report(case, {name: value for name, value in given.items() if value is not None})
    with progress_bars() as progress:
        if finalize is None:
            reports.write_timed(case, progress)
        else:
            reports.finalize(case, finalize, progress)
    for each in acceptances.list_conclusions(case):
        print(f"{each.full_name}: {each.standing}")
    final = reports.current_final(case)
    print(f"Report: {case / 'report.pdf'} ({f'finalized by {final.by}' if final else 'draft'})")


def site(*, name: Text = None, logo: str | None = None, paper: str | None = None) -> None:
    """Show or set what all reports on this computer carry.

    Args:
        name: The hospital or department.
        logo: A PNG or JPEG file, or "" for none.
        paper: a4 or letter.
    """
    from ..case.site import load_site, set_site, site_path

    is_change = (name, logo, paper) != (None, None, None)
    picture = None if logo is None else Path(logo) if logo else b""
    shown = set_site(name, picture, paper) if is_change else load_site()
    print(f"Name: {shown.name or 'none'}\nLogo: {'set' if shown.logo else 'none'}\nPaper: {shown.paper}")
    print(f"Kept in: {site_path()}")


# The command that hands a case's results on. Its docstring is the help that users read.


def export(
    case: Path,
    /,
    *,
    dicom: Path | None = None,
    maps: Annotated[list[str] | None, Parameter(name="--map", negative=())] = None,
    burn: str | None = None,
    threshold: float | None = None,
    send: str | None = None,
    series: list[str] | None = None,
    allow_draft: bool = False,
    acknowledge_identity: Text = None,
    nifti: Path | None = None,
    tables: Path | None = None,
    pictures: Path | None = None,
    deidentified: Path | None = None,
) -> None:
    """Write a case's results for the PACS, for navigation, or for other programs and people.

    Args:
        case: The case folder.
        dicom: A folder for the report, masks, points and maps as DICOM.
        maps: A map for DICOM, as nai_delta or tumor:nai_delta. Repeat it for more. It is segmented too, with a
            finding or without. Without it, each result's key maps, of which only the stated findings are segmented.
        burn: The map to burn into the T1, beside the symbols of dipoles, responses and contacts. Without it, the first
            stated finding's region. "none" leaves the symbols alone.
        threshold: Cuts the whole of that map, or of the first --map, in its own unit. For a map of differences, a
            negative one marks the values below it.
        send: An archive to send the DICOM files to: AE@HOST:PORT, or the name of one of the site's. The command ends
            well only if all is stored. Repeating it makes no duplicates.
        series: A series to send, as burned, mask_lesion or report. Repeat it for more. Without it, all are sent.
        allow_draft: Send the files even if they are marked DRAFT.
        acknowledge_identity: Your name, to state that files which seem to be of different patients are all of this one.
        nifti: A folder for the T1, masks and maps as NIfTI.
        tables: A folder for the tables as TSV.
        pictures: A folder for the report's figures as PNG.
        deidentified: A new folder for a copy of the case without names, IDs, dates, paths or face.
    """
    folders = {kind: to for kind, to in (("nifti", nifti), ("tables", tables), ("pictures", pictures)) if to}
    archive = archive_for_export(send, dicom, series, allow_draft)
    if not (dicom or folders or deidentified):
        raise InputError("Say what to export: --dicom, --nifti, --tables, --pictures or --deidentified, and a folder.")
    if not dicom and (maps or burn or threshold is not None):
        raise InputError("--map, --burn and --threshold belong to --dicom. Give that too.")
    acknowledge(case, acknowledge_identity)
    said: list[str] = []
    with progress_bars() as progress:  # each kind of export waits only for its own libraries
        if dicom:
            from ..case.export.dicom import write_dicom

            written = write_dicom(case, progress, dicom, maps=maps or (), burn=burn, threshold=threshold)
            said += written.lines
        if folders:
            from ..case.export.files import export_files

            said += export_files(case, progress, folders)
        if deidentified:
            from ..case.deidentify import copy_deidentified

            said += copy_deidentified(case, progress, deidentified)
    print("\n".join(said), flush=True)
    if archive:
        send_export(case, written, archive, series or (), allow_draft)
