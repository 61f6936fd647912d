"""Channels as another file names them: MEG0113 for MEG 0113, MLC11 for MLC11-4408, or A17 for MEG 017."""

import re
from collections.abc import Iterable
from typing import Any

from ...findings import Finding, warning
from ...phrases import say
from ...words import listed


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
