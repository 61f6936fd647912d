"""Which hemisphere is affected. It is never guessed."""

from dataclasses import dataclass

import numpy as np

from ...anatomy.atlas import labels_in_lobe
from ...anatomy.templates import mni_atlas
from ...errors import InputError
from ...findings import Finding, note, warning
from ...geometry import Warp
from ...masks.regions import lesion_side
from ...phrases import own_words, say
from ...readers import Image

OTHER = {"left": "right", "right": "left"}
_SAY = "Say which hemisphere is affected, as “Affected side” in the Analysis step."
_SIDES = "--side left or --side right"


@dataclass(frozen=True)
class Affected:
    side: str
    by_lesion: bool
    lesion_ml: float | None
    findings: tuple[Finding, ...] = ()


def affected_side(lesion: Image | None, warp: Warp, chosen: str) -> Affected:
    if lesion is None:
        if chosen == "auto":
            problem = say("The case has no lesion mask to tell the side of the stroke. Add one, or set the side.")
            raise InputError(f"{problem} {_SAY}", option=f"--lesion, or {_SIDES}")
        action = say("The {chosen} side is affected, as the user said.", chosen=own_words(chosen))
        finding = note("no-lesion", say("No lesion mask was given."), action)
        return Affected(chosen, False, None, (finding,))

    mni, volume_ml = warp.to_mni(lesion.volume.points()), lesion.volume.volume_ml
    side, right = lesion_side(mni), np.mean(mni[:, 0] > 0)
    if side == "both":
        problem = say(
            "{lesion} lies in both hemispheres: {left:.0%} on the left and {right:.0%} on the right.",
            lesion=lesion.name,
            left=1 - right,
            right=right,
        )
        if chosen == "auto":
            raise InputError(f"{problem} {_SAY}", option=_SIDES)
        action = say(
            "The {chosen} side is called affected, as the user said, but the other is not unaffected.",
            chosen=own_words(chosen),
        )
        return Affected(chosen, False, volume_ml, (warning("bilateral-lesion", problem, action),))
    if chosen not in ("auto", side):
        raise InputError(
            f"The affected side is set to {chosen}, but {lesion.name} lies in the {side} hemisphere. Check whether the "
            "mask is mirrored, and remember that the weak side of the body is opposite to the stroke. Then give the "
            "right mask, or set the side to auto.",
            option="--side auto",
        )
    if np.mean(np.isin(mni_atlas().sample(mni, order=0), labels_in_lobe("cerebellum"))) > 0.5:
        problem = say(
            "{lesion} lies mostly in the {side} cerebellum, which works with the opposite cortex.",
            lesion=lesion.name,
            side=own_words(side),
        )
        action = say("The {side} hemisphere is called affected all the same.", side=own_words(side))
        return Affected(side, True, volume_ml, (warning("cerebellar-lesion", problem, action),))
    return Affected(side, True, volume_ml)
