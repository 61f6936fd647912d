"""Marking a recording's bad channels, under any spelling of their names, and the seams between its pieces."""

import re
from collections.abc import Iterable
from typing import Any

from ...arrays import Array
from ...findings import Finding, note, warning
from ...phrases import say
from ...words import listed

# Channels as another file names them: MEG0113 for MEG 0113, MLC11 for MLC11-4408, or A17 for MEG 017.


def plain_name(name: str) -> str:
    """A channel's name in upper case, without spaces and without CTF's system number."""
    return re.sub(r"\s|(?<=\d)-\d+$", "", name).upper()


def find_channels(raw: Any, names: Iterable[str]) -> dict[str, str | None]:
    """Each name's channel in the recording, or None."""
    exact = {name: name for name in raw.ch_names} | raw.info.get("temp", {}).get("aliases", {})
    plain = {plain_name(alias): name for alias, name in exact.items()}
    return {name: exact.get(name) or plain.get(plain_name(name)) for name in names}


def mark_bad(raw: Any, names: Iterable[str], source: str) -> list[Finding]:
    """Add the named channels to the recording's bad ones. Returns a warning if `source` names any that it lacks."""
    found = find_channels(raw, names)
    raw.info["bads"] = list(dict.fromkeys([*raw.info["bads"], *filter(None, found.values())]))
    unknown = [name for name, channel in found.items() if channel is None]
    problem = say(
        "{source} marks channels as bad that the recording does not have: {unknown}.",
        source=source,
        unknown=listed(unknown, most=8),
    )
    return [warning("unknown-channels", problem, say("Check that it belongs to this run."))] if unknown else []


# Recordings that were made in pieces, which MNE lays end to end.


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
