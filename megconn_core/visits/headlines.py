"""Each protocol's own numbers in both visits. Those that the visits hold intervals for are tested."""

from dataclasses import replace
from typing import Any

from ..anatomy.cortex import SIDES
from ..protocols.networks.measurement import SMALLEST_Z
from ..protocols.networks.settings import CONDITIONS
from ..protocols.stroke.settings import BANKS, HESCHL, SHORT_NAMES
from ..protocols.wording import band_name
from ..words import listed
from .checks import shifted_bands
from .dementia import dementia_numbers
from .numbers import Headlines, Number, Verdict, beyond, course, estimate, minus, standard_error
from .pairing import Pairing, Regions
from .stroke import balance_change
from .tumor import mirror_contrasts
from .visit import Visit, without_withheld

_STRICTER = 10  # bursts skew the errors of the networks' means, as in one visit


def find_headlines(earlier: Visit, later: Visit, pairing: Pairing, regions: Regions) -> Headlines:
    match later.result.protocol:
        case "tumor":
            found = mirror_contrasts(earlier, later, pairing, regions)
            peak = _plain(earlier, later, "Alpha peak (Hz)", ".1f", "iaf_hz")
            found = replace(found, numbers=(peak, *found.numbers))
        case "epilepsy":
            found = _epilepsy(earlier, later)
        case "stroke":
            found = _stroke(earlier, later)
        case "dementia":
            found = _dementia(earlier, later)
        case _:
            found = _networks(earlier, later)
    numbers = (*_volumes(earlier, later), *found.numbers)
    return replace(found, numbers=tuple(each for each in numbers if (each.earlier, each.later) != (None, None)))


def _at(visit: Visit, *path: str) -> Any:
    found: Any = visit.summary
    for key in path:
        found = (found or {}).get(key)
    return found


def _plain(earlier: Visit, later: Visit, label: str, form: str, *path: str, band: str = "") -> Number:
    key = "_".join(each for each in path if each != band)
    return Number(key, label, _at(earlier, *path), _at(later, *path), form, band)


def _volumes(earlier: Visit, later: Visit) -> list[Number]:
    """A visit without a mask has no volume, which is not the same as none of the lesion."""
    before, after = ({kind: mask.volume_ml for kind, mask in visit.masks.items()} for visit in (earlier, later))
    return [
        Number(f"{kind}_ml", f"{kind.capitalize()} mask (mL)", before.get(kind), after.get(kind), ".1f")
        for kind in ("lesion", "resection")
    ]


def _epilepsy(earlier: Visit, later: Visit) -> Headlines:
    numbers = (
        _plain(earlier, later, "Highest node degree", ".0f", "peaks", band, "degree", band=band)
        for band in later.summary["bands"]
    )
    return Headlines(tuple(numbers), untested_because="node degree has no interval; each visit tests its own maxima")


def _dementia(earlier: Visit, later: Visit) -> Headlines:
    numbers = dementia_numbers(earlier, later)
    tested = {
        it.key
        for it in without_withheld(Headlines(numbers), earlier, later).numbers
        if it.verdict is not Verdict.UNTESTED
    }
    names = {"global_aec_c": "connectivity", "peak_hz": "the peak frequency", "global_relative_power": "the spectrum"}
    return Headlines(numbers, listed((name for key, name in names.items() if key in tested), "or"), "no band is shared")


def _stroke(earlier: Visit, later: Visit) -> Headlines:
    numbers = [_plain(earlier, later, "Clean trials", ".0f", "n_trials")]
    for region in (BANKS, HESCHL):
        if not all(_at(visit, "regions", region) for visit in (earlier, later)):
            continue
        place = SHORT_NAMES[region]
        numbers += [
            _plain(earlier, later, f"{place}, {side}: {label}", form, "regions", region, measure, side)
            for measure, label, form in (("itpc", "ITPC", ".3f"), ("itpc_z", "ITPC z", ".1f"))
            for side in SIDES
        ]
        numbers.append(balance_change(earlier, later, region))
    because = "not both visits have a 40 Hz response that can be interpreted"
    return Headlines(tuple(numbers), "the balance of the left and right 40 Hz responses", because)


def _networks(earlier: Visit, later: Visit) -> Headlines:
    """The means beyond leakage, which are what the visits' charts hold."""
    shifted, found = shifted_bands(earlier, later), {}
    for visit in (earlier, later):
        found[visit] = {
            (condition, group, band): mean
            for condition, chart in visit.result.charts.items()
            for group, estimates in chart.series.items()
            for band, mean in zip(visit.summary["bands"], estimates, strict=True)
            if mean and condition != "task_minus_rest"
        }
    shared, numbers = [key for key in found[later] if key in found[earlier]], []
    for key in shared:
        (condition, group, band), before, after = key, found[earlier][key], found[later][key]
        change = minus(*(estimate(each.value, standard_error((each.low, each.high))) for each in (after, before)))
        verdict = beyond(change, _STRICTER * len(shared)) if abs(change.value) >= SMALLEST_Z else Verdict.NONE
        if band in shifted:
            verdict = Verdict.UNTESTED
        label = f"{group}, {CONDITIONS[condition]}"
        sentence = (
            f"{label}: {band_name(band)} power correlation beyond leakage (Fisher z) "
            f"{'rose' if change.value > 0 else 'fell'} {course(before.value, after.value, change, '+.3f')}."
        )
        name, values = f"{condition}_{group.lower().replace(' ', '_')}", (before.value, after.value)
        numbers.append(
            Number(name, label, *values, "+.3f", band, change, verdict, sentence, f"excess_{condition}_{band}")
        )
    return Headlines(tuple(numbers), "the networks' mean coupling beyond leakage", "the visits have no like band")
