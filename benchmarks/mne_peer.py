"""The tumor protocol's activity maps as a competent user would script them in MNE. `speed.py` times it.

    python benchmarks/mne_peer.py SKULL.fif TRANS.fif OUT.npy RUN.fif [RUN.fif ...]

It is handed the inner skull and the coregistration, and makes no anatomy, GMIM, contrast, interval or report. It takes
the usual shortcuts: ICA and epochs at 250 Hz, spectra only to 30 Hz, and MNE's compiled kernels.
"""

import json
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import mne
import numpy as np

BANDS = {"delta": (1, 4), "theta": (4, 8), "lower_alpha": (8, 10), "upper_alpha": (10, 13), "beta": (13, 30)}
SECONDS: dict[str, float] = defaultdict(float)


@contextmanager
def timed(stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    SECONDS[stage] += time.perf_counter() - start


def cleaned_epochs(path: str) -> Any:
    with timed("filter"):
        raw = mne.io.read_raw_fif(path, preload=True).filter(1, 100, picks="all").notch_filter([50, 100])
        step = int(raw.info["sfreq"] // 250)
    with timed("ICA"):
        ica = mne.preprocessing.ICA(40, method="fastica", random_state=0, max_iter=200).fit(raw, decim=step)
        ica.apply(raw, exclude=ica.find_bads_ecg(raw, method="correlation")[0] + ica.find_bads_eog(raw)[0])
    with timed("spectra"):
        events = mne.make_fixed_length_events(raw, duration=2)
        last_s = 2 - 1 / raw.info["sfreq"]
        return mne.Epochs(raw, events, tmin=0, tmax=last_s, baseline=None, picks="meg", decim=step, preload=True)


def activity(epochs: Any, forward: Any) -> np.ndarray:
    """NAI (bands, sources)."""
    with timed("LCMV"):
        covariance = mne.compute_covariance(epochs.copy().filter(None, 30))
        noise, rank = mne.make_ad_hoc_cov(epochs.info), mne.compute_rank(covariance, info=epochs.info)
        options = {"pick_ori": "vector", "weight_norm": "unit-noise-gain", "rank": rank}
        filters = mne.beamformer.make_lcmv(epochs.info, forward, covariance, 0.05, noise, **options)
    with timed("spectra"):
        spectra = mne.time_frequency.csd_multitaper(epochs, fmin=1, fmax=30, bandwidth=2)
    with timed("NAI"):
        weights = filters["weights"] @ filters["whitener"]
        power = [np.sum(weights @ spectra.mean(*edges).get_data().real * weights, axis=1) for edges in BANDS.values()]
        return np.reshape(power, (len(BANDS), -1, 3)).sum(axis=2)


def main(skull: str, trans: str, out: str, *runs: str) -> None:
    mne.set_log_level("error")
    with timed("forward"):
        bem = mne.make_bem_solution(mne.read_bem_surfaces(skull))
        grid = mne.setup_volume_source_space(pos=4.0, bem=bem)
    maps = []
    for path in runs:
        epochs = cleaned_epochs(path)
        with timed("forward"):
            forward = mne.make_forward_solution(epochs.info, trans, grid, bem, eeg=False)
        maps.append(activity(epochs, forward))
    np.save(out, np.mean(maps, axis=0))
    print(json.dumps({"n_sources": maps[0].shape[1], "timings": SECONDS}))


if __name__ == "__main__":
    main(*sys.argv[1:])
