"""Small runs of noise in the sample's helmet, with its header."""

import functools

import mne
import numpy as np

from .data import shared


@functools.cache
def _info():
    raw = mne.io.read_raw_fif(shared("sample/sample_raw.fif"), verbose="error").del_proj()
    return raw.pick("meg").pick(range(0, 306, 7)).crop(0, 1).resample(200, verbose="error").info


def noise_run(seed, seconds=20, **subject):
    data = np.random.default_rng(seed).normal(0, 1e-12, (44, 200 * seconds))
    raw = mne.io.RawArray(data, _info().copy(), verbose="error")
    raw.info["subject_info"] = subject or None
    return raw


def sample_backward(path, start_s):
    """Another recording of the sample's patient: its samples in reverse."""
    raw = mne.io.read_raw(shared("sample/sample_raw.fif"), verbose="error").crop(start_s).load_data(verbose="error")
    raw.apply_function(lambda samples: samples[::-1].copy(), "meg").save(path, verbose="error")
    return path
