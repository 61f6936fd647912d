"""A recording that is given twice would count its time twice."""

from collections.abc import Sequence

from ..errors import InputError
from ..readers import Recording
from .record import Source


def refuse_repeats(recordings: Sequence[tuple[Recording, Source]]) -> None:
    seen: dict[str, Source] = {}
    for _, source in recordings:
        if (first := seen.setdefault(source.sha256, source)) is not source:
            raise InputError(f"{first.name} and {source.name} are the same recording. Give each recording once.")
