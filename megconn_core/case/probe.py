"""A result's probe on disk. Its filters, which are most of it, stay in the cache, and are made again without that."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import store
from ..arrays import Array
from ..result import ProbedRun, SeedModel
from ..threads import mapped
from .folder import result_folder

PROBE_NAME = "probe.npz"
_NOTHING = np.empty(0)


@dataclass(frozen=True, eq=False)
class _Cached:
    filters: Array
    fine_spectra: Array

    @staticmethod
    def migrated(beamformed: dict[str, Any]) -> dict[str, Any]:
        """Reading all of a `Beamformed` would make the window wait for the libraries that compute one."""
        return {key: beamformed[key] for key in ("filters", "fine_spectra")}


def save_probe(target: Path, probe: SeedModel) -> list[str]:
    """Into a result's folder. Gives the names of the files in the cache that spare making the filters again."""

    def stripped(run: ProbedRun) -> ProbedRun:
        return replace(run, filters=_NOTHING, fine_spectra=_packed(run), digest=_digest(run.filters))

    runs = tuple(mapped(lambda run: stripped(run) if run.recipe else run, probe.runs))
    store.save(target / PROBE_NAME, replace(probe, runs=runs))
    return [run.recipe.cached for run in runs if run.recipe]


def load_probe(folder: Path, name: str) -> SeedModel | None:
    """None if it is missing or damaged. Without the cache, this takes some seconds."""
    try:
        probe = store.load(result_folder(folder, name) / PROBE_NAME, SeedModel)
    except store.UnreadableError:
        return None
    runs = [_from_cache(folder, run) if run.recipe else run for run in probe.runs]
    if None in runs:
        runs = list(_made_again(probe))
    return replace(probe, runs=tuple(filter(None, runs)))


def _digest(filters: Array) -> str:
    """Another computer may turn a source's two orientations round, and the stored normalizers would not fit those."""
    return store.key_of(filters[..., 0])


def _from_cache(folder: Path, run: ProbedRun) -> ProbedRun | None:
    assert run.recipe is not None
    for version in folder.glob("cache/*"):
        with suppress(store.UnreadableError):
            found = store.load(version / Path(run.recipe.cached).name, _Cached)
            if _digest(found.filters) == run.digest:
                return replace(run, filters=found.filters, fine_spectra=found.fine_spectra[: len(run.fine_spectra)])
    return None


def _made_again(probe: SeedModel) -> Iterator[ProbedRun]:
    from .. import sources
    from ..geometry.coils import Coils
    from ..measures.vector import normalizers, source_power

    head = probe.runs[0].recipe  # all runs have the same conductor
    assert head is not None
    conductor = sources.solve_conductor([head.shell]) if head.shell else sources.Sphere(head.center)

    def made(run: ProbedRun) -> ProbedRun:
        recipe = run.recipe
        assert recipe is not None and run.real is not None
        lead_field = sources.lead_field(conductor, Coils(*recipe.coils), probe.points)
        oriented = sources.oriented_lead_field(lead_field, recipe.whitener, recipe.axes)
        filters = sources.vector_beamformer(oriented, recipe.covariance, recipe.loading)
        scales = np.array([normalizers(source_power(filters, each)) for each in run.real])
        return replace(run, filters=filters, normalizers=scales, fine_spectra=_unpacked(run))

    return mapped(made, probe.runs)


# Spectra as float16. A filter cancels the strong fields, and would leave their rounding, so they are evened out first.


def _root(run: ProbedRun) -> Array:
    assert run.recipe is not None
    variances, axes = np.linalg.eigh(run.recipe.covariance)
    return axes * np.sqrt(np.maximum(variances, 1e-9 * variances[-1])) @ axes.T


def _packed(run: ProbedRun) -> Array:
    """(frequencies, entries of a triangle)."""
    evening = np.linalg.inv(_root(run)).astype(np.float32)
    upper = np.triu(np.ones(evening.shape, bool))
    return np.array([(evening @ each @ evening)[upper] for each in run.fine_spectra], np.float16)


def _unpacked(run: ProbedRun) -> Array:
    root = _root(run).astype(np.float32)
    rows, columns = np.triu_indices(len(root))
    evened = np.empty((len(run.fine_spectra), *root.shape), np.float32)
    evened[:, rows, columns] = evened[:, columns, rows] = run.fine_spectra
    return root @ evened @ root
