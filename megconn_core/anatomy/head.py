"""What is known of a patient's head once the T1 is fitted, and the limits by which it is judged."""

from dataclasses import dataclass

from ..arrays import Array
from ..findings import Finding
from ..geometry import Surface, Volume, Warp

# Of `Head.score`: a warning under the first, a refusal under the second.
DOUBTFUL_SCORE = 0.6
LOWEST_SCORE = 0.45

LARGEST_BRAIN_ML = 2300
SMALLEST_CAVITY_ML = 3.0

# Of the head shape's median distance from the skin: a warning over the first, a refusal over the second.
HEAD_SHAPE_MM = 3.0, 6.0
TEMPLATE_SCALP_MM = 3.0, 9.0  # the T1 shows no skin, so the template's stands in
TEMPLATE_HEAD_MM = 4.0, 7.0  # there is no T1


@dataclass(frozen=True, eq=False)
class Cavity:
    mask: Volume  # bool, on a small lattice of its own
    center: Array  # its deepest point
    side: str
    lobes: tuple[str, ...]  # the most affected first

    @property
    def place(self) -> str:
        """Its side and lobes in words, such as "left temporal lobe"."""
        if not 0 < len(self.lobes) < 3:
            return f"{self.side} hemisphere"
        return f"{self.side} {' and '.join(self.lobes)} lobe{'s' * (len(self.lobes) - 1)}"


@dataclass(frozen=True, eq=False)
class Cavities:
    """The possible resection cavities in the T1. Only a person can say whether one is a resection."""

    found: tuple[Cavity, ...] = ()  # the largest first
    fluid: Volume | None = None  # bool, around the brain: all that is as dark as fluid


@dataclass(frozen=True, eq=False)
class Head:
    brain: Volume  # bool, on the T1's own voxels
    inner_skull: Surface  # the three shells are closed and nested, and have 2562 vertices each
    outer_skull: Surface
    outer_skin: Surface
    scalp: Surface  # closed, with edges of about 2 mm
    scalp_is_skin: Array  # per vertex; False where the edge of the image or defacing cut through the head
    scalp_is_template: bool  # the image shows no usable skin
    landmarks: Array  # (3, 3): LPA, nasion, RPA
    warp: Warp  # found without any of the user's masks
    score: float  # correlation with the template deep in the brain, after warping
    findings: tuple[Finding, ...]
    is_template: bool = False  # there is no MRI: all of this is the template's, scaled to the head shape
    has_placed_landmarks: bool = False  # by a person, and not only estimated
    cavities: Cavities = Cavities()  # `brain` holds them


# The limits by which registration and coregistration are judged. docs/evidence/anatomy.md gives the measured margins.


def head_shape_limits_mm(head: Head) -> tuple[float, float]:
    """The head shape's median distances from this scalp above which it is warned of, and refused."""
    if head.is_template:
        return TEMPLATE_HEAD_MM
    return TEMPLATE_SCALP_MM if head.scalp_is_template else HEAD_SHAPE_MM
