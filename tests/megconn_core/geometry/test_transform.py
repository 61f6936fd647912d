import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from megconn_core.geometry import Frame, Transform, apply_affine, match_points, rigid

DEVICE_TO_HEAD = Transform(Frame.DEVICE, Frame.HEAD, rigid((0, 0, 90), (1, 2, 3)))
HEAD_TO_RAS = Transform(Frame.HEAD, Frame.RAS, rigid((90, 0, 0), (10, 0, 0)))


def test_a_chain_turns_then_shifts_in_order():
    chain = DEVICE_TO_HEAD.then(HEAD_TO_RAS)
    assert (chain.source, chain.target) == (Frame.DEVICE, Frame.RAS)
    np.testing.assert_allclose(chain([1, 0, 0]), [11, -3, 3], atol=1e-12)
    np.testing.assert_allclose(chain.inverse()([11, -3, 3]), [1, 0, 0], atol=1e-12)
    np.testing.assert_allclose(chain.rotate(np.array([1, 0, 0])), [0, 0, 1], atol=1e-12)


def test_the_wrong_pair_of_frames_is_refused_by_name():
    with pytest.raises(ValueError, match="head to ras cannot be followed by device to head"):
        HEAD_TO_RAS.then(DEVICE_TO_HEAD)


@pytest.mark.parametrize("count", [3, 6])
def test_matched_points_are_turned_as_by_scipy_and_never_mirrored(count):
    target, *sources = np.random.default_rng(0).normal(size=(9, count, 3))
    for source, matrix in zip(sources, match_points(np.array(sources), target), strict=True):
        turn = Rotation.align_vectors(target - target.mean(axis=0), source - source.mean(axis=0))[0]
        np.testing.assert_allclose(matrix[:3, :3], turn.as_matrix(), atol=1e-12)
        np.testing.assert_allclose(apply_affine(matrix, source).mean(axis=0), target.mean(axis=0), atol=1e-12)
        np.testing.assert_allclose(match_points(source, target), matrix, atol=1e-12)
