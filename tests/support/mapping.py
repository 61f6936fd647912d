"""Task runs of the simulated patient of `support.spikes`, whose anatomy they share: both hands, and words."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from filelock import FileLock

from megconn_core.simulate import Activity, Session, simulate_head, simulate_run
from megconn_core.simulate.evoked import add_task, hand
from megconn_core.simulate.language import Task, simulate_task
from support.patients import common_folder

WORDS = Session(112, 125, offset_mm=-10, seed=3)  # the dominant side is the farther one
DIODE, DIODE_LAG_S = "MISC001", 0.02


def strong_hand(side, code=1):
    """A hundred trials of these show what 225 of the usual ones do."""
    usual = hand(side, code)
    return replace(usual, waves=tuple(replace(each, moment_nam=1.5 * each.moment_nam) for each in usual.waves))


def write_hands(path):
    """Code 1 is the right hand and 2 the left. An analog channel steps up 20 ms after each trigger of the right."""
    head, session = simulate_head(0), Session(44, 600, seed=2)
    raw = add_task(
        simulate_run(head, Activity(None), session), head, session, [strong_hand("right"), strong_hand("left", 2)], 0.2
    )
    diode = np.roll(raw.get_data("STI101") == 1, round(DIODE_LAG_S * 600)).astype(float)
    diode += np.random.default_rng(0).normal(0, 0.01, diode.shape)
    raw.add_channels([mne.io.RawArray(diode, mne.create_info([DIODE], 600, "misc"), verbose="error")], True)
    raw.save(path, overwrite=True, verbose="error")


def write_words(path):
    """The right side loses 70% of its beta power. Each word also evokes a field on the left, and a blink."""
    task = Task.of(0.0, 0.7, evoked_mni=(-50.0, -22.0, 8.0), blinks_at_s=0.6)
    simulate_task(simulate_head(0), task, WORDS).save(path, overwrite=True, verbose="error")


def _written(tmp_path_factory, name, write):
    folder = common_folder(tmp_path_factory, f"{name}-files")
    with FileLock(f"{folder}.lock"):
        if not (folder / "done").exists():
            folder.mkdir(exist_ok=True)
            write(folder / f"{name}_raw.fif")
            (folder / "done").touch()
    return folder / f"{name}_raw.fif"


@pytest.fixture(scope="session")
def hands_file(tmp_path_factory):
    return _written(tmp_path_factory, "hands", write_hands)


@pytest.fixture(scope="session")
def words_file(tmp_path_factory):
    return _written(tmp_path_factory, "words", write_words)
