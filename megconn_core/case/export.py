"""A case's masks as files for other programs."""

from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError, writing_to
from ..masks.export import write_masks
from ..progress import Progress, silent
from ..readers.evidence import MNI, T1
from ..study import Workspace
from .folder import is_own_file
from .given import Given
from .image_intake import take_images
from .record import read_record
from .scans import entry_named


def export_masks(
    folder: Path, path: Path, names: Sequence[str] = (), space: str = T1, progress: Progress = silent
) -> None:
    """With no names, all masks that are not empty. MNI space is reached through the warp around the present lesion."""
    record, workspace, space = read_record(folder), Workspace(folder, progress), str(space).casefold()
    if space not in (T1, MNI):
        raise InputError(f"Masks cannot be exported in the space “{space}”. Choose t1, the patient's own, or mni.")
    if is_own_file(folder, path):
        raise InputError(f"{path} is among the case's own files. Export the mask to another place.")
    images, styles = take_images(folder, record.inputs, Given(), workspace), record.inputs.masks
    labels = {name: source.style.label for name, source in styles.items()}
    chosen = dict.fromkeys(entry_named(name, labels, "mask") for name in names) or labels
    masks = [(mask, styles[name].style) for name in chosen if (mask := images.masks[name].volume).data.any()]
    if not masks:
        raise InputError(f"There is nothing to export: {folder} has no such mask with a voxel in it. Draw or add one.")
    if len(masks) > 1 and not names and not path.name.lower().endswith(".nrrd"):
        raise InputError(
            f"{folder} has several masks ({', '.join(labels)}), which a NIfTI file would merge. Name those to export, "
            "or export to a .seg.nrrd file, which keeps them apart.",
            option="--mask",
        )
    warp = images.anatomy(workspace).warp if space == MNI else None
    with writing_to(path):
        write_masks(path, masks, warp=warp, simulated=record.simulated)
