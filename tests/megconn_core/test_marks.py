import pytest

from megconn_core.marks import Mark, RunMarks


@pytest.mark.parametrize(
    "text",
    ["spike", "ＳＰＩＫＥ", "Spike_1", "spike2", "Sharp wave", "sharp-wave L temp", "polyspikes", "spike-and-wave"],
)
def test_a_spike_or_a_sharp_wave_counts_however_it_is_spelled(text):
    assert Mark(time_s=1, description=text).is_accepted()


@pytest.mark.parametrize(
    "text",
    [
        *("spike?", "no spikes", "not a spike", "spike-free", "possible sharp wave", "ECG spike", "wicket spikes"),
        *("vertex sharp wave", "BAD_spike", "eyes closed", "seizure", "spindle", "Spitze", ""),
    ],
)
def test_any_other_mark_is_only_shown(text):
    assert not Mark(time_s=1, description=text).is_accepted()


def test_a_decision_holds_over_the_description_and_further_words_count():
    assert Mark(time_s=1, description="spike?", status="accepted").is_accepted()
    assert not Mark(time_s=1, status="rejected").is_accepted()
    assert [Mark(time_s=1, description=it).is_accepted(["IED"]) for it in ("ied left", "no IED", "tied")] == [1, 0, 0]


def test_time_that_was_seen_twice_counts_once():
    marks = RunMarks().with_seen([(10, 20), (40, 50)]).with_seen([(15, 30), (42, 44)])
    assert (marks.seen, marks.seen_s) == (((10, 30), (40, 50)), 30)
