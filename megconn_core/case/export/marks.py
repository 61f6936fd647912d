"""A reader's marks, and the dipoles of the accepted spikes, as files for other programs."""

from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError, writing_to
from ...geometry import apply_affine
from ...readers import read_meg
from ...readers.meg.spike_marks import write_marks
from ...result import Column, Table
from ...result.nifti import SIMULATED_MARK
from ...result.tsv import write_table
from ...store import replacing
from ..edits import run_at
from ..folder import is_own_file
from ..freshness import ANATOMY_FACTS, read_facts
from ..inputs.origins import kept_path
from ..marks import read_run_marks
from ..record import read_record
from .destinations import Outgoing

_DIPOLE_COLUMNS = "run", "time_s", "at", "cluster", "x", "y", "z", "qx", "qy", "qz", "gof", "confidence_mm3"


def export_marks(folder: Path, path: Path, run: int | None = None) -> None:
    """Write the marks of one run, counted from 0, or of all that have any: as .tsv, MNE's .fif or CTF's .mrk."""
    record = read_record(folder)
    _check_target(folder, path)
    sources = [run_at(record, run)] if run is not None else record.inputs.meg
    marked = {record.inputs.meg.index(each): read_run_marks(folder, each).marks for each in sources}
    if not (marked := {at: marks for at, marks in marked.items() if marks}):
        raise InputError(f"There is nothing to export: {folder} has no such marks.")
    side_files = [kept_path(folder, each) for each in record.inputs.side_files]
    recordings = [read_meg(kept_path(folder, record.inputs.meg[at]), side_files=side_files) for at in marked]
    if any(path.resolve() == file.resolve() for each in recordings for file in each.files):
        raise InputError(f"{path} belongs to the recording, which megconn never changes. Choose another name.")
    with writing_to(path), replacing(path) as scratch:
        write_marks(scratch, path.suffix, recordings, list(marked.values()), [at + 1 for at in marked])


def export_dipoles(folder: Path, path: Path, name: str | None = None) -> None:
    """Write the accepted dipoles that pass the limits: as .tsv in scanner RAS, or as .dip in the head frame.

    They are those of the analysis `name`, or else of the latest that has any.
    """
    _check_target(folder, path)
    if path.suffix.lower() not in (".tsv", ".dip"):
        raise InputError(f"Dipoles cannot be written as {path.name}. Choose a name that ends in .tsv or .dip.")
    case = Outgoing.of(folder)
    results = [each for each in case.review.results.values() if each.dipoles and name in (None, each.name)]
    if not results:
        problem = f"There is nothing to export: {folder} has no current result with accepted dipoles."
        raise InputError(" ".join([*case.left_out, problem, "Mark spikes, and analyze again."]))
    record, table = case.now.record, results[0].tables["dipoles"]
    fits = [dict(zip((column.name for column in table.columns), row, strict=True)) for row in table.rows]
    counted = [each for each in fits if each["is_shown"] == "yes"]
    with writing_to(path), replacing(path) as scratch:
        if path.suffix.lower() == ".tsv":
            rows = tuple((*(each[column] for column in _DIPOLE_COLUMNS), "scanner RAS") for each in counted)
            write_table(scratch, Table("", "", tuple(Column(it, it) for it in (*_DIPOLE_COLUMNS, "space")), rows))
        else:  # the head frame is that of the case's first run, in which megconn also reads such a file
            head_to_ras = np.array(read_facts(folder / ANATOMY_FACTS)["head_to_ras"])
            numbers = np.array(
                [[each[key] for key in ("time_s", "x", "y", "z", "qx", "qy", "qz", "gof")] for each in counted], float
            )
            scratch.write_text(_dip_text(numbers, np.linalg.inv(head_to_ras), record.simulated), "ascii", newline="\n")


def _dip_text(fits: Array, ras_to_head: Array, simulated: bool) -> str:
    """Xfit's text format, from rows of time, position, moment and goodness."""
    lines = [
        '# CoordinateSystem "Head"',
        "#   begin     end   X (mm)   Y (mm)   Z (mm)   Q(nAm)  Qx(nAm)  Qy(nAm)  Qz(nAm)    g/%",
    ]
    for time_s, *values in fits:
        position, moment = apply_affine(ras_to_head, values[:3]), ras_to_head[:3, :3] @ values[3:6]
        numbers = 1000 * time_s, 1000 * time_s, *position, np.linalg.norm(moment), *moment, values[6]
        lines.append(" ".join(f"{each:8.2f}" for each in numbers))
    name = f"{SIMULATED_MARK}: spikes" if simulated else "Spikes"
    return "\n".join([*lines, f'## Name "{name} dipoles" Style "Dipoles"', ""])


def _check_target(folder: Path, path: Path) -> None:
    if is_own_file(folder, path):
        raise InputError(f"{path} is among the case's own files. Export to another place.")
