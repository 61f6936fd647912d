"""The dipoles at the cursor, in numbers and in words, and the brain that shows them beside the accepted ones."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from megconn_core.anatomy.atlas import lobe_of
from megconn_core.errors import InputError
from megconn_core.protocols.reading import ReadingAid
from megconn_core.report.orientation import View
from megconn_core.report.regions import Region
from megconn_core.result import FieldMap, FittedDipole
from megconn_core.result.markers import Point
from megconn_core.sources.dipoles import Fit
from megconn_core.study.reading import RunReader

from ..view import Pin, ViewModel

_PASSING, _FAILING = "#ff7ad9", "#c8ced6"
_AROUND_MM = np.array(list(product((0, -4, 4), repeat=3)))


@dataclass(frozen=True, eq=False)
class CursorFit:
    time_s: float
    sensors: str  # the group that it was fitted on; empty for all
    maps: tuple[FieldMap, ...]
    fit: Fit | None  # None if the sensors allow none
    faults: tuple[str, ...]  # the limits that it fails, or why there is no fit
    doubts: tuple[str, ...] = ()

    @classmethod
    def at(
        cls, reader: RunReader, aid: ReadingAid, time_s: float, sensors: str, count: int, floors: dict[str, float]
    ) -> "CursorFit":
        """No map's scale ends below its floor, by label, so that ongoing activity does not look like an event."""
        stretch, fit = reader.around(time_s), None
        try:
            faults = aid.faults(fit := reader.fit(time_s, sensors, count, stretch))
        except InputError as error:
            faults = [str(error)]
        maps = reader.field_maps(*stretch.at(time_s), fit)
        doubts = ["The field is no larger than the ongoing activity."] if fit and not aid.stands_out(fit) else []
        doubts += [] if reader.is_clean(time_s) else ["The cleaning has left this time out."]
        floored = tuple(replace(each, limit=max(each.limit, floors.get(each.label, 0))) for each in maps)
        return cls(time_s, sensors, floored, fit, tuple(faults), tuple(doubts))

    @property
    def dipoles(self) -> list[FittedDipole]:
        """The stronger first."""
        return sorted(self.fit.dipoles, key=lambda each: -each.moment_nam) if self.fit else []

    @property
    def numbers(self) -> list[str]:
        if not (fit := self.fit):
            return []
        # Rounded down, so that a fit that fails 80% never reads 80%.
        where = f"the {self.sensors} sensors" if self.sensors else "the nearest sensors"
        moments = " and ".join(f"{each.moment_nam:,.0f}" for each in self.dipoles)
        volumes = " and ".join(f"{np.ceil(each.confidence_mm3):,.0f}" for each in self.dipoles)
        return [f"Goodness {int(100 * fit.goodness)}% in {where}", f"{moments} nAm  ·  confidence {volumes} mm³"]

    @property
    def verdict(self) -> list[str]:
        """A line for each limit that it fails, or one that says that it fails none."""
        if not self.fit:
            return list(self.faults)
        return [f"✗  Fails: {each}" for each in self.faults] or ["✓  Within the limits"]


class DipoleView(ViewModel):
    """The dipole at the cursor has a shape and a color of its own, and is hollow where it fails a limit."""

    extra_stamps: tuple[str, ...] = ()
    shown: CursorFit | None = None
    others: tuple[Pin, ...] = ()

    @property
    def stamps(self) -> list[str]:
        return [*super().stamps, *self.extra_stamps]

    @property
    def shown_regions(self) -> tuple[Region, ...]:
        return tuple(each for each in super().shown_regions if not each.is_plan)

    @property
    def pins(self) -> tuple[Pin, ...]:
        if not (shown := self.shown):
            return self.others
        is_good = not (shown.faults or shown.doubts)
        color = _PASSING if is_good else _FAILING
        fitted = (Pin(it.position, color, "", it.direction, it.axes_mm, is_filled=is_good) for it in shown.dipoles)
        return *self.others, *fitted

    @property
    def state(self) -> tuple[object, ...]:
        """All that the pictures depend on, so that turning a page does not draw them again."""
        where = tuple(self.cursor), tuple(self.center), self.zoom, self.gray, self.convention
        return where, self.overlay, self.markers, self.pins, self.extra_stamps

    @property
    def best_view(self) -> View:
        """The side from which the dipoles at the cursor, or else the crosshair, can be seen."""
        points = [np.array(each.position) for each in self.shown.dipoles] if self.shown else []
        views = {self.scene.view_of(each) for each in points or [self.cursor]}
        return views.pop() if len(views) == 1 else View.TOP

    @property
    def dipole_at_crosshair(self) -> FittedDipole | None:
        dipoles = self.shown.dipoles if self.shown else []
        return next((each for each in dipoles if np.allclose(each.position, self.cursor)), None)

    def lobe_at(self, point: Point) -> str:
        """As "L frontal": the side, and the lobe that most of the atlas around a point has, if it has any."""
        labels = self.review.atlas.sample(point + _AROUND_MM, order=0).astype(int)
        lobes = Counter(lobe_of(label) for label in labels[labels > 0].tolist())
        side = self.scene.side_of(np.array(point))
        return " ".join([side[0].upper() if side else "midline", *(lobe for lobe, _ in lobes.most_common(1))])

    def follow(self, shown: CursorFit | None) -> None:
        """The slices go to a new fit's stronger dipole."""
        if shown is not self.shown:
            self.shown = shown
            if shown and shown.dipoles:
                self.move_cursor(shown.dipoles[0].position)

    def go_to_other_dipole(self) -> None:
        if self.shown and (others := [each for each in self.shown.dipoles if each is not self.dipole_at_crosshair]):
            self.move_cursor(others[0].position)
