"""The comparison's maps, rankings, matrices and outlines."""

from dataclasses import replace

import numpy as np

from ...protocols.change.pictures import within_sentence
from ...report.places import middle_of
from ...result import Bar, Map, MappedFinding, Matrix, Outline, Ranking, Result, Scale
from ...result.markers import as_point
from ...words import listed
from .changes import Change, Part
from .deviations import Comparison, Deviation
from .measures import POWER, SLOWING
from .places import Place
from .readings import Reading
from .wording import MOST_TOLD, in_brief, number

# The limit lies at two thirds of the color bar, where an export cuts a map unless it is told otherwise.
_BAR_OVER_LIMIT = 1.5
_UNIT = "z against the controls"
_MOST_BARS, _MOST_LEADING = 12, 3
_RED = "Each region shows its own z: red is higher than in the controls, and blue lower."
_DERIVED = {
    POWER: f"This band against the patient's steady bands, so that no other band's change shows in it. {_RED}",
    SLOWING: "Each region shows its own z: red is slower than in the controls, and blue faster.",
}


class Pictures:
    def __init__(self, comparison: Comparison, changes: list[Change], own: Result) -> None:
        self._comparison, self._changes, self._own = comparison, changes, own
        self._grid = next(iter(own.maps.values())).grid
        self._parts = [part for change in changes for part in change.parts]
        # Where two changes name one band, the map is the larger one's.
        readings = [(part.reading, part.everywhere) for part in self._parts] + list(comparison.by_reading.items())
        self._regions: dict[str, list[Deviation]] = {}
        for reading, tests in readings:
            if regions := [each for each in tests if each.place.kind == "region"]:
                self._regions.setdefault(map_name(reading), regions)

    @property
    def mapped_findings(self) -> tuple[MappedFinding, ...]:
        found = []
        for name, change in self._outlined().items():
            for part in change.parts:
                if (shown := map_name(part.reading)) in self._regions:
                    found.append(MappedFinding(shown, in_brief(part), 1 if part.tests[0].z > 0 else -1, name))
        return tuple(found)

    @property
    def key_maps(self) -> tuple[str, ...]:
        """Those of the largest changes. Without any, the first: the largest deviation would only show off noise."""
        stated = dict.fromkeys(each.map for each in self.mapped_findings)
        return tuple(list(stated)[:_MOST_LEADING] or list(self._regions)[:1])

    def outlines(self) -> dict[str, Outline]:
        made = {}
        for name, change in self._outlined().items():
            places = _places(change.parts)
            if len(self._changes) > 1:
                label = in_brief(change.parts[0])
            else:
                label = "Deviating regions" if places[0].kind != "global" else listed(it.name for it in places)
            chosen = np.zeros(len(self._grid), bool)
            for place in places:
                chosen[slice(None) if place.sources is None else place.sources] = True
            inside = self._grid.to_volume(chosen)
            made[name] = Outline(label, inside.with_data(inside.data > 0))
        return made

    def maps(self) -> dict[str, Map]:
        comparison, made = self._comparison, {}
        for name, tests in self._regions.items():
            reading, stated = tests[0].reading, self._stated(name)
            values = np.full(len(self._grid), np.nan, np.float32)
            for each in tests:
                values[each.place.sources] = each.z
            has_part = any(map_name(part.reading) == name for part in self._parts)
            is_beyond = any(map(comparison.is_beyond_limit, tests))
            is_echo = is_beyond and not has_part
            if stated:
                verdict = f"A deviation is stated in {len(stated)} of {len(tests)}; healthy people show paler colors."
            elif is_echo:
                verdict = f"What lies beyond ±{comparison.limit:g} belongs to a finding that another map shows."
            else:
                verdict = f"None lies beyond ±{comparison.limit:g}; healthy people show paler colors too."
            how = _DERIVED.get(reading.measure, _RED)
            caption = f"{how} {verdict} {comparison.measure(reading).caveat}".strip()
            made[name] = Map(
                *(_measure(reading), reading.band, _label(reading), _UNIT, Scale.DIVERGING, caption),
                *(self._grid, values),
                simulated=next(iter(self._own.maps.values())).simulated,
                peak=as_point(middle_of(self._grid.points()[stated[0].place.sources])) if stated else None,
                limits=_limits(comparison),
                doubt="No finding of its own: see the report" if is_echo else "",
                at_chance=not (is_beyond or has_part),
            )
        return made

    def rankings(self) -> dict[str, Ranking]:
        comparison, points, made = self._comparison, self._grid.points(), {}
        for name, tests in self._regions.items():
            reading, stated = tests[0].reading, {each.place.code for each in self._stated(name)}
            is_derived = reading.measure in _DERIVED
            bars = tuple(
                Bar(
                    f"{'↑' if each.z > 0 else '↓'} {each.place.name}",
                    round(abs(each.z), 2),
                    as_point(middle_of(points[each.place.sources])),
                    None if is_derived else comparison.limit,
                    "{} against {}".format(*(number(comparison, each, it) for it in (each.value, each.expected))),
                    each.place.code in stated,
                )
                for each in sorted(tests, key=lambda each: -abs(each.z))[:_MOST_BARS]
            )
            caption = "↑ is higher than in the controls, and ↓ lower. Some region comes first in every person."
            words = f"Deviations of {within_sentence(reading.label)}", reading.band, "size of z", caption
            marks = "" if is_derived else "Limit", "Stated"
            made[name] = Ranking(*words, bars, *marks, name in self.key_maps and bool(stated))
        return made

    def matrices(self) -> dict[str, Matrix]:
        comparison, made = self._comparison, {}
        for reading, tests in comparison.by_reading.items():
            if pairs := [each for each in tests if each.place.kind == "pair"]:
                own = self._own.matrices[f"{reading.measure}_{reading.band}"]
                values = np.full(own.values.shape, np.nan)
                for each in pairs:
                    assert each.place.sources is not None
                    values[each.place.sources, each.place.sources[::-1]] = each.z
                made[map_name(reading)] = replace(
                    own,
                    measure=_measure(reading),
                    label=_label(reading),
                    unit=_UNIT,
                    caption=f"Each pair's z. Only beyond ±{comparison.limit:g} is a pair said to deviate.",
                    values=values,
                    limits=_limits(comparison),
                    in_report=map_name(reading) in self.key_maps,
                )
        return made

    def _outlined(self) -> dict[str, Change]:
        """The changes that get a sentence of their own and have a map, by the name of their outline."""
        return {
            f"deviation_{at}": change
            for at, change in enumerate(self._changes[:MOST_TOLD], start=1)
            if any(map_name(part.reading) in self._regions for part in change.parts)
        }

    def _stated(self, name: str) -> list[Deviation]:
        """The regions in which a map's reading is stated, those of the largest change first."""
        parts = (part for part in self._parts if map_name(part.reading) == name)
        return [each for part in parts for each in part.tests if each.place.kind == "region"]


def map_name(reading: Reading) -> str:
    return f"{_measure(reading)}_{reading.band}"


def _places(parts: list[Part]) -> list[Place]:
    """The stated regions; without any, the stated lobes or pairs; and else the wholes whose means deviate."""
    stated = list({each.place.code: each.place for part in parts for each in part.tests}.values())
    regions, lobes_and_pairs = ([it for it in stated if it.kind in kinds] for kinds in (("region",), ("lobe", "pair")))
    return regions or lobes_and_pairs or stated


def _measure(reading: Reading) -> str:
    return f"{reading.measure}_deviation"


def _label(reading: Reading) -> str:
    return f"Against norms: {within_sentence(reading.label)}"


def _limits(comparison: Comparison) -> tuple[float, float]:
    reach = round(_BAR_OVER_LIMIT * comparison.limit, 2)
    return -reach, reach
