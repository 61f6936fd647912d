import numpy as np
import pytest

from megconn_core.geometry import Frame, Transform, rigid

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
