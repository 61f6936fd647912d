"""A case's masks and answers, held against the cavities that its T1 shows."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from .. import store
from ..anatomy.head import Cavities
from ..geometry import Volume
from ..masks.resection import Resection, judge_resection
from ..result.masks import MaskRole, union
from .derivation import file_version
from .folder import mask_path
from .images import read_volume
from .record import Record

CAVITIES = Path("anatomy/cavities.npz")


@dataclass(frozen=True)
class _Question:
    key: object
    judge: Callable[[], Resection] = field(compare=False)


def stored_cavities(folder: Path) -> Cavities:
    """Empty until the anatomy is prepared, and if the file is damaged: the next analysis writes it again."""
    return _loaded(folder / CAVITIES, file_version(folder / CAVITIES))


def stored_resection(
    folder: Path, record: Record, lesion_key: str | None, resection_key: str | None, masks: dict[str, Volume] | None
) -> Resection:
    """`masks` are read from the case if they are not given. In a case with nothing to judge, none is read."""
    cavities, inputs, rejected = stored_cavities(folder), record.inputs, tuple(record.rejected_cavities)
    if not (cavities.found or (resection_key and cavities.fluid)):
        return Resection()

    def joined(names: list[str]) -> Volume | None:
        return union(masks[name] if masks is not None else read_volume(mask_path(folder, name), bool) for name in names)

    def judge() -> Resection:
        resection, lesion = joined(inputs.masks_of(MaskRole.RESECTION)), joined(inputs.lesion_parts)
        return judge_resection(cavities, resection, lesion, rejected)

    return _judged(_Question((cavities, lesion_key, resection_key, rejected), judge))


@functools.lru_cache(maxsize=2)
def _judged(question: _Question) -> Resection:
    return question.judge()


@functools.lru_cache(maxsize=4)
def _loaded(path: Path, version: tuple[int, ...]) -> Cavities:
    try:
        return store.load(path, Cavities)
    except store.UnreadableError:
        return Cavities()
