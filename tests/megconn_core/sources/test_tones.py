"""The whole chain on a real person: T1, coregistration, head model, whitening and beamformer."""

import json
import shutil

import mne
import nibabel as nib
import numpy as np
import pytest

from megconn_core.anatomy.atlas import aal_name
from megconn_core.case.inputs.intake import NewInputs, take_in
from megconn_core.case.record import read_record
from megconn_core.choices import RunChoices
from megconn_core.geometry import Volume, apply_affine
from megconn_core.protocols.tumor import TumorSettings
from megconn_core.study import PatientAnatomy, Run, Workspace
from support.data import shared

DIPOLE_FITS = {"L": (-61, -11, -3), "R": (48, -12, 4)}  # from the sample's description


def test_the_coregistration_is_within_8_mm_of_the_manual_one_on_average_over_the_brain(sample_case):
    ours = np.array(json.loads((sample_case / "anatomy/anatomy.json").read_text())["head_to_ras"])
    brain = nib.load(shared("sample/truth/brain.mgz"))
    manual = mne.read_trans(shared("sample/truth/sample-trans.fif"))["trans"]
    manual[:3, 3] *= 1000
    manual = brain.affine @ np.linalg.inv(brain.header.get_vox2ras_tkr()) @ manual
    points = apply_affine(brain.affine, np.argwhere(np.asarray(brain.dataobj) > 0)[::50])
    assert np.linalg.norm(apply_affine(ours @ np.linalg.inv(manual), points) - points, axis=1).mean() < 8


@pytest.fixture(scope="module")
def response(sample_case, tmp_path_factory):
    """The grid's points, and the power of the response to the tones at each."""
    sample_case = shutil.copytree(sample_case, tmp_path_factory.mktemp("tones") / "case")
    workspace = Workspace(sample_case)
    intake = take_in(sample_case, read_record(sample_case), NewInputs(), sample_case, workspace)
    anatomy = PatientAnatomy(intake.images.t1, None, workspace)
    run = Run(intake.recordings[0], intake.record.inputs.meg[0].sha256, RunChoices(), anatomy, None, None, workspace)
    grid = anatomy.grid(4.0)
    beamformed = run.beamform(grid, (1.0, 100.0), (1.0, 30.0), TumorSettings())
    raw = run.recording.raw.copy().load_data(verbose="error").filter(1, 30, verbose="error")
    events = mne.find_events(raw, verbose="error")
    evoked = mne.Epochs(raw, events, [1, 2], -0.2, 0.2, picks="meg", proj=False, verbose="error").average()
    power = np.sum((beamformed.filters @ (beamformed.whitener @ evoked.data)) ** 2, axis=1)
    return grid.points(), power[:, (evoked.times > 0.07) & (evoked.times < 0.12)].mean(axis=1)


@pytest.mark.parametrize("side", ["L", "R"])
def test_the_tones_localize_to_the_superior_temporal_region(sample_case, response, side):
    points, power = response
    hemisphere = points[:, 0] < -5 if side == "L" else points[:, 0] > -5
    peak = points[hemisphere][power[hemisphere].argmax()]
    assert np.linalg.norm(peak - DIPOLE_FITS[side]) < 15
    image = nib.load(sample_case / "anatomy/aal.nii.gz")
    atlas = Volume(np.asarray(image.dataobj), image.affine)
    near = atlas.data[atlas.data > 0][np.linalg.norm(atlas.points() - peak, axis=1) < 5]
    assert {f"Temporal_Sup_{side}", f"Heschl_{side}"} & {aal_name(label) for label in near}
