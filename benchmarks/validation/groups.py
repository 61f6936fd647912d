"""The analyses and located sources, sorted into the groups that tables and figures compare."""

from collections.abc import Callable, Sequence

from . import design
from .outcomes import analyses_of
from .trial import Record

Groups = dict[str, list[Record]]
OFFSETS_MM = (0, 4), (4, 8), (8, design.MOST_OFFSET_MM)
TUMOR_DEPTHS_MM = (10, 25), (25, 35), (35, 60)


def by_length(patients: Sequence[Record]) -> Groups:
    return {f"{seconds} s": analyses_of(patients, seconds) for seconds in sorted([design.SECONDS, *design.LENGTHS_S])}


def by_helmet(patients: Sequence[Record]) -> Groups:
    return {
        label: analyses_of([each for each in patients if each["helmet"] == name])
        for name, label in design.HELMETS.items()
    }


def by_offset(patients: Sequence[Record]) -> Groups:
    return _binned(patients, lambda each: abs(each["offset_mm"]), OFFSETS_MM)


def by_tumor_depth(patients: Sequence[Record]) -> Groups:
    return _binned(patients, lambda each: each["tumor_depth_mm"], TUMOR_DEPTHS_MM)


def by_fault(patients: Sequence[Record]) -> Groups:
    return {fault or "automatic": analyses_of(patients, fault=fault) for fault in ("", *design.FAULTS)}


def probes(
    patients: Sequence[Record],
    helmet: str | None = None,
    depth_mm: tuple[float, float] = (0, 100),
    moments_nam: Sequence[float] = design.MOMENTS_NAM,
    fault: str = "",
) -> list[Record]:
    return [
        each
        for patient in patients
        for each in patient["probes"]
        if helmet in (None, patient["helmet"])
        and depth_mm[0] <= each["depth_mm"] < depth_mm[1]
        and each["moment_nam"] in moments_nam
        and each["fault"] == fault
    ]


def _binned(patients: Sequence[Record], value: Callable[[Record], float], bins: Sequence[tuple[int, int]]) -> Groups:
    return {
        f"{low}–{high} mm": analyses_of([each for each in patients if low <= value(each) < high]) for low, high in bins
    }
