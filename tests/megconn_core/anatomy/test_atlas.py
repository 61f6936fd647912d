import subprocess
import sys

import numpy as np
import pytest

from megconn_core.anatomy import atlas, template
from megconn_core.anatomy.templates import mni_atlas, mni_template
from megconn_core.geometry import apply_affine
from support.anatomy import is_closed

LABELS = range(1, 117)


@pytest.mark.parametrize(
    ("label", "code", "name", "lobe", "side"),
    [
        (1, "Precentral_L", "Left precentral gyrus", "frontal", "left"),
        (38, "Hippocampus_R", "Right hippocampus", "temporal", "right"),
        (41, "Amygdala_L", "Left amygdala", "temporal", "left"),
        (78, "Thalamus_R", "Right thalamus", "deep nuclei", "right"),
        (np.uint8(81), "Temporal_Sup_L", "Left superior temporal gyrus", "temporal", "left"),
        (116, "Vermis_10", "Vermis X", "cerebellum", "midline"),
    ],
)
def test_names(label, code, name, lobe, side):
    found = atlas.aal_name(label), atlas.region_name(label), atlas.lobe_of(label), atlas.side_of(label)
    assert found == (code, name, lobe, side)


def test_each_region_has_one_lobe_and_its_own_name():
    assert sorted(label for lobe in atlas.LOBES for label in atlas.labels_in_lobe(lobe)) == list(LABELS)
    assert len({atlas.region_name(label) for label in LABELS}) == atlas.N_REGIONS == 116


@pytest.mark.parametrize("label", [0, -1, 117])
def test_a_label_that_is_no_region_gets_no_name(label):
    with pytest.raises(ValueError, match="1 to 116"):
        atlas.region_name(label)


def test_every_voxel_of_the_mni_atlas_is_on_the_side_that_its_name_says():
    volume = mni_atlas()
    labels, x_mm = volume.data[volume.data > 0], apply_affine(volume.affine, np.argwhere(volume.data))[:, 0]
    sides = np.array(["", *map(atlas.side_of, LABELS)])[labels]
    assert set(labels) == set(LABELS)
    assert x_mm[sides == "left"].max() < 0 < x_mm[sides == "right"].min()


def test_the_mni_template_is_its_own_mirror_image():
    brain = mni_template().brain
    points = np.random.default_rng(0).uniform(-60, 60, (1000, 3))
    np.testing.assert_allclose(brain.sample(points), brain.sample(points * (-1, 1, 1)), atol=1e-3)


def test_the_parts_of_colin27_agree():
    colin = template()
    assert is_closed(colin.scalp)
    assert colin.inner_skull.signed_distance(colin.brain.points()[::20]).max() < 0
    assert np.abs(colin.scalp.signed_distance(colin.landmarks)).max() < 1.5
    assert colin.landmarks[0, 0] < 0 < colin.landmarks[2, 0]


def test_names_load_without_the_heavy_libraries():
    code = "import sys, megconn_core.anatomy.atlas; print({'numba', 'skimage', 'mne'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"
