"""Recordings that were made in pieces, which MNE lays end to end."""

from typing import Any

from ...arrays import Array
from ...findings import Finding, note
from ...phrases import say


def mark_seams(raw: Any, name: str, samples: Array) -> list[Finding]:
    """Annotate a boundary at each of these samples. Returns a note if there are any."""
    if not len(samples):
        return []
    for description in ("BAD boundary", "EDGE boundary"):  # as MNE marks the seam between two recordings
        raw.annotations.append(raw.first_time + samples / raw.info["sfreq"], 0, description)
    problem = say(
        "{name} is not continuous: it was recorded in {n_pieces} pieces.", name=name, n_pieces=len(samples) + 1
    )
    return [note("discontinuous", problem, say("The seams between them were marked as bad."))]
