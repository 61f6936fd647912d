"""The commands for a case's masks, cavities and further images. Docstrings here are the help that users read."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated

from cyclopts import App, Parameter

from ..progress import Progress
from .console import Text, print_findings, progress_bars


def mask_commands() -> App:
    about = "Add, list, export or remove a case's masks."
    return _group("mask", about, add=add_mask, list=list_masks, export=export_masks, remove=remove_mask)


def cavity_commands() -> App:
    about = "List, accept or reject what may be a resection cavity in a case's MRI."
    return _group("cavity", about, list=list_cavities, accept=accept_cavity, reject=reject_cavity)


def image_commands() -> App:
    about = "Add, list or remove a case's further scans and outside maps."
    return _group("image", about, add=add_image, list=list_images, remove=remove_image)


def add_mask(
    case: Path,
    file: Path,
    /,
    *,
    name: Text = None,
    role: str | None = None,
    labels: list[str] | None = None,
    space: str | None = None,
    side: str | None = None,
    acknowledge_identity: Text = None,
) -> None:
    """Import a mask beside those that the case has.

    Args:
        case: The case folder.
        file: NIfTI, MGZ, Analyze, MRIcron .voi, NRRD, Slicer .seg.nrrd, DICOM-SEG or RTSTRUCT.
        name: Its name on the pictures, in place of the file's.
        role: tumor, lesion, soz, resection, planned, eloquent or other; else by its name. Lesions count as one.
        labels: The numbers or segment names to use, or all. A file with several needs it.
        space: What it was drawn on, where the file does not tell: t1, mni, or the name of one of the case's images.
        side: left or right, for a file that does not say which is which.
        acknowledge_identity: Your name, to state that a file which seems to be another patient's is this one's.
    """
    from ..case.inputs import additions

    options, label = additions.mask_options(labels or (), space, side), name or file.name.partition(".")[0]
    with progress_bars() as progress:
        added, source = additions.add_mask(case, file, label, role, options, progress, acknowledge_identity)
    print_findings(source.findings)
    _print_masks(case, [added])


def list_masks(case: Path, /) -> None:
    """Give each mask's name, role and volume.

    Args:
        case: The case folder.
    """
    from ..case.record import read_record

    _print_masks(case, read_record(case).inputs.masks)


def export_masks(
    case: Path,
    file: Path,
    /,
    *,
    names: Annotated[list[str] | None, Parameter(name="--mask")] = None,
    space: str = "t1",
) -> None:
    """Write masks for another program. A .seg.nrrd file keeps them apart, and a NIfTI file merges them.

    Args:
        case: The case folder.
        file: It ends in .nii, .nii.gz or .seg.nrrd.
        names: A mask to export, in place of all. Repeat it for more.
        space: t1, which is the patient's own, or mni.
    """
    from ..case.export import files

    with progress_bars() as progress:
        files.export_masks(case, file, names or (), space, progress)
    print(f"Exported: {file}")


def remove_mask(case: Path, name: str, /) -> None:
    """Take a mask out of the case. One that was drawn there is kept in masks/earlier.

    Args:
        case: The case folder.
        name: As `megconn mask list` gives it.
    """
    from ..case import masks
    from ..case.record import read_record
    from ..case.scans import entry_named

    labels = {each: source.style.label for each, source in read_record(case).inputs.masks.items()}
    masks.remove_mask(case, entry_named(name, labels, "mask"))


def list_cavities(case: Path, /) -> None:
    """Give each proposed cavity's number, place, volume and answer.

    Args:
        case: The case folder.
    """
    from ..case import cavities

    with progress_bars() as progress:
        found = cavities.list_cavities(case, progress)
    for each in found:
        center = ", ".join(f"{mm:z.0f}" for mm in each.center_ras)
        print(f"{each.number}: {each.place}, {each.volume_ml:.0f} mL around ({center}) mm: {each.answer}")
    if not found:
        print("No cavity is proposed.")


def accept_cavity(case: Path, number: int | None = None, /) -> None:
    """Make a proposed cavity a mask with the role resection, which then has no sources and no atlas labels.

    Args:
        case: The case folder.
        number: As `megconn cavity list` gives it. A case with one cavity needs none.
    """
    from ..case import cavities

    _answer_cavity(cavities.accept_cavity, case, number)


def reject_cavity(case: Path, number: int | None = None, /) -> None:
    """State that a proposed cavity is no resection, so that it is analyzed like the rest of the brain.

    Args:
        case: The case folder.
        number: As `megconn cavity list` gives it. A case with one cavity needs none.
    """
    from ..case import cavities

    _answer_cavity(cavities.reject_cavity, case, number)


def _answer_cavity(answer: Callable[[Path, int | None, Progress], None], case: Path, number: int | None) -> None:
    with progress_bars() as progress:
        answer(case, number, progress)
    list_cavities(case)
    print("Results that were computed before this answer are out of date. Analyze again.")


def add_image(
    case: Path,
    file: Path,
    /,
    *,
    kind: str,
    name: Text = None,
    space: str | None = None,
    series: Text = None,
    acknowledge_identity: Text = None,
) -> None:
    """Add a scan or a map, and register it to the T1.

    Args:
        case: The case folder.
        file: NIfTI, MGZ, NRRD, or a DICOM folder or zip.
        kind: t1c, flair, t2, ct or other for a scan; fmri, pet or spect for a map.
        name: Its name in the window, in place of its kind.
        space: Whose coordinates it has, in place of a registration: t1, mni, or the name of another image.
        series: Its number or description, in a DICOM folder that holds several.
        acknowledge_identity: Your name, to state that a file which seems to be another patient's is this one's.
    """
    from ..case.inputs import additions

    with progress_bars() as progress:
        added, source = additions.add_image(case, file, kind, name, space, series, progress, acknowledge_identity)
    print_findings(source.findings)
    _print_images(case, [added])


def list_images(case: Path, /) -> None:
    """Give each image's name, its file and how it was placed.

    Args:
        case: The case folder.
    """
    from ..case.record import read_record

    _print_images(case, read_record(case).inputs.scans)


def remove_image(case: Path, name: str, /) -> None:
    """Take an image out of the case. Masks that were drawn on it stay.

    Args:
        case: The case folder.
        name: As `megconn image list` gives it.
    """
    from ..case.record import read_record
    from ..case.scans import entry_named, remove_scan

    labels = {each: source.label for each, source in read_record(case).inputs.scans.items()}
    remove_scan(case, entry_named(name, labels, "image"))


def _group(name: str, about: str, **commands: Callable[..., None]) -> App:
    group = App(name=name, help=about)
    for verb, command in commands.items():
        group.command(command, name=verb)
    return group


def _print_masks(case: Path, names: Iterable[str]) -> None:
    from ..case.folder import mask_path
    from ..case.images import read_volume
    from ..case.record import read_record

    masks = read_record(case).inputs.masks
    for name in names:
        style, volume_ml = masks[name].style, read_volume(mask_path(case, name), bool).volume_ml
        print(f"{name}: “{style.label}”, role {style.role}, {volume_ml:.2f} mL")


def _print_images(case: Path, names: Iterable[str]) -> None:
    from ..case.record import read_record

    scans = read_record(case).inputs.scans
    for name in names:
        print(f"{name}: “{scans[name].label}”, from {scans[name].name}. {scans[name].placement}")
