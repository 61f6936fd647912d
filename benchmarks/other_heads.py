"""How often a patient's own head shape is refused, and how often another person's passes.

    python benchmarks/other_heads.py FOLDER [mri] [stripped] [days] [real] [placements] [scans]

FOLDER is the reference data. The heads are real. The digitizations of `real` are too, and the others are simulated on
each head's scalp. The limits were set with seeds under 1000, and these are the ones from 1000 on.
"""

import sys
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import combinations, permutations, product
from pathlib import Path

import checkout  # noqa: F401
import numpy as np
from validation.design import displacement

from megconn_core.anatomy import Digitization, Head, coregister, fit_head, template
from megconn_core.anatomy.other_head import are_two_heads
from megconn_core.anatomy.rigid import register_rigid
from megconn_core.anatomy.voxels import blurred_to
from megconn_core.errors import InputError
from megconn_core.geometry import Transform, Volume
from megconn_core.readers import read_meg
from megconn_core.readers.images.loading import load_image
from megconn_core.readers.meg.sensors import read_digitized_points
from support.head_shapes import KINDS, NONE, digitize

FIRST_SEED = 1000
HEADS = {
    "sample": "sample/T1.mgz",
    "subject": "freesurfer-subject/mri/T1.mgz",
    "long neck": "heads/long_neck_T1.nii.gz",
    "glioma": "glioma-dicom/3DAXT1postcontrast_MRI",
    "thick slices": "lesions/brain1_image.nrrd",
    "Colin27": "",
    "children's average": "heads/child/T1.mgz",
}
STRIPPED = ("sample", "subject", "long neck", "glioma", "children's average")
RECORDINGS = {"sample": "sample/sample_raw.fif", "Ricoh": "vendors/kit/Example_RICOH160-1_10021-export_anonymyze.con"}
SCANS = {"FLAIR": "lesions/tcga_flair.nii.gz", "T2": "lesions/T2.nii", "glioma T2": "glioma-dicom/3DAXT2SPACE_MRI"}


def image(name: str) -> Volume:
    path = (HEADS | SCANS)[name]
    return load_image(Path(sys.argv[1]) / path, "image")[0].volume if path else template().head


@cache
def head_of(name: str, is_stripped: bool = False) -> Head:
    t1 = image(name)
    return fit_head(t1.with_data(t1.data * head_of(name).brain.data) if is_stripped else t1)


def digitized(name: str, kind: str, seed: int) -> tuple[Digitization, Transform]:
    return digitize(head_of(name), kind, [FIRST_SEED + seed, list(HEADS).index(name)])


def is_refused(head: Head, digitization: Digitization) -> bool:
    """As another head, or as a fit that cannot be used."""
    try:
        return coregister(head, digitization).is_another_head
    except InputError:
        return True


def rate(outcomes: Iterable[bool]) -> str:
    counts = Counter(map(bool, outcomes))
    return f"{counts[True]} of {counts.total()}"


def against_mri(names: Iterable[str], is_stripped: bool, n_own: int, n_other: int) -> None:
    passed: dict[tuple[str, str], list[bool]] = {(whose, mri): [] for whose in HEADS for mri in names if whose != mri}
    for kind in KINDS:
        own = product(names, range(n_own))
        refused = rate(is_refused(head_of(name, is_stripped), digitized(name, kind, seed)[0]) for name, seed in own)
        for (whose, mri), seed in product(passed, range(n_other)):
            shape = digitized(whose, kind, n_other * list(HEADS).index(mri) + seed)[0]
            passed[whose, mri].append(not is_refused(head_of(mri, is_stripped), shape))
        others = rate(each for pair in passed.values() for each in pair[-n_other:])
        print(f"{kind}: own refused {refused}, others passed {others}", flush=True)
    for whose in HEADS:
        print(f"{whose} passes on", {mri: sum(each) for (one, mri), each in passed.items() if one == whose})


def mri() -> None:
    against_mri(HEADS, False, 15, 1)


def stripped() -> None:
    against_mri(STRIPPED, True, 6, 1)


def days() -> None:
    """One person on two days with every two kinds of digitization, and two people with like kinds."""

    def landmarks_only(one: Digitization) -> Digitization:
        return replace(one, head_shape=NONE)

    kinds = list(enumerate(product(KINDS, repeat=2), 100))
    own = [(digitized(name, a, 2 * n)[0], digitized(name, b, 2 * n + 1)[0]) for name in HEADS for n, (a, b) in kinds]
    others = [
        (digitized(one, kind, n)[0], digitized(other, kind, n)[0])
        for n, ((one, other), kind) in enumerate(product(combinations(HEADS, 2), KINDS), 400)
    ]
    for title, used in (("head shapes", lambda one: one), ("landmarks alone", landmarks_only)):
        refused, passed = ([are_two_heads(used(a), used(b)) for a, b in pairs] for pairs in (own, others))
        print(f"{title}: one person refused {rate(refused)}, two passed {rate(not each for each in passed)}")


def real() -> None:
    shapes = {}
    for whose, path in RECORDINGS.items():
        points = read_digitized_points(read_meg(Path(sys.argv[1]) / path).raw.info)
        shapes[whose] = Digitization(points.landmarks, points.head_shape, NONE, points.electrodes)
        print(whose, "is refused on", {name: is_refused(head_of(name), shapes[whose]) for name in HEADS})
    print("They are two heads:", are_two_heads(*shapes.values()))


def placements() -> None:
    """Errors are means over the brain. A given placement is the true one, turned and shifted at random."""
    for title, names, sizes_mm in (
        ("head shape", HEADS, (0, 6, 12)),
        ("skull-stripped", STRIPPED, (0, 15, 25)),
        ("landmarks alone", HEADS, (0, 20, 35)),
    ):
        refused: dict[int, list[bool]] = {size_mm: [] for size_mm in sizes_mm}
        errors_mm = []
        for (seed, kind), name in product(enumerate(KINDS), names):
            head, (shape, truth) = head_of(name, title == "skull-stripped"), digitized(name, kind, seed)
            shape = replace(shape, head_shape=NONE) if title == "landmarks alone" else shape
            brain = head.brain.points()[::997]
            with suppress(InputError):
                placed = coregister(head, shape).head_to_ras(truth.inverse()(brain))
                errors_mm.append(np.linalg.norm(placed - brain, axis=1).mean())
            for size_mm, outcomes in refused.items():
                try:
                    coregister(head, shape, truth.then(displacement(brain, size_mm, [seed, len(outcomes)])))
                    outcomes.append(False)
                except InputError:
                    outcomes.append(True)
        print(f"{title}: the automatic fit is {np.median(errors_mm):.1f} mm off, and at most {max(errors_mm):.1f}")
        print("  refused, by mm off:", {size_mm: rate(each) for size_mm, each in refused.items()}, flush=True)


def scans() -> None:
    """Another person's scan as a further image or an earlier visit. Blurred like a SPECT, it is judged more mildly."""
    alike = ("sample", "long neck", "glioma")
    pairs = [*permutations(alike, 2), *product(("FLAIR", "T2"), alike[:2]), ("glioma T2", "subject")]
    for (name, t1), blur_mm in (*product(pairs, [0]), *product(pairs[::2], [12])):
        fit = register_rigid(blurred_to(image(name), blur_mm) if blur_mm else image(name), name, image(t1))
        codes = [each.code for each in fit.findings]
        print(f"{name}{', blurred,' if blur_mm else ''} on {t1}: score {fit.score:.2f}, {codes}", flush=True)


if __name__ == "__main__":
    for run in (mri, stripped, days, real, placements, scans):
        if run.__name__ in sys.argv[2:] or not sys.argv[2:]:
            run()
