import pytest

from megconn_core import cleaning
from megconn_core.readers import Recording
from megconn_core.readers.meg.sensors import read_sensors


@pytest.fixture
def clean(tmp_path):
    """Examine an mne.io.Raw. Gives the decisions and the cleaned run."""

    def examine(raw, components=0, restarts=1, method="ica"):
        sensors, line = read_sensors(raw, "run"), cleaning.survey(raw, "run")[0]
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.npy"
        filtered = cleaning.filter_to_disk(raw, cleaning.EXAMINED_BAND_HZ, line.hz, path, tones_hz=line.tones_hz)
        recording = Recording(raw, "run", (), False, "", "", ())
        decisions = cleaning.examine(
            recording, sensors, filtered, line, cleaning.IcaSettings(components, restarts, 0, method), {}
        )
        return decisions, cleaning.clean_run(filtered, sensors, decisions)

    return examine
