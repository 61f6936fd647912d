from dataclasses import replace

from megconn_core.findings import IDENTITY, warning
from megconn_core.phrases import say
from megconn_core.report.wording import findings_of, map_value
from support.review import simulated_review


def test_a_corrected_name_is_no_warning_but_another_visits_stays_one():
    review, mismatch = simulated_review(), warning(IDENTITY, say("It has another name."))
    own = replace(review.results["tumor"], findings=(mismatch,))
    visits = replace(own, protocol="change_tumor", summary=own.summary | {"compared": "tumor"})
    assert (findings_of(review, own), findings_of(review, visits)) == ([], [mismatch])
    assert findings_of(replace(review, findings=(mismatch,)), own) == [mismatch]


def test_a_value_that_rounds_to_zero_has_no_minus_sign():
    shown = simulated_review().results["tumor"].maps["nai_vs_mirror_upper_alpha"]
    assert [map_value(shown, value) for value in (-0.0001, -0.25)] == ["+0.000", "−0.250"]
