"""One simulated patient's mapping, from the triggers to the exports. `benchmarks/evoked.py` measures many."""

import json
import shutil
from dataclasses import replace

import mne
import nibabel as nib
import numpy as np
import pydicom
import pytest

from megconn_core import Case, InputError
from megconn_core.case.review import load_review
from megconn_core.protocols.evoked.responses import Averages
from megconn_core.report.dicom.points import point_sets
from megconn_core.report.markers import Markers
from megconn_core.result.acceptance import as_draft, only_accepted, unreviewed
from megconn_core.simulate import Activity, Session, simulate_run
from megconn_core.simulate.evoked import Stimulus, add_task, foot, movement, tone
from support.commands import contents, status_of
from support.data import shared
from support.mapping import DIODE, strong_hand
from support.review import page_texts

pytestmark = pytest.mark.slow

COARSE = {"grid_mm": 10}
TOUCH = {"paradigm": "somatosensory", **COARSE}
READER = "Dr. Test"


def written(head, path, session, stimuli, interval_s):
    add_task(simulate_run(head, Activity(None), session), head, session, stimuli, interval_s).save(
        path, verbose="error"
    )
    return path


def off_mm(head, response, wave):
    return np.linalg.norm(response["ras"] - head.to_ras(np.array(wave.position_mni, float)))


def named(result):
    return [(each["name"], each["hemisphere"]) for each in result.summary["responses"]]


def report_text(path):
    return " ".join(page_texts(path))


@pytest.fixture(scope="module")
def mixed_file(head, tmp_path_factory):
    """Code 1 is a strong stimulus of the left foot, 3 a tone, and 4 marks nothing."""
    stimuli = Stimulus(1, (replace(foot("left").waves[0], moment_nam=50),)), tone(3), Stimulus(4, ())
    return written(head, tmp_path_factory.mktemp("tasks") / "mixed_raw.fif", Session(64, 250, seed=4), stimuli, 0.4)


@pytest.fixture(scope="module")
def hands_case(unread_case, hands_file, tmp_path_factory):
    case = Case.open(shutil.copytree(unread_case, tmp_path_factory.mktemp("hands") / "case"))
    case.remove_analysis("spikes")
    case.run("evoked", name="left_hand", task=hands_file, event=2, stimulated="left", **TOUCH)
    case.run("evoked", name="right_hand", task=hands_file, event=1, stimulated="right", **TOUCH)
    return case


@pytest.fixture
def case(hands_case, tmp_path):
    return Case.open(shutil.copytree(hands_case.folder, tmp_path / "case"))


@pytest.mark.parametrize(("side", "hemisphere"), [("left", "right"), ("right", "left")])
def test_each_hand_is_found_in_the_other_hemisphere(hands_case, head, side, hemisphere):
    result = hands_case.result(f"{side}_hand")
    assert named(result) == [("N20m", hemisphere), ("P35m", hemisphere)]
    lesion = nib.load(hands_case.folder / "masks/lesion.nii.gz")
    voxels = nib.affines.apply_affine(lesion.affine, np.argwhere(lesion.get_fdata()))
    for response, wave in zip(result.summary["responses"], strong_hand(side).waves, strict=True):
        assert off_mm(head, response, wave) < response["uncertainty_mm"] <= 15
        assert abs(response["latency_ms"] - wave.latency_ms) <= 2
        assert response["nam"] == pytest.approx(wave.moment_nam, rel=0.5)
        to_centers_mm = np.linalg.norm(voxels - response["ras"], axis=1).min()
        half_diagonal_mm = np.linalg.norm(lesion.header.get_zooms()) / 2
        assert to_centers_mm - half_diagonal_mm - 1 < response["lesion_mm"] < to_centers_mm
        assert not (response["questioned"] or response["approximate"])
    shown = result.maps[result.summary["key_map"]]
    assert np.linalg.norm(shown.grid.points()[shown.values.argmax()] - result.summary["responses"][0]["ras"]) < 15
    assert "safe" not in " ".join(result.statements)


def test_one_case_holds_all_tasks_and_each_leaves_the_others_alone(case, head, mixed_file, words_file):
    before = contents(case.folder / "results")
    feet = case.run("evoked", name="foot", task=mixed_file, event=1, stimulated="left", **TOUCH)
    assert (named(feet), feet.summary["mapped"]) == ([("P40m", "right")], "foot")
    assert off_mm(head, feet.summary["responses"][0], foot("left").waves[0]) < 10

    tones = case.run("evoked", name="tones", task=mixed_file, paradigm="auditory", event=3, **COARSE)
    assert named(tones) == [("M100", "right"), ("M100", "left")]
    for response, wave in zip(tones.summary["responses"], tone().waves[::-1], strict=True):
        assert off_mm(head, response, wave) < 10
        assert abs(response["latency_ms"] - wave.latency_ms) < 6

    null = case.run("evoked", name="null", task=mixed_file, paradigm="visual", event=4, **COARSE)
    assert (null.summary["responses"], null.summary["key_map"], null.maps, null.landmarks) == ([], None, {}, ())
    assert all(each.focus is None for each in null.waveforms.values())
    assert any(each.startswith("No reliable response") for each in null.statements)

    case.run("language", name="words", task=words_file, **COARSE)
    assert before.items() <= contents(case.folder / "results").items()
    assert [each.is_current for each in case.analyses()] == [True] * 6


def test_a_movement_is_mapped_by_its_fields_and_its_beta_decrease(case, head, tmp_path):
    stimulus = movement("right")
    path = written(head, tmp_path / "move_raw.fif", Session(104, 100, seed=6), [stimulus], 2.5)
    result = case.run("evoked", name="move", task=path, paradigm="motor", stimulated="right", **COARSE)
    assert {("MEF", "left"), ("beta decrease", "left")} <= set(named(result))
    beta = next(each for each in result.summary["responses"] if each["key"] == "beta_left")
    assert off_mm(head, beta, stimulus.rhythms[0]) < 15
    assert not any(each["questioned"] for each in result.summary["responses"])


def test_a_response_on_the_stimulated_side_is_questioned_on_page_one(case):
    case.remove_analysis("left_hand")
    assert status_of("run", "evoked", "--name", "right_hand", "--out", case.folder, "--set", "event=2") == 0
    assert [each["questioned"] for each in case.result("right_hand").summary["responses"]] == [True, True]
    page = page_texts(case.folder / "report.pdf")[0]
    for words in ("same side as the stimulated hand", "mirrored MRI", "Not reviewed: N20m", "hand N20m, questioned"):
        assert words in page


def test_the_users_latency_and_sensors_give_the_fit_that_the_window_showed(case):
    [seen] = Averages.open(case.folder, case.result("right_hand")).fit(0.033, "left", 1)
    result = case.run("evoked", name="right_hand", latency_ms="N20m:8, P35m:33", sensors="P35m:left", dipoles=1)
    [response] = result.summary["responses"]
    assert (response["name"], response["latency_ms"], tuple(response["ras"])) == ("P35m", 33, seen.dipole.position)
    assert "No reliable N20m" in " ".join(result.statements)


def test_trials_can_be_left_out_and_kept(case):
    onsets_s = [row[2] for row in case.result("right_hand").tables["trials"].rows[9:20:10]]
    case.set_cleaning(1, spans=[(each, each + 0.02, "bad") for each in onsets_s])
    result = case.run("evoked", name="right_hand", drop_trials="2-3", keep_trials=[20])
    assert result.summary["n_trials"] == 97
    assert {row[0]: row[3] for row in result.tables["trials"].rows if row[3] != "used"} == {
        2: "left out by the user",
        3: "left out by the user",
        10: "in bad time",
        20: "kept by the user",
    }


def test_an_unbridged_artifact_shows_that_an_analog_channel_and_a_delay_time_the_trials(case):
    """The channel steps 20 ms after each trigger."""
    bridged = Averages.open(case.folder, case.result("right_hand"))
    result = case.run("evoked", name="right_hand", stim=DIODE, delay_ms=-20, bridge="off", cleaning="off")
    sizes = np.abs(Averages.open(case.folder, result).runs[0].mean).max(axis=0)
    assert bridged.times_s[sizes.argmax()] == pytest.approx(0.001, abs=0.0015)
    assert sizes.max() > 10 * np.abs(bridged.runs[0].mean[:, np.abs(bridged.times_s) < 0.01]).max()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"event": 7}, r"no event “7”.* 1 \(100×\) and 2 \(100×\)"),
        ({"event": ""}, r"not said which event.* 1 \(100×\)"),
        ({"stim": "nothing"}, f"no channel named nothing.*STI101.*{DIODE}"),
        ({"drop_trials": "1-98"}, r"Only 2 of the 100 trials.* 1 \(100×\)"),
        ({"drop_trials": "101"}, "no trial 101"),
        ({"paradigm": "not_given"}, "somatosensory, auditory, visual or motor"),
        ({"latency_ms": "21,5"}, "decimal point"),
        ({"latency_ms": "M100:90"}, "no response “M100”"),
        ({"sensors": "top"}, "left parietal"),
    ],
)
def test_wrong_events_and_choices_are_refused_with_what_there_is(hands_case, settings, message):
    before = contents(hands_case.folder)
    with pytest.raises(InputError, match=message):
        hands_case.run("evoked", name="right_hand", **settings)
    assert contents(hands_case.folder) == before


def test_an_average_from_another_program_is_judged_against_its_baseline(case, head, hands_file, tmp_path):
    raw = mne.io.read_raw_fif(hands_file, verbose="error")
    epochs = mne.Epochs(raw, mne.find_events(raw, verbose="error"), {"R": 1, "L": 2}, -0.1, 0.1, verbose="error")
    stored = epochs.average(by_event_type=True)
    for each in stored:
        each.data[7] += np.random.default_rng(0).normal(0, 1e-11, len(each.times))
    mne.write_evokeds(path := tmp_path / "sef-ave.fif", stored, verbose="error")
    with pytest.raises(InputError, match=r"R \(100 trials\) and L \(100 trials\)"):
        case.run("evoked", name="stored", task=path, **TOUCH)
    with pytest.raises(InputError, match="averaged MEG responses, not a continuous recording"):
        case.run("tumor", meg=path)
    result = case.run("evoked", name="stored", task=path, event="L", stimulated="left", **TOUCH)
    assert (result.summary["n_trials"], named(result)[-1]) == (100, ("P35m", "right"))
    assert off_mm(head, result.summary["responses"][-1], strong_hand("left").waves[1]) < 10
    assert result.summary["bridged_ms"]
    assert result.summary["quality"]["bad_channels"] == [raw.ch_names[7]]
    assert "baseline alone" in result.statements[0]


def test_only_what_a_person_has_accepted_is_signed_and_sent(case, head, tmp_path):
    case.remove_analysis("left_hand")
    summary = (case.folder / "results/right_hand/summary.json").read_bytes()
    with pytest.raises(InputError, match="named person"):
        case.accept_responses(" ")
    assert case.accept_responses(READER, "right_hand:N20m_left") == ["right_hand:N20m_left"]
    case.set_report(interpretation="The hand.", without=["methods"])
    text = report_text(case.finalize(READER))
    assert f"Accepted by {READER}" in text
    assert "P35m" not in text
    assert "not reviewed" not in text.lower()
    assert (case.folder / "results/right_hand/summary.json").read_bytes() == summary

    with pytest.raises(InputError, match="nobody has accepted"):
        case.export_dicom(tmp_path / "dicom", maps=["p35m_response"])
    case.export_dicom(tmp_path / "dicom")
    assert not [path for path in (tmp_path / "dicom").iterdir() if "p35m" in path.name.lower()]
    [ball] = map(pydicom.dcmread, tmp_path.glob("dicom/*_response_Right-hand-N20m_*.dcm"))
    frame, row, column = np.nonzero(ball.pixel_array)
    corners = np.array(
        [it.PlanePositionSequence[0].ImagePositionPatient for it in ball.PerFrameFunctionalGroupsSequence]
    )
    shared_groups = ball.SharedFunctionalGroupsSequence[0]
    along, down = np.reshape(shared_groups.PlaneOrientationSequence[0].ImageOrientationPatient, (2, 3))
    row_mm, column_mm = shared_groups.PixelMeasuresSequence[0].PixelSpacing
    lps = corners[frame] + np.outer(column * column_mm, along) + np.outer(row * row_mm, down)
    assert lps.mean(axis=0) * (-1, -1, 1) == pytest.approx(json.loads(summary)["responses"][0]["ras"], abs=1)


def test_an_acceptance_lapses_with_its_result_and_can_be_withdrawn(case):
    def accepted():
        return {each.analysis for each in case.responses() if each.accepted}

    case.accept_responses(READER)
    case.run("evoked", name="right_hand")
    assert accepted() == {"left_hand", "right_hand"}
    case.run("evoked", name="right_hand", latency_ms=21)
    assert accepted() == {"left_hand"}
    case.withdraw_responses("left_hand")
    assert accepted() == set()


def test_a_rejected_response_counts_as_reviewed_and_is_in_no_report(case):
    with pytest.raises(InputError, match="Name the response"):
        case.reject_responses(READER, ())
    case.reject_responses(READER, "left_hand:N20m_right")
    assert "left_hand:N20m_right" not in case.accept_responses(READER, "left_hand")
    review = load_review(case.folder)
    assert not unreviewed(review, review.results["left_hand"])
    assert {each.tag for _, each in Markers.of(review).responses} == {
        *("Left hand P35m", "Right hand N20m", "Right hand P35m")
    }
    assert [each.titles[-1] for each in point_sets(review)] == ["Left hand P35m"]
    for result in (each(review).results["left_hand"] for each in (as_draft, only_accepted)):
        parts = *result.statements, *result.maps, *result.waveforms, *(it.rows for it in result.tables.values())
        assert "n20m" not in str(parts).lower() and "P35m" in str(parts)
        assert result.statements[-1].endswith(f"left out, since {READER} rejected it.")
    case.withdraw_responses("left_hand:P35m_right")
    [row] = as_draft(load_review(case.folder)).results["left_hand"].tables["responses"].rows
    assert row[0] == "P35m (not reviewed)"
    with pytest.raises(InputError, match="nobody has accepted"):
        case.export_dicom(case.folder.parent / "dicom", maps=["left_hand:n20m_response"])


def test_a_deidentified_copy_and_the_script_keep_what_was_accepted(case, tmp_path):
    case.remove_analysis("left_hand")
    case.accept_responses("Dr. Okonkwo", "right_hand:N20m_left")
    case.reject_responses("Dr. Okonkwo", "right_hand:P35m_left")
    copy = case.copy_deidentified(tmp_path / "copy")
    summaries = [copy.result(each.name).summary["responses"] for each in copy.analyses()]
    assert summaries == [case.result(each.name).summary["responses"] for each in case.analyses()]
    assert [each.accepted and (each.accepted.by, each.accepted.time) for each in copy.responses()] == [
        ("[removed]", ""),
        None,
    ]
    assert copy.responses()[1].standing == "rejected by [removed]"
    assert "Okonkwo" not in (copy.folder / "case.json").read_text("utf-8")

    script = case.script()
    accepting = script[script.index("accepted_by =") : script.index("case.report()")]
    case.withdraw_responses()
    exec(accepting.replace("'left'", "'right'"), {"case": case})  # as if it had come out on the other side
    assert not any(each.accepted for each in case.responses())
    exec(accepting, {"case": case})
    assert [each.standing for each in case.responses()] == ["accepted by Dr. Okonkwo", "rejected by Dr. Okonkwo"]


def test_the_next_patient_is_set_up_from_saved_paradigms(case, hands_file, mixed_file, tmp_path, monkeypatch):
    monkeypatch.setenv("MEGCONN_SITE", str(tmp_path / "site"))
    with pytest.raises(InputError, match=r"\*left\*hand\* does not fit"):
        case.save_paradigm("left_hand")
    case.run("evoked", name="left_hand", drop_trials=3)
    for name in ("left_hand", "right_hand"):
        assert status_of("paradigms", "save", case.folder, name, "--files", "HANDS*") == 0
        case.remove_analysis(name)
    listed = case.set_up_paradigms([hands_file.parent, mixed_file])
    assert {each.name: (each.runs, each.settings["event"], each.settings["drop_trials"]) for each in listed} == {
        "left_hand": ((hands_file.name,), "2", ""),
        "right_hand": ((hands_file.name,), "1", ""),
    }
    with pytest.raises(InputError, match=r"does not fit the paradigm left_hand.*no event “2”.* 1 \(50×\)"):
        case.set_up_paradigms(shutil.copy(mixed_file, tmp_path / "hands2_raw.fif"))


def test_with_landmarks_alone_a_response_keeps_its_side_and_latency_and_is_approximate(unread, hands_file, tmp_path):
    raw = mne.io.read_raw_fif(hands_file, verbose="error")
    points = {name: each["r"] for name, each in zip(("lpa", "nasion", "rpa"), raw.info["dig"], strict=False)}
    raw.set_montage(mne.channels.make_dig_montage(**points, coord_frame="head"), verbose="error")
    raw.save(path := tmp_path / "landmarks_raw.fif", verbose="error")
    result = unread.run("evoked", name="hand", task=path, event=2, stimulated="left", **TOUCH)
    first = result.summary["responses"][0]
    assert (first["name"], first["hemisphere"], first["approximate"]) == ("N20m", "right", True)
    assert first["latency_ms"] == pytest.approx(20, abs=2)
    assert any("All places are approximate" in each for each in result.statements)


def test_the_real_sample_has_both_auditory_responses_and_mnes_average(sample_copy, tmp_path):
    case, raw = (
        Case.open(sample_copy),
        mne.io.read_raw_fif(shared("sample/sample_raw.fif"), preload=True, verbose="error"),
    )
    events = mne.pick_events(mne.find_events(raw, verbose="error"), [1, 2])
    onsets_s = (events[:, 0] - raw.first_samp) / raw.info["sfreq"]
    (table := tmp_path / "tones.tsv").write_text("onset\ttrial_type\n" + "".join(f"{it}\ttone\n" for it in onsets_s))
    result = case.run("evoked", events=table, paradigm="auditory", ica_components=0, **COARSE)
    by_side = {each["hemisphere"]: each["ras"] for each in result.summary["responses"]}
    for side, known in (("left", (-61, -11, -3)), ("right", (48, -12, 4))):
        assert np.linalg.norm(np.subtract(by_side[side], known)) < 15

    averages = Averages.open(case.folder, result)
    raw.info["bads"], [ours] = result.summary["quality"]["bad_channels"], averages.runs
    epochs = mne.Epochs(
        raw.filter(1, 40, verbose="error"), events, None, -0.2, 0.4, picks=list(ours.names), verbose="error"
    )
    theirs = np.array([np.interp(averages.times_s, epochs.times, row) for row in epochs.average().data])
    assert ours.n_trials == 15
    assert np.linalg.norm(ours.mean - theirs) < 0.02 * np.linalg.norm(theirs)

    created, _, ran = case.script().partition("evoked = case.run")
    assert (table.name in created, table.name in ran) == (False, True)
