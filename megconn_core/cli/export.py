"""The command that hands a case's results on. Its docstring is the help that users read."""

from pathlib import Path

from ..errors import InputError
from .console import progress_bars


def export(
    case: Path,
    /,
    *,
    dicom: Path | None = None,
    nifti: Path | None = None,
    tables: Path | None = None,
    pictures: Path | None = None,
    deidentified: Path | None = None,
) -> None:
    """Write a case's results for the PACS, for navigation, or for other programs and people.

    Args:
        case: The case folder.
        dicom: A folder for the report, masks and maps as DICOM.
        nifti: A folder for the T1, masks and maps as NIfTI.
        tables: A folder for the tables as TSV.
        pictures: A folder for the report's figures as PNG.
        deidentified: A new folder for a copy of the case without names, IDs, dates, paths or face.
    """
    from ..case.deidentify import copy_deidentified
    from ..case.handout import export_files
    from ..case.pacs import export_dicom

    folders = {kind: to for kind, to in (("nifti", nifti), ("tables", tables), ("pictures", pictures)) if to}
    if not (dicom or folders or deidentified):
        raise InputError("Say what to export: --dicom, --nifti, --tables, --pictures or --deidentified, and a folder.")
    with progress_bars() as progress:
        said = export_dicom(case, progress, dicom) if dicom else []
        said += export_files(case, progress, folders) if folders else []
        said += copy_deidentified(case, progress, deidentified) if deidentified else []
    print("\n".join(said))
