"""Traces as smooth lines in an image. Qt's painter needs tenths of a second for a page of all sensors."""

import numba
import numpy as np

from megconn_core.arrays import Array


# With its types given, it is loaded on import, which a page does on a thread.
@numba.njit("void(u1[:, :, ::1], f4[:, ::1], f8, f8, f8, f8[::1], f8)", cache=True, nogil=True)
def draw_traces(
    image: Array, heights: Array, first_x: float, step_x: float, pen: float, color: Array, opacity: float
) -> None:
    """Blend lines of a color (3,) into an image (rows, columns, 4) of bytes.

    `heights` (lines, at least two samples) are in pixels from the top, and sample n lies at `first_x + n * step_x`. A
    square pen of that width is moved along each line, so no peak is lost where a column holds many samples.
    """
    n_rows, n_columns = image.shape[:2]
    n_lines, last = len(heights), heights.shape[1] - 1
    parts = 2 if n_lines <= 32 else 1  # of a column; in a crowd of lines, smoother edges are not seen
    cover = np.zeros(n_rows, np.float32)
    for column in range(max(0, int(first_x)), min(n_columns, int(first_x + last * step_x) + 1)):
        top, bottom = n_rows, 0
        for part in range(parts):
            start_x = column + (part + 0.5) / parts - first_x - pen / 2
            left = min(max(start_x / step_x, 0.0), float(last))
            right = min(max((start_x + pen) / step_x, 0.0), float(last))
            before, after = min(int(left), last - 1), min(int(right), last - 1)
            for line in range(n_lines):
                y = heights[line]
                start = y[before] + (left - before) * (y[before + 1] - y[before])
                stop = y[after] + (right - after) * (y[after + 1] - y[after])
                low, high = min(start, stop), max(start, stop)
                for sample in range(before + 1, after + 1):
                    low, high = min(low, y[sample]), max(high, y[sample])
                if not (low < n_rows and high > 0 and np.isfinite(start + stop)):
                    continue
                low = max(low - pen / 2, 0.0)
                high = min(high + pen / 2, n_rows - 0.001)
                for row in range(int(low), int(high) + 1):
                    cover[row] += min(high, row + 1) - max(low, row)
                top, bottom = min(top, int(low)), max(bottom, int(high) + 1)
        for row in range(top, bottom):
            if cover[row] > 0:
                lines = cover[row] / parts
                share = opacity * lines / max(1, 1 + opacity * (lines - 1))  # more lines are darker, but never opaque
                for channel in range(3):
                    image[row, column, channel] += (color[channel] - image[row, column, channel]) * share + 0.5
                cover[row] = 0
