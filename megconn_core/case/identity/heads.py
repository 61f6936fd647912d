"""The mismatches of heads: a run's against the MRI, and against the other runs'."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError
from ...geometry import Frame, Transform
from ..freshness import ANATOMY_FACTS, Snapshot, read_facts
from ..record import Record, RunSource
from .mismatches import Mismatch, of_heads, possible_heads

if TYPE_CHECKING:
    from ...anatomy import Digitization
    from ...study import Run

Digitized = Sequence[tuple[RunSource, "Digitization"]]


def among_runs(runs: Digitized) -> list[Mismatch]:
    """Each run once, against the first that it differs from."""
    from ...anatomy.other_head import are_two_heads

    differing = [(b, a) for (a, first), (b, second) in combinations(runs, 2) if are_two_heads(first, second)]
    return list({run.sha256: of_heads(run, other) for run, other in reversed(differing)}.values())[::-1]


def against_mri(record: Record, runs: Sequence["Run"]) -> list[Mismatch]:
    others = {run.checksum for run in runs if _is_another_head(run)}
    return [of_heads(run, record.inputs.mri) for run in record.inputs.meg if run.sha256 in others]


def as_stored(now: Snapshot) -> list[Mismatch]:
    """By the case's anatomy, if that is of its present files. The recordings need not be there."""
    facts = read_facts(now.folder / ANATOMY_FACTS)
    if facts.get("made_from") != now.anatomy_id:
        return []
    if "other_heads" not in facts:
        return _of_format_1(now, [each.get("head_to_ras") for each in facts.get("runs", ())])
    return [each for each in possible_heads(now.record) if each.key in facts["other_heads"]]


def digitized(folder: Path, record: Record) -> Digitized:
    from ..head_check import load_head_check

    check = load_head_check(folder)
    return list(zip(record.inputs.meg, check.digitizations, strict=False)) if check else []


def _is_another_head(run: "Run") -> bool:
    with suppress(InputError):  # a fit that is refused says why by itself
        return run.coregistration.is_another_head
    return False


def _of_format_1(now: Snapshot, placements: Sequence[Any]) -> list[Mismatch]:
    """It did not judge the heads, but kept all that this takes."""
    from ...anatomy import coregister
    from ..head_check import load_head_check

    if (check := load_head_check(now.folder)) is None:
        return []
    runs, found = digitized(now.folder, now.record), []
    for (run, digitization), matrix in zip(runs, placements, strict=False):
        with suppress(InputError):  # such a fit has no result
            fit = matrix and coregister(check.head, digitization, Transform(Frame.HEAD, Frame.RAS, np.array(matrix)))
            found += [of_heads(run, now.record.inputs.mri)] if fit and fit.is_another_head else []
    return found + among_runs(runs)
