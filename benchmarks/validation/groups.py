"""The analyses and located sources, sorted into the groups that tables and figures compare."""

from collections.abc import Callable, Sequence

from . import design
from .outcomes import analyses_of
from .trial import Record

Groups = dict[str, list[Record]]
OFFSETS_MM = (0, 4), (4, 8), (8, design.MOST_OFFSET_MM)
TUMOR_DEPTHS_MM = (10, 25), (25, 35), (35, 60)


def by_helmet(patients: Sequence[Record]) -> Groups:
    return {
        label: analyses_of([each for each in patients if each["helmet"] == name])
        for name, label in design.HELMETS.items()
    }


def by_head(patients: Sequence[Record]) -> Groups:
    return {name: analyses_of([each for each in patients if each["head"] == name]) for name in design.HEADS}


def by_offset(patients: Sequence[Record]) -> Groups:
    return _binned(patients, lambda each: abs(each["offset_mm"]), OFFSETS_MM)


def by_tumor_depth(patients: Sequence[Record]) -> Groups:
    return _binned(patients, lambda each: each["tumor_depth_mm"], TUMOR_DEPTHS_MM)


def by_variant(patients: Sequence[Record]) -> Groups:
    labels = {"": "As usual", "10 mm": "10 mm of coregistration error", "template": "No MRI", "120 s": "Two minutes"}
    return {label: analyses_of(patients, variant) for variant, label in labels.items()}


def probes(
    patients: Sequence[Record],
    moments_nam: Sequence[float] = design.MOMENTS_NAM,
) -> list[Record]:
    return [each for patient in patients for each in patient["probes"] if each["moment_nam"] in moments_nam]


def _binned(patients: Sequence[Record], value: Callable[[Record], float], bins: Sequence[tuple[int, int]]) -> Groups:
    return {
        f"{low}–{high} mm": analyses_of([each for each in patients if low <= value(each) < high]) for low, high in bins
    }
