"""The stroke protocol's maps, time courses and time-frequency pictures. Their scales keep noise pale."""

import math

import numpy as np

from ...anatomy.vertices import SIDES
from ...geometry import Grid
from ...geometry.boxes import cropped
from ...result import Map, MappedFinding, Outline, Scale, TimeCourse, TimeFrequency
from .measurement import Measurement
from .settings import ALPHA, BAND, BANKS, BASELINE_S, HESCHL, MEASURES, RESPONSE_S, SHORT_NAMES
from .synchrony import COURSE_TIMES_S, PICTURE_HZ, PICTURE_TIMES_S, members
from .wording import finding_label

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
    if measurement.differing:
        return (MappedFinding(f"itpc_{BAND}", finding_label(measurement), -1, _WEAKER),)
    return (MappedFinding(f"itpc_{BAND}", finding_label(measurement)),)


def outlines(measurement: Measurement, grid: Grid) -> dict[str, Outline]:
    vertices = measurement.vertices
    outlined = {BANKS: (SHORT_NAMES[BANKS], np.concatenate([vertices.of(side, BANKS) for side in SIDES]))}
    if measurement.differing:
        region = measurement.differing[0]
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
