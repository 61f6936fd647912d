"""The comparison's maps, rankings and matrices. They show the very numbers that were tested."""

from dataclasses import replace

import numpy as np

from ...protocols.change.pictures import within_sentence
from ...report.places import middle_of
from ...result import Bar, Map, Matrix, Ranking, Result, Scale
from ...result.markers import as_point
from .deviations import Comparison, Deviation
from .readings import Reading
from .wording import number

# The limit lies at two thirds of the color bar, where an export cuts a map unless it is told otherwise.
_BAR_OVER_LIMIT = 1.5
_UNIT = "z against the controls"
_MOST_BARS, _MOST_LEADING = 12, 3


def map_name(reading: Reading) -> str:
    return f"{_measure(reading)}_{reading.band}"


def leading(comparison: Comparison) -> tuple[str, ...]:
    """Those with the largest stated deviations. Without any, the first: the largest would only show off noise."""
    mapped = _regions(comparison)
    stated = [each.reading for each in comparison.stated if each.reading in mapped and each.place.kind != "global"]
    stated += [each.reading for each in comparison.stated if each.reading in mapped]
    return tuple(map(map_name, list(dict.fromkeys(stated))[:_MOST_LEADING] or list(mapped)[:1]))


def maps(comparison: Comparison, result: Result) -> dict[str, Map]:
    made = {}
    for reading, tests in _regions(comparison).items():
        own = result.maps[f"{reading.measure}_{reading.band}"]
        values = np.full(len(own.values), np.nan, np.float32)
        for each in tests:
            values[each.place.sources] = each.z
        stated = [each for each in comparison.stated if each in tests]
        verdict = f"{len(stated)} of {len(tests)} lie" if stated else "None lies"
        caption = (
            f"Each region shows its own z: red is higher than in the controls, and blue lower. {verdict} beyond "
            f"±{comparison.limit:g}; healthy people show paler colors too. {comparison.measure(reading).caveat}"
        )
        made[map_name(reading)] = Map(
            *(_measure(reading), reading.band, _label(reading), _UNIT, Scale.DIVERGING, caption.strip()),
            *(own.grid, values),
            simulated=own.simulated,
            peak=as_point(middle_of(own.grid.points()[stated[0].place.sources])) if stated else None,
            limits=_limits(comparison),
        )
    return made


def rankings(comparison: Comparison, result: Result) -> dict[str, Ranking]:
    made, in_report = {}, leading(comparison)
    for reading, tests in _regions(comparison).items():
        points, name = result.maps[f"{reading.measure}_{reading.band}"].grid.points(), map_name(reading)
        bars = tuple(
            Bar(
                f"{'↑' if each.z > 0 else '↓'} {each.place.name}",
                round(abs(each.z), 2),
                as_point(middle_of(points[each.place.sources])),
                comparison.limit,
                "{} against {}".format(*(number(comparison, each, it) for it in (each.value, each.expected))),
                comparison.is_stated(each),
            )
            for each in sorted(tests, key=lambda each: -abs(each.z))[:_MOST_BARS]
        )
        caption = "↑ is higher than in the controls, and ↓ lower. Some region comes first in every person."
        words = f"Deviations of {within_sentence(reading.label)}", reading.band, "size of z", caption
        made[name] = Ranking(*words, bars, "Limit", "Beyond the limit", name in in_report and bars[0].marked)
    return made


def matrices(comparison: Comparison, result: Result) -> dict[str, Matrix]:
    made = {}
    for reading, tests in comparison.by_reading.items():
        if pairs := [each for each in tests if each.place.kind == "pair"]:
            own = result.matrices[f"{reading.measure}_{reading.band}"]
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
                in_report=map_name(reading) in leading(comparison),
            )
    return made


def _regions(comparison: Comparison) -> dict[Reading, list[Deviation]]:
    found = {key: [it for it in its if it.place.kind == "region"] for key, its in comparison.by_reading.items()}
    return {reading: tests for reading, tests in found.items() if tests}


def _measure(reading: Reading) -> str:
    return f"{reading.measure}_deviation"


def _label(reading: Reading) -> str:
    return f"Against norms: {within_sentence(reading.label)}"


def _limits(comparison: Comparison) -> tuple[float, float]:
    reach = round(_BAR_OVER_LIMIT * comparison.limit, 2)
    return -reach, reach
