"""Write inputs, anatomy and results into the case folder. Each folder is replaced whole."""

import shutil
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import store
from ..anatomy import Coregistration
from ..anatomy.voxels import voxel_centers
from ..errors import InputError
from ..findings import Finding, by_run, refusal
from ..geometry import Volume, Warp
from ..geometry.warp import MNI_AFFINE, MNI_SHAPE
from ..protocols import find_protocol
from ..report.sampler import map_values
from ..result import Column, Map, Result, Table
from ..result.tsv import INVISIBLE, write_table
from ..study import AnalysisSettings, Run
from ..threads import mapped
from .basis import ANATOMY_FACTS, BASIS_NAME, CLEANING_FACTS, read_facts
from .checks import store_run_check
from .folder import SUBJECT, T1, mask_path, points_path, result_folder, scan_path
from .head_check import HEAD_CHECK, HeadCheck, load_head_check
from .images import compact, read_volume, write_image, write_volume
from .intake import Intake
from .masks import keep_if_drawn
from .record import Sources, is_case, read_record, write_record
from .review import ANATOMY_VIEW, PROBE_NAME, RESULT_NAME, AnatomyView
from .timings import publish_timings
from .work import Work


def publish_inputs(folder: Path, intake: Intake) -> None:
    record, before = intake.record, read_record(folder).inputs if is_case(folder) else None
    if not before or before.mri != record.inputs.mri or intake.images.t1.files:
        _publish_t1(folder, intake, same_scan=before is not None and before.mri.sha256 == record.inputs.mri.sha256)
    if (subject := intake.images.head.subject) is None:
        (folder / SUBJECT).unlink(missing_ok=True)
    elif intake.images.head.has_new_subject:
        store.save(folder / SUBJECT, subject, compress=True)
    for name, source in before.masks.items() if before else ():
        if record.inputs.masks.get(name) != source:
            keep_if_drawn(folder, name, source)
    for name, image in intake.images.masks.items():
        if image.files or not before or before.masks.get(name) != record.inputs.masks[name]:
            write_volume(mask_path(folder, name), image.volume, record.simulated)
    for name, image in intake.images.new_scans.items():
        write_volume(scan_path(folder, name), compact(image.volume), record.simulated)
    publish_points(folder, record.inputs)
    known, given = (
        {(role, each.sha256): each.origin for role, each in x.by_role()} if x else {} for x in (before, record.inputs)
    )
    for verb, these, those in (("Removed", known, given), ("Added", given, known)):
        for (role, sha256), name in these.items():
            if (role, sha256) not in those:
                record.log(f"{verb} {role}: {name}")
    write_record(folder, record)
    for name in set(before.masks if before else ()) - set(record.inputs.masks):
        mask_path(folder, name).unlink(missing_ok=True)
    for name in set(before.scans if before else ()) - set(record.inputs.scans):
        scan_path(folder, name).unlink(missing_ok=True)


def publish_points(folder: Path, inputs: Sources) -> None:
    """As they were placed, for other programs and the copied script. megconn itself goes by the record."""
    contacts = inputs.contacts.points if inputs.contacts else ()
    dipoles = inputs.dipoles.points if inputs.dipoles else ()
    tables: dict[str, tuple[str, list[Any]]] = {
        "contacts": ("name x y z", [(each.name, *each.ras) for each in contacts]),
        "dipoles": (
            "x y z qx qy qz gof",
            [(*each.position, *(each.direction or [None] * 3), each.goodness) for each in dipoles],
        ),
    }
    for kind, (header, rows) in tables.items():
        if rows:
            with store.replacing(points_path(folder, kind)) as scratch:
                columns = tuple(Column(name, name) for name in header.split())
                write_table(scratch, Table("", "", columns, tuple(rows)), INVISIBLE)


def _publish_t1(folder: Path, intake: Intake, same_scan: bool) -> None:
    if not same_scan:
        # What was derived from another scan goes with it, and so do the maps, which would lie on the wrong head.
        for derived in (T1.parent, "results"):
            shutil.rmtree(folder / derived, ignore_errors=True)
    write_volume(folder / T1, compact(intake.images.t1.volume), intake.record.simulated)


def publish_anatomy(work: Work) -> None:
    """A run whose coregistration is refused has no placement, and the refusal is among the findings."""
    study, folder, files = work.study, work.folder, ("anatomy/brain.nii.gz", "anatomy/aal.nii.gz")
    anatomy, fits, about_runs = study.anatomy, [], []
    for run in study.runs:
        fit, about_fit = _fit_of(run)
        fits.append({"head_to_ras": fit.head_to_ras.matrix.tolist(), "headshape_mm": fit.headshape_mm} if fit else {})
        about_runs.append((run.recording.name, about_fit))
    findings, head = list(dict.fromkeys([*anatomy.findings, *by_run(about_runs)])), anatomy.head
    facts = {
        **(fits[0] if fits else {}),
        "runs": fits,
        "brain_ml": head.brain.volume_ml,
        "registration_score": head.score,
        "landmarks_ras": dict(zip(("lpa", "nasion", "rpa"), anatomy.marked_head.landmarks.tolist(), strict=True)),
        "findings": [finding.to_json() for finding in findings],
        "made_from": work.snapshot.anatomy_id,
        "lesion": work.snapshot.lesion_key,
        "made_by": store.code_version(),
    }
    if facts == read_facts(folder / ANATOMY_FACTS) and _is_whole(folder, files):
        return
    with work.workspace.timing("anatomy"):
        for name, volume in zip(files, (head.brain, anatomy.atlas), strict=True):
            write_volume(folder / name, volume, study.simulated)
        check = HeadCheck(head, tuple(run.digitization for run in study.runs), work.intake.trans)
        store.save(folder / HEAD_CHECK, check, compress=True)
        store.save(folder / ANATOMY_VIEW, AnatomyView(anatomy.cortex, anatomy.warp, tuple(findings)))
        store.write_json(folder / ANATOMY_FACTS, facts)


def _fit_of(run: Run) -> tuple[Coregistration | None, tuple[Finding, ...]]:
    try:
        return run.coregistration, run.coregistration.findings
    except InputError as error:
        return None, (refusal("coregistration", str(error), ""),)


def _is_whole(folder: Path, images: Sequence[str]) -> bool:
    """Running a case again is the remedy for a damaged file, so such a file must not be taken as done."""
    try:
        for name in images:
            read_volume(folder / name, np.uint8)
        store.load(folder / ANATOMY_VIEW, AnatomyView)
    except (InputError, store.UnreadableError):
        return False
    return load_head_check(folder) is not None


def publish_cleaning(work: Work, settings: AnalysisSettings, runs: Sequence[Run]) -> None:
    with work.workspace.timing("cleaning"):
        for run in runs:
            store_run_check(work.folder, run, settings)
        findings = [finding.to_json() for run in runs for finding in run.cleaning_findings(settings)]
    if runs:
        store.write_json(work.folder / CLEANING_FACTS, {"findings": findings, "made_from": work.snapshot.cleaning_id})


def publish_result(work: Work, result: Result) -> None:
    workspace, warp = work.workspace, work.study.anatomy.warp
    with workspace.timing("measures"), store.replacing_folder(result_folder(work.folder, result.protocol)) as target:
        store.save(target / RESULT_NAME, replace(result, probe=None, has_probe=result.probe is not None))
        store.write_json(
            target / BASIS_NAME, work.snapshot.basis(result.protocol, find_protocol(result.protocol).reads)
        )
        store.write_json(target / "summary.json", work.with_timings(result).summary)
        for name, table in tables_of(result).items():
            write_table(target / f"{name}.tsv", table)
        with ThreadPoolExecutor(1) as beside:
            saving = result.probe and beside.submit(store.save, target / PROBE_NAME, result.probe)
            for done, _ in enumerate(write_maps(target, list(result.maps.values()), warp), start=1):
                workspace.progress("Saving maps", done / len(result.maps))
            if saving:
                saving.result()
    workspace.cache.prune()
    publish_timings(work.folder, result.protocol, workspace.seconds)


def tables_of(result: Result) -> dict[str, Table]:
    return result.tables | {name: each.as_table() for name, each in result.matrices.items()}


def write_maps(target: Path, maps: list[Map], warp: Warp) -> Iterable[None]:
    """Each in the patient's space and, under mni/, in MNI space. It yields once for each that is done."""
    points = warp.to_ras(voxel_centers(MNI_SHAPE, MNI_AFFINE))
    # Maps that were read from a file share their grid's voxels, but not the grid itself.
    insides = {id(item.grid.inside.data): item.grid.inside for item in maps}
    near = {key: inside.sample(points) >= 0.5 for key, inside in insides.items()}
    reached = {key: points[inside].astype(np.float32) for key, inside in near.items()}

    def write(item: Map) -> None:
        write_image(target / f"{item.name}.nii.gz", item.to_nifti())
        data = np.zeros(MNI_SHAPE, np.float32, "F")  # as NIfTI stores it
        key = id(item.grid.inside.data)
        data[near[key]] = np.nan_to_num(map_values(item, reached[key]))
        write_volume(target / "mni" / f"{item.name}.nii.gz", Volume(data, MNI_AFFINE), item.simulated, "mni")

    return mapped(write, maps)
