"""The comparison in words. They state what was measured, and never why it changed."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from ..protocols.comparison.visits import Verdict, shifted_bands, why_withheld
from ..protocols.wording import band_name
from ..result import Gauge, Grade, Methods
from ..words import count_of
from .checks import amount_in_words
from .measurement import Measurement, largest_difference

_MOST_STATED = 3
_ALIGNED = {
    "rigid": "The earlier T1 was registered rigidly to the later one, by the direction of their edges inside the "
    "skull. The fit counts if each part of the head, left to itself, stays within about 2 mm of it. Tissue that has "
    "shifted, as it does toward a cavity, is not followed.",
    "same MRI": "Both visits use the same T1, so no registration was needed.",
    "template": "A template stands in for an MRI, so the visits were aligned by the affine map that best matches "
    "their two warps to the template.",
}


def statements(measurement: Measurement) -> tuple[str, ...]:
    """The comparison's sentences. What is tested comes first, and what may be noise last."""
    untested = *_untested_numbers(measurement), *_largest(measurement)
    tested = *measurement.headlines.statements, *_tested(measurement)
    return *tested, *_masks(measurement), *untested, _closing(measurement)


def _tested(measurement: Measurement) -> Iterator[str]:
    headlines, sentences = measurement.headlines, list(dict.fromkeys(each.sentence for each in measurement.stated))
    yield from sentences[:_MOST_STATED]
    if more := len(sentences[_MOST_STATED:]):
        yield f"{more} more of the tested changes {'are' if more > 1 else 'is'} beyond noise: see the table."
    if not measurement.tested:
        yield f"The differences are not tested against noise, because {headlines.untested_because}."
    elif not sentences:
        yield f"No clear change was found in {headlines.tested}. That does not rule out a small one."
    bands = shifted_bands(measurement.earlier, measurement.later)
    if measurement.tested and bands:
        yield f"Not tested, because the band's edges differ: {', '.join(band_name(it) for it in bands)}."


def _untested_numbers(measurement: Measurement) -> Iterator[str]:
    for each in measurement.headlines.numbers:
        is_told = each.if_untested and each.verdict is Verdict.UNTESTED
        if is_told and not why_withheld(measurement.earlier, measurement.later, each.key):
            yield each.if_untested


def _masks(measurement: Measurement) -> Iterator[str]:
    before, after = (visit.masks.get("lesion") for visit in (measurement.earlier, measurement.later))
    if before or after:
        sizes = (f"{mask.volume_ml:.1f} mL" if mask else "not outlined" for mask in (before, after))
        said = ["The lesion was {} earlier and {} later.".format(*sizes)]
    else:
        said = []
    if resection := measurement.masks.get("later resection"):
        covered = [
            f"{np.mean(resection.sample(mask.points()) >= 0.5):.0%} of the {name}"
            for name in ("earlier lesion", "earlier onset zone")
            if (mask := measurement.masks.get(name))
        ]
        overlap = f" and overlaps {' and '.join(covered)}, with no allowance for tissue shift" if covered else ""
        said.append(f"The resection as outlined holds {resection.volume_ml:.1f} mL{overlap}.")
    if said:
        yield " ".join(said)


def _largest(measurement: Measurement) -> Iterator[str]:
    """A sentence on the largest difference by lobe, unless a change is stated."""
    if measurement.stated or measurement.headlines.key_maps:
        return
    if largest := largest_difference(measurement):
        name = measurement.full_name(next(iter(measurement.by_measure)))
        yield f"Not tested against noise: the largest difference of {name} by lobe is {largest.words}."


def _closing(measurement: Measurement) -> str:
    before, after, when = measurement.earlier.dates, measurement.later.dates, ""
    if before and after and (days := (date.fromisoformat(after[0]) - date.fromisoformat(before[0])).days) > 0:
        when = f"The visits were on {before[0]} and {after[0]}, {count_of(days, 'day')} apart. "
    return f"{when}Two visits cannot tell a lasting change from day-to-day variation."


def gauges(measurement: Measurement) -> tuple[Gauge, ...]:
    """The alignment's gauge, and one for each visit with the grade of its own worst gauge."""
    found = [measurement.alignment.gauge]
    for visit in (measurement.earlier, measurement.later):
        grade = visit.summary.quality.verdict
        worst = [f"{it.label.lower()} {it.value}" for it in visit.result.gauges if it.grade is grade is not Grade.GOOD]
        label, value = f"{visit.word.capitalize()} visit", "; ".join(worst) or amount_in_words(visit)
        found.append(Gauge(visit.word, label, value, grade, "as the worst of that visit's own gauges"))
    return tuple(found)


def quality_rows(measurement: Measurement) -> dict[str, str]:
    before, after = (
        {"Date": ", ".join(visit.dates) or "not recorded", "MEG system": " and ".join(visit.systems) or "not recorded"}
        | {each.label: each.value for each in visit.result.gauges}
        | visit.result.quality
        for visit in (measurement.earlier, measurement.later)
    )
    return {
        label: f"{value} (both visits)" if before[label] == value else f"{before[label]} (earlier); {value} (later)"
        for label, value in after.items()
        if label in before
    }


def methods(measurement: Measurement) -> Methods:
    earlier, later, pairing = measurement.earlier, measurement.later, measurement.pairing
    paired = (
        f"Both visits' maps were averaged onto the later visit's sources with one Gaussian, of "
        f"{pairing.smoothing_mm:.1f} mm standard deviation, so that neither is sharper than the other."
        if pairing.smoothing_mm
        else "Each region or seed was paired with the same one of the other visit."
    )
    steps = {
        "Visits": f"Each visit was analyzed as its own case, with the {later.result.protocol} protocol. The earlier "
        f"one's recordings have the SHA-256 {', '.join(earlier.recordings)}, and its MRI {earlier.mri_sha256}.",
        "Alignment": _ALIGNED[measurement.alignment.method],
        "Maps": f"{paired} A map is later minus earlier; for NAI, relative NAI and plain GMIM that is divided by their "
        "sum. It is blank where either visit has no source, and inside a mask of the later visit with the role "
        "resection, where a source shows only what leaks in from around it. Lobes and sides are the later visit's.",
        "Tests": f"{measurement.rules.method} Noise here is that within each recording. How much one person's "
        "values vary from day to day is not known from two visits.",
    }
    before, after = (visit.result.methods.settings for visit in (earlier, later))
    settings = {
        label: value if before.get(label, value) == value else f"{before[label]} earlier, {value} later"
        for label, value in after.items()
    }
    departures = ("The comparison of two visits is megconn's own; the paper below gives each visit's measures.",)
    return Methods(steps, departures, settings, later.result.methods.reference)
