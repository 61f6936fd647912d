"""Epileptic activity must outlast all of the cleaning. `pytest -s` prints the shares in docs/evidence/cleaning.md."""

import mne
import numpy as np
import pytest

from megconn_core.simulate import Activity, Hub, Session, Spikes, simulate_run
from megconn_core.simulate.recording import focal_fields
from support.data import shared
from support.planting import RATE_HZ, dipole_pattern, power_kept

# In MNI space for the simulated head, and in the head frame for the sample.
PLACES = {
    "temporal": ((-56, -14, -10), (-58, 10, 35)),
    "frontopolar": ((20, 62, 2), (20, 72, 45)),
    "frontotemporal": ((-48, 26, -6), (-48, 48, 30)),
    "central": ((48, -14, 50), (45, 5, 92)),
}
ANYWHERE = (0, 0, 0)
PERIODIC = Spikes(ANYWHERE, 60, 500, duration_ms=35, regular=True)
DELTA = Hub(ANYWHERE, (1, 4), n_partners=0, moment_nam=100)
BETA = Hub(ANYWHERE, (15, 30), n_partners=0, moment_nam=60)
# Each is a course, where it is, and whether the run has its ECG and EOG.
DISEASES = {
    "rare large spikes": (Spikes(ANYWHERE, 5, 500), ["temporal"], True),
    "frequent frontopolar spikes": (Spikes(ANYWHERE, 40, 200), ["frontopolar"], False),
    "sharp polyspikes": (Spikes(ANYWHERE, 20, 500, duration_ms=20, in_a_row=4), ["central"], True),
    "periodic discharges in several lobes": (PERIODIC, ["temporal", "central", "frontopolar"], False),
    "delta with EOG": (DELTA, ["frontotemporal"], True),
    "delta without EOG": (DELTA, ["frontotemporal"], False),
    "focal beta": (BETA, ["central"], True),
}


@pytest.fixture(scope="module")
def simulated(head):
    fields = focal_fields(head, tuple(mni for mni, _ in PLACES.values()), 0, 0.0, 0.0)
    return simulate_run(head, Activity(None), Session(40, RATE_HZ)), dict(zip(PLACES, fields.T, strict=True))


@pytest.fixture(scope="module")
def sample():
    raw = mne.io.read_raw_fif(shared("sample/sample_raw.fif"), preload=True, verbose="error")
    return raw, {name: dipole_pattern(raw, in_head) for name, (_, in_head) in PLACES.items()}


@pytest.mark.slow
@pytest.mark.parametrize("disease", DISEASES)
@pytest.mark.parametrize("recording", ["simulated", "sample"])
def test_disease_stays_while_heart_and_eyes_go(request, clean, recording, disease):
    (original, fields), (source, places, leads) = request.getfixturevalue(recording), DISEASES[disease]
    course = source.moments(original.n_times, original.info["sfreq"], np.random.default_rng(0))[0]
    if isinstance(source, Hub):  # in bursts, since the ICA cannot set a steady rhythm apart, and so cannot remove it
        course *= np.clip(np.sin(original.times), 0, 1) ** 2
    pattern, raw = sum(fields[place] for place in places), original.copy()
    raw[:306] = raw.get_data("meg") + np.outer(pattern, course)
    decisions, run = clean(raw if leads else raw.pick("meg"), 40)

    in_space = power_kept(raw, run, pattern, course)
    power = np.interp(np.arange(len(run.clean)) / run.filtered.rate_hz, raw.times, course**2)
    in_time = power[run.clean].sum() / power.sum()
    print(f"\n{recording}, {disease}: the components leave {in_space:.1%} of its power, the segments {in_time:.1%}")
    assert in_space * in_time > 0.9
    assert list(decisions.bad_channels) == ["MEG 2443"] * (recording == "sample")
    assert {part.artifact for part in decisions.decomposition.components} == {"heart", "eye", None}
