"""The stroke protocol's maps, pictures, summary.json and tables."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...anatomy.cortex import SIDES
from ...findings import Finding
from ...geometry import Grid, Volume
from ...geometry.volume import cropped
from ...readers.freesurfer import DESIKAN_KILLIANY
from ...result import Chart, Column, Estimate, Map, MappedFinding, Outline, Scale, Table, TimeCourse, TimeFrequency
from ..quality import Quality
from .measurement import AffectedSide, Measurement, Verdict
from .settings import (
    ALPHA,
    BAND,
    BANKS,
    BASELINE_S,
    FREQUENCIES_HZ,
    HEMISPHERE,
    HESCHL,
    MEASURES,
    REGIONS,
    RESPONSE_S,
    SHORT_NAMES,
)
from .synchrony import BETWEEN_SIDES, COURSE_TIMES_S, PICTURE_HZ, PICTURE_TIMES_S, members
from .trials import ToneRun
from .wording import finding_label, percent, reading

_WEAKER = "weaker_side"
_SPAN_OVER_NOISE = 2.0  # so the peak of a noise map comes only halfway up the color bar
_SPANS = {"Baseline": BASELINE_S, "Response": RESPONSE_S}
_TIMING = "The tone lasts from 0 to 1 s. STS is the superior temporal sulcus."
_CAPTIONS = {
    "itpc": "Phase locking at 40 Hz, 0.4–0.7 s into the tone: 0 is none, and 1 is perfect. It spreads far around its "
    "source, so its extent says nothing.",
    "itpc_z": "ITPC during the tone, in standard deviations of the baseline. That is only 0.3 s long, so z differs "
    "between neighbors by chance: read the regions' means.",
    "itpc_rest": "ITPC in the second before the tone. Nothing sets the phase there, so it mostly shows the number of "
    "trials.",
    "power_z": "The 40 Hz magnitude during the tone, locked to it or not, in standard deviations of the baseline.",
}

_REGION, _SIDE = Column("region", "Region"), Column("side", "Side")
_VALUES = {name: Column(name, label, ".1f" if name.endswith("z") else ".3f") for name, label in MEASURES.items()}


# The stroke protocol's maps, time courses and time-frequency pictures. Their scales keep noise pale.


def maps(measurement: Measurement, grid: Grid, simulated: bool) -> dict[str, Map]:
    synchrony, made = measurement.synchrony, []
    for name, label in MEASURES.items():
        is_z = name.endswith("z")
        scale = Scale.DIVERGING if name == "power_z" else Scale.SEQUENTIAL
        span = _SPAN_OVER_NOISE * synchrony.noise_peaks["itpc_z" if is_z else "itpc"]
        caption, values = f"{_caution(measurement)}{_CAPTIONS[name]}", synchrony.maps[name]
        about = name, BAND, label, "z" if is_z else "ITPC", scale, caption
        doubt, at_chance = _caution(measurement).rstrip(". "), _is_at_chance(measurement, name, span)
        made.append(Map(*about, grid, values, span, simulated, doubt=doubt, at_chance=at_chance))
    return {each.name: each for each in made}


def mapped_findings(measurement: Measurement) -> tuple[MappedFinding, ...]:
    if not measurement.responds or measurement.reservations:
        return ()
    if measurement.differing_regions:
        return (MappedFinding(f"itpc_{BAND}", finding_label(measurement), -1, _WEAKER),)
    return (MappedFinding(f"itpc_{BAND}", finding_label(measurement)),)


def outlines(measurement: Measurement, grid: Grid) -> dict[str, Outline]:
    vertices = measurement.vertices
    outlined = {BANKS: (SHORT_NAMES[BANKS], np.concatenate([vertices.of(side, BANKS) for side in SIDES]))}
    if measurement.differing_regions:
        region = measurement.differing_regions[0]
        side = measurement.weaker_side(region)
        outlined[_WEAKER] = f"Weaker response ({side})", members(vertices, region, side)
    found = {}
    for name, (label, chosen) in outlined.items():
        shown = grid.to_volume(np.isin(np.arange(len(grid)), chosen).astype(float))
        if shown.data.any():
            found[name] = Outline(label, cropped(shown.with_data(shown.data > 0), 2))
    return found


def time_courses(measurement: Measurement) -> dict[str, TimeCourse]:
    places = measurement.synchrony.places
    return {
        f"{name}_{region}": TimeCourse(
            f"{SHORT_NAMES[region]}: {MEASURES[name]}",
            "z" if name.endswith("z") else "ITPC",
            f"{_caution(measurement)}Means at 39–41 Hz. {_TIMING}",
            COURSE_TIMES_S,
            {measurement.side_label(side): places[region][side].courses[name] for side in SIDES},
            _SPANS,
        )
        for name, region in (("itpc_z", BANKS), ("power_z", BANKS), ("itpc", BANKS), ("itpc", HESCHL))
        if region in places
    }


def time_frequencies(measurement: Measurement) -> dict[str, TimeFrequency]:
    pictures = {
        (region, side): place.picture
        for region, places in measurement.synchrony.places.items()
        for side, place in places.items()
        if place.picture is not None
    }
    least = _SPAN_OVER_NOISE * measurement.synchrony.noise_peaks["itpc"]
    top = min(1.0, math.ceil(10 * max([least, *(picture.max() for picture in pictures.values())])) / 10)
    return {
        f"itpc_{region}_{side}": TimeFrequency(
            f"{SHORT_NAMES[region]}, {measurement.side_label(side).lower()}",
            "ITPC",
            Scale.SEQUENTIAL,
            f"{_caution(measurement)}{_TIMING}",
            PICTURE_TIMES_S,
            PICTURE_HZ,
            picture,
            (0.0, top),
        )
        for (region, side), picture in pictures.items()
    }


def _is_at_chance(measurement: Measurement, name: str, span: float) -> bool:
    synchrony = measurement.synchrony
    if name == "itpc_rest":  # a strong response has not quite died away when that second begins
        return synchrony.silent.p > ALPHA and bool(synchrony.maps[name].max() <= synchrony.noise_peaks["itpc"])
    if name == "power_z":  # it can rise without any phase locking
        return not measurement.responds and bool(np.abs(synchrony.maps[name]).max() <= span)
    return not measurement.responds


def _caution(measurement: Measurement) -> str:
    if measurement.artifacts:
        return "This may show an artifact, not the brain. "
    return "" if measurement.responds else "No 40 Hz response above chance. "


# The stroke protocol's summary.json. A value that cannot be given is null.


def summarize(
    measurement: Measurement,
    runs: Sequence[ToneRun],
    affected: AffectedSide,
    quality: Quality,
    findings: Sequence[Finding],
    simulated: bool,
) -> dict[str, Any]:
    synchrony, vertices = measurement.synchrony, measurement.vertices
    regions = {region: _region(measurement, region) if region in measurement.regions else None for region in REGIONS}
    side, region = measurement.peak_place
    peak = {"ras": vertices.points[synchrony.sounding.peak].tolist(), "side": side, "region": region}
    return {
        **quality.opening("stroke", simulated, len(vertices.points), {BAND: (FREQUENCIES_HZ[0], FREQUENCIES_HZ[-1])}),
        "cortex": "template" if vertices.normals is None else "freesurfer",
        "n_tones": sum(len(run.onsets.times_s) for run in runs),
        "n_trials": synchrony.n_trials,
        "onsets_from": [run.onsets.source for run in runs],
        "affected": affected.side,
        "affected_from": "lesion" if affected.by_lesion else "user",
        "lesion_ml": affected.lesion_ml,
        "response": {
            "above_chance": measurement.responds,
            "p": synchrony.sounding.p,
            "p_in_silence": synchrony.silent.p,
            "early_share": synchrony.early_share[0] if measurement.responds else None,
            "artifact_suspected": bool(measurement.artifacts),
        },
        "peak": peak | {"to_auditory_mm": measurement.peak_to_auditory_mm} if measurement.responds else None,
        **{measure: (regions[BANKS] or {}).get(measure, dict.fromkeys(SIDES)) for measure in MEASURES},
        "left_over_right_field": measurement.left_over_right_field,
        "regions": regions,
        "quality": quality.summary(findings),
    }


def _region(measurement: Measurement, region: str) -> dict[str, Any]:
    places, asymmetry = measurement.synchrony.places[region], measurement.asymmetry(region)
    chance = {f"chance_{name}": {side: places[side].chance[name] for side in SIDES} for name in ("itpc", "itpc_z")}
    # Fitted orientations flatter each vertex a little, which only the narrow chance range of a hemisphere's mean feels.
    tested = {} if region == HEMISPHERE else chance | {"p": {side: places[side].p for side in SIDES}}
    return {
        **{name: {side: measurement.value(name, region, side) for side in SIDES} for name in MEASURES},
        **tested,
        "asymmetry": asymmetry.value,
        "asymmetry_interval": list(asymmetry.bounds()),
        "strength": {side: measurement.strength(region, side).value for side in SIDES},
        "strength_ratio": measurement.ratios[region].value,
        "strength_ratio_interval": list(measurement.ratios[region].bounds()),
        "beyond_noise": measurement.beyond_noise(region),
        "verdict": measurement.verdict(region).value,
    }


# The stroke protocol's tables and chart.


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
