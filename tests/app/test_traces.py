"""The shared view of traces draws what it is given, at the size that it states."""

import numpy as np
import pytest

from megconn_app.models.traces import Row, Trace
from megconn_app.theme import apply_theme
from megconn_app.views.traces import TraceView
from support.window import pixels


@pytest.fixture
def view(qtbot, qapp):
    apply_theme(qapp)
    qtbot.addWidget(view := TraceView())
    view.resize(600, 400)
    view.show()
    return view


def drawn(view):
    """The rows and columns of the pixels that a trace in pure green has."""
    red, green, _ = np.moveaxis(pixels(view).astype(int), -1, 0)
    return np.nonzero(green > red + 60)


@pytest.mark.parametrize("span", [10, -10])
@pytest.mark.parametrize("n_samples", [50, 20_000])
def test_a_single_sample_stands_at_its_time_and_as_high_as_the_sensitivity_says(view, span, n_samples):
    times_s, values = np.linspace(20, 30, n_samples), np.zeros(n_samples)
    values[at := round(0.3 * n_samples)] = 200
    view.show_rows(times_s, [Row("", (Trace(values, "#00ff00"),), span, is_per_mm=True, unit="µV")], 20, 10)
    rows, columns = drawn(view)
    tip = rows.argmin() if span > 0 else rows.argmax()
    assert view.y_of(0) - rows[tip] == pytest.approx(200 / span * view.pixels_per_mm, abs=2)
    assert columns[tip] == pytest.approx(view.x_of(times_s[at]), abs=1.5)


def test_values_that_are_huge_or_missing_stay_within_the_traces(view):
    values = np.tile([1e30, -1e30, np.nan, 0, np.inf], 20)
    rows = [Row("", (Trace(values, "#00ff00"),), 1)] * 2
    view.show_rows(np.linspace(0, 1, 100), rows, 0, 1)
    heights, columns = drawn(view)
    assert 18 <= heights.min() < heights.max() < view.height() - 20
    assert columns.min() >= view.names_width
