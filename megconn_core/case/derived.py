"""Store a result that is derived from a protocol's. The caller holds the lock on what is derived."""

from pathlib import Path

from .. import store
from ..geometry import Warp
from ..progress import Progress
from ..result import Result
from ..result.tsv import write_table
from .basis import BASIS_NAME
from .derivation import Derivation
from .folder import result_folder
from .publish import tables_of, write_maps
from .review import RESULT_NAME


def publish_derived(folder: Path, result: Result, derivation: Derivation, warp: Warp, progress: Progress) -> None:
    """Take the `derivation` before reading what the result is made from: a change meanwhile then makes it stale."""
    with store.replacing_folder(result_folder(folder, result.protocol)) as target:
        store.save(target / RESULT_NAME, result)
        store.write_json(target / BASIS_NAME, derivation.model_dump(mode="json"))
        store.write_json(target / "summary.json", result.summary)
        for name, table in tables_of(result).items():
            write_table(target / f"{name}.tsv", table)
        for done, _ in enumerate(write_maps(target, list(result.maps.values()), warp), start=1):
            progress("Saving maps", done / len(result.maps))
