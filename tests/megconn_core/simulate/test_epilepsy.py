import mne
import numpy as np
import pytest
from scipy import signal

from megconn_core.anatomy import template
from megconn_core.readers.meg.sensors import read_sensors
from megconn_core.readers.points.contacts import list_contacts
from megconn_core.simulate import Activity, Hub, Session, Spikes, simulate_run
from megconn_core.simulate.epilepsy import write_dipoles, write_electrodes

LEFT_TEMPORAL = (-54, -14, -10)


@pytest.mark.parametrize("coupled", [True, False])
def test_only_the_hub_has_lagged_links_and_only_if_coupled(coupled):
    courses = Hub(LEFT_TEMPORAL, (4, 7), coupled).moments(80_000, 20, np.random.default_rng(0))
    frequencies, spectra = signal.csd(courses[:, None], courses, 20, nperseg=40)
    in_band = spectra[..., (frequencies >= 3.5) & (frequencies <= 7.5)].sum(axis=2)
    assert in_band[0, 0].real > 0.99 * spectra[0, 0].real.sum()
    np.testing.assert_allclose(courses.std(axis=1), [20e-9, *[10e-9] * 8], rtol=0.03)
    expected = np.eye(9, dtype=complex)
    expected[0, 1:], expected[1:, 0] = -0.316j * coupled, 0.316j * coupled
    np.testing.assert_allclose(in_band / np.sqrt(np.outer(in_band.diagonal(), in_band.diagonal())), expected, atol=0.04)


@pytest.mark.parametrize(("per_minute", "in_a_row"), [(5, 1), (60, 1), (20, 4)])
def test_spikes_have_their_count_and_size(per_minute, in_a_row):
    course = Spikes(LEFT_TEMPORAL, per_minute, 300, in_a_row=in_a_row).moments(60_000, 500, np.random.default_rng(0))[0]
    peaks, _ = signal.find_peaks(course, height=200e-9)
    assert len(peaks) == 2 * per_minute * in_a_row
    assert np.mean(course[peaks]) == pytest.approx(300e-9, rel=0.12)


def test_spikes_are_added_over_their_source_to_the_same_run(head):
    session = Session(10, 250)
    planted, plain = (simulate_run(head, Activity(None, spikes=s), session) for s in (Spikes(LEFT_TEMPORAL), None))
    added = planted.get_data("grad") - plain.get_data("grad")
    assert np.mean(added.any(axis=0)) < 0.2
    assert read_sensors(planted.pick("grad"), "run").centers[np.abs(added).max(axis=1).argmax(), 0] < -70


def test_contacts_lie_in_the_brain_on_their_sides_with_the_onset_at_the_hub(head, tmp_path):
    found = list_contacts(write_electrodes(tmp_path, head, LEFT_TEMPORAL))
    mni = head.to_template(found.points)
    assert found.findings == ()
    assert template().brain.sample(mni, order=0).all()
    assert [name[0] for name in found.names] == ["L" if x < 0 else "R" for x in mni[:, 0]]
    assert 3 <= sum(found.onset) <= 12
    assert np.linalg.norm(mni[found.onset] - LEFT_TEMPORAL, axis=1).max() < 17


def test_dipoles_scatter_around_the_spikes_in_the_head_frame(head, tmp_path):
    path = write_dipoles(tmp_path / "spikes.dip", head, Spikes(LEFT_TEMPORAL), 0)
    mni = head.to_template(head.head_to_ras(1000.0 * mne.read_dipole(path, verbose="error").pos))
    assert np.linalg.norm(mni.mean(axis=0) - LEFT_TEMPORAL) < 4
