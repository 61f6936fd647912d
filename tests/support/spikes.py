"""A simulated patient with spikes on both sides, whose head lies 8 mm to the right in the last third of the run."""

import functools
import json
import shutil

import mne
import numpy as np
import pytest
from filelock import FileLock

from megconn_core import Case
from megconn_core.result.nifti import to_nifti
from megconn_core.simulate import Activity, Session, simulate_head, simulate_run
from megconn_core.simulate.spikes import Discharge, Focus, add_spikes
from support.patients import ball, common_folder, made_once

FOCI = Focus((52, -6, -16), 12, (250, 400)), Focus((-40, 22, 34), 8, (250, 400), radius_mm=0)
STILL_S, SECONDS, MOVED_MM = 60, 90, 8


@functools.cache
def true_places():
    return simulate_head(0).to_ras(np.array([each.position_mni for each in FOCI], float))


def _write(folder):
    head, raws, discharges = simulate_head(0), [], []
    for start_s, seconds, offset_mm in ((0, STILL_S, 0), (STILL_S, SECONDS - STILL_S, MOVED_MM)):
        session = Session(seconds, 300, offset_mm, seed=start_s)
        raw, its = add_spikes(simulate_run(head, Activity(None), session), head, session, FOCI)
        raws.append(raw)
        discharges += [(start_s + each.time_s, each.focus, each.moment_nam) for each in its]
    rows = np.zeros((SECONDS, 10))
    rows[:, 0], rows[:, 7] = np.arange(SECONDS), 1
    for row in rows:
        matrix = raws[int(row[0] >= STILL_S)].info["dev_head_t"]["trans"]
        row[1:7] = *mne.transforms.rot_to_quat(matrix[:3, :3]), *matrix[:3, 3]
    folder.mkdir(exist_ok=True)
    mne.chpi.write_head_pos(folder / "run.pos", rows)
    joined = mne.io.RawArray(np.hstack([each.get_data() for each in raws]), raws[0].info, verbose="error")
    joined.save(folder / "run_raw.fif", overwrite=True, verbose="error")
    to_nifti(head.images(None, 2)[0], simulated=True).to_filename(folder / "T1.nii.gz")
    ball(folder / "lesion.nii.gz", np.round(true_places()[0] + [-8, -24, 6]), 8)
    lines = (f"{time_s + 0.015:.3f}\tspike\n" for time_s, *_ in discharges)  # a reader's click is not on the peak
    (folder / "marks.tsv").write_text("onset\tdescription\n" + "".join(lines) + "30\tyawn\n")
    (folder / "discharges.json").write_text(json.dumps(discharges))


@pytest.fixture(scope="session")
def spike_files(tmp_path_factory):
    with FileLock(f"{(folder := common_folder(tmp_path_factory, 'spike-files'))}.lock"):
        if not (folder / "discharges.json").exists():
            _write(folder)
    return folder


@pytest.fixture(scope="session")
def discharges(spike_files):
    return [Discharge(*each) for each in json.loads((spike_files / "discharges.json").read_text())]


@pytest.fixture(scope="session")
def unread_case(spike_files, tmp_path_factory):
    """Its spikes are proposed, and nobody has looked at them."""
    files = {"--meg": "run_raw.fif", "--mri": "T1.nii.gz", "--lesion": "lesion.nii.gz", "--side-file": "run.pos"}
    inputs = [part for flag, name in files.items() for part in (flag, spike_files / name)]
    further = "--patient-name", "Zoë Quartz", "--set", "grid_mm=10"
    return made_once(tmp_path_factory, "unread", "run", "spikes", *inputs, *further)


@pytest.fixture
def unread(unread_case, tmp_path):
    return Case.open(shutil.copytree(unread_case, tmp_path / "case"))
