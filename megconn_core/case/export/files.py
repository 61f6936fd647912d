"""A case's current results and masks as files for other programs and for slides: NIfTI, NRRD, TSV and PNG."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from ...errors import InputError, writing_to
from ...geometry.volume import compact
from ...masks.export import write_masks
from ...notice import NOTICE
from ...progress import Progress, silent
from ...readers.masks.space import MNI, T1
from ...result import Column, Table
from ...result.tsv import write_table
from ...store import key_of, write_json
from ...study import Workspace
from ...temporary import Temporary
from ..folder import is_own_file, result_folder
from ..freshness import read_facts
from ..images import write_volume
from ..inputs.images import take_images
from ..inputs.new_inputs import NewInputs
from ..record import read_record
from ..reports import current_final
from ..result_files import tables_of, write_maps
from ..scans import entry_named
from .destinations import Outgoing, Receipt, checked_target, delivering

_STAMPS = ("status", "simulated", "anatomy", "notice")


def export_files(folder: Path, progress: Progress, folders: Mapping[str, Path | str]) -> list[str]:
    """`folders` has a target for any of "nifti", "tables" and "pictures". Gives lines to tell the user."""
    if not folders or folders.keys() - _KINDS.keys():
        raise InputError(f"Say what to export, each with a folder: {', '.join(_KINDS)}.")
    targets = {kind: checked_target(folder, target) for kind, target in folders.items()}
    case = Outgoing.of(folder)
    record, said = case.now.record, list(case.left_out)
    if not case.review.results:
        if "nifti" not in targets:
            raise InputError(" ".join([*said, f"{folder} has no current result to export. Run a protocol on it."]))
        said.append("The case has no current result, so there are no maps, tables or pictures.")
    case_id = key_of(record.inputs.mri.sha256, record.patient.name, record.patient.id)
    receipts = {kind: Receipt(target, kind, case_id) for kind, target in targets.items()}
    with ExitStack() as stack:
        deliveries, earlier = {}, {}
        for kind, receipt in receipts.items():
            deliveries[kind] = stack.enter_context(delivering(receipt.target, f"{kind}-{case_id[:8]}"))
            receipt.refuse_other_case()  # before the work rather than after it
        for kind, delivery in deliveries.items():
            with writing_to(delivery.target):
                if case.review.results or kind == "nifti":
                    _KINDS[kind][1](case, delivery.scratch, progress)
                earlier[kind] = receipts[kind].add_to(delivery)
        case.require_unchanged()
        for kind, delivery in deliveries.items():
            count = len(delivery.written()) - 1  # without the receipt
            with writing_to(delivery.target):
                delivery.commit(earlier[kind])
            if count:
                said.append(f"{_KINDS[kind][0]}: {count} files in {delivery.target}")
            if outdated := sum(not path.exists() for path in earlier[kind]):
                said.append(f"Outdated files of an earlier export were removed there: {outdated}.")
    return [*said, "These files are not de-identified."]


def _write_nifti(case: Outgoing, target: Path, progress: Progress) -> None:
    review = case.review
    images = [("t1.nii.gz", compact(review.t1), "T1", "")]
    for name, mask in review.masks.items():
        if mask.data.any():
            style = review.style(name)
            images.append((f"masks/{style.file_stem(Path(name).name)}.nii.gz", mask, style.title, style.stated_role))
    rows: list[tuple[str | None, ...]] = []
    for file, volume, label, role in images:
        write_volume(target / file, volume, review.simulated)
        rows.append((file, "patient", None, f"{role} mask" if role else "anatomy", None, None, None, label, None))
    assert review.warp is not None
    for name, result in review.results.items():
        maps, bands = list(result.maps.values()), result.summary.get("bands", {})
        (target / name).mkdir()
        for done, _ in enumerate(write_maps(target / name, maps, review.warp), start=1):
            progress("Writing NIfTI files", done / len(maps))
        for space, place in (("patient", name), ("MNI", f"{name}/mni")):
            for each in maps:
                hertz = " to ".join(f"{edge:g}" for edge in bands.get(each.band, ())) or None
                about = each.measure, each.band, hertz, each.unit, each.label, each.caption
                rows.append((f"{place}/{each.name}.nii.gz", space, name, *about))
    _write_index(case, target / "index.tsv", "file space protocol measure band band_hz unit label caption", rows)


def _write_tables(case: Outgoing, target: Path, progress: Progress) -> None:
    rows = []
    for done, (analysis, result) in enumerate(case.review.results.items(), start=1):
        timings = read_facts(result_folder(case.folder, analysis) / "summary.json").get("timings", {})
        write_json(target / analysis / "summary.json", result.summary | {"timings": timings})
        for name, table in tables_of(result).items():
            write_table(target / analysis / f"{name}.tsv", table)
            unit = result.matrices[name].unit if name in result.matrices else None
            rows.append((f"{analysis}/{name}.tsv", analysis, unit, table.label, table.caption))
        progress("Writing tables", done / len(case.review.results))
    _write_index(case, target / "tables.tsv", "file protocol unit label caption", rows)


def _write_pictures(case: Outgoing, target: Path, progress: Progress) -> None:
    from ...report.pdf import write_pictures

    write_pictures(case.review, target, progress)


def _write_index(case: Outgoing, path: Path, header: str, rows: Sequence[tuple[str | None, ...]]) -> None:
    """Every row bears the stamps, so that it still does when it is copied out by itself."""
    stamps = (
        "final" if current_final(case.folder) else "draft",
        "yes" if case.review.simulated else "no",
        "template" if case.review.is_template else "patient",
        NOTICE,
    )
    columns = tuple(Column(name, name) for name in (*header.split(), *_STAMPS))
    write_table(path, Table("", "", columns, tuple((*row, *stamps) for row in rows)))


_KINDS: dict[str, tuple[str, Callable[[Outgoing, Path, Progress], None]]] = {
    "nifti": ("NIfTI", _write_nifti),
    "tables": ("Tables", _write_tables),
    "pictures": ("Pictures", _write_pictures),
}


# A case's masks as files for other programs.


def export_masks(
    folder: Path, path: Path, names: Sequence[str] = (), space: str = T1, progress: Progress = silent
) -> None:
    """With no names, all masks that are not empty. MNI space is reached through the warp around the present lesion."""
    record, workspace, space = read_record(folder), Workspace(folder, progress), str(space).casefold()
    if space not in (T1, MNI):
        raise InputError(f"Masks cannot be exported in the space “{space}”. Choose t1, the patient's own, or mni.")
    if is_own_file(folder, path):
        raise InputError(f"{path} is among the case's own files. Export the mask to another place.")
    images, styles = take_images(folder, record.inputs, NewInputs(), workspace), record.inputs.masks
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
    try:
        warp = images.anatomy(workspace).warp if space == MNI else None
    except OSError:  # the case is read-only, and its cache lacks the warp
        elsewhere = Temporary()
        warp = images.anatomy(Workspace(elsewhere.folder, progress)).warp
        elsewhere.remove()
    with writing_to(path):
        write_masks(path, masks, warp=warp, simulated=record.simulated)
