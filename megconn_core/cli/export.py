"""The command that hands a case's results on. Its docstring is the help that users read."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from ..errors import InputError
from .console import Text, acknowledge, progress_bars


def export(
    case: Path,
    /,
    *,
    dicom: Path | None = None,
    maps: Annotated[list[str] | None, Parameter(name="--map", negative=())] = None,
    burn: str | None = None,
    threshold: float | None = None,
    acknowledge_identity: Text = None,
    nifti: Path | None = None,
    tables: Path | None = None,
    pictures: Path | None = None,
    deidentified: Path | None = None,
) -> None:
    """Write a case's results for the PACS, for navigation, or for other programs and people.

    Args:
        case: The case folder.
        dicom: A folder for the report, masks and maps as DICOM.
        maps: A map for DICOM, as nai_delta or tumor:nai_delta. Repeat it for more. It is segmented too, with a
            finding or without. Without it, each result's key maps, of which only the stated findings are segmented.
        burn: The map to burn into the T1. Without it, the first stated finding's region, or nothing.
        threshold: Cuts the whole of that map, or of the first --map, in its own unit. For a map of differences, a
            negative one marks the values below it.
        acknowledge_identity: Your name, to state that files which seem to be of different patients are all of this one.
        nifti: A folder for the T1, masks and maps as NIfTI.
        tables: A folder for the tables as TSV.
        pictures: A folder for the report's figures as PNG.
        deidentified: A new folder for a copy of the case without names, IDs, dates, paths or face.
    """
    folders = {kind: to for kind, to in (("nifti", nifti), ("tables", tables), ("pictures", pictures)) if to}
    if not (dicom or folders or deidentified):
        raise InputError("Say what to export: --dicom, --nifti, --tables, --pictures or --deidentified, and a folder.")
    if not dicom and (maps or burn or threshold is not None):
        raise InputError("--map, --burn and --threshold belong to --dicom. Give that too.")
    acknowledge(case, acknowledge_identity)
    said: list[str] = []
    with progress_bars() as progress:  # each kind of export waits only for its own libraries
        if dicom:
            from ..case.pacs import export_dicom

            said += export_dicom(case, progress, dicom, maps=maps or (), burn=burn, threshold=threshold)
        if folders:
            from ..case.handout import export_files

            said += export_files(case, progress, folders)
        if deidentified:
            from ..case.deidentify import copy_deidentified

            said += copy_deidentified(case, progress, deidentified)
    print("\n".join(said))
