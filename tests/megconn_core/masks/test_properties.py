import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from megconn_core.geometry import Volume, apply_affine, rigid
from megconn_core.masks import shapes
from megconn_core.masks import shapes as reshaping
from megconn_core.masks.regions import tumor_regions
from megconn_core.masks.shapes import EditedMask
from support.properties import axis_orders, masks, motions, reoriented, seeded, triples

# Off any round number, so that no voxel lies exactly on a brush's edge.
offsets = triples(-8, 8).map(lambda each: each.round(1) + np.sqrt([2, 3, 5]) / 100)
strokes = st.tuples(offsets, offsets, st.floats(0, 5), st.sampled_from((None, 0, 1, 2)), st.booleans())
MNI = np.stack(np.meshgrid(*[np.arange(-55.0, 56, 10)] * 3, indexing="ij"), axis=-1)


def paint(edited, center, stroke):
    start, stop, radius_mm, axis, value = stroke
    edited.paint(shapes.brush(edited.volume, center + start, center + stop, radius_mm, axis), value)


@seeded(40)
@given(masks(), st.lists(st.lists(strokes, min_size=1, max_size=2) | st.sampled_from((-1, 1)), max_size=8), strokes)
def test_history_equals_a_list_of_copies(mask, actions, unfinished):
    edited, states, at = EditedMask(mask), [mask.data], 0
    for action in actions:
        if isinstance(action, list):
            for stroke in action:
                paint(edited, mask.centroid(), stroke)
            if edited.end_stroke():
                states, at = [*states[: at + 1], edited.volume.data.copy()], at + 1
        else:
            paint(edited, mask.centroid(), unfinished)
            at += action * (edited.redo if action > 0 else edited.undo)()
        np.testing.assert_array_equal(edited.volume.data, states[at])
        assert (edited.can_undo, edited.can_redo) == (at > 0, at < len(states) - 1)
        assert edited.volume_ml == edited.part().volume_ml == edited.volume.volume_ml


@seeded(40)
@given(masks(), axis_orders, strokes, st.sampled_from((reshaping.grown, reshaping.shrunk)))
def test_an_edit_does_not_depend_on_the_order_of_axes(mask, order, stroke, reshape):
    one, other = EditedMask(mask), EditedMask(reoriented(mask, order))
    for edited in (one, other):
        paint(edited, mask.centroid(), stroke)
        edited.replace(reshape(edited.volume, 1.5))
    np.testing.assert_array_equal(reoriented(one.volume, order).data, other.volume.data)


class Posed:
    def __init__(self, to_ras):
        self.to_ras = to_ras

    def to_mni(self, points):
        return apply_affine(np.linalg.inv(self.to_ras), points)

    def mirror(self, points):
        return apply_affine(self.to_ras, self.to_mni(points) * (-1, 1, 1))


@seeded(30)
@given(motions, offsets, st.floats(9, 16), st.floats(0, 25))
def test_a_mirrored_tumor_has_the_mirrored_regions(pose, offset, radius_mm, margin_mm):
    center, points = 4 * offset, apply_affine(pose, MNI.reshape(-1, 3))
    ball = np.linalg.norm(np.moveaxis(np.indices((13, 13, 13)), 0, -1) - 6, axis=-1) * 3 < radius_mm
    affine = rigid(shift_mm=center - 18) @ np.diag([3, 3, 3, 1])
    one, other = (
        tumor_regions(Volume(ball, pose @ np.diag([flip, 1, 1, 1]) @ affine), Posed(pose), points, margin_mm)
        for flip in (1, -1)
    )
    sides = ("right", "left") if center[0] > 0 else ("left", "right")
    assert (one.side, other.side) in ([sides] if abs(center[0]) > radius_mm else [sides, ("both", "both")])
    parts = "tumor", "peritumor", "mirror_tumor", "mirror_peritumor", "rest"
    assert (sum(getattr(one, part).astype(int) for part in parts) == 1).all()

    def flipped(region):
        return region.reshape(MNI.shape[:3])[::-1].ravel()

    for part in parts:
        np.testing.assert_array_equal(flipped(getattr(one, part)), getattr(other, part))
    np.testing.assert_array_equal(one.mirror, flipped(one.affected) & ~one.affected)
