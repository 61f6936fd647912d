"""From a bare T1 to a `Head`."""

from dataclasses import replace

import numpy as np

from ..findings import warning
from ..geometry import Volume, Warp
from ..phrases import own_words, say
from ..progress import Progress, silent
from .brain import find_brain, on_voxels_of, with_cavities
from .cavities import Tissue, find_cavities, fluid_in, outlined, with_surroundings
from .checks import check_contrast, check_image, check_placement, check_score, check_size
from .head import Cavities, Head
from .normalization import place_head, warp_to_colin, warp_to_mni
from .surfaces import find_landmarks, fit_shells, measured_scalp, template_scalp
from .voxels import blurred_to, from_black


def fit_head(t1: Volume, progress: Progress = silent) -> Head:
    """The brain, skull, scalp, landmarks and MNI warp of a T1.

    Raises InputError, whose message does not name the file, if the image is no T1 of a head or the fit fails.
    """
    stage = "Fitting the head"
    progress(stage, 0)
    findings = check_image(t1)
    smooth = blurred_to(from_black(t1), 2)
    placement = place_head(smooth)
    findings += check_placement(t1, placement)
    progress(stage, 0.2)
    to_colin = warp_to_colin(smooth, placement)
    progress(stage, 0.4)
    brain = find_brain(smooth, to_colin)
    progress(stage, 0.5)
    warp, score = warp_to_mni(smooth, brain, placement.colin_to_ras)
    tissue = Tissue.of(smooth, brain, warp)
    check_contrast(tissue, score)
    cavities = Cavities(fluid=fluid_in(tissue))
    if found := find_cavities(tissue):
        # The template has no such hole. Matching it would bend the warp, and pull the skull in.
        warp, score = warp_to_mni(smooth, brain, warp.mni_to_ras, [with_surroundings(found, brain)])
        cavities = replace(cavities, found=outlined(found, tissue, warp))
        brain = with_cavities(brain, cavities.found)
    findings += check_score(score) + check_size(brain.volume_ml)
    progress(stage, 0.8)

    measured = None if placement.stripped else measured_scalp(smooth, brain, to_colin)
    if measured is None:
        cause = "has been skull-stripped" if placement.stripped else "does not set the skin apart from the air"
        action = say(
            "The template's scalp stands in for it, so the MEG may be placed a centimeter off. Use the original "
            "scan of the whole head if there is one."
        )
        problem = say("The MRI {cause}, so it shows no scalp.", cause=own_words(cause))
        findings.append(warning("template-scalp", problem, action))
    scalp = measured or template_scalp(to_colin)
    inner_skull, outer_skull, outer_skin = fit_shells(brain, scalp.surface)
    head = Head(
        brain=on_voxels_of(t1, brain),
        inner_skull=inner_skull,
        outer_skull=outer_skull,
        outer_skin=outer_skin,
        scalp=scalp.surface,
        scalp_is_skin=scalp.is_skin,
        scalp_is_template=measured is None,
        landmarks=find_landmarks(scalp, to_colin),
        warp=warp,
        score=score,
        findings=tuple(findings),
        cavities=cavities,
    )
    progress(stage, 1)
    return head


def refine_warp(t1: Volume, head: Head, lesion: Volume, progress: Progress = silent) -> Warp:
    """The MNI warp, fitted again without the lesion's voxels. Inside the lesion it is interpolated from around it."""
    if not np.any(lesion.data):
        return head.warp
    stage = "Fitting the atlas around the lesion"
    progress(stage, 0)
    holes = [lesion, *(with_surroundings(each.mask, head.brain) for each in head.cavities.found)]
    warp, _ = warp_to_mni(blurred_to(from_black(t1), 2), head.brain, head.warp.mni_to_ras, holes)
    progress(stage, 1)
    return warp
