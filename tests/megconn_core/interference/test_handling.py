import mne
import numpy as np
import pytest
from mne.io.constants import FIFF

from megconn_core.choices import RunChoices
from megconn_core.errors import InputError
from megconn_core.interference import Method, make_plan, sss, treat
from megconn_core.interference import references as regression
from megconn_core.interference.treatment import _as_sensors
from megconn_core.readers import read_empty_room, read_meg
from megconn_core.store import Cache
from megconn_core.study import BeamformerSettings
from megconn_core.study.preparation import preparation_in_words
from support import interference
from support.data import shared
from support.interference import RATE_HZ, _magnet, helmet, parts, peak_error_mm, raw_of, recording_of, run_of

SHIELDED_ROOM = "vendors/neuromag/test_move_anon_erm_raw.fif"
AFTER_SSS = "vendors/neuromag/sample_audvis_trunc_raw_sss.fif"


def settings(handling="auto", **others):
    return BeamformerSettings(noise_handling=handling, ica_components=0, **others)


def site():
    folder = "vendors/neuromag"
    return {"calibration": shared(f"{folder}/sss_cal_mgh.dat"), "cross_talk": shared(f"{folder}/ct_sparse_mgh.fif")}


def relative_error(ours, theirs):
    return np.max(np.linalg.norm(ours - theirs, axis=1) / np.linalg.norm(theirs, axis=1))


@pytest.mark.parametrize("handling", ["sss", "tsss"])
def test_sss_in_blocks_equals_mne_on_the_whole(handling, tmp_path, monkeypatch):
    monkeypatch.setattr(sss, "WINDOW_S", 2.0)
    monkeypatch.setattr(sss, "_HOPS_AT_ONCE", 3)
    raw = read_meg(shared("sample/sample_raw.fif")).raw.crop(1, 6.4).pick(["meg", "eog"])
    recording, bad = recording_of(raw, **site()), ["MEG 2443"]
    plan = make_plan(recording, handling)
    treated = treat(recording, "", plan, bad, Cache(tmp_path))
    ours, raw = treated.recording.raw, raw.copy()
    raw.info["bads"] = bad
    options = {
        "origin": sss.head_center_m(raw.info),
        "st_duration": 1202 / raw.info["sfreq"] if handling == "tsss" else None,
    }
    theirs = mne.preprocessing.maxwell_filter(raw, **site(), **options, verbose="error")
    good = mne.pick_types(raw.info, meg=True)
    assert relative_error(ours.get_data(good), theirs.get_data(good)) < 1e-5
    assert np.array_equal(ours.get_data([*bad, "EOG 061"], 100, 200), raw.get_data([*bad, "EOG 061"], 100, 200))
    assert not treated.plan.findings
    assert not ours.info["projs"]


def test_another_systems_calibration_is_told(tmp_path):
    """The sample is of the calibration's site, as the test above shows. This real recording is not."""
    raw = read_empty_room(shared(SHIELDED_ROOM)).raw
    raw.info["dev_head_t"] = read_meg(shared("sample/sample_raw.fif")).raw.info["dev_head_t"]
    recording = recording_of(raw, **site())
    plan = treat(recording, "", make_plan(recording, "sss"), [], Cache(tmp_path)).plan
    assert [each.code for each in plan.findings] == ["maxshield", "other-calibration"]


@pytest.mark.parametrize(
    ("system", "handling", "method"),
    [
        ("neuromag", "auto", Method.NONE),
        ("neuromag", "tsss", Method.TSSS),
        ("ctf", "auto", Method.GRADIENTS),
        ("4d", "auto", Method.REGRESSION),
        ("kit", "auto", Method.REGRESSION),
    ],
)
def test_a_source_under_interference_is_found_with_each_handling(system, handling, method, tmp_path, monkeypatch):
    brain, far, noise = parts(system)
    room = raw_of(system, sum(parts(system, 8, seed=1)[1:]))
    run = run_of(raw_of(system, brain + far + noise), tmp_path, room if handling == "auto" else None)
    treated = run.treated(settings(handling))
    assert treated.plan.method is method
    error_mm, rank = peak_error_mm(run, settings(handling), monkeypatch)
    assert error_mm == pytest.approx(0, abs=1e-6)
    sensors = mne.pick_types(run.recording.raw.info, meg=True, ref_meg=False)
    assert treated.sensors.names == tuple(np.array(run.recording.raw.ch_names)[sensors])
    assert rank <= 80 if method is Method.TSSS else rank == len(sensors)
    if method is not Method.NONE:
        scale = treated.sensors.nominal_noise[:, None]
        left = (treated.recording.raw.get_data(sensors) - brain[sensors]) / scale
        # CTF's coefficients also undo the real coils' imbalance, which the simulated coils lack.
        assert np.linalg.norm(left) < (0.5 if system == "ctf" else 0.01) * np.linalg.norm(far[sensors] / scale)


def test_maxshield_gets_sss_without_its_bad_sensor_and_keeps_the_peak(tmp_path, monkeypatch):
    brain, far, noise = parts("neuromag")
    noise[41] *= 300
    raw = raw_of("neuromag", brain + far + noise)
    with raw.info._unlock():
        raw.info["maxshield"] = True
    _, far, noise = parts("neuromag", 8, seed=1)
    noise[101] *= 300
    run = run_of(raw, tmp_path, raw_of("neuromag", far + noise))
    error_mm, rank = peak_error_mm(run, settings(), monkeypatch)
    assert error_mm == pytest.approx(0, abs=1e-6)
    assert 60 < rank <= 80
    assert run.decisions(settings()).bad_channels == {raw.ch_names[41]: "noisy"}
    assert {"maxshield", "sss-calibration", "empty-room"} <= {each.code for each in run.cleaning_findings(settings())}
    room = run._empty_room.covariance(run.treated(settings()), run.checksum, (1.0, 30.0))
    levels = np.sqrt(room.diagonal()[2::3])
    assert levels.max() < 5 * np.median(levels)
    assert len(list((tmp_path / "cleaning").glob("*-sss*"))) == 1
    with pytest.raises(InputError, match="MaxShield"):
        run.treated(settings("none"))


@pytest.mark.parametrize("interference_t", [0, 2e-11])
def test_regression_keeps_the_brain_signal_that_plain_least_squares_would_take(interference_t):
    brain, far, noise = parts("4d", 40, interference_t)
    references = np.array(helmet("4d").info.get_channel_types()) == "ref_meg"
    noise[references] *= 0.1
    raw = raw_of("4d", brain + far + noise)
    fitted = regression.fit(raw)
    rows = [raw.ch_names.index(name) for name in fitted.references]
    kept = np.sum((brain[~references] - fitted.weights @ brain[rows]) ** 2) / np.sum(brain[~references] ** 2)
    data = raw.get_data()
    plain = np.linalg.lstsq(data[references].T, data[~references].T)[0].T
    unguarded = np.sum((brain[~references] - plain @ brain[references]) ** 2) / np.sum(brain[~references] ** 2)
    assert 0.97 < kept < 1.03
    assert unguarded < 0.7


@pytest.mark.parametrize("distance_mm", [1000, 6000])
def test_4d_reference_gradiometers_remove_the_gradients_of_interference(distance_mm):
    """Their values are in tesla, also in a FIF file that labels them T/m."""
    raw, generator = raw_of("4d", sum(parts("4d", 20, 0))), np.random.default_rng(1)
    for channel in raw.info["chs"]:
        channel["unit"] = FIFF.FIFF_UNIT_T_M if channel["coil_type"] in (4004, 4005) else channel["unit"]
    coils, directions = _as_sensors(raw.info, raw.ch_names, "").coils, generator.normal(size=(16, 3))
    places = distance_mm * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    far = np.array([_magnet(coils, places[at], directions[8 + at]) for at in range(8)]).T
    far *= 1e-10 / np.abs(far).max(axis=0)
    fitted = regression.fit(mne.io.RawArray(raw.get_data() + far @ generator.normal(size=(8, raw.n_times)), raw.info))
    sensors, rows = far[:248], [raw.ch_names.index(name) for name in fitted.references]
    assert np.linalg.norm(sensors - fitted.weights @ far[rows]) < 0.001 * np.linalg.norm(sensors)


@pytest.mark.parametrize("system", ["ctf", "4d"])
def test_the_coils_subtract_what_the_data_have_had_subtracted(system, tmp_path):
    recording = recording_of(raw_of(system, sum(parts(system, 8))))
    treated = treat(recording, "", make_plan(recording, "auto"), [], Cache(tmp_path))
    field, sensors = helmet(system).brain[:, :1], list(treated.sensors.names)
    if system == "ctf":
        expected = raw_of(system, field.copy()).apply_gradient_compensation(3, verbose="error").get_data(sensors)
    else:
        expected = regression.regressed(raw_of(system, field), regression.fit(recording.raw)).get_data(sensors)
    ours = treated.sensors.coils.sphere_field(np.array([[-40.0, 16, 72]]), np.array([0, 0, 40.0]))[0, 1]
    effect = np.linalg.norm(expected - raw_of(system, field).get_data(sensors))
    assert np.linalg.norm(ours - expected[:, 0]) < 0.05 * effect


def test_the_mains_that_are_taken_from_the_run_do_not_count_as_its_noise(tmp_path):
    def with_mains(data, tesla):
        hum = np.sin(2 * np.pi * 50 * np.arange(data.shape[1]) / RATE_HZ)
        return raw_of("neuromag", data + tesla * helmet("neuromag").far[:, :1] * hum)

    brain, _, noise = parts("neuromag")
    whiteners = []
    for tesla in (0, 2e-12):
        room = with_mains(parts("neuromag", 30, seed=1)[2], tesla)
        run = run_of(with_mains(brain + noise, 2e-12), tmp_path / str(tesla), room)
        assert run.decisions(settings()).line_hz == 50
        whiteners.append(run.whitened((1.0, 80.0), (1.0, 80.0), settings()).whitener)
    quiet, humming = (np.linalg.norm(each @ helmet("neuromag").far[:, 0]) for each in whiteners)
    assert humming == pytest.approx(quiet, rel=0.05)


def test_an_empty_room_is_matched_or_gives_only_its_own_noise(tmp_path):
    room = raw_of("ctf", sum(parts("ctf", 8, 2e-12, seed=1)[1:]))
    third = room.copy().apply_gradient_compensation(3, verbose="error")
    stored = mne.Covariance(np.cov(room.get_data("mag")), room.copy().pick("mag").ch_names, [], [], 1600)
    raw, found = raw_of("ctf", sum(parts("ctf", 2))), {}
    cases = {"0": room, "3": third, "bare": room.copy().pick("mag"), "stored": stored}
    for name, each in cases.items():
        run = run_of(raw, tmp_path / name, each)
        treated = run.treated(settings())
        severities = [finding.severity for finding in run._empty_room.findings(treated, "")]
        found[name] = run._empty_room.covariance(treated, "", (1.0, 30.0))
        assert severities == {"0": ["note"], "3": []}.get(name, ["warning"])
    assert relative_error(found["0"], found["3"]) < 1e-3
    assert np.count_nonzero(found["bare"]) == len(found["bare"])
    assert np.sqrt(found["stored"].diagonal()) == pytest.approx(4e-14, rel=0.25, abs=0)


def test_third_order_data_without_references_are_modeled_plainly(tmp_path):
    raw = read_meg(shared("vendors/ctf/test_ctf_comp_raw.fif")).raw.pick("mag")
    treated = run_of(raw, tmp_path).treated(settings())
    assert [each.code for each in treated.plan.findings] == ["references-missing"]
    assert (len(treated.sensors.names), treated.sensors.coils.mixing) == (274, None)


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("vendors/ctf/testdata_ctf_short_discontinuous.ds", "third-order"),
        ("vendors/ctf/test_ctf_comp_raw.fif", "order, 3, was kept"),
        ("vendors/4d/c,rfDC", "of no use"),  # its references hold zeros
        ("vendors/kit/test.sqd", "3 reference channels"),
        ("vendors/kit/Example_RICOH160-1_10021-export_anonymyze.con", "reference channels"),
        (AFTER_SSS, "SSS had been applied"),
    ],
)
def test_real_files_go_through(path, words, tmp_path):
    recording = read_meg(shared(path))
    treated = treat(recording, "", make_plan(recording, "auto"), [], Cache(tmp_path))
    before, after = (each.raw.get_data(list(treated.sensors.names)) for each in (recording, treated.recording))
    assert words in treated.plan.words
    assert np.isfinite(after).all()
    assert np.array_equal(before, after) == (not treated.key)


@pytest.mark.parametrize(("handling", "severity"), [("auto", "warning"), ("sss", "note")])
def test_the_real_maxshield_room_gets_sss(handling, severity, tmp_path):
    room = read_empty_room(shared(SHIELDED_ROOM)).raw
    raw = raw_of("neuromag", sum(parts("neuromag", 1)))
    room.rename_channels(dict(zip(room.copy().pick("meg").ch_names, raw.ch_names, strict=True)))
    run = run_of(raw, tmp_path, room)
    plan = make_plan(run.recording, handling)
    treated = treat(run.recording, "", plan, [], Cache(tmp_path))
    assert [each.severity for each in run._empty_room.findings(treated, "")] == [severity]
    after = run._empty_room._treated(treated, "").raw.get_data("mag")
    assert np.median(after.std(axis=1)) < 0.5 * np.median(room.get_data("mag").std(axis=1))


@pytest.mark.parametrize(
    ("path", "handling", "cause"),
    [("vendors/kit/test.sqd", "sss", "not from a Neuromag"), (AFTER_SSS, "tsss", "already had SSS")],
)
def test_what_a_system_cannot_do_is_refused(path, handling, cause):
    with pytest.raises(InputError, match=cause):
        make_plan(read_meg(shared(path)), handling)


def test_a_plan_knows_of_tsss_whether_it_is_done_here_or_was_done_before():
    plain, filtered = read_meg(shared("sample/sample_raw.fif")), read_meg(shared(AFTER_SSS))
    assert [make_plan(plain, handling).has_tsss for handling in ("auto", "sss", "tsss")] == [False, False, True]
    history = filtered.raw.info["proc_history"][0]["max_info"]
    for temporal in ({}, {"buflen": 10.0, "subspcorr": 0.98}):
        history["max_st"] = temporal
        assert make_plan(filtered, "auto").has_tsss == bool(temporal)


def test_the_methods_text_goes_run_by_run():
    assert preparation_in_words(["x was done", "x was done"], [None], settings()) == "X was done."
    text = preparation_in_words(["x was done", "y was done"], [None], settings(start_s=5))
    assert text == "In run 1, x was done. In run 2, y was done. Each run was used from 5 s to its end."


def test_only_the_chosen_time_is_used_and_judged(tmp_path):
    run = run_of(raw_of("kit", sum(parts("kit", 20, 0))), tmp_path, choices=RunChoices(spans=[(0, 20, "good")]))
    chosen = settings("none", start_s=3, stop_s=17)
    assert np.flatnonzero(run.cleaned((1.0, 45.0), chosen).clean).tolist() == list(range(600, 3400))
    assert not run.found(chosen).segments
    assert run.cleaned((1.0, 45.0), settings("none")).clean.all()
    with pytest.raises(InputError, match=r"holds 5 s of run\.fif"):
        run.found(settings(start_s=15))
    with pytest.raises(ValueError, match="stop after it starts"):
        settings(start_s=15, stop_s=10)


@pytest.mark.parametrize(("kind", "rank"), [("mag", 102), ("grad", 204)])
def test_either_type_of_sensor_alone_finds_the_peak_that_both_find(kind, rank, tmp_path, monkeypatch):
    run = run_of(raw_of("neuromag", sum(parts("neuromag", interference_t=0))).pick(kind), tmp_path)
    assert peak_error_mm(run, settings(), monkeypatch) == (pytest.approx(0, abs=1e-6), rank)


def test_applied_projectors_lower_the_rank_and_keep_the_peak(tmp_path, monkeypatch):
    brain, far, noise = parts("neuromag")
    room = raw_of("neuromag", far + noise)
    raw = raw_of("neuromag", brain + far + noise)
    raw.add_proj(mne.compute_proj_raw(room, n_grad=3, n_mag=5, verbose="error"), verbose="error")
    run = run_of(raw.apply_proj(verbose="error"), tmp_path)
    assert peak_error_mm(run, settings(), monkeypatch) == (pytest.approx(0, abs=1e-6), 306 - 8)


def test_a_run_is_modeled_at_its_own_head_position(tmp_path, monkeypatch):
    """The same fields, measured with the head one grid step further left, come from one step further right in it."""
    raw = raw_of("neuromag", sum(parts("neuromag", interference_t=0)))
    raw.info["dev_head_t"]["trans"][0, 3] += 0.008
    for name in ("SOURCE_M", "CENTER_M"):
        monkeypatch.setattr(interference, name, getattr(interference, name) + np.array([0.008, 0, 0]))
    assert peak_error_mm(run_of(raw, tmp_path), settings(), monkeypatch)[0] == pytest.approx(0, abs=1e-6)


def test_no_window_of_tsss_crosses_an_acquisition_skip(tmp_path):
    """So each side is what MNE makes of it alone."""
    raw = raw_of("neuromag", sum(parts("neuromag", 24)))
    raw[:, 2200:2600] = 0
    raw.set_annotations(mne.Annotations([11], [2], ["BAD_ACQ_SKIP"]))
    recording = recording_of(raw)
    ours = treat(recording, "", make_plan(recording, "tsss"), [], Cache(tmp_path)).recording.raw
    for start, stop in ((0, 2200), (2600, 4800)):
        part = raw_of("neuromag", raw.get_data(start=start, stop=stop))
        theirs = mne.preprocessing.maxwell_filter(
            part, origin=sss.head_center_m(raw.info), st_duration=10, verbose="error"
        )
        assert relative_error(ours.get_data(start=start, stop=stop), theirs.get_data()) < 1e-4


def test_an_opm_array_loses_the_homogeneous_field_and_keeps_the_peak(tmp_path, monkeypatch):
    generator, info = np.random.default_rng(0), mne.create_info(120, RATE_HZ, "mag")
    info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    outward = generator.normal(size=(120, 3))
    outward[:, 2] = np.abs(outward[:, 2])
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    for channel, normal in zip(info["chs"], outward, strict=True):
        across = np.linalg.svd(normal[None])[2][1:]
        channel["loc"][:] = [*(interference.CENTER_M + 0.095 * normal), *across.ravel(), *normal]
        channel["coil_type"] = FIFF.FIFFV_COIL_QUSPIN_ZFOPM_MAG2
    dipole = mne.Dipole([0], [interference.SOURCE_M], [1], [[0, 1, 0]], [1])
    sphere = mne.make_sphere_model(interference.CENTER_M, None, verbose="error")
    field = mne.make_forward_dipole(dipole, sphere, info, verbose="error")[0]["sol"]["data"]
    courses = mne.filter.filter_data(generator.normal(size=(4, 4000)), RATE_HZ, 2, 30, verbose="error")
    brain, far = 6e-8 * field * courses[0], 5e-11 * outward @ courses[1:]
    raw = mne.io.RawArray(brain + far + generator.normal(0, 1e-13, far.shape), info, verbose="error")
    run = run_of(raw, tmp_path)
    assert run.treated(settings()).plan.method is Method.HOMOGENEOUS
    assert peak_error_mm(run, settings(), monkeypatch) == (pytest.approx(0, abs=1e-6), 117)
    cleaned = run.cleaned((1.0, 45.0), settings())
    assert cleaned.read(0, cleaned.filtered.n_samples).std() < 0.02 * far.std()
