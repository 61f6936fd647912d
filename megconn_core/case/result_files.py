"""A result as the files of its folder, with the seconds that the latest command spent."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import store
from ..anatomy.voxels import voxel_centers
from ..arrays import Array
from ..errors import writing_to
from ..geometry import Volume, Warp
from ..geometry.warp import MNI_AFFINE, MNI_SHAPE
from ..progress import Progress, silent
from ..report.sampler import Sampler, map_values
from ..result import Map, Result, Table
from ..result.tsv import write_table
from ..steps import STAGES
from ..threads import mapped
from .derivation import Derivation
from .folder import result_folder
from .freshness import BASIS_NAME, read_facts
from .images import write_image, write_volume
from .probe import save_probe
from .review import RESULT_NAME

_CACHED_NAME = "cached.json"
_UNWRITTEN_NAME = "unwritten.npz"  # stands for the maps' files until they are written, and holds their warp

# A result as the files of its folder. The caller holds the lock on what is derived.


def store_result(
    folder: Path, result: Result, basis: dict[str, Any], warp: Warp, progress: Progress, *, maps_wait: bool = False
) -> None:
    """If the `maps_wait`, their NIfTI files are left to `finish_maps`. The window shows a result without those."""
    with store.replacing_folder(result_folder(folder, result.name)) as target:
        unnamed = replace(result, probe=None, has_probe=result.probe is not None, analysis="")
        store.save(target / RESULT_NAME, unnamed)
        store.write_json(target / BASIS_NAME, basis)
        store.write_json(target / "summary.json", result.summary)
        if cached := [*result.cached, *(save_probe(target, result.probe) if result.probe else ())]:
            store.write_json(target / _CACHED_NAME, {"files": cached})
        for name, table in tables_of(result).items():
            write_table(target / f"{name}.tsv", table)
        if maps_wait:
            store.save(target / _UNWRITTEN_NAME, warp)
        else:
            _save_maps(target, result, warp, progress)


def finish_maps(folder: Path, progress: Progress = silent) -> None:
    """Write the files that `store_result` has left. A damaged result is passed by: whoever reads it is told."""
    for path in folder.glob(f"results/[!.]*/{_UNWRITTEN_NAME}"):
        with suppress(store.UnreadableError), writing_to(path.parent):
            store.sweep(path.parent / "mni")
            result = store.load(path.with_name(RESULT_NAME), Result)
            _save_maps(path.parent, result, store.load(path, Warp), progress)
            store.discard(path)


def _save_maps(target: Path, result: Result, warp: Warp, progress: Progress) -> None:
    for done, _ in enumerate(write_maps(target, list(result.maps.values()), warp), start=1):
        progress("Saving maps", done / len(result.maps))


def cached_files(folder: Path) -> set[str]:
    """The names of the files in the cache that the window reads for the case's results."""
    return {name for path in folder.glob(f"results/*/{_CACHED_NAME}") for name in read_facts(path).get("files", ())}


def publish_derived(folder: Path, result: Result, derivation: Derivation, warp: Warp, progress: Progress) -> None:
    """Take the `derivation` before reading what the result is made from: a change meanwhile then makes it stale."""
    store_result(folder, result, derivation.model_dump(mode="json"), warp, progress)


def tables_of(result: Result) -> dict[str, Table]:
    return result.tables | {name: each.as_table() for name, each in result.matrices.items()}


def write_maps(target: Path, maps: list[Map], warp: Warp) -> Iterable[None]:
    """Each in the patient's space and, under mni/, in MNI space. It yields once for each that is done."""
    points = warp.to_ras(voxel_centers(MNI_SHAPE, MNI_AFFINE))
    # Maps that were read from a file share their grid's voxels, but not the grid itself.
    insides = {id(item.grid.inside.data): item.grid.inside for item in maps}
    near = {key: Sampler(inside)(points)[..., 0] >= 0.5 for key, inside in insides.items()}
    reached = {key: points[inside].astype(np.float32) for key, inside in near.items()}

    def write(item: Map) -> None:
        write_image(target / f"{item.name}.nii.gz", item.to_nifti())
        data = np.zeros(MNI_SHAPE, np.float32, "F")  # as NIfTI stores it
        key = id(item.grid.inside.data)
        data[near[key]] = _rounded(np.nan_to_num(map_values(item, reached[key])))
        write_volume(target / "mni" / f"{item.name}.nii.gz", Volume(data, MNI_AFFINE), item.simulated, "mni")

    return mapped(write, maps)


def _rounded(values: Array) -> Array:
    """To 16 significant bits. Interpolation leaves only its own rounding in the others, which does not compress."""
    return ((values.view(np.uint32) + 0x80) & 0xFFFFFF00).view(np.float32)


# The seconds that the latest command spent, in summary.json.


def publish_timings(folder: Path, name: str, seconds: Mapping[str, float]) -> None:
    path = result_folder(folder, name) / "summary.json"
    summary = read_facts(path) or store.load(path.with_name(RESULT_NAME), Result).summary
    store.write_json(path, summary | {"timings": {stage: round(seconds.get(stage, 0.0), 3) for stage in STAGES}})
