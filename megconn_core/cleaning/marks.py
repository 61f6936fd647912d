"""What the file marks as bad. As in MNE, that is an annotation that starts with "bad" or "edge", in any letter case."""

from collections.abc import Collection, Iterator
from typing import Any

from .bad_data import MAX_SHARE, RINGING_S
from .decisions import IN_FILE, Segment, clean_ticks


def marked_channels(raw: Any, names: Collection[str]) -> list[str]:
    """Those of `names` that the file lists as bad, or annotates as bad for over `MAX_SHARE` of the time."""
    marks = list(_bad_marks(raw))
    usable = clean_ticks((segment for segment, channels in marks if not channels), raw.duration)

    def costs_too_much(name: str) -> bool:
        own = (segment for segment, channels in marks if name in channels)
        return (usable & ~clean_ticks(own, raw.duration)).sum() > MAX_SHARE * usable.sum()

    named = {name for _, channels in marks for name in channels}
    return [name for name in names if name in raw.info["bads"] or (name in named and costs_too_much(name))]


def marked_segments(raw: Any, used: Collection[str]) -> list[Segment]:
    """The stretches that the file annotates as bad. One on named channels counts only if one of those is `used`."""
    return [segment for segment, channels in _bad_marks(raw) if not channels or not channels.isdisjoint(used)]


def _bad_marks(raw: Any) -> Iterator[tuple[Segment, set[str]]]:
    """Each bad annotation with its channels. One without a duration, such as a seam, is widened by the ringing."""
    for mark in raw.annotations:
        if mark["description"].strip().lower().startswith(("bad", "edge")):
            start_s, duration_s = float(mark["onset"] - raw.first_time), float(mark["duration"])
            margin_s = 0 if duration_s else RINGING_S
            segment = Segment(max(0.0, start_s - margin_s), start_s + duration_s + margin_s, IN_FILE)
            yield segment, set(mark.get("ch_names", ()))
