"""What a user's mask is for, and how it looks."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import reduce

import numpy as np

from ..geometry import Volume


class MaskRole(StrEnum):
    TUMOR = "tumor"
    LESION = "lesion"
    SOZ = "soz"
    RESECTION = "resection"
    ELOQUENT = "eloquent"
    OTHER = "other"

    @property
    def is_lesion(self) -> bool:
        """All such masks together are the lesion that an analysis and the warp use."""
        return self in (MaskRole.TUMOR, MaskRole.LESION)


# None is in the maps' color scales, or is that of a dashed outline.
MASK_COLORS = {
    "Green": "#2bf06e",
    "Magenta": "#ff6bf0",
    "Orange": "#ffa53d",
    "Violet": "#b9a0ff",
    "Teal": "#1fd6c1",
    "Lime": "#c4ff4d",
}


@dataclass(frozen=True)
class MaskStyle:
    label: str
    role: MaskRole
    color: str
    visible: bool = True

    @property
    def stated_role(self) -> MaskRole:
        """What is given as the lesion has the role of a tumor until the user says more, and is not called one."""
        is_unspecified = self.role is MaskRole.TUMOR and self.label in (_USUAL["lesion"][0], "Tumor / lesion")
        return MaskRole.LESION if is_unspecified else self.role

    @classmethod
    def usual(cls, name: str, role: MaskRole | None = None, taken: Iterable["MaskStyle"] = ()) -> "MaskStyle":
        """For a new mask, in a color that the `taken` ones leave free."""
        label, usual_role = _USUAL.get(name, (name, MaskRole.OTHER))
        role, used, colors = role or usual_role, {style.color for style in taken}, list(MASK_COLORS.values())
        # Green is the lesion's.
        colors = colors if role.is_lesion else colors[1:]
        return cls(label, role, next((color for color in colors if color not in used), colors[-1]))

    @classmethod
    def named(cls, label: str, role: MaskRole, taken: Iterable["MaskStyle"]) -> "MaskStyle":
        """With the user's own words, even where they are a file name that has usual ones."""
        return replace(cls.usual(label, role, taken), label=label)


# What is given as the lesion may be a stroke or a dysplasia, so its label claims no more.
_USUAL = {"lesion": ("Lesion", MaskRole.TUMOR), "soz": ("Seizure onset zone", MaskRole.SOZ)}


def union(masks: Iterable[Volume]) -> Volume | None:
    """Of masks on the same voxels. None if that is empty."""
    used = [mask for mask in masks if mask.data.any()]
    return used[0].with_data(reduce(np.logical_or, (mask.data for mask in used))) if used else None
