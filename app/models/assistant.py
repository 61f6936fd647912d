"""The clicks of an assisted outline, and the proposal that they give."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from megconn_core.arrays import Array
from megconn_core.geometry import Volume
from megconn_core.geometry.boxes import cropped, part_of
from megconn_core.masks.assisted import Flood, proposal
from megconn_core.masks.shapes import Patch
from megconn_core.report.regions import Region

_COLOR = "#ff8af5"


@dataclass(frozen=True, eq=False)
class Clicks:
    points: tuple[tuple[Array, bool], ...] = ()  # each with whether it lies inside
    looser: int = 0


@dataclass(frozen=True, eq=False)
class Proposal:
    patch: Patch
    region: Region


class Assistant:
    """A proposal enters no mask until it is accepted."""

    def __init__(self, image: Volume) -> None:
        self._image = image
        self._floods: dict[tuple[float, ...], Flood] = {}
        self.clicks = Clicks()
        self.shown: Proposal | None = None
        self.answered = self.clicks  # those that `shown` was computed from

    @property
    def is_current(self) -> bool:
        return self.answered is self.clicks

    def click(self, point: Array, inside: bool) -> None:
        Flood.require_within(self._image, point)
        self.clicks = replace(self.clicks, points=(*self.clicks.points, (point, inside)))

    def take_back(self) -> None:
        self.clicks = replace(self.clicks, points=self.clicks.points[:-1])

    def loosen(self, steps: int) -> None:
        self.clicks = replace(self.clicks, looser=self.clicks.looser + steps)

    def clear(self) -> None:
        self.clicks = self.answered = Clicks()
        self.shown, self._floods = None, {}

    def task(self) -> Callable[[], Proposal | None]:
        """The slow part, for another thread."""
        clicks, image, floods = self.clicks, self._image, self._floods

        def propose() -> Proposal | None:
            starts = {tuple(point): point for point, inside in clicks.points if inside}
            if not starts:
                return None
            floods.update({key: Flood(image, point) for key, point in starts.items() if key not in floods})
            outside = [point for point, inside in clicks.points if not inside]
            patch = proposal(image, [floods[key] for key in starts], outside, clicks.looser)
            if not patch.inside.any():
                return None
            mask = cropped(part_of(image, patch.box).with_data(patch.inside), 3)
            return Proposal(patch, Region("Proposal", _COLOR, mask, derived=True))

        return propose

    def show(self, clicks: Clicks, found: Proposal | None) -> None:
        """An answer to earlier clicks is dropped."""
        if clicks is self.clicks:
            self.shown, self.answered = found, clicks
