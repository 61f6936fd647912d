from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial import KDTree

from megconn_core.anatomy.atlas import aal_name
from megconn_core.anatomy.cortex import SIDES, cortex_vertices, template_vertices
from megconn_core.anatomy.templates import mni_atlas
from megconn_core.readers.freesurfer import read_freesurfer
from support.data import shared


def test_the_templates_regions_lie_in_aals_on_their_own_side():
    vertices = template_vertices(SimpleNamespace(to_ras=lambda points: points), 8000)
    assert list(vertices.points[:, 0] > 0) == list(vertices.is_right)
    for side in SIDES:
        for region, names in (
            ("transversetemporal", ("Heschl", "Temporal_Sup")),
            ("bankssts", ("Temporal_Mid", "Temporal_Sup")),
        ):
            labels = mni_atlas().sample(vertices.points[vertices.of(side, region)], order=0)
            expected = [f"{name}_{side[0].upper()}" for name in names]
            assert np.mean([aal_name(label) in expected for label in labels[labels > 0]]) > 0.7


@pytest.fixture(scope="module")
def subject():
    return read_freesurfer(shared("freesurfer-subject")).subject


@pytest.mark.parametrize("has_sphere", [True, False])
def test_freesurfers_vertices_have_its_labels_and_point_from_white_to_pial(subject, has_sphere):
    hemispheres = {
        side: each if has_sphere else replace(each, sphere=None) for side, each in subject.hemispheres.items()
    }
    center = subject.segmentation.centroid()
    warp = SimpleNamespace(to_mni=lambda points: points - center)
    head = SimpleNamespace(brain=subject.segmentation.with_data(subject.segmentation.data > 0), warp=warp)
    vertices = cortex_vertices(head, warp, replace(subject, hemispheres=hemispheres), 2000)
    for side, first_label in zip(SIDES, (1000, 2000), strict=True):
        own, mine = hemispheres[side], vertices.of(side)
        gaps_mm, at = KDTree(own.middle.vertices).query(vertices.points[mine])
        assert (len(set(at)), gaps_mm.max()) == (1000, 0)
        outward = own.pial.vertices[at] - own.white.vertices[at]
        assert np.mean(np.sum(outward * vertices.normals[mine], axis=1) > 0) > 0.95
        labels = subject.segmentation.sample(vertices.points[mine], order=0)
        assert np.mean(labels == vertices.labels[mine].astype(int) + first_label) > 0.85
