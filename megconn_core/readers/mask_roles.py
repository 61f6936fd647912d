"""What a mask is, by the names that its maker gave it."""

import re
import unicodedata
from collections.abc import Iterable

from ..result.masks import MaskRole, MaskStyle

# Short words count only by themselves: "soz" is in "Sozzi".
_WORDS = {
    MaskRole.TUMOR: r"tum(o|ou|eu)r|gliom|glioblast|astrocytom|meningiom|metasta|neoplas|\b(gbm|[lh]gg|gtv|dnet)\b",
    MaskRole.LESION: r"lesion|lasion|stroke|infar[ck]t|dysplas|cavernom|ha?emorrh|edema|\b(odem|fcd)\b",
    MaskRole.SOZ: r"onset|epileptogenic|\bsoz(mask)?\b",
    MaskRole.RESECTION: r"rese[ck]t|cavity|ablat",
    MaskRole.ELOQUENT: r"eloquent|motor|sensory|language|speech|broca|wernicke|\b(cst|tracts?)\b",
}


def roles_named(*names: str | Iterable[str]) -> set[MaskRole]:
    """By the first of these names, or groups of names, that tells any. A tumor with its edema is a tumor."""
    for group in names:
        text = unicodedata.normalize("NFKD", group if isinstance(group, str) else " ".join(group))
        parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub("[\u0300-\u036f]", "", text))
        words = " ".join(re.findall("[a-z]+", parted.lower()))
        if found := {role for role, pattern in _WORDS.items() if re.search(pattern, words)}:
            return found - {MaskRole.LESION} if MaskRole.TUMOR in found else found
    return set()


def lesion_role(named: set[MaskRole], styles: Iterable[MaskStyle] = ()) -> MaskRole:
    """Of what is given as the lesion, which may be a stroke. Without a name, it is what the one before it was."""
    before = {each.stated_role for each in styles if each.role.is_lesion}
    is_tumor = MaskRole.TUMOR in named if named else before == {MaskRole.TUMOR}
    return MaskRole.TUMOR if is_tumor else MaskRole.LESION


def settled_role(named: set[MaskRole], present: Iterable[MaskRole] = ()) -> MaskRole | None:
    """None where a person must say: the names tell no one role, or the mask would join one that the case analyzes."""
    if len(named) != 1:
        return None
    [role] = named
    joins = role.is_analyzed and any(each is role or (each.is_lesion and role.is_lesion) for each in present)
    return None if joins else role
