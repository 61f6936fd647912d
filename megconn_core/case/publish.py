"""Write inputs, anatomy and results into the case folder. Each folder is replaced whole."""

import csv
import json
import shutil
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from .. import store
from ..anatomy import MNI_AFFINE, MNI_SHAPE, Warp
from ..anatomy.voxels import voxel_centers
from ..geometry import Volume
from ..result import Map, Result, Table
from ..study import Study
from .basis import StoredResult, basis_of
from .folder import LESION, T1
from .images import compact, write_volume
from .intake import Intake
from .record import Record, write_record
from .review import ANATOMY_VIEW, RESULT_NAME, AnatomyView


def publish_inputs(folder: Path, intake: Intake, old: Record | None) -> None:
    record, before = intake.record, old.inputs if old else None
    if not before or before.mri != record.inputs.mri or intake.t1.files:
        _publish_t1(folder, intake, same_scan=before is not None and before.mri.sha256 == record.inputs.mri.sha256)
    if intake.lesion and (intake.lesion.files or not before or before.lesion != record.inputs.lesion):
        write_volume(folder / LESION, intake.lesion.volume, record.simulated)
    known = {(role, source.sha256) for role, source in before.by_role()} if before else set()
    for role, source in record.inputs.by_role():
        if (role, source.sha256) not in known:
            record.log(f"{role}: {source.name}")
    write_record(folder, record)


def _publish_t1(folder: Path, intake: Intake, same_scan: bool) -> None:
    if not same_scan:
        # What was derived from another scan goes with it, and so do the maps, which would lie on the wrong head.
        for derived in (T1.parent, "results"):
            shutil.rmtree(folder / derived, ignore_errors=True)
    write_volume(folder / T1, compact(intake.t1.volume), intake.record.simulated)


def publish_anatomy(folder: Path, study: Study) -> None:
    anatomy, target = study.anatomy, folder / T1.parent
    head, fits = anatomy.head, [run.coregistration for run in study.runs]
    write_volume(target / "brain.nii.gz", head.brain, study.simulated)
    write_volume(target / "aal.nii.gz", anatomy.atlas, study.simulated)
    store.save(folder / ANATOMY_VIEW, AnatomyView(anatomy.cortex, study.findings()))
    by_run = [{"head_to_ras": fit.head_to_ras.matrix.tolist(), "headshape_mm": fit.headshape_mm} for fit in fits]
    store.write_json(
        target / "anatomy.json",
        {
            **(by_run[0] if by_run else {}),
            "runs": by_run,
            "brain_ml": head.brain.volume_ml,
            "registration_score": head.score,
            "landmarks_ras": dict(zip(("lpa", "nasion", "rpa"), head.landmarks.tolist(), strict=True)),
            "findings": [finding.to_json() for finding in study.findings()],
        },
    )


def publish_result(folder: Path, result: Result, study: Study, record: Record) -> None:
    lesion, progress = study.anatomy.lesion, study.workspace.progress
    with store.replacing_folder(folder / "results" / result.protocol) as target:
        store.save(
            target / RESULT_NAME, StoredResult(result, basis_of(record, lesion and lesion.volume, result.protocol))
        )
        store.write_json(target / "summary.json", result.summary | {"timings": study.workspace.seconds})
        for name, table in result.tables.items():
            _write_table(target / f"{name}.tsv", table)
        for done, _ in enumerate(_write_maps(target, list(result.maps.values()), study.anatomy.warp), start=1):
            progress("Saving maps", done / len(result.maps))


def publish_timings(folder: Path, protocol: str, seconds: dict[str, float]) -> None:
    path = folder / "results" / protocol / "summary.json"
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        summary = store.load(path.with_name(RESULT_NAME), StoredResult).result.summary
    store.write_json(path, summary | {"timings": {stage: round(value, 3) for stage, value in seconds.items()}})


def _write_maps(target: Path, maps: list[Map], warp: Warp) -> Iterable[None]:
    points = warp.to_ras(voxel_centers(MNI_SHAPE, MNI_AFFINE))
    near = {grid: grid.inside.sample(points) >= 0.5 for grid in {item.grid for item in maps}}

    def write(item: Map) -> None:
        item.to_nifti().to_filename(target / f"{item.name}.nii.gz")
        data = np.zeros(MNI_SHAPE, np.float32)
        data[near[item.grid]] = np.nan_to_num(item.grid.interpolate(item.values, points[near[item.grid]]))
        write_volume(target / "mni" / f"{item.name}.nii.gz", Volume(data, MNI_AFFINE), item.simulated, "mni")

    with ThreadPoolExecutor() as pool:
        yield from pool.map(write, maps)


def _write_table(path: Path, table: Table) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(column.name for column in table.columns)
        writer.writerows(["n/a" if cell is None else cell for cell in row] for row in table.rows)
