"""Which pixels a closed contour holds."""

import numpy as np

from ..arrays import Array


def fill_polygon(corners: Array, shape: tuple[int, int]) -> Array:
    """The pixels whose centers lie within the corners (n, 2), which count pixels, by the even-odd rule.

    A center on an edge counts on one side of the polygon and not on the other, so the area has no bias, and a slit
    of no width, by which a contour reaches its hole, leaves no trace. scikit-image tests each pixel against each
    edge, which takes minutes for the outline of a body.
    """
    start, stop = corners, np.roll(corners, -1, axis=0)
    # An edge and its reverse must round alike.
    start, stop = np.where(start[:, :1] <= stop[:, :1], (start, stop), (stop, start))
    first, last = (np.clip(np.ceil(each[:, 0]), 0, shape[0]).astype(int) for each in (start, stop))
    counts = last - first
    edges = np.repeat(np.arange(len(corners)), counts)
    rows = first[edges] + np.arange(len(edges)) - (np.cumsum(counts) - counts)[edges]
    (row, column), (height, width) = start[edges].T, (stop - start)[edges].T
    columns = np.clip(np.ceil(column + (rows - row) * width / height), 0, shape[1]).astype(int)
    crossings = np.zeros((shape[0], shape[1] + 1), bool)
    np.logical_xor.at(crossings, (rows, columns), True)
    return np.logical_xor.accumulate(crossings, axis=1)[:, :-1]
