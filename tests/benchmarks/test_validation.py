"""The validation page must say what its trial measured, and the trial must count what it says."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT / "benchmarks"))

from validation import outcomes  # noqa: E402
from validation.page import page_text  # noqa: E402


def test_the_page_is_written_from_the_stored_numbers():
    lines = (ROOT / "benchmarks/validation/patients.jsonl").read_text("utf-8").splitlines()
    expected = page_text(list(map(json.loads, lines)), {})
    page = (ROOT / "docs/evidence/validation.md").read_text("utf-8")
    assert len(lines) >= 100
    assert page.partition("## Real heads")[0] == expected.partition("## Real heads")[0]


@pytest.mark.parametrize(
    ("side", "stated", "expected"),
    [
        ("left", ["nai", "upper_alpha", "lower"], (1, 1, 0)),
        ("left", ["relative_nai", "spectrum", "slower"], (1, 0, 0)),
        ("left", ["relative_nai", "spectrum", "faster"], (0, 0, 1)),
        ("left", ["nai", "upper_alpha", "higher"], (0, 0, 1)),
        ("right", ["nai", "upper_alpha", "lower"], (0, 0, 1)),
        ("left", ["nai", "theta", "higher"], (0, 0, 1)),
        ("left", ["nai", "beta", "lower"], (0, 0, 1)),
        ("left", ["gmim", "upper_alpha", "lower"], (0, 0, 0)),
    ],
)
def test_only_the_planted_band_direction_and_side_count_as_found_and_any_other_as_false(side, stated, expected):
    analyses = [{"planted": "alpha", "side": side, "stated": [stated], "truth": {"side": "left"}}]
    counted = outcomes.FOUND["alpha"], outcomes.NAMED["alpha"], outcomes.FALSE_BAND
    assert tuple(each.rate(analyses).count for each in counted) == expected


@pytest.mark.parametrize(("width", "expected"), [(1, 0.95), (0.5, 0.69)])
def test_true_intervals_cover_as_claimed_and_narrow_ones_do_not(width, expected):
    generator = np.random.default_rng(0)

    def analysis():
        blocks = generator.standard_normal((100, 10))
        half = width * stats.t.ppf(0.975, 9) * stats.sem(blocks, axis=1)
        bounds = dict(enumerate(blocks.mean(axis=1)[:, None] + half[:, None] * [-1, 1]))
        return {"planted": "nothing", "variant": "", "stated": [], "contrasts": {"nai": bounds}}

    patients = [{"analyses": [analysis(), analysis()]} for _ in range(20)]
    assert outcomes.coverage(patients, "nai").share == pytest.approx(expected, abs=0.025)
