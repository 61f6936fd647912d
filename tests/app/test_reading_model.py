"""What a reader's keys do to the marks, the lists and the seen time, without a window."""

import itertools
import shutil

import numpy as np
import pytest

from megconn_app.models.reading import ReadingModel
from megconn_app.models.reading.lists import ALIKE, MARKS, PROPOSALS
from megconn_app.models.reading.model import OTHER
from megconn_app.models.reading.position import Refusal
from megconn_app.models.reading.seen import Exposure, View
from megconn_app.models.session import Session
from megconn_core import InputError
from megconn_core.sources.helmet import GROUPS
from support.spikes import SECONDS, STILL_S, true_places

slow = pytest.mark.slow


@pytest.fixture
def model(unread):
    return ReadingModel(Session(unread.folder), "spikes")


def of_focus(discharges, focus):
    return [each for each in discharges if each.focus == focus and each.time_s < STILL_S]


def seen_after(*shown):
    """From pairs of a view and the seconds for which it is on screen."""
    times = itertools.accumulate([0, *(seconds for _, seconds in shown)])
    exposure = Exposure(lambda: next(times))
    return [each for view, _ in (*shown, (None, 0)) for its in exposure.show(view).values() for each in its]


def page(start_s, seconds=10, groups=GROUPS, jumped_to_s=None):
    return View("run", 95.03, start_s, seconds, groups, jumped_to_s)


def test_time_is_seen_only_if_all_sensors_were_on_screen_long_enough_to_read():
    assert seen_after((page(0), 0.6), (page(10), 0.03), (page(20), 0.03), (page(85.03), 2)) == [(0, 10), (85, 95)]
    assert seen_after((page(0, 60), 100)) == []
    assert seen_after((page(20, jumped_to_s=25), 100)) == [(24, 26)]
    by_lobe = [(page(0, groups=(each,)), 1) for each in GROUPS]
    assert (seen_after(*by_lobe[:-1]), seen_after(*by_lobe)) == ([], [(0, 10)])
    assert seen_after((page(0), 0.3), (page(4), 0.3)) == [(4, 10)]  # scrolling adds up


@slow
def test_a_mark_snaps_to_its_peak_and_each_change_is_stored_and_can_be_undone(model, unread, discharges):
    with pytest.raises(Refusal, match="no cursor"):
        model.add_mark("spike")
    peak_s, states = of_focus(discharges, 0)[0].time_s, [()]
    model.move_cursor(peak_s - 0.025)
    for change in (
        lambda: model.add_mark("spike"),
        lambda: model.set_note("<b>=1+1</b>"),
        lambda: (model.fit_on("right temporal"), model.add_mark("sharp wave")),
        lambda: model.set_kind(OTHER),
        model.delete_mark,
    ):
        change()
        states.append(unread.marks())
    assert [len(each) for each in states] == [0, 1, 1, 1, 1, 0]
    assert states[1][0].time_s == pytest.approx(peak_s, abs=0.006)
    assert (states[3][0].description, states[3][0].note, states[3][0].sensors) == (
        "sharp wave",
        "<b>=1+1</b>",
        "right temporal",
    )
    assert [each[0].is_accepted() for each in states[1:5]] == [True, True, True, False]
    model.turn(3)
    for retrace, expected in ((model.undo, states[-2::-1]), (model.redo, states[1:])):
        for state in expected:
            retrace()
            assert unread.marks() == state
            assert model.cursor_s == pytest.approx(peak_s, abs=0.006)
        with pytest.raises(Refusal, match="nothing to"):
            retrace()


@slow
def test_a_choice_of_sensors_does_not_carry_over_to_another_event(model, discharges):
    model.move_cursor(of_focus(discharges, 0)[0].time_s)
    model.fit_on("right temporal")
    model.toggle_second_dipole()
    model.snap(to_flank=True)
    assert "in the right temporal sensors" in model.fit.numbers[0]
    assert len(model.fit.dipoles) == 2
    assert -0.03 < model.cursor_s - of_focus(discharges, 0)[0].time_s < -0.004
    model.move_cursor(of_focus(discharges, 1)[0].time_s)
    assert np.linalg.norm(model.fit.dipoles[0].position - true_places()[1]) < 8
    model.turn(1)
    assert model.cursor_s is None


@slow
def test_ongoing_activity_gets_a_pale_map_and_no_solid_dipole(model, discharges):
    times_s = np.arange(1, SECONDS - 1, 1.7)
    quiet_s = times_s[np.abs(times_s[:, None] - [each.time_s + 0.1 for each in discharges]).min(axis=1) > 0.5]
    strengths = []
    for time_s in (0, *quiet_s, SECONDS):
        model.move_cursor(time_s)
        model.show_on_brain()
        assert not any(each.is_filled for each in model.brain.pins)
        assert "TRIAL FIT" in model.brain.stamps
        strengths.append(np.abs(model.fit.maps[0].values).max() / model.fit.maps[0].limit)
    assert len(strengths) > 20
    assert np.median(strengths) < 0.5


@slow
def test_proposals_come_by_field_and_a_group_is_one_step_of_undo(model, unread, discharges):
    entries = model.listing.entries
    foci = [
        min(discharges, key=lambda it: abs(it.time_s - each.time_s)).focus for each in entries if each.proposal.group
    ]
    assert len(list(itertools.groupby(foci))) <= 3
    assert {each.cells[2].split(maxsplit=1)[1] for each in entries if each.proposal.group} == {
        "R temporal",
        "L frontal",
    }
    assert entries[0].proposal.score == max(each.proposal.score for each in entries)
    model.step_through_list()
    model.decide("rejected")
    assert model.cursor_s == entries[1].time_s
    model.decide_group("accepted")
    members = [each for each in entries if each.proposal.group == entries[0].proposal.group]
    assert [each.status for each in unread.marks()].count("accepted") == len(members) - 1
    assert model.proposed.is_open
    model.undo()
    assert [(each.time_s, each.status) for each in unread.marks()] == [(entries[0].time_s, "rejected")]
    model.listing.sort(0)
    model.listing.sort(0)
    assert np.all(np.diff([each.time_s for each in model.listing.entries]) < 0)
    now_s = model.cursor_s
    model.step_through_list(skips_decided=False)
    assert model.cursor_s == max(each.time_s for each in entries if each.time_s < now_s)


@slow
def test_more_like_this_finds_that_focus_alone_and_accepts_nothing(model, unread, discharges):
    model.move_cursor(of_focus(discharges, 1)[0].time_s)
    model.show_alike(model.search_for_alike()())
    own_s = [each.time_s for each in discharges if each.focus == 1]
    apart_s = np.abs(np.array([each.time_s for each in model.listing.entries])[:, None] - own_s)
    assert (model.listed, unread.marks()) == (ALIKE, ())
    assert apart_s.min(axis=1).max() < 0.02
    assert len(apart_s) >= 0.8 * len(own_s)
    model.decide_group("accepted")
    assert len(unread.marks()) == len(apart_s)
    assert sum(not each.is_open for each in model.listings[PROPOSALS].entries) >= 0.8 * len(apart_s)


@slow
def test_an_import_can_be_undone_and_a_wrong_one_changes_nothing(model, unread, spike_files, discharges, tmp_path):
    model.step_through_list()
    model.decide("rejected")
    before = unread.marks()
    for text, words in (
        (f"onset\tdescription\n5\tspike\n{SECONDS + 5}\tspike\n", "line 3: a mark at 95 s lies outside"),
        ("onset\tdescription\trecording\n5\tspike\tother_raw.fif\n", "not among the runs"),
    ):
        (tmp_path / "wrong.tsv").write_text(text)
        with pytest.raises(InputError, match=words):
            unread.import_marks(tmp_path / "wrong.tsv")
        assert (model.take_up_import(), unread.marks()) == (0, before)
    unread.import_marks(spike_files / "marks.tsv")
    assert model.take_up_import() == len(discharges) + 1
    assert "yawn (only shown)" in [each.cells[1] for each in model.listings[MARKS].entries]
    model.undo()
    assert unread.marks() == before

    first, *between, last = [each for each in model.listings[PROPOSALS].entries if each.is_open]
    (tmp_path / "most.tsv").write_text("onset\tdescription\n" + "".join(f"{it.time_s}\tspike\n" for it in between))
    unread.import_marks(tmp_path / "most.tsv")
    model.take_up_import()
    model.listed = PROPOSALS
    for expected in (last, first):
        model.step_through_list()
        assert model.cursor_s == expected.time_s


@slow
def test_a_virtual_channel_shows_the_moment_and_none_is_made_outside_the_brain(model, discharges):
    spike = of_focus(discharges, 1)[0]
    model.move_cursor(spike.time_s)
    model.show_on_brain()
    model.add_virtual_channel()
    [row] = (each for each in model.rows if each.name == "V1 left")
    assert row.traces[0].values[np.abs(model.stretch.times_s - spike.time_s).argmin()] == pytest.approx(
        spike.moment_nam, rel=0.35
    )
    model.brain.move_cursor(model.brain.scene.bounds[1] + 20)
    with pytest.raises(Refusal, match="outside the brain"):
        model.add_virtual_channel()


@slow
def test_each_lobes_row_holds_its_own_sides_spike_and_the_eeg_is_negative_up(model, discharges):
    for focus, name in enumerate(("Right temporal", "Left")):
        sizes = []
        for spike in of_focus(discharges, focus):
            model.move_cursor(spike.time_s)
            at, rows = np.abs(model.stretch.times_s - spike.time_s).argmin(), model.rows
            lobes = [each for each in rows if each.name.lower() in GROUPS]
            sizes.append([np.abs(each.traces[0].values[:, at]).max() for each in lobes])
        assert lobes[np.mean(sizes, axis=0).argmax()].name.startswith(name)
    leads = dict(zip(model.reader.stored.lead_names, model.stretch.leads, strict=True))
    [pair] = (each for each in rows if each.name == "F7–T7")
    assert (pair.ink, pair.span < 0) == ("left", True)
    assert pair.traces[0].values == pytest.approx(1e6 * (leads["F7"] - leads["T7"]), abs=1e-3)


@slow
def test_marks_alone_leave_the_traces_current_but_another_placement_does_not(model, unread):
    model.step_through_list()
    model.decide("accepted")
    model.session.refresh()
    assert (model.outdated, model.is_in_result) == ("", False)
    unread.set_coregistration(0, np.eye(4))
    model.session.refresh()
    model.show_on_brain()
    assert model.outdated == "The coregistration changed after it was computed."
    assert "OUT OF DATE" in model.brain.stamps


@slow
def test_a_lost_cache_costs_no_mark(model, unread):
    model.step_through_list()
    model.decide("accepted")
    shutil.rmtree(unread.folder / "cache")
    with pytest.raises(InputError, match="cache was removed"):
        model.decide("accepted")  # on what cannot be seen
    model.undo()
    model.redo()
    assert len(unread.marks()) == 1
