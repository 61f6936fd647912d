"""One person's numbers, taken from a result in the same way for controls and patients."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..geometry import Warp
from ..protocols.reservations import Kind, Reservation, withholding
from ..protocols.stroke.settings import BAND, REGIONS
from ..result import Map, Matrix, Result
from .measures import MEASURES, Place, places_of

_Values = dict[Place, float | None]
_LABELS = {"excess_rest": "Resting coupling beyond leakage"}  # where the map's own cannot begin a sentence


@dataclass(frozen=True, eq=False)
class Reading:
    """One measure in one band."""

    measure: str
    band: str
    label: str
    places: tuple[Place, ...]
    values: Array  # NaN where there is none


def read_all(result: Result, warp: Warp) -> dict[tuple[str, str], Reading]:
    """By measure and band."""
    return {
        (each.measure, each.band): each
        for each in (*_of_maps(result.with_gap_blank(), warp), *_of_summary(result.summary))
    }


def without_withheld(
    reading: Reading, reservations: Sequence[Reservation], up_to: Kind = Kind.AT_CHANCE
) -> tuple[Reading, list[Reservation]]:
    """With no value where the person's result withholds it, and the reservations that did so."""
    found = []
    for place in reading.places:
        measure = "occipital_peak_hz" if (reading.measure, place.code) == ("peak_hz", "occipital") else reading.measure
        found.append(withholding(reservations, measure, reading.band, place.code, up_to))
    values = np.where([bool(its) for its in found], np.nan, reading.values)
    return replace(reading, values=values), list(dict.fromkeys(each for its in found for each in its))


def _of_maps(result: Result, warp: Warp) -> Iterator[Reading]:
    measures = MEASURES[protocol := result.summary["protocol"]]
    maps = [shown for name in measures for shown in result.maps.values() if shown.measure == name]
    places = places_of(result, maps[0].grid, warp) if maps else []
    for shown in maps:
        wanted = (each for each in places if each.kind != "global" or measures[shown.measure].has_whole)
        # A region's relative NAI is the ratio of its means, so each source counts by its broadband NAI.
        weights = result.maps[f"nai_{shown.band}"].values / shown.values if shown.measure == "relative_nai" else None
        values: _Values = {each: _mean(shown.values, each.sources, weights) for each in wanted}
        if protocol == "stroke":
            values |= _own_regions(result, shown, places)
        if protocol == "networks":
            values |= _of_pairs(result.matrices[shown.name])
        yield _reading(shown.measure, shown.band, _LABELS.get(shown.measure, shown.label), values)


def _of_summary(summary: dict[str, Any]) -> Iterator[Reading]:
    protocol, occipital = summary["protocol"], Place("occipital", "Occipital lobes", "global")
    if protocol == "tumor":
        yield _reading("iaf_hz", "", "Alpha peak (Hz)", {occipital: summary.get("iaf_hz")})
    if protocol == "dementia":
        whole = Place("global", "Whole brain", "global")
        values = {whole: summary.get("peak_hz"), occipital: summary.get("occipital_peak_hz")}
        yield _reading("peak_hz", "", "Peak frequency (Hz)", values)
    if protocol == "stroke":
        # Left against right, since a control has no affected side.
        sides = {name: each["itpc"] for name, each in summary["regions"].items() if each}
        values = {
            Place(name, REGIONS[name], "global"): (it["left"] - it["right"]) / (it["left"] + it["right"])
            for name, it in sides.items()
        }
        yield _reading("itpc_laterality", BAND, "ITPC, left against right", values)


def _reading(measure: str, band: str, label: str, values: _Values) -> Reading:
    return Reading(measure, band, label, tuple(values), np.array(list(values.values()), float))


def _mean(values: Array, chosen: Array | None, weights: Array | None = None) -> float | None:
    known = np.isfinite(own := values[chosen].astype(float))
    shares = np.ones(len(own))[known] if weights is None else weights[chosen][known]
    return float(own[known] @ shares / shares.sum(dtype=float)) if len(shares) else None


def _own_regions(result: Result, shown: Map, places: list[Place]) -> _Values:
    """The protocol's own means, which follow FreeSurfer's labels where the case has them."""
    table = result.tables["desikan_killiany"]
    rows = [dict(zip((column.name for column in table.columns), row, strict=True)) for row in table.rows]
    means: dict[str, Any] = {f"{row['side']} {row['region']}": row[shown.measure] for row in rows}
    return {each: means.get(each.code) for each in places if each.kind == "region"}


def _of_pairs(matrix: Matrix) -> _Values:
    """Each pair of seeds, and the means within and between networks."""
    networks, names = np.array(matrix.groups), matrix.names
    groups = {f"within {name}": np.outer(networks == name, networks == name) for name in dict.fromkeys(matrix.groups)}
    groups["between networks"] = networks[:, None] != networks
    values: _Values = {
        Place(code, f"Mean {code}", "global"): _mean(matrix.values, members) for code, members in groups.items()
    }
    for pair in np.argwhere(np.triu(np.isfinite(matrix.values), 1)):
        code = " with ".join(names[seed] for seed in pair)
        values[Place(code, f"Pair {code}", "pair", "", pair)] = matrix.values[tuple(pair)]
    return values
