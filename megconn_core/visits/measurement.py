"""All that a comparison finds, before it is put into maps, tables and words."""

from dataclasses import dataclass
from functools import cached_property

from ..geometry import Volume
from ..result import Map
from .alignment import Alignment
from .epilepsy import Hubs
from .numbers import Headlines, Number, Verdict
from .pairing import Pairing, Regions
from .visit import Visit, why_withheld


@dataclass(frozen=True, eq=False)
class Measurement:
    earlier: Visit
    later: Visit
    alignment: Alignment
    masks: dict[str, Volume]  # of both visits, as "earlier lesion", in the later T1's frame
    pairing: Pairing
    regions: Regions
    headlines: Headlines
    hubs: list[Hubs]

    def map(self, name: str) -> Map:
        """The later visit's own."""
        return self.later.result.maps[name]

    def why_withheld(self, name: str) -> str:
        """Why a compared map's change is not to be interpreted, to follow "because". Empty if it may be."""
        return why_withheld(self.earlier, self.later, self.map(name).measure, self.map(name).band)

    @cached_property
    def tested(self) -> list[Number]:
        return [each for each in self.headlines.numbers if each.verdict is not Verdict.UNTESTED]

    @cached_property
    def stated(self) -> list[Number]:
        """The clearest first. Their units differ, so a change counts by its standard errors."""

        def size(number: Number) -> float:
            interval = number.interval
            return abs(interval.value) / interval.standard_error if interval else 0.0

        return sorted((each for each in self.tested if each.is_stated), key=size, reverse=True)

    @cached_property
    def by_measure(self) -> dict[str, list[str]]:
        """The names of the compared maps; the leading measure first."""
        found: dict[str, list[str]] = {}
        for name in self.pairing.pairs:
            found.setdefault(self.map(name).measure, []).append(name)
        return found
