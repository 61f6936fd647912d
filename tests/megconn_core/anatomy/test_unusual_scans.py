"""The deformed Colin27 after simulated surgery, and as other kinds of scan."""

import numpy as np
import pytest

from megconn_core.anatomy import fit_head, label_atlas
from megconn_core.errors import InputError
from megconn_core.readers import read_mri
from megconn_core.readers.images.mri import without_noise
from megconn_core.result.masks import union
from megconn_core.result.nifti import to_nifti
from support.anatomy import dice, gaps
from support.surgery import as_flair, as_mp2rage, cavity_in, filled_with

pytestmark = pytest.mark.slow


def share_in(cavity, planted):
    return np.mean(cavity.mask.sample(planted.points()) >= 0.5)


def test_a_healthy_head_has_no_cavity(phantom_head):
    assert phantom_head.cavities.found == ()


def test_a_hemispherectomy_is_found_and_does_not_bend_the_other_side(phantom, phantom_head):
    planted = cavity_in(phantom_head, "hemisphere", "left")
    head = fit_head(filled_with(phantom.t1, phantom_head, planted))
    (cavity,) = head.cavities.found
    assert (cavity.place, head.findings) == ("left hemisphere", ())
    assert share_in(cavity, planted) > 0.95
    assert np.mean(phantom.to_colin(cavity.mask.points())[:, 0] > 5) < 0.01
    points = phantom_head.brain.points()[::20]
    right = points[phantom.to_colin(points)[:, 0] > 10]
    assert np.percentile(gaps(head.warp.to_mni(right), phantom_head.warp.to_mni(right)), 95) < 3


def test_a_lobectomy_and_a_lesionectomy_are_found_and_a_tumor_is_not(phantom, phantom_head):
    planted = cavity_in(phantom_head, "temporal lobe", "right"), cavity_in(phantom_head, "frontal", "left", 10)
    t1 = filled_with(phantom.t1, phantom_head, union(planted))
    head = fit_head(filled_with(t1, phantom_head, cavity_in(phantom_head, "parietal", "right", 20), share=0.55))
    assert [each.place for each in head.cavities.found] == ["right temporal lobe", "left frontal lobe"]
    for cavity, mask in zip(head.cavities.found, planted, strict=True):
        assert share_in(cavity, mask) > 0.85
        assert cavity.mask.volume_ml == pytest.approx(mask.volume_ml, rel=0.3)
    assert np.abs(phantom_head.inner_skull.signed_distance(head.inner_skull.vertices)).max() < 5


def test_an_mp2rage_gives_the_anatomy_of_its_t1(phantom, phantom_head):
    image = read_mri(to_nifti(as_mp2rage(phantom.t1)))
    head = fit_head(image.volume)
    assert ([each.code for each in image.findings], head.findings, head.cavities.found) == (["mp2rage"], (), ())
    skin = head.scalp.vertices[phantom.to_colin(head.scalp.vertices)[:, 2] > -30]
    assert np.percentile(np.abs(phantom_head.scalp.signed_distance(skin)), 95) < 1.5
    assert np.percentile(np.abs(phantom_head.inner_skull.signed_distance(head.inner_skull.vertices)), 95) < 1.5
    assert dice(head.brain.data, phantom_head.brain.data) > 0.98
    new, old = (label_atlas(each, each.warp).data for each in (head, phantom_head))
    assert np.mean((new == old)[(new > 0) & (old > 0)]) > 0.95


def test_an_mp2rage_is_told_whatever_its_scale_and_padding_and_no_other_scan_is(phantom):
    t1, generator = phantom.t1, np.random.default_rng(0)
    uniform = as_mp2rage(t1)
    for data in (uniform.data / 4095 - 0.5, np.pad(uniform.data, [(0, 0), (0, 0), (0, 30)])):
        cleared = without_noise(t1.with_data(data)).data[..., : t1.data.shape[2]]
        assert np.mean(cleared[t1.data < 8] == cleared.min()) > 0.95
        assert np.mean((cleared == data[..., : t1.data.shape[2]])[t1.data > 60]) > 0.98
    for data in (t1.data, t1.data + generator.normal(0, 50, t1.data.shape), generator.random(t1.data.shape)):
        assert without_noise(t1.with_data(data)) is None


def test_a_flair_of_the_whole_head_is_refused(phantom, phantom_head):
    with pytest.raises(InputError, match="not T1-weighted"):
        fit_head(as_flair(phantom.t1, phantom_head))
