"""The clicks of an assisted outline, and the proposal that they give."""

from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from megconn_core.arrays import Array
from megconn_core.geometry import Volume
from megconn_core.geometry.volume import cropped, part_of
from megconn_core.masks.assisted import Outline, Stroke, line_in
from megconn_core.masks.shapes import Patch
from megconn_core.report.regions import Region

PROPOSAL_COLOR = "#ff8af5"
_MOST_STEPS = 20  # of loosening or tightening after one stroke


@dataclass(frozen=True, eq=False)
class Mark:
    points: Array  # (n, 3)
    inside: bool


@dataclass(frozen=True, eq=False)
class Step:
    """A stroke, and how much the outline was loosened after it."""

    mark: Mark
    looser: int = 0


@dataclass(frozen=True, eq=False)
class Clicks:
    steps: tuple[Step, ...] = ()

    @property
    def strokes(self) -> tuple[Stroke, ...]:
        return tuple((step.mark.points, step.mark.inside) for step in self.steps)


@dataclass(frozen=True, eq=False)
class Proposal:
    patch: Patch
    region: Region

    @classmethod
    def of(cls, image: Volume, patch: Patch) -> "Proposal | None":
        if not patch.inside.any():
            return None
        mask = cropped(part_of(image, patch.box).with_data(patch.inside), 3)
        return cls(patch, Region("Proposal", PROPOSAL_COLOR, mask, derived=True))


class Assistant:
    """A proposal enters no mask until it is accepted."""

    def __init__(self, image: Volume, onto: Volume | None = None) -> None:
        """Both lie in the same space. The proposal follows `image`, and lies on the voxels of `onto`."""
        self._image, self._onto = image, onto or image
        self.clicks = Clicks()
        self.shown: Proposal | None = None
        self.answered = self.clicks  # those that `shown` was computed from
        # After each stroke and after its loosening, so that only the newest step is computed.
        self._outlines: dict[Mark | Step, Outline] = {}

    @property
    def is_current(self) -> bool:
        return self.answered is self.clicks

    def click(self, point: Array, inside: bool) -> None:
        self.stroke([point], inside)

    def stroke(self, points: ArrayLike, inside: bool) -> None:
        """A line through points (n, 3), which is taken back as one."""
        self.clicks = Clicks((*self.clicks.steps, Step(Mark(line_in(self._image, points), inside))))

    def take_back(self) -> None:
        self.clicks = Clicks(self.clicks.steps[:-1])

    def loosen(self, steps: int) -> None:
        if self.clicks.steps:
            *earlier, last = self.clicks.steps
            self.clicks = Clicks((*earlier, Step(last.mark, max(-_MOST_STEPS, min(last.looser + steps, _MOST_STEPS)))))

    def clear(self) -> None:
        self.clicks = self.answered = Clicks()
        self.shown, self._outlines = None, {}

    def task(self) -> Callable[[], Proposal | None]:
        """The slow part, for another thread."""
        steps, image, onto, known = self.clicks.steps, self._image, self._onto, self._outlines

        def propose() -> Proposal | None:
            outline = Outline(image)
            for step in steps:
                if step.mark not in known:
                    known[step.mark] = outline.corrected(step.mark.points, step.mark.inside)
                if step not in known:
                    known[step] = known[step.mark].loosened(step.looser)
                outline = known[step]
            patch = outline.patch(onto)
            return Proposal.of(onto, patch) if patch else None

        return propose

    def show(self, clicks: Clicks, found: Proposal | None) -> None:
        """An answer to earlier clicks is dropped."""
        if clicks is self.clicks:
            self.shown, self.answered = found, clicks
