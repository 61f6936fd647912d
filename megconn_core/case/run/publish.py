"""Write inputs, anatomy and results into the case folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ... import store
from ...anatomy import Coregistration
from ...anatomy.head import Cavities
from ...errors import InputError
from ...findings import Finding, by_run, refusal
from ...geometry.volume import compact
from ...protocols import find_protocol
from ...result import Column, Result, Table
from ...result.tsv import INVISIBLE, write_table
from ...study import AnalysisSettings, Run
from ..cleaning_check import store_run_check
from ..folder import SUBJECT, T1, cleaning_facts_path, is_case, mask_path, points_path, scan_path
from ..freshness import ANATOMY_FACTS, read_facts
from ..head_check import HEAD_CHECK, HeadCheck, load_head_check
from ..images import read_volume, write_volume
from ..inputs.intake import Intake
from ..marks import stage_marks
from ..masks import keep_if_drawn
from ..record import Record, StoredInputs, read_record, write_record
from ..resection import CAVITIES
from ..result_files import cached_files, publish_timings, store_result
from ..review import ANATOMY_VIEW, AnatomyView
from .case_work import CaseWork, continuous, with_timings


def publish_inputs(folder: Path, intake: Intake) -> None:
    """All at once, so that no moment pairs one scan with another's masks."""
    record, before = intake.record, read_record(folder).inputs if is_case(folder) else None
    with store.replacing_files(folder) as staged:
        _write_images(staged, intake, before)
        publish_points(staged, record.inputs)
        stage_marks(folder, staged, record.inputs.meg, intake.marks)
        _log_inputs(record, before)
        write_record(staged, record)
        for name, source in before.masks.items() if before else ():
            if record.inputs.masks.get(name) != source:
                keep_if_drawn(folder, name, source)
        if before and before.mri.sha256 != record.inputs.mri.sha256:
            _drop_derived(folder)
    if intake.images.head.subject is None:
        (folder / SUBJECT).unlink(missing_ok=True)
    for kind in ("contacts", "dipoles"):
        if getattr(record.inputs, kind) is None:
            store.discard(points_path(folder, kind))
    for name in set(before.masks if before else ()) - set(record.inputs.masks):
        store.discard(mask_path(folder, name))
    for name in set(before.scans if before else ()) - set(record.inputs.scans):
        store.discard(scan_path(folder, name))


def _write_images(target: Path, intake: Intake, before: StoredInputs | None) -> None:
    images, inputs, simulated = intake.images, intake.record.inputs, intake.record.simulated
    if not before or before.mri != inputs.mri or images.t1.files:
        write_volume(target / T1, images.t1.volume, simulated)
    if images.head.subject is not None and images.head.has_new_subject:
        store.save(target / SUBJECT, images.head.subject, compress=True)
    for name, image in images.masks.items():
        if image.files or not before or before.masks.get(name) != inputs.masks[name]:
            write_volume(mask_path(target, name), image.volume, simulated)
    for name, image in images.new_scans.items():
        write_volume(scan_path(target, name), compact(image.volume), simulated)


def _log_inputs(record: Record, before: StoredInputs | None) -> None:
    known, given = (
        {(role, each.sha256): each.origin for role, each in x.by_role()} if x else {} for x in (before, record.inputs)
    )
    for verb, these, those in (("Removed", known, given), ("Added", given, known)):
        for (role, sha256), name in these.items():
            if (role, sha256) not in those:
                record.log(f"{verb} {role}: {name}")


def _drop_derived(folder: Path) -> None:
    """What was derived from another scan goes with it, and so do the maps, which would lie on the wrong head."""
    store.remove_folder(folder / "results")
    for path in (folder / ANATOMY_VIEW, *(folder / T1.parent).glob("*")):  # without the first, the rest is not read
        if path not in (folder / T1, folder / SUBJECT) and path.is_file():
            path.unlink()


def publish_points(folder: Path, inputs: StoredInputs) -> None:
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


def publish_anatomy(work: CaseWork) -> None:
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
        "brain_ml": anatomy.brain.volume_ml,
        "registration_score": head.score,
        "landmarks_ras": dict(zip(("lpa", "nasion", "rpa"), anatomy.marked_head.landmarks.tolist(), strict=True)),
        "findings": [finding.to_json() for finding in findings],
        "other_heads": [each.key for each in work.other_heads],
        "made_from": work.snapshot.anatomy_id,
        "lesion": work.snapshot.lesion_key,
        "resection": work.snapshot.resection_key,
        "made_by": store.code_version(),
    }
    if facts == read_facts(folder / ANATOMY_FACTS) and _is_whole(folder, files):
        return
    with work.workspace.timing("anatomy"):
        for name, volume in zip(files, (anatomy.brain, anatomy.atlas), strict=True):
            write_volume(folder / name, volume, study.simulated)
        check = HeadCheck(head, tuple(run.digitization for run in study.runs), work.intake.trans)
        store.save(folder / HEAD_CHECK, check, compress=True)
        store.save(folder / CAVITIES, head.cavities, compress=True)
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
        store.load(folder / CAVITIES, Cavities)
    except (InputError, store.UnreadableError):
        return False
    return load_head_check(folder) is not None


def publish_cleaning(work: CaseWork, settings: AnalysisSettings, runs: Sequence[Run]) -> None:
    kind, made_from = work.snapshot.cleaning_kind(work.name), work.snapshot.cleaning_id(work.name)
    runs = continuous(runs)
    with work.workspace.timing("cleaning"):
        for run in runs:
            store_run_check(work.folder, run, settings, kind)
        findings = [finding.to_json() for run in runs for finding in run.cleaning_findings(settings)]
    if runs:
        store.write_json(cleaning_facts_path(work.folder, kind), {"findings": findings, "made_from": made_from})


def publish_result(work: CaseWork, result: Result, *, maps_wait: bool) -> None:
    workspace, basis = work.workspace, work.snapshot.basis(result.name, find_protocol(result.protocol).reads)
    with workspace.timing("measures"):
        timed, warp = with_timings(result, workspace), work.study.anatomy.warp
        store_result(work.folder, timed, basis, warp, workspace.progress, maps_wait=maps_wait)
    workspace.cache.prune(kept=cached_files(work.folder))
    publish_timings(work.folder, result.name, workspace.seconds)
