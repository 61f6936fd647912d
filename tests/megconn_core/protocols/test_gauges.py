import pytest

from megconn_core import InputError
from megconn_core.protocols.quality import Limits
from megconn_core.result.parts import worst
from support.commands import summary_of

RANK = Limits("rank", "Rank", 50, 20, "{:.0f}", "A remedy.")
MOVEMENT = Limits("movement", "Movement", 5, 20, "{:.1f} mm", "A remedy.")


@pytest.mark.parametrize(
    ("limits", "values"),
    [(RANK, (300, 50, 49, 20, 19)), (MOVEMENT, (0, 5, 5.1, 20, 20.1))],
)
def test_a_limit_itself_belongs_to_the_better_grade(limits, values):
    gauges = [limits.gauge(value) for value in values]
    assert [each.grade for each in gauges] == ["good", "good", "doubtful", "doubtful", "unusable"]
    assert [len(limits.findings(each)) for each in gauges[:4]] == [0, 0, 1, 1]
    with pytest.raises(InputError, match=r"is unusable \(good .* A remedy"):
        limits.findings(gauges[4])


def test_what_was_not_measured_is_not_called_good():
    assert MOVEMENT.gauge(None).grade == "unknown"
    assert worst([MOVEMENT.gauge(None), RANK.gauge(30), RANK.gauge(60)]) == "doubtful"


def test_the_real_sample_is_short_and_otherwise_good(sample_case):
    quality = summary_of(sample_case)["quality"]
    good = dict.fromkeys(("bad_channels", "rank", "headshape", "registration"), "good")
    assert quality["grades"] == good | {"clean_seconds": "doubtful", "head_movement": "unknown"}
    assert quality["verdict"] == "doubtful"
