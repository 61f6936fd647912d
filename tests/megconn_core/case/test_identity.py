from datetime import UTC, datetime

import mne
import numpy as np
import pytest

from megconn_core.case.identity import identity_findings
from megconn_core.case.record import Patient
from megconn_core.readers import Recording


def run(day=1, half_width=0.075, simulated=False, name=""):
    raw = mne.io.RawArray(np.zeros((1, 10)), mne.create_info(["a"], 100, "eeg"), verbose="error")
    raw.set_meas_date(day and datetime(2020, 1, day, tzinfo=UTC))
    if half_width:
        marks = {"lpa": (-half_width, 0, 0), "nasion": (0, 0.1, 0), "rpa": (half_width, 0, 0)}
        raw.set_montage(mne.channels.make_dig_montage({"a": (0, 0, 0.1)}, **marks, coord_frame="head"))
    return Recording(raw, "run.fif", (), simulated, name, "", ())


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        ({}, ""),
        ({"day": 2, "half_width": 0.078, "name": "patient simulated"}, ""),
        ({"day": None, "half_width": None}, ""),
        ({"day": 21}, "their date, by 20 days"),
        ({"half_width": 0.083}, "the size of the head, by 16 mm"),
        ({"simulated": True}, "one is simulated and one is not"),
        ({"name": "Phantom"}, "has the patient name “Phantom”"),
    ],
)
def test_a_run_that_may_be_another_persons_is_named(second, expected):
    runs = run(), run(**second)
    findings = identity_findings(Patient(name="Simulated Patient"), runs[1], runs)
    assert [expected in each.text for each in findings] == [True] * bool(expected)
