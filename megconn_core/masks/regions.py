"""The tumor paper's regions (section 2.5.2), measured and mirrored in the symmetric template."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..arrays import Array
from ..findings import Finding, note, warning
from ..geometry import Volume, Warp
from ..geometry.volume import cropped
from ..phrases import say
from ..result import Gap

_ONE_SIDED = 0.95  # of the tumor in one hemisphere
_MIN_MIRROR = 0.5
_RESECTED_MIRROR = 0.1  # of it; more is worth a warning
_DEPTH_BIN_MM = 4.0
_FLIP = np.array([-1.0, 1.0, 1.0])


@dataclass(frozen=True, eq=False)
class TumorRegions:
    """Boolean masks of the sources. They never overlap, and together they hold every source."""

    tumor: Array
    peritumor: Array
    mirror_tumor: Array
    mirror_peritumor: Array
    side: str  # "left", "right" or "both"
    has_mirror: bool  # False where too little of it remains for a contrast
    findings: tuple[Finding, ...]
    is_mirror_resected: bool = False  # in good part

    @property
    def affected(self) -> Array:
        return self.tumor | self.peritumor

    @property
    def mirror(self) -> Array:
        return self.mirror_tumor | self.mirror_peritumor

    @property
    def rest(self) -> Array:
        return ~(self.affected | self.mirror)


def lesion_side(lesion_mni: Array) -> str:
    """ "left", "right" or "both", from the lesion's voxels (n, 3) in MNI space, where the midline is x = 0."""
    right = np.mean(lesion_mni[:, 0] > 0)
    return "right" if right >= _ONE_SIDED else "left" if right <= 1 - _ONE_SIDED else "both"


def tumor_regions(lesion: Volume, warp: Warp, points: Array, margin_mm: float, gap: Gap | None = None) -> TumorRegions:
    """Which of the sources `points` (n, 3) lie in the tumor, within `margin_mm` of it, and in the mirror of each.

    `gap` has the sources that were resected, which are not among `points`.
    """
    points_mni, mirrored = warp.to_mni(points), warp.mirror(points)
    side = lesion_side(warp.to_mni(lesion.points()))
    distance_mm = _distance_from(lesion, warp, margin_mm)

    def around(ras: Array, mni: Array) -> tuple[Array, Array]:
        inside = lesion.sample(ras) >= 0.5
        same_side = {"left": -1, "right": 1, "both": 0}[side] * mni[:, 0] >= 0
        return inside, ~inside & same_side & (distance_mm(mni) <= margin_mm)

    tumor, peritumor = around(points, points_mni)
    mirror_tumor, mirror_peritumor = around(mirrored, points_mni * _FLIP)
    findings = []
    if not tumor.any():
        problem = say("The mask ({volume_ml:.2g} mL) holds no point of the source grid.", volume_ml=lesion.volume_ml)
        findings.append(note("small-mask", problem, say("The nearest point stands for the lesion.")))
        for inside, shell, ras in ((tumor, peritumor, points), (mirror_tumor, mirror_peritumor, mirrored)):
            nearest = KDTree(lesion.points()).query(ras)[0].argmin()
            inside[nearest], shell[nearest] = True, False

    n_resected = 0  # of the mirror region's sources
    if gap:
        # What is gone from the margin leaves the mirror region too, or unlike tissue would be compared.
        mirror_peritumor &= gap.mask.sample(mirrored) < 0.5
        gone = gap.whole.points()[~gap.kept]
        opposite = warp.mirror(gone)
        inside, shell = around(opposite, warp.to_mni(gone) * _FLIP)
        n_resected = int(np.sum((inside | shell) & (gap.mask.sample(opposite) < 0.5)))
    affected, whole_mirror = tumor | peritumor, mirror_tumor | mirror_peritumor
    n_mirror = max(whole_mirror.sum() + n_resected, 1)
    remaining = np.sum(whole_mirror & ~affected) / n_mirror
    is_mirror_resected = bool(n_resected > _RESECTED_MIRROR * n_mirror)
    if is_mirror_resected:
        problem = say("{share:.0%} of the mirror region has been resected.", share=n_resected / n_mirror)
        if remaining < _MIN_MIRROR:
            findings.append(warning("no-mirror", problem, say("No contrast with the mirror region is given.")))
        else:
            findings.append(warning("mirror-resected", problem, say("The mirror region is the part that remains.")))
    elif remaining < _MIN_MIRROR:
        problem = say(
            "The lesion lies at the midline: only {remaining:.0%} of its mirror image is outside it and its margin.",
            remaining=remaining,
        )
        findings.append(warning("no-mirror", problem, say("No contrast with the mirror region is given.")))
    elif side == "both":
        problem = say(
            "The lesion lies in both hemispheres, and covers {remaining:.0%} of its own mirror image.",
            remaining=1 - remaining,
        )
        findings.append(warning("midline", problem, say("The mirror region is the part that remains.")))
    return TumorRegions(
        tumor,
        peritumor,
        mirror_tumor & ~affected,
        mirror_peritumor & ~affected,
        side,
        bool(remaining >= _MIN_MIRROR),
        tuple(findings),
        is_mirror_resected,
    )


def _distance_from(lesion: Volume, warp: Warp, limit_mm: float) -> Callable[[Array], Array]:
    """Distances in the template from the lesion's outer boundary; infinite well beyond the limit."""
    part = cropped(lesion, 0)
    tree = KDTree(warp.to_mni(part.with_data(part.data & ~ndimage.binary_erosion(part.data)).points()))
    half_voxel_mm = float(lesion.voxel_mm.mean()) / 2
    reach_mm = limit_mm + 2 * half_voxel_mm

    def distance_mm(mni: Array) -> Array:
        is_near = np.all((mni >= tree.mins - reach_mm) & (mni <= tree.maxes + reach_mm), axis=1)
        found = np.full(len(mni), np.inf)
        found[is_near] = tree.query(mni[is_near], distance_upper_bound=reach_mm)[0]
        return found - half_voxel_mm

    return distance_mm


def depth_matched(depth_mm: Array, region: Array, pool: Array) -> Array:
    """Weights on the sources of `pool` that give them the same distribution of depths as `region` has."""
    bins = (depth_mm / _DEPTH_BIN_MM).astype(int)
    wanted, offered = (np.bincount(bins[mask], minlength=bins.max() + 1) for mask in (region, pool))
    return pool * (wanted / np.maximum(offered, 1))[bins]
