"""Settings and strategies for hypothesis."""

import nibabel as nib
import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from megconn_core.geometry import Volume, rigid


def seeded(n_examples):
    """The same examples on every run, however busy the computer is."""
    return settings(
        max_examples=n_examples, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
    )


def triples(low, high):
    return st.tuples(*[st.floats(low, high)] * 3).map(np.array)


motions = st.builds(rigid, triples(-180, 180), triples(-100, 100))
_signs = st.tuples(*[st.sampled_from((1, -1))] * 3)
axis_orders = st.tuples(st.permutations(range(3)), _signs).map(np.column_stack)


@st.composite
def masks(draw):
    """Small, not empty, and on voxels of any tilt, handedness and size."""
    shape = draw(st.tuples(*[st.integers(1, 7)] * 3))
    noise = np.random.default_rng(draw(st.integers(0, 2**16))).random(shape)
    affine = draw(motions) @ np.diag([*draw(triples(0.5, 4)) * draw(_signs), 1])
    return Volume(noise >= min(0.7, noise.max()), affine)


def reoriented(volume, order):
    """The same image with its axes in another order and direction, by nibabel."""
    affine = volume.affine @ nib.orientations.inv_ornt_aff(order, volume.data.shape)
    return Volume(nib.orientations.apply_orientation(volume.data, order), affine)
