"""On a deformed Colin27, where every answer is known. Being the template's own head, it is an easy case."""

import mne
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from megconn_core import store
from megconn_core.anatomy import Head, atlas, extract_cortex, fit_head, fitting, label_atlas, refine_warp, template
from megconn_core.anatomy.fitting import check_placement, check_size
from megconn_core.anatomy.normalization import Placement
from megconn_core.errors import InputError
from megconn_core.geometry import Volume, rigid
from megconn_core.geometry.warp import MNI_AFFINE, MNI_SHAPE
from support.anatomy import centers, dice, gaps, is_closed


def test_brain_scalp_and_landmarks_are_where_they_were_put(phantom, phantom_head):
    colin = template()
    assert dice(phantom_head.brain.data, colin.brain.sample(phantom.to_colin(centers(phantom.t1)), order=0)) > 0.96
    skin = phantom.from_colin(colin.scalp.vertices[colin.scalp.vertices[:, 2] > -30])
    assert np.percentile(np.abs(phantom_head.scalp.signed_distance(skin)), 95) < 1.5
    assert gaps(phantom_head.landmarks, phantom.from_colin(colin.landmarks)).max() < 5
    assert phantom_head.findings == ()


def test_labels_are_those_of_the_deformed_atlas(phantom, phantom_head):
    found = label_atlas(phantom_head, phantom_head.warp).data
    expected = template().atlas.sample(phantom.to_colin(centers(phantom.t1)), order=0)
    both = (found > 0) & (expected > 0)
    sides = np.array(["", *map(atlas.side_of, range(1, 117))])
    assert found.dtype == np.uint8
    assert len(np.unique(found)) == 117
    assert np.mean(found[both] == expected[both]) > 0.85
    assert np.mean(sides[found[both]] == sides[expected[both]]) > 0.98


def test_each_hemisphere_is_closed_and_on_its_side(phantom, phantom_head):
    cortex = extract_cortex(phantom.t1, phantom_head)
    for name, sign in (("left", -1), ("right", 1)):
        assert is_closed(cortex[name])
        assert 0.3 < cortex[name].volume_ml / phantom_head.brain.volume_ml < 0.5
        assert sign * phantom.to_colin(cortex[name].vertices)[:, 0].mean() > 25


def test_mne_accepts_the_three_shells(phantom_head, tmp_path):
    folder = tmp_path / "patient" / "bem"
    folder.mkdir(parents=True)
    for name in ("inner_skull", "outer_skull", "outer_skin"):
        shell = getattr(phantom_head, name)
        assert len(shell.vertices) == 2562
        mne.write_surface(folder / f"{name}.surf", shell.vertices, shell.faces)
    # This checks that each surface is closed, and that they are nested and apart.
    model = mne.make_bem_model("patient", ico=None, subjects_dir=tmp_path, verbose="error")
    assert len(model) == 3


def test_a_stored_head_is_the_same_head(phantom_head, tmp_path):
    store.save(tmp_path / "head.npz", phantom_head)
    assert store.key_of(store.load(tmp_path / "head.npz", Head)) == store.key_of(phantom_head)


@pytest.mark.slow
def test_more_threads_and_another_intensity_scale_give_the_same_head(phantom, phantom_head):
    fractions = []
    with threadpool_limits(2):
        head = fit_head(phantom.t1.with_data(phantom.t1.data / 64), lambda stage, done: fractions.append(done))
    points = phantom_head.brain.points()[::10]
    assert gaps(head.warp.to_mni(points), phantom_head.warp.to_mni(points)).max() < 0.05
    assert dice(head.brain.data, phantom_head.brain.data) > 0.9999
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


@pytest.mark.slow
def test_a_masked_lesion_keeps_its_size_and_place_in_mni(phantom, phantom_head, monkeypatch):
    monkeypatch.setattr(fitting, "find_cavities", lambda _: [])  # or the plain fit would leave it out too
    healthy = phantom_head.warp
    lesion = phantom.t1.with_data(gaps(centers(phantom.t1), healthy.to_ras((-32, 5, 25))) < 22)
    t1 = phantom.t1.with_data(np.where(lesion.data, np.float32(40), phantom.t1.data))
    head = fit_head(t1)
    mni = centers(Volume(np.zeros(MNI_SHAPE), MNI_AFFINE))

    def errors(warp):
        size = lesion.sample(warp.to_ras(mni)).sum() / lesion.sample(healthy.to_ras(mni)).sum()
        return abs(size - 1), gaps(warp.to_mni(lesion.points()), healthy.to_mni(lesion.points())).mean()

    (plain_size, plain_mm), (masked_size, masked_mm) = errors(head.warp), errors(refine_warp(t1, head, lesion))
    assert head.brain.data[lesion.data].all()
    assert masked_size < min(0.15, plain_size / 2)
    assert masked_mm < min(3, 0.6 * plain_mm)


def test_an_empty_lesion_changes_nothing(phantom, phantom_head):
    assert refine_warp(phantom.t1, phantom_head, phantom.t1.with_data(phantom.t1.data < 0)) is phantom_head.warp


def test_a_scan_that_is_blank_over_part_of_the_brain_is_noticed(phantom):
    placement, height_mm = Placement(phantom.POSE, False, 0.7), phantom.to_colin(centers(phantom.t1))[..., 2]
    assert check_placement(phantom.t1, placement) == []
    (finding,) = check_placement(phantom.t1.with_data(phantom.t1.data * (height_mm < 52)), placement)
    assert finding.code == "brain-blank"
    with pytest.raises(InputError, match="blank over"):
        check_placement(phantom.t1.with_data(phantom.t1.data * (height_mm < 25)), placement)


def test_a_brain_of_no_adults_size_is_noticed():
    assert [len(check_size(brain_ml)) for brain_ml in (700, 1000, 1800, 2100)] == [1, 0, 0, 1]
    with pytest.raises(InputError, match="wrong voxel size"):
        check_size(2500)
    with pytest.raises(InputError, match="young infant"):
        check_size(500)


def hollow(t1):
    return np.exp(-((gaps(centers(t1), centers(t1).mean(axis=(0, 1, 2))) - 80) ** 2) / 20)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda t1: np.zeros_like(t1.data), "empty, or a mask"),
        (lambda t1: t1.data > 60, "empty, or a mask"),
        (lambda t1: np.random.default_rng(0).random(t1.data.shape), "No brain could be matched"),
        (hollow, "No brain could be matched"),
        (lambda t1: t1.data[:, :, 50:51], "not the size of a head"),
        (lambda t1: t1.data[:, :, :70], "outside the MRI's field of view"),
    ],
    ids=["empty", "mask", "noise", "hollow", "one slice", "top cut off"],
)
def test_what_is_no_whole_head_is_refused(phantom, spoil, cause):
    with pytest.raises(InputError, match=cause):
        fit_head(phantom.t1.with_data(spoil(phantom.t1).astype(np.float32)))


@pytest.mark.parametrize(
    "fault",
    [np.diag([1.0, -1, 1, 1]), np.diag([1.0, 1, -1, 1]), rigid((90, 0, 0))],
    ids=["front for back", "upside down", "axes exchanged"],
)
def test_a_header_with_the_wrong_orientation_is_refused(phantom, fault):
    with pytest.raises(InputError, match="left and right cannot be trusted"):
        fit_head(Volume(phantom.t1.data, fault @ phantom.t1.affine))
