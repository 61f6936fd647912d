"""What a user's mask is for, and how it looks."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import reduce
from typing import Any

import numpy as np
from pydantic import SerializationInfo, model_serializer, model_validator

from ..geometry import Volume
from ..windows import is_device


class MaskRole(StrEnum):
    TUMOR = "tumor"
    LESION = "lesion"
    SOZ = "soz"
    RESECTION = "resection"
    PLANNED = "planned"  # a resection that is yet to be made. No analysis reads it
    ELOQUENT = "eloquent"
    OTHER = "other"

    @property
    def is_lesion(self) -> bool:
        """All such masks together are the lesion that an analysis and the warp use."""
        return self in (MaskRole.TUMOR, MaskRole.LESION)

    @property
    def is_analyzed(self) -> bool:
        """Findings are stated about it, and about all masks of its kind together."""
        return self.is_lesion or self is MaskRole.SOZ

    @property
    def words(self) -> str:
        return {MaskRole.SOZ: "Seizure onset zone", MaskRole.PLANNED: "Planned resection"}.get(self, self.capitalize())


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
    is_role_presumed: bool = False  # case format 1 gave every lesion the role tumor, a stroke too

    @model_validator(mode="before")
    @classmethod
    def migrated(cls, stored: Any) -> Any:
        """Format 1 shows only by a label that was left as it came that nobody chose the role."""
        if not isinstance(stored, dict) or "is_role_presumed" in stored:
            return stored
        is_untouched = stored.get("role") == MaskRole.TUMOR and stored.get("label") in ("Lesion", "Tumor / lesion")
        return stored | {"is_role_presumed": is_untouched}

    @model_serializer(mode="wrap")
    def dumped(self, dump: Any, info: SerializationInfo) -> Any:
        """A dump with a context is for a digest, and those of stored cases must still hold."""
        return {key: value for key, value in dump(self).items() if not (info.context and key == "is_role_presumed")}

    @property
    def stated_role(self) -> MaskRole:
        """For other programs, which are not told of a tumor that was only presumed."""
        return MaskRole.LESION if self.is_role_presumed else self.role

    @property
    def title(self) -> str:
        """The label as it is shown or exported. That of a plan begins by saying so, since a long one is cut off."""
        is_unsaid = self.role is MaskRole.PLANNED and self.label.casefold()[:7] != MaskRole.PLANNED
        return f"Planned: {self.label}" if is_unsaid else self.label

    def file_stem(self, name: str) -> str:
        """For the exported file of the mask of that name, which it keeps when its role is changed."""
        if self.role is MaskRole.PLANNED and not name.startswith("planned"):
            return f"planned-{name}"
        return f"mask-{name}" if is_device(name) else name

    def with_role(self, role: MaskRole) -> "MaskStyle":
        """A label that only names the role follows it."""
        follows = self.is_role_presumed or self.label == self.role.words
        return replace(self, label=role.words if follows else self.label, role=role, is_role_presumed=False)

    @classmethod
    def usual(cls, name: str, role: MaskRole | None = None, taken: Iterable["MaskStyle"] = ()) -> "MaskStyle":
        """For a new mask, in a color that the `taken` ones leave free. "lesion" and "soz" are labeled by their role."""
        is_usual = name in (MaskRole.LESION, MaskRole.SOZ)
        role = role or (MaskRole(name) if is_usual else MaskRole.OTHER)
        used, colors = {style.color for style in taken}, list(MASK_COLORS.values())
        # Green is the lesion's. A plan is read beside the responses, and magenta is too like those not reviewed.
        colors = colors if role.is_lesion else colors[2:] if role is MaskRole.PLANNED else colors[1:]
        return cls(role.words if is_usual else name, role, next((it for it in colors if it not in used), colors[-1]))

    @classmethod
    def named(cls, label: str, role: MaskRole, taken: Iterable["MaskStyle"]) -> "MaskStyle":
        """With the user's own words, even where they are a file name that has usual ones."""
        return replace(cls.usual(label, role, taken), label=label)


def union(masks: Iterable[Volume]) -> Volume | None:
    """Of masks on the same voxels. None if that is empty."""
    used = [mask for mask in masks if mask.data.any()]
    return used[0].with_data(reduce(np.logical_or, (mask.data for mask in used))) if used else None
