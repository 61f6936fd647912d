import datetime
import json

import mne
import numpy as np
import pytest
from scipy.io import savemat

from megconn_core.case.inputs.origins import acquisition_of
from megconn_core.errors import InputError
from megconn_core.geometry import apply_affine, rigid
from megconn_core.readers import inspect_file, read_empty_room, read_meg
from megconn_core.readers.meg.checks import judge_units
from megconn_core.readers.meg.events import read_events
from megconn_core.readers.meg.sensors import read_digitized_points, read_sensors
from megconn_core.readers.recognition import recognize
from support.data import shared
from support.interference import parts, raw_of

LANDMARKS_MM = {"LPA": [-72, 3, -45], "NAS": [2, 95, -30], "RPA": [70, -2, -47]}


@pytest.fixture
def fil(tmp_path):
    def write(dtype=">f4", unit="fT", landmarks=LANDMARKS_MM):
        """The real layout, with 11 s of noise."""
        for file in shared("opm").iterdir():
            text = file.read_text().replace("\tfT\t", f"\t{unit}\t").replace(":6000", ":200")
            (tmp_path / f"sub-1_task-rest_{file.name.rpartition('_')[2]}").write_text(text)
        (tmp_path / "sub-1_task-rest_coordsystem.json").write_text(json.dumps({"HeadCoilCoordinates": landmarks}))
        values = np.random.default_rng(0).normal(0, 300, (2200, 82))
        values.astype(dtype).tofile(tmp_path / "sub-1_task-rest_meg.bin")
        return tmp_path / "sub-1_task-rest_meg.bin"

    return write


@pytest.mark.parametrize(("dtype", "precision", "unit"), [(">f4", "single", "fT"), (">f8", "double", "pT")])
def test_fil_is_read_as_mne_reads_it(fil, codes, dtype, precision, unit):
    path = fil(dtype, unit, {name: np.array(point, float).tolist() for name, point in LANDMARKS_MM.items()})
    with mne.use_log_level("error"):
        read, theirs = read_meg(path), mne.io.read_raw_fil(path, precision)
    assert (codes(read), read.n_sensors, len(read.files)) == (["sensors-unplaced"], 68, 5)
    theirs.pick(read.raw.ch_names)
    np.testing.assert_allclose(read.raw.get_data(start=7), theirs.get_data(start=7, verbose="error"), rtol=1e-6)
    ours, expected = (read_sensors(raw, "") for raw in (read.raw, theirs))
    np.testing.assert_allclose(ours.centers, expected.centers, atol=1e-3)
    fields = [each.coils.sphere_field(np.array([[-30.0, 10, 50]]), np.array([0, 0, 40.0])) for each in (ours, expected)]
    assert np.linalg.norm(fields[0] - fields[1]) < 1e-3 * np.linalg.norm(fields[1])
    landmarks = read_digitized_points(read.raw.info).landmarks
    true = 1000 * apply_affine(theirs.info["dev_head_t"]["trans"], np.array(list(LANDMARKS_MM.values())) / 1000)
    np.testing.assert_allclose(landmarks, true, atol=1e-3)
    assert [(item.path, item.role) for item in recognize([path.parent])] == [(path, "meg")]


def test_fil_says_what_it_lacks(fil, codes):
    path = fil(landmarks={})
    assert (codes(read_meg(path), "refusal"), codes(read_empty_room(path))) == (["no-head-position"], [])
    assert "meg-units" in codes(read_meg(fil(unit="T")), "refusal")
    with pytest.raises(InputError, match="the unit “V”"):
        read_meg(fil(unit="V"))
    path.write_bytes(fil().read_bytes()[:-100])
    with pytest.raises(InputError, match="cut off"):
        read_meg(path)
    path.with_name("sub-1_task-rest_channels.tsv").unlink()
    with pytest.raises(InputError, match=r"without sub-1_task-rest_channels\.tsv"):
        read_meg(path)


def test_artemis_places_the_head_by_its_coils_signals(tmp_path, codes):
    path, names = tmp_path / "Artemis_Data_2020-03-04-10h-30m_rest.bin", [f"MEG_{n:03}" for n in range(1, 121)]
    main = {"DAQ Sample Rate": 1000, "Subject ID": 7, "Purpose": "bébé", "Notes": "", "Project Name": ""}
    main |= {f"{step} Active?": "FALSE" for step in ("Temporal Filter", "Decimation", "Spatial Filter")}
    main |= {f"Head Tracking Channel {n}": "ON" if n < 4 else "OFF" for n in range(1, 5)}
    lines = ["<start main header>", *(f"{key}\t{value}" for key, value in main.items()), "<end main header>"]
    lines += ["<start per channel header>", *(f"{name}\t1\t1\ta\ta\ta\tFALSE" for name in names), "<end>"]
    path.with_suffix(".txt").write_bytes("\r\n".join([*lines, "<start length>", "500", "<end>"]).encode("cp1252"))
    path.write_bytes(bytes(4 * 120 * 500))
    raw = read_empty_room(path).raw
    raw.info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    raw.pick([it["ch_name"] for it in raw.info["chs"] if it["loc"][:3].any()])
    sensors = read_sensors(raw, "")
    middle_m = np.linalg.lstsq(np.c_[2 * sensors.centers, np.ones(len(sensors.names))], (sensors.centers**2).sum(1))[0]
    true = np.linalg.inv(rigid((4, -3, 6), middle_m[:3] / 1000))
    coils_m = np.array([[0.01, 0.04, 0.03], [-0.045, -0.01, 0.02], [0.035, -0.025, 0.04]])
    data = np.random.default_rng(0).normal(0, 5, (500, 120))
    for place, hz in zip(apply_affine(np.linalg.inv(true), coils_m), (140, 150, 160), strict=True):
        offsets = sensors.coils.points / 1000 - place
        distances = np.linalg.norm(offsets, axis=1, keepdims=True)
        field = 3 * offsets * offsets[:, 2:] / distances**5 - np.array([0, 0, 1]) / distances**3
        field = np.add.reduceat(np.sum(field * sensors.coils.normals, axis=1), sensors.coils.starts[:-1])
        wave = np.sin(2 * np.pi * hz * np.arange(500) / 1000)
        data[:, [names.index(it) for it in sensors.names]] += np.outer(wave, 5e3 * field / np.abs(field).max())
    data.astype(">f4").tofile(path)
    assert "no-head-position" in codes(read_meg(path), "refusal")
    rows = {"nasion": [0, 0.06, 0], "left": [-0.05, 0, 0], "right": [0.05, 0, 0]}
    rows |= {f"HPI-{at + 1}": point for at, point in enumerate(coils_m)}
    text = "".join("{}\t{:.3f}\t{:.3f}\t{:.3f}\n".format(name, *np.multiply(it, 100)) for name, it in rows.items())
    (tmp_path / "head.pos").write_text(text)
    read = read_meg(path.with_suffix(".txt"))
    assert (codes(read, "refusal"), read.day) == (["too-short"], datetime.date(2020, 3, 4))
    np.testing.assert_allclose(read.raw.info["dev_head_t"]["trans"], true, atol=0.01)
    np.testing.assert_allclose(read.raw.info["dev_head_t"]["trans"][:3, 3], true[:3, 3], atol=0.001)


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["data.mat"], "FieldTrip.*fieldtrip2fiff"),
        (["spmeeg_a.mat", "spmeeg_a.dat"], "SPM M/EEG.*spm2fieldtrip"),
        (["spmeeg_a.dat", "spmeeg_a.mat"], "SPM M/EEG"),
        (["data_0raw_rest.mat"], "Brainstorm.*Export"),
        (["a.cdt"], "Curry.*read_raw_curry"),
        (["a.edf"], "EEG format"),
        (["a.cMEG"], "Cerca"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, names, words):
    for name in names:
        savemat(tmp_path / name, {"data": np.eye(3)}) if ".mat" in name else (tmp_path / name).write_bytes(b"\7\0" * 99)
    for read in (read_meg, read_empty_room, inspect_file):
        with pytest.raises(InputError, match=words) as caught:
            read(tmp_path / names[0])
        assert "damaged" not in str(caught.value)


@pytest.mark.parametrize(
    ("source", "scales", "words"),
    [
        ("sample/sample_raw.fif", {"mag": 1e15, "grad": 1e13}, ["in fT.", "in fT/cm."]),
        ("sample/sample_raw.fif", {"grad": 1e-2}, ["T/cm"]),
        ("sample/sample_raw.fif", {"grad": 1}, []),
        ("vendors/ctf/test_ctf_comp_raw.fif", {"mag": 1e12}, ["in pT."]),
        ("vendors/kit/test.sqd", {"mag": 1e-15}, ["from fT twice"]),
    ],
)
def test_impossible_units_are_refused_by_name(tmp_path, source, scales, words):
    raw = read_meg(shared(source)).raw.crop(0, 0.49).load_data(verbose="error")
    for kind, scale in scales.items():
        raw.apply_function(lambda values, scale=scale: values * scale, kind, channel_wise=False, verbose="error")
    raw.save(tmp_path / "a_raw.fif", fmt="double", verbose="error")
    told = [it for it in read_empty_room(tmp_path / "a_raw.fif").findings if it.code == "meg-units"]
    assert [(it.severity, all(word in it.text for word in words)) for it in told] == [("refusal", True)] * bool(words)


def test_strong_distant_interference_is_no_wrong_unit():
    assert judge_units(raw_of("neuromag", sum(parts("neuromag", 2, 2e-10))), "run") == []


def test_a_covariance_in_femtotesla_is_refused(tmp_path):
    covariance = mne.read_cov(shared("sample/empty_room-cov.fif"), verbose="error")
    covariance["data"] *= 1e30
    covariance.save(tmp_path / "a-cov.fif", verbose="error")
    with pytest.raises(InputError, match="in fT"):
        read_empty_room(tmp_path / "a-cov.fif")


@pytest.mark.parametrize(
    ("hour", "offset", "day"), [(23, "+09:00", 2), (1, "-0500", 0), (23, None, 1), (19, "+05:30", 2)]
)
def test_the_date_is_the_local_day(recording, tmp_path, hour, offset, day):
    raw = recording().set_meas_date(datetime.datetime(2020, 6, 11, hour, tzinfo=datetime.UTC))
    with raw.info._unlock():
        raw.info["utc_offset"] = offset
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    assert acquisition_of(read_meg(tmp_path / "a_raw.fif")).date == f"2020-06-1{day}"


@pytest.mark.parametrize("name", ["a-annotations.txt", "a-annot.fif", "a.csv"])
@pytest.mark.parametrize("date", [1_700_000_000, 1_700_000_000.72, None])
def test_annotations_count_from_the_runs_first_sample(recording, tmp_path, name, date):
    raw = recording(20, first_sample=4000).set_meas_date(date)
    marks = raw.set_annotations(mne.Annotations([5, 10, 12, 15], 0, ["cue", "cue", "BAD move", "go"])).annotations
    if name.endswith(".csv"):  # MNE needs pandas to write it
        origin = (marks.orig_time or datetime.datetime.fromtimestamp(0, datetime.UTC)).replace(tzinfo=None)
        rows = (f"{origin + datetime.timedelta(seconds=it['onset'])},0.0,{it['description']}\n" for it in marks)
        (tmp_path / name).write_text("onset,duration,description\n" + "".join(rows))
    else:
        marks.save(tmp_path / name, verbose="error")
    events, findings = read_events(tmp_path / name, raw, "run")
    np.testing.assert_allclose(events.onsets_s, [5, 10, 15], atol=1e-4)
    assert (events.codes.tolist(), findings) == (["cue", "cue", "go"], [])


def test_annotations_whose_origin_is_open_are_refused(recording, tmp_path):
    mne.Annotations([5, 10], 0, "cue").save(tmp_path / "a.txt", verbose="error")
    with pytest.raises(InputError, match="Neither"):
        read_events(tmp_path / "a.txt", recording(), "run")
    assert read_events(tmp_path / "a.txt", recording().set_meas_date(0), "run")[0].onsets_s.tolist() == [5, 10]
