"""How a seizure onset zone becomes regions, on an atlas of slabs that is turned and has voxels of 2 mm."""

import numpy as np
import pytest

from megconn_core.geometry import Volume, apply_affine, rigid
from megconn_core.protocols.epilepsy.onset import find_onset
from megconn_core.result import Contact
from megconn_core.study import Evidence

PRECENTRAL, FRONTAL, HIPPOCAMPUS, AMYGDALA, THALAMUS = 1, 3, 37, 41, 77
AFFINE = rigid((10, -20, 30), (5, 6, 7)) @ np.diag([-2.0, 2, 2, 1])
SLABS = np.repeat([PRECENTRAL, AMYGDALA, FRONTAL, 0, HIPPOCAMPUS, THALAMUS], [20, 1, 10, 20, 5, 5])
ATLAS = Volume(np.tile(SLABS.astype(np.uint8)[:, None, None], (1, 10, 10)), AFFINE)


def mask(start, stop, width=10):
    data = np.zeros(ATLAS.data.shape, bool)
    data[start:stop, :width, :width] = True
    return ATLAS.with_data(data)


def at(slab):
    return tuple(apply_affine(AFFINE, [slab, 5, 5]))


@pytest.mark.parametrize(
    ("zone", "labels", "codes"),
    [
        (mask(0, 20), [PRECENTRAL], []),
        (mask(0, 22), [PRECENTRAL, AMYGDALA], []),  # all of a small region counts, and the edge of a large one does not
        (mask(15, 26, width=4), [PRECENTRAL, FRONTAL], []),
        (mask(3, 4, width=1), [PRECENTRAL], ["soz-tiny"]),
        (mask(29, 40), [FRONTAL], ["soz-white-matter"]),
        (mask(33, 36), [FRONTAL], ["soz-white-matter"]),
        (mask(40, 42), [], ["soz-white-matter", "soz-no-region"]),
        (mask(54, 60), [HIPPOCAMPUS], ["soz-left-out"]),
        (mask(57, 60), [], ["soz-left-out", "soz-no-region"]),
    ],
)
def test_a_mask_becomes_regions(zone, labels, codes):
    onset = find_onset(Evidence(onset_mask=zone), ATLAS)
    assert (list(onset.labels), [each.code for each in onset.findings]) == (labels, codes)
    assert onset.given
    assert onset.regions is None


def test_a_contact_takes_the_nearest_label_within_5_mm():
    slabs = {"in": 5, "near": 32, "far": 33, "deep": 59, "outside": 500}
    contacts = tuple(Contact(name, at(slab), onset=name != "in") for name, slab in slabs.items())
    onset = find_onset(Evidence(contacts=contacts), ATLAS)
    assert onset.contact_labels == (PRECENTRAL, FRONTAL, 0, THALAMUS, 0)
    assert onset.labels == (FRONTAL,)
    assert [str(each.problem).split(": ")[1] for each in onset.findings] == ["far and outside.", "deep."]
    np.testing.assert_array_equal(onset.regions.data, ATLAS.data == FRONTAL)


def test_distances_go_to_the_nearest_of_mask_names_and_contacts():
    evidence = Evidence(mask(0, 3), (HIPPOCAMPUS,), (Contact("A1", at(25), onset=True), Contact("A2", at(12))))
    distances = find_onset(evidence, ATLAS).distances_mm(np.array([at(1.3), at(12), at(22), at(47)]))
    np.testing.assert_allclose(distances["soz"], [0, 19, 6, 7])  # a mask ends 1 mm beyond its last voxel's center
    np.testing.assert_allclose(distances["soz_mask"], [0, 19, 39, 89])
    np.testing.assert_allclose(distances["soz_regions"], [98, 77, 57, 7])
    np.testing.assert_allclose(distances["soz_contacts"], [47.4, 26, 6, 44])


# The slabs from the hippocampus on are the right hemisphere's.
SIDED = ATLAS.with_data(np.where(ATLAS.data >= HIPPOCAMPUS, ATLAS.data + (ATLAS.data != AMYGDALA), ATLAS.data))


def onset_at(*slabs):
    return tuple(Contact(f"A{slab}", at(slab), onset=True) for slab in slabs)


@pytest.mark.parametrize(
    ("evidence", "sides", "conflicts"),
    [
        (Evidence(mask(0, 8), (), onset_at(53)), ["left", "right"], [True]),
        (Evidence(mask(0, 8), (), onset_at(47)), ["left", "right"], [True]),  # in white matter
        (Evidence(mask(0, 8), (), onset_at(58)), ["left", "right"], [True]),  # in the thalamus
        (Evidence(mask(0, 8), (), onset_at(28)), ["left", "left"], [False]),  # in one lobe, but far apart
        (Evidence(mask(0, 18), (), onset_at(20)), ["left", "left"], []),  # in two lobes, but side by side
        (Evidence(mask(0, 8), (), onset_at(5, 53)), ["left", "both"], []),
        (Evidence(mask(0, 8), (HIPPOCAMPUS + 1,), onset_at(5)), ["left", "right", "left"], [True, True]),
        (Evidence(ATLAS.with_data(mask(0, 20).data | mask(52, 54, width=4).data)), ["both"], []),
    ],
)
def test_each_part_has_its_own_side_and_a_conflict_is_a_warning(evidence, sides, conflicts):
    onset = find_onset(evidence, SIDED)
    assert [part.side for part in onset.parts] == sides
    assert [each.of_side for each in onset.conflicts] == conflicts
    warnings = [each for each in onset.findings if each.code == "soz-conflict"]
    assert [("opposite sides" in each.text, each.severity) for each in warnings] == [
        (it, "warning") for it in conflicts[:1]
    ]


def test_a_hub_is_set_against_a_part_by_side_then_distance_then_lobe():
    [part] = find_onset(Evidence(mask(0, 8)), SIDED).parts
    hubs = (PRECENTRAL, 0), (AMYGDALA, 15), (FRONTAL, 40), (AMYGDALA, 40), (PRECENTRAL + 1, 15)
    assert [part.relation(*hub) for hub in hubs] == ["inside", "near", "same lobe", "other lobe", "other side"]


def test_contacts_without_an_onset_and_names_outside_the_lobes_say_so():
    unmarked = find_onset(Evidence(contacts=(Contact("A1", at(5)),)), ATLAS)
    assert (unmarked.given, [each.code for each in unmarked.findings]) == (False, ["no-onset-contact"])
    deep = find_onset(Evidence(onset_regions=(THALAMUS,)), ATLAS)
    assert (deep.labels, [each.code for each in deep.findings]) == ((), ["soz-left-out", "soz-no-region"])
