import mne
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from megconn_core.choices import RunChoices
from megconn_core.interference import track_head
from megconn_core.readers import read_meg
from megconn_core.study import BeamformerSettings
from support.data import shared
from support.interference import CENTER_M, RATE_HZ, SOURCE_M, helmet, parts, raw_of, recording_of, run_of


def table(info, first_s, shifts_mm, step_s=1.0):
    """MaxFilter's rows, for a head that is shifted to its right."""
    matrix = info["dev_head_t"]["trans"]
    rows = np.zeros((len(shifts_mm), 10))
    rows[:, 0], rows[:, 7] = first_s + step_s * np.arange(len(rows)), 1
    rows[:, 1:4], rows[:, 4:7] = mne.transforms.rot_to_quat(matrix[:3, :3]), matrix[:3, 3]
    rows[:, 4] -= np.divide(shifts_mm, 1000)
    return rows


def test_planted_movement_is_measured_and_cut(tmp_path):
    raw = raw_of("kit", sum(parts("kit", 22, 0))).crop(2)
    mne.chpi.write_head_pos(tmp_path / "run.pos", table(raw.info, 0, [1] * 10 + [8] * 4 + [3] * 8))
    run = run_of(raw, tmp_path, head_positions=tmp_path / "run.pos")
    assert (run.movement.max_mm, run.movement.compensated) == (pytest.approx(8, abs=0.02), False)

    def used(run, **limit):
        settings = BeamformerSettings(noise_handling="none", ica_components=0, **limit)
        (finding,) = (each for each in run.cleaning_findings(settings) if each.code == "head-movement")
        return (run.cleaned((1.0, 45.0), settings).clean_stretches() / 200).tolist(), str(finding.action)

    assert used(run) == ([[0, 7], [12, 20]], "The 5.0 s beyond 5 mm were left out.")
    assert used(run, max_movement_mm=9)[0] == used(run, max_movement_mm=0)[0] == [[0, 20]]
    run.choices = RunChoices(spans=[(7, 12, "good")])
    assert used(run) == ([[0, 20]], "No time was left out for that.")


def test_turning_counts_as_the_mean_square_over_a_ball(tmp_path):
    raw = raw_of("kit", sum(parts("kit", 1)))
    modeled, change = raw.info["dev_head_t"]["trans"], np.eye(4)
    change[:3, :3], change[:3, 3] = Rotation.from_euler("xz", (4, -3), degrees=True).as_matrix(), (0.001, 0.002, 0)
    now, rows = np.linalg.inv(change) @ modeled, table(raw.info, 0, [0])
    rows[0, 1:4], rows[0, 4:7] = mne.transforms.rot_to_quat(now[:3, :3]), now[:3, 3]
    mne.chpi.write_head_pos(tmp_path / "run.pos", rows)
    points = np.random.default_rng(0).uniform(-0.07, 0.07, (100_000, 3))
    points = points[np.linalg.norm(points, axis=1) < 0.07] + CENTER_M
    expected_mm = 1000 * np.sqrt(np.mean(np.sum((mne.transforms.apply_trans(change, points) - points) ** 2, axis=1)))
    movement = track_head(recording_of(raw, head_positions=tmp_path / "run.pos")).movement
    assert movement.max_mm == pytest.approx(expected_mm, rel=0.01)


def test_compensated_data_lose_no_time(tmp_path):
    raw = read_meg(shared("sample/sample_raw.fif")).raw.crop(0, 1).pick("mag")
    rows = table(raw.info, raw.first_time, [0, 9], 0.5)
    options = {"origin": CENTER_M, "int_order": 4, "regularize": None, "verbose": "error"}
    mne.preprocessing.maxwell_filter(raw, head_pos=rows, **options).save(tmp_path / "mc_raw.fif", verbose="error")
    recording = read_meg(tmp_path / "mc_raw.fif")
    movement = track_head(recording).movement
    assert (movement.max_mm, movement.compensated) == (pytest.approx(9, abs=0.02), True)
    assert movement.beyond(5, 1) == []
    recording.raw.info["proc_history"][0]["creator"] = "maxfilter 2.2"  # which would have named the job
    assert len(track_head(recording).movement.beyond(5, 1)) == 1


def test_the_head_is_followed_by_its_coils_signals():
    raw = read_meg(shared("sample/sample_raw.fif")).raw.crop(0, 1.9).pick(["meg", "stim"]).load_data(verbose="error")
    for coil, hz in zip(raw.info["hpi_meas"][0]["hpi_coils"], (83.0, 103.0, 143.0, 163.0), strict=True):
        coil["coil_freq"] = hz
    raw.info["line_freq"] = 60
    assert track_head(recording_of(raw)).movement is None
    with raw.info._unlock():
        bits = [{"event_bits": np.array([256, 0, 256, 256]) << n} for n in range(4)]
        raw.info["hpi_subsystem"] = {"event_channel": "STI 014", "ncoil": 4, "hpi_coils": bits}
    mne.simulation.add_chpi(raw, table(raw.info, raw.first_time, [0, 7], 0.5), interp="zero", verbose="error")
    movement = track_head(recording_of(raw)).movement
    assert movement.displacement_mm == pytest.approx([0, 7], abs=0.5)


@pytest.mark.parametrize("name", ["testdata_ctf_short_discontinuous.ds", "test_ctf_comp_raw.fif"])
def test_ctf_localization_channels(name):
    raw = read_meg(shared(f"vendors/ctf/{name}")).raw.load_data(verbose="error")
    assert 0 < track_head(recording_of(raw)).movement.max_mm < 1.5
    heights = [index for index, each in enumerate(raw.ch_names) if each[:7] in ("HLC0013", "HLC0023", "HLC0033")]
    raw[heights, 100:] = raw.get_data(heights, 100) - 0.01
    assert track_head(recording_of(raw)).movement.max_mm == pytest.approx(10, abs=1)


@pytest.mark.parametrize("text", ["not\na table", "time\n" + "900 0 0 0 0 0 0.04 1 0 0\n" * 2, ""])
def test_positions_that_cannot_be_used_give_a_warning(text, tmp_path):
    (tmp_path / "run.pos").write_text(text)
    tracking = track_head(recording_of(raw_of("kit", sum(parts("kit", 1))), head_positions=tmp_path / "run.pos"))
    assert tracking.movement is None
    assert "run.pos" in tracking.findings[0].text


def restless(tmp_path, shift_mm):
    """30 s in which the head lies `shift_mm` to the side from the eighth on; and the brain's field of a still head."""
    info, times_s = helmet("neuromag").info, np.arange(round(30 * RATE_HZ)) / RATE_HZ
    rows = table(info, 0, [0] * 8 + [shift_mm] * 22)
    mne.chpi.write_head_pos(tmp_path / "run.pos", rows)
    moved = info.copy()
    moved["dev_head_t"]["trans"][:3, 3] = rows[-1, 4:7]
    dipole, sphere = (
        mne.Dipole([0], [SOURCE_M], [1], [[0, 1, 0]], [1]),
        mne.make_sphere_model(CENTER_M, None, verbose=0),
    )
    before, after = (
        mne.make_forward_dipole(dipole, sphere, each, verbose="error")[0]["sol"]["data"] for each in (info, moved)
    )
    course = 1e-7 * np.sin(2 * np.pi * 9 * times_s + np.cumsum(np.random.default_rng(0).normal(0, 0.1, len(times_s))))
    data = np.where(times_s < 8, before, after) * course + 0.1 * parts("neuromag", 30)[2]
    return run_of(raw_of("neuromag", data), tmp_path, head_positions=tmp_path / "run.pos"), before * course


def test_a_restless_patient_is_compensated_and_keeps_the_run(tmp_path):
    run, still = restless(tmp_path, 12)
    settings, late, noise = BeamformerSettings(ica_components=0), np.s_[:, 2000:], helmet("neuromag").noise[:, None]

    def error(raw, modeled):
        return np.linalg.norm((raw.get_data() - modeled)[late] / noise) / np.linalg.norm(modeled[late] / noise)

    treated = run.treated(settings)
    assert error(treated.recording.raw, treated.transfer @ still) < error(run.recording.raw, still) / 2
    assert run.cleaned((1.0, 45.0), settings).clean.mean() > 0.9
    assert "compensated for head movement" in run.handling(settings)
    assert run.cleaned((1.0, 45.0), BeamformerSettings(ica_components=0, noise_handling="none")).clean.mean() < 0.3


def test_a_head_out_of_reach_is_left_out_and_a_quiet_one_gets_no_sss(tmp_path):
    settings = BeamformerSettings(ica_components=0)
    for name in ("far", "quiet"):
        (tmp_path / name).mkdir()
    assert restless(tmp_path / "far", 28)[0].movement_after(settings).beyond(5, 30)[-1] == (7, 30)
    assert not restless(tmp_path / "quiet", 3)[0].treated(settings).plan.is_sss
