"""What is known of a patient's head once the T1 is fitted."""

from dataclasses import dataclass

from ..arrays import Array
from ..findings import Finding
from ..geometry import Surface, Volume, Warp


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
