"""The stroke protocol's tables and chart."""

import numpy as np

from ...anatomy.vertices import SIDES
from ...geometry import Volume
from ...readers.freesurfer import DESIKAN_KILLIANY
from ...result import Chart, Column, Estimate, Table
from .measurement import Measurement, Verdict
from .settings import HEMISPHERE, MEASURES, REGIONS, SHORT_NAMES
from .strength import BETWEEN_SIDES
from .synchrony import members
from .wording import percent, reading

_REGION, _SIDE = Column("region", "Region"), Column("side", "Side")
_VALUES = {name: Column(name, label, ".1f" if name.endswith("z") else ".3f") for name, label in MEASURES.items()}


def all_tables(measurement: Measurement, lesion: Volume | None) -> dict[str, Table]:
    points = measurement.vertices.points
    in_lesion = lesion.sample(points) >= 0.5 if lesion else None
    return {
        "strength": _strength(measurement),
        "asymmetry": _asymmetry(measurement),
        "regions": _regions(measurement, in_lesion),
        "desikan_killiany": _atlas(measurement),
    }


def charts(measurement: Measurement) -> dict[str, Chart]:
    def estimate(region: str, side: str) -> Estimate:
        interval = measurement.interval("itpc", region, side)
        return Estimate(interval.value, *interval.bounds())

    regions = measurement.regions
    series: dict[str, tuple[Estimate | None, ...]] = {
        measurement.side_label(side): tuple(estimate(region, side) for region in regions) for side in SIDES
    }
    names = tuple(SHORT_NAMES[region] for region in regions)
    return {"itpc": Chart("Inter-trial phase consistency (ITPC) during the tone", "ITPC", names, series)}


def _strength(measurement: Measurement) -> Table:
    def row(region: str) -> tuple[str | float, ...]:
        ratio, strengths = measurement.ratios[region], (measurement.strength(region, it) for it in measurement.sides)
        sizes = percent(ratio.value), " to ".join(map(percent, ratio.bounds()))
        if measurement.verdict(region) is Verdict.NO_RESPONSE:
            sizes = "", ""
        difference = measurement.asymmetry(region).value
        return REGIONS[region], *(each.value for each in strengths), *sizes, difference, reading(measurement, region)

    least, most = BETWEEN_SIDES.limits(measurement.by_position)
    return Table(
        f"Affected ({measurement.affected}) against unaffected",
        "Strength is the response's amplitude over the noise of one trial, as its inter-trial phase consistency (ITPC) "
        f"implies. Head position and anatomy can give equal responses a ratio of {least:.0%} to {most:.0%} here. The "
        "interval covers recording noise only. The difference of ITPC is (affected − unaffected) / their sum.",
        (
            *(_REGION, Column("affected", "Strength, affected", ".2f"), Column("unaffected", "Unaffected", ".2f")),
            *(Column("ratio", "Ratio"), Column("interval", "95% interval")),
            *(Column("asymmetry", "ITPC difference", "+.2f"), Column("reading", "Reading")),
        ),
        tuple(map(row, measurement.regions)),
    )


def _asymmetry(measurement: Measurement) -> Table:
    def row(region: str) -> tuple[str | float, ...]:
        asymmetry = measurement.asymmetry(region)
        return REGIONS[region], asymmetry.value, *asymmetry.bounds(), measurement.verdict(region).value

    numbers = ("asymmetry", "Difference"), ("low", "95% from"), ("high", "to")
    return Table(
        "The relative difference of ITPC",
        "(affected − unaffected) / (affected + unaffected), during the tone. The interval covers recording noise only.",
        (_REGION, *(Column(*each, "+.2f") for each in numbers), Column("verdict", "Reading")),
        tuple(map(row, measurement.regions)),
        in_report=False,
    )


def _regions(measurement: Measurement, in_lesion: np.ndarray | None) -> Table:
    def row(region: str, side: str) -> tuple[str | float | None, ...]:
        itpc, z, rest, power = (measurement.value(name, region, side) for name in MEASURES)
        chance = {} if region == HEMISPHERE else measurement.synchrony.places[region][side].chance
        share = None if in_lesion is None else float(in_lesion[members(measurement.vertices, region, side)].mean())
        names = REGIONS[region], side, "yes" if side == measurement.affected else "no"
        return *names, itpc, chance.get("itpc"), z, chance.get("itpc_z"), rest, power, share

    return Table(
        "Values by region",
        "Means over each region's vertices, 0.4–0.7 s into the tone; “at rest” is the silent second before it, and z "
        "is in standard deviations of the baseline. Noise alone stays under the chance level beside a value 95% of "
        "the time. None is known for a whole hemisphere.",
        (
            *(_REGION, _SIDE, Column("affected", "Affected")),
            *(_VALUES["itpc"], Column("chance_itpc", "Chance", ".3f")),
            *(_VALUES["itpc_z"], Column("chance_itpc_z", "Chance", ".1f")),
            *(_VALUES["itpc_rest"], _VALUES["power_z"], Column("in_lesion", "In the lesion", ".0%")),
        ),
        tuple(row(region, side) for region in measurement.regions for side in SIDES),
    )


def _atlas(measurement: Measurement) -> Table:
    maps = measurement.synchrony.maps
    rows = (
        (region, side, len(inside), *(float(maps[name][inside].mean()) if len(inside) else None for name in MEASURES))
        for region in DESIKAN_KILLIANY
        if region not in ("unknown", "corpuscallosum")
        for side in SIDES
        for inside in [measurement.vertices.of(side, region)]
    )
    columns = _REGION, _SIDE, Column("n_vertices", "Vertices"), *_VALUES.values()
    return Table(
        "Desikan-Killiany regions", "Means over each region's vertices.", columns, tuple(rows), in_report=False
    )
