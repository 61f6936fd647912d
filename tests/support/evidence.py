"""Results with planted places, in a head that lies wholly to the right of the scanner's x = 0."""

from dataclasses import replace

import numpy as np

from megconn_core.anatomy.atlas import labels_named
from megconn_core.result import Landmark, MappedFinding
from megconn_core.result.conclusions import Conclusion
from support.review import CENTER, lesion_center, simulated_review, voxel_centers

BESIDE, BEHIND = (tuple(lesion_center("left") + step) for step in ([0, 24, 0], [10, -60, 0]))
ACROSS = tuple(lesion_center("right"))


def bare(protocol, title, **parts):
    """A result with nothing to draw."""
    kinds = "tables", "charts", "spectra", "matrices", "time_courses", "time_frequencies", "outlines", "graphs"
    nothing = {"key_maps": (), "mapped_findings": (), "findings": (), "statements": (f"{title} found nothing.",)}
    given = {"protocol": protocol, "title": title} | {kind: {} for kind in kinds} | nothing | parts
    return replace(simulated_review().results["tumor"], **given)


def clusters(*points):
    places = (
        Landmark(f"Spike cluster {n}, somewhere", it, 3, noun=f"Spike cluster {n}") for n, it in enumerate(points, 1)
    )
    return bare("spikes", "Spikes", landmarks=tuple(places))


def hubs(*points):
    maps = list(simulated_review().results["tumor"].maps.values())
    peaked = {each.name: replace(each, peak=point) for each, point in zip(maps, points, strict=False)}
    findings = (
        MappedFinding(name, f"A hub in {it.band}", noun=f"Hub {n}") for n, (name, it) in enumerate(peaked.items(), 1)
    )
    return bare("epilepsy", "Epilepsy", maps=peaked, mapped_findings=tuple(findings))


def hand(point, name="left_hand"):
    place = Landmark("Left hand: N20m, right hemisphere", point, 6, "Hand N20m", noun="Left hand: N20m")
    conclusion = Conclusion("N20m", place.label, (), ("It is there.",), landmarks=(place,))
    return bare(
        "evoked",
        "Evoked",
        analysis=name,
        landmarks=(place,),
        conclusions=(conclusion,),
        statements=("It is there.",),
        maps_function=True,
    )


def language(*points):
    """With a map that peaks at the first point."""
    shown = replace(simulated_review().results["tumor"].maps["nai_delta"], peak=points[0])
    peaks = tuple(Landmark(f"Language: peak {n}", it, 15) for n, it in enumerate(points, 1))
    conclusion = Conclusion("side", "Language: bilateral", (), parts=(shown.name,), side="both", peaks=peaks)
    found = (MappedFinding(shown.name, conclusion.label),)
    return bare("language", "Language", maps={shown.name: shown}, mapped_findings=found, conclusions=(conclusion,))


def case_with(*results, **parts):
    """The lesion is left frontal. The back of each hemisphere is parietal."""
    review = simulated_review()
    atlas, [left, right] = review.atlas, labels_named("left postcentral; right postcentral")
    is_behind = voxel_centers(atlas.data.shape, atlas.affine)[..., 1] < CENTER[1] - 15
    atlas = atlas.with_data(np.where(is_behind, np.choose(atlas.data, [0, left, right]), atlas.data).astype(np.uint8))
    return replace(review, atlas=atlas, results={each.name: each for each in results}, **parts)
