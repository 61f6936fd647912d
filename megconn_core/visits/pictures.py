"""The comparison's maps, matrices, outlines and plots."""

from dataclasses import replace

import numpy as np

from ..protocols.epilepsy.verdicts import SAME_PLACE_MM
from ..protocols.values import NAI_DENSITY
from ..protocols.wording import band_name
from ..result import Chart, Estimate, Map, MappedFinding, Matrix, Outline, Scale, Spectrum, TimeCourse, band_label
from ..result.markers import Point, as_point
from ..words import lowered
from .checks import like_noise, shifted_bands
from .measurement import Measurement
from .numbers import Number
from .tumor import TESTED_OUTLINE
from .untested import largest_difference

_MOST_STATED = 3
_READING = "Red is more in the later visit, and blue less. The map is not tested against noise."


def maps(measurement: Measurement) -> dict[str, Map]:
    """Those made for stated changes, each measure's change, and then the earlier visit's own maps on the later head."""
    pairing, changes, carried = measurement.pairing, [], []
    shifted = shifted_bands(measurement.earlier, measurement.later)
    resected = " Resected tissue is blank." if pairing.resected.any() else ""
    for name, pair in pairing.pairs.items():
        own, old = measurement.map(name), measurement.earlier.result.maps[name]
        edges = f"The band was {shifted[own.band]}. " if own.band in shifted else ""
        unit = "(later − earlier) / (later + earlier)" if pair.measure.relative else f"later − earlier, {own.unit}"
        words = f"Change in {within_sentence(own.label)}", unit, Scale.DIVERGING
        because = measurement.why_withheld(name)
        withheld = f"Not to be interpreted, because {because}. " if because else ""
        caption = f"{withheld}{edges}{_READING} {pair.measure.caveat}{resected}"
        shown = Map(f"{own.measure}_change", own.band, *words, caption, pairing.grid, pair.change.astype(np.float32))
        doubt = "Not to be interpreted: see the report" if because else "Not tested against noise"
        peak = _peak(measurement, name)
        changes.append(replace(shown, min_span=pair.span, simulated=own.simulated, peak=peak, doubt=doubt))
        caption = f"{edges}The earlier visit's map on the later head{', smoothed' if pairing.smoothing_mm else ''}."
        named = replace(old, measure=f"{own.measure}_earlier", label=f"Earlier visit: {within_sentence(old.label)}")
        carried.append(
            replace(named, caption=caption, grid=pairing.grid, values=pair.whole_earlier.astype(np.float32), peak=None)
        )
    return measurement.headlines.maps | {each.name: each for each in (*changes, *carried)}


def within_sentence(label: str) -> str:
    """As a noun."""
    return lowered(label.replace("Beyond leakage", "Coupling beyond leakage"))


def change_name(measurement: Measurement, name: str) -> str:
    if name in measurement.headlines.maps:
        return name
    own = measurement.map(name)
    return f"{own.measure}_change_{own.band}"


def mapped_findings(measurement: Measurement) -> tuple[MappedFinding, ...]:
    """Only tested changes. Each visit's maximum of node degree is tested, but their difference is not."""
    found: dict[str, MappedFinding] = {}
    for each in measurement.stated:
        if each.map in measurement.headlines.maps or each.map in measurement.pairing.pairs:
            name, band = change_name(measurement, each.map), f", {band_name(each.band)}" if each.band else ""
            label = each.in_brief or f"{each.label}{band}: {each.verdict} than at the earlier visit"
            found.setdefault(name, MappedFinding(name, label, each.sign, each.outline))
    return tuple(found.values())


def key_maps(measurement: Measurement) -> tuple[str, ...]:
    return tuple(change_name(measurement, each) for each in leading(measurement))


def leading(measurement: Measurement) -> list[str]:
    """The maps to show, named as in `Number.map`: what is stated, and the largest change in each other main measure."""
    pairs, shifted = measurement.pairing.pairs, shifted_bands(measurement.earlier, measurement.later)

    def size(name: str) -> tuple[bool, float]:
        sizes = np.nan_to_num(np.abs(pairs[name].change))
        return measurement.map(name).band not in shifted, float(np.percentile(sizes, 99))

    stated = (each.map for each in measurement.stated if each.map in pairs or each.map in measurement.headlines.maps)
    names = list(dict.fromkeys(stated))[:_MOST_STATED]
    has_own = bool(set(names) & set(measurement.headlines.maps))
    names += [f"node_degree_{each.band}" for each in measurement.hubs[:2] if each.n_reproducible]
    if not names and (largest := largest_difference(measurement)) and largest.map:
        names.append(largest.map)
    for its in measurement.by_measure.values():
        measure = pairs[its[0]].measure
        # Beside a stated change, the share that moved most may be only its echo.
        if measure.in_report and not set(its) & set(names) and not (measure.is_share and has_own):
            names.append(max(its, key=size))
    return list(dict.fromkeys(names))


def _peak(measurement: Measurement, name: str) -> Point | None:
    """The largest change near a hub, around the tumor, or on a stated side. Noise has extremes anywhere."""
    points, around = measurement.pairing.grid.points(), measurement.regions.around
    near = around.affected if around and measurement.later.result.protocol == "tumor" else np.zeros(len(points), bool)
    if sided := next((each for each in measurement.stated if each.side and each.map == name), None):
        assert measurement.later.review.warp
        is_right = measurement.later.review.warp.to_mni(points)[:, 0] > 0
        near = (is_right == (sided.side == "right")) & (sided.sign * measurement.pairing.pairs[name].change > 0)
    for hubs in measurement.hubs:
        if name == f"node_degree_{hubs.band}" and hubs.n_reproducible:
            place = hubs.earlier_ras if hubs.earlier["reproducible"] else hubs.later["ras"]
            near = np.linalg.norm(points - place, axis=1) <= SAME_PLACE_MM
    sizes = near * np.nan_to_num(np.abs(measurement.pairing.pairs[name].change))
    return as_point(points[sizes.argmax()]) if sizes.any() else None


def matrices(measurement: Measurement) -> dict[str, Matrix]:
    before, found, shown = measurement.earlier.result.matrices, {}, leading(measurement)
    gone = measurement.pairing.resected
    for name, after in measurement.later.result.matrices.items():
        if name in before and name in measurement.pairing.pairs:
            # As wide as a visit's own bar, which reaches well beyond the noise of single pairs.
            reach = round(max(np.ptp(each.limits) for each in (before[name], after)), 2)
            reach /= 2 if after.scale is Scale.DIVERGING else 1
            found[change_name(measurement, name)] = replace(
                after,
                measure=f"{after.measure}_change",
                label=f"Change in {within_sentence(after.label)}",
                unit=f"later − earlier, {after.unit}",
                scale=Scale.DIVERGING,
                caption="Red is more in the later visit, and blue less. Single pairs are not tested against noise.",
                values=np.where(gone | gone[:, None], np.nan, after.values - before[name].values),
                limits=(-float(reach), float(reach)),
                in_report=name in shown,
            )
    return found


def outlines(measurement: Measurement) -> dict[str, Outline]:
    """The later visit's masks are the case's own, and are drawn anyway."""
    found = {
        name.replace(" ", "_"): Outline(name.capitalize(), mask, in_3d=True)
        for name, mask in measurement.masks.items()
        if name.startswith("earlier")
    }
    around, grid = measurement.regions.around, measurement.pairing.grid
    if around and measurement.later.result.protocol == "tumor" and measurement.tested:
        for name, label, sources in (
            (TESTED_OUTLINE, "Tested region", around.affected),
            ("mirror", "Its mirror", around.mirror),
        ):
            found[name] = Outline(label, grid.inside.with_data(grid.to_volume(sources).data > 0))
    return found


def charts(measurement: Measurement) -> dict[str, Chart]:
    """Of the tested numbers that have bands."""
    series: dict[str, dict[str, Number]] = {}
    for each in measurement.tested:
        if each.band in measurement.later.summary["bands"]:
            series.setdefault(each.label, {})[each.band] = each
    bands = list(measurement.later.summary["bands"])

    def estimate(number: Number | None) -> Estimate | None:
        return Estimate(number.interval.value, *number.interval.bounds()) if number and number.interval else None

    marks = {label: tuple(estimate(its.get(band)) for band in bands) for label, its in series.items()}
    chart = Chart("Tested changes, with 95% intervals", "later − earlier", tuple(map(band_label, bands)), marks)
    return {"tested": chart} if marks else {}


def spectra(measurement: Measurement) -> dict[str, Spectrum]:
    """The first line of each visit's first spectrum, which is of the same place in every case."""
    found = [next(iter(visit.result.spectra.values()), None) for visit in (measurement.earlier, measurement.later)]
    before, after = found
    if not (before and after) or (after.unit == NAI_DENSITY and not like_noise(measurement.earlier, measurement.later)):
        return {}
    place, shared = next(iter(after.lines)), after.frequencies_hz <= before.frequencies_hz[-1]
    hz = after.frequencies_hz[shared]
    lines = {"Earlier": np.interp(hz, before.frequencies_hz, before.lines[place]), "Later": after.lines[place][shared]}
    return {"visits": Spectrum(f"{place}: spectra", after.unit, hz, lines)}


def time_courses(measurement: Measurement) -> dict[str, TimeCourse]:
    """The stroke protocol's ITPC, for each side by itself."""
    before, found = measurement.earlier.result.time_courses, {}
    for name, after in measurement.later.result.time_courses.items():
        if name in before and after.unit == "ITPC":
            for side, *lines in zip(("left", "right"), before[name].lines.values(), after.lines.values(), strict=True):
                both, caption = dict(zip(("Earlier", "Later"), lines, strict=True)), "The tone lasts from 0 to 1 s."
                found[f"{name}_{side}"] = replace(after, label=f"{after.label}, {side}", caption=caption, lines=both)
    return found
