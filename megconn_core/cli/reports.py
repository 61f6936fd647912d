"""The commands for the report. Docstrings here are the help that users read."""

from pathlib import Path

from .console import Text, acknowledge, progress_bars


def report(
    case: Path,
    /,
    *,
    question: Text = None,
    referrer: Text = None,
    age: Text = None,
    handedness: Text = None,
    state: Text = None,
    medication: Text = None,
    implants: Text = None,
    surgery: Text = None,
    interpretation: Text = None,
    without: list[str] | None = None,
    paper: str | None = None,
    finalize: Text = None,
    acknowledge_identity: Text = None,
) -> None:
    """Write report.pdf from a case's results. The case keeps the words and choices that are given.

    Args:
        case: The case folder.
        question: The referral question.
        referrer: Who asked it.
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
        finalize: The name of the person who finalizes the report. Until then it is a draft.
        acknowledge_identity: Your name, to state that files which seem to be of different patients are all of this one.
    """
    from ..case import drafting, reports

    history = {"question": question, "referrer": referrer, "age": age, "handedness": handedness, "state": state}
    history |= {"medication": medication, "implants": implants, "surgery": surgery}
    sections = without and [each for each in without if each != "none"]
    given = {**history, "interpretation": interpretation, "without": sections, "paper": paper and paper.lower()}
    acknowledge(case, acknowledge_identity)
    drafting.set_report(case, {name: value for name, value in given.items() if value is not None})
    with progress_bars() as progress:
        if finalize is None:
            reports.write_timed(case, progress)
        else:
            reports.finalize(case, finalize, progress)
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
