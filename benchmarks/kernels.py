"""Single steps of the tumor protocol: beside their peers, and as shares of this machine's rate of matrix products.

    python benchmarks/kernels.py [rates] [forward] [ica] [gmim] [--patience 100]

All but the forward model get random numbers of the usual size, since their time does not depend on the values.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import cache, partial

import mne
import numpy as np

from megconn_core import sources
from megconn_core.anatomy import template
from megconn_core.arrays import Array
from megconn_core.cleaning.decomposition import fast_ica
from megconn_core.measures import gmim, nai
from megconn_core.readers.meg.sensors import read_sensors
from megconn_core.simulate import Activity, Session, simulate_head, simulate_run
from megconn_core.simulate.recording import transform_for_mne
from megconn_core.sources.forward import bem_surfaces
from megconn_core.threads import one_thread

N_SOURCES, N_CHANNELS, N_EPOCHS, RATE_HZ, EPOCH = 21_709, 306, 75, 250.0, 500
GENERATOR = np.random.default_rng(0)


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The median, after one run that compiles and warms up."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times[1:] or times))


def noise(*shape: int) -> Array:
    return GENERATOR.standard_normal(shape, np.float32)


def spectra(data: Array, bands: list[sources.Band], n_blocks: int) -> Array:
    epochs = sources.cut_epochs(np.array([[0, len(data)]]), RATE_HZ)
    whitener = np.eye(N_CHANNELS, dtype=np.float32)
    return sources.block_cross_spectra(lambda start, stop: data[start:stop], epochs, whitener, bands, n_blocks)[0]


@cache
def forward_models() -> dict[str, tuple[Callable[[], object], Callable[[], object], float]]:
    """Ours, MNE's, and the operations in our matrix products."""
    head, colin = simulate_head(), template()
    raw, shells = simulate_run(head, Activity(), Session(4)), [head.carried(colin.inner_skull)]
    points = head.to_ras(sources.source_grid(colin.brain, colin.inner_skull, 4).points())[:N_SOURCES]
    space = mne.setup_volume_source_space(pos={"rr": points / 1000, "nn": np.ones_like(points)})
    conductor, coils = sources.solve_conductor(shells), read_sensors(raw, "the run").coils.moved(head.head_to_ras)
    trans, count = transform_for_mne(head.head_to_ras, "head", "mri"), len(conductor.vertices)
    return {
        "Solving the single shell": (
            partial(sources.solve_conductor, shells),
            partial(mne.make_bem_solution, bem_surfaces(shells)),
            2 * count**3,
        ),
        "Lead field": (
            partial(sources.lead_field, conductor, coils, points),
            partial(mne.make_forward_solution, raw.info, trans, space, head.bem, eeg=False),
            2 * (3 * N_SOURCES + count) * count * N_CHANNELS,
        ),
    }


def rates() -> None:
    """On one core, as each step has when two runs are analyzed at once. A symmetric product counts half."""
    square, lead, data = noise(3000, 3000), noise(N_SOURCES, 3, N_CHANNELS), noise(N_EPOCHS * EPOCH, N_CHANNELS)
    csd, filters, whitened = spectra(data, [(8, 13)], 1)[0, 0], noise(N_SOURCES, 2, N_CHANNELS), noise(40, 18_750)
    per_row, rows = 2 * N_CHANNELS**2, N_EPOCHS * 3 * 2 * 59  # epochs, tapers, real and imaginary, bins
    steps = {name: (ours, operations) for name, (ours, _, operations) in forward_models().items()}
    steps |= {
        "FastICA, 120 rounds": (partial(fast_ica, whitened, noise(40, 40)), 120 * 4 * 40 * whitened.size),
        "Beamformer": (
            lambda: sources.vector_beamformer(
                sources.oriented_lead_field(lead, np.eye(N_CHANNELS), None), csd.real, 0.05
            ),
            5 * N_SOURCES * per_row,
        ),
        "Cross-spectra of five bands": (
            partial(spectra, data, [(1, 4), (4, 8), (8, 10), (10, 13), (13, 30), (1, 30)], 10),
            rows * (2 * EPOCH * N_CHANNELS + 2 * per_row),
        ),
        "NAI of one band": (partial(nai, filters, csd), N_SOURCES * per_row),
        "GMIM of one band": (partial(gmim, filters, csd), 3 * N_SOURCES * per_row),
    }
    with one_thread():
        best = 2 * len(square) ** 3 / seconds(partial(np.matmul, square, square.copy()))
        print(f"One core multiplies float32 matrices at {best / 1e9:.0f} GFLOP/s")
        for name, (work, operations) in steps.items():
            spent_s = seconds(work, 3)
            print(f"| {name} | {spent_s:.2f} s | {operations / spent_s / best:.0%} |", flush=True)


def forward() -> None:
    for name, (ours, theirs, _) in forward_models().items():
        our_s, their_s = seconds(ours, 3), seconds(theirs, 0)
        print(f"{name}: {our_s:.1f} s, {our_s / their_s:.2f} of MNE's {their_s:.1f} s")


def ica() -> None:
    from sklearn.decomposition import fastica

    whitened, start = np.linalg.qr(noise(18_750, 40).astype(float))[0] * 18_750**0.5, noise(40, 40)
    with warnings.catch_warnings(action="ignore"), one_thread():
        our_s = seconds(partial(fast_ica, whitened.T, start), 3)
        their_s = seconds(partial(fastica, whitened, whiten=False, w_init=start, max_iter=120), 1)
    print(f"FastICA, 120 rounds: {our_s:.2f} s, {our_s / their_s:.2f} of scikit-learn's {their_s:.1f} s")


def against_pairs(patience_s: float) -> None:
    """Both go from the sensors' epochs to each source's mean MIM, in one band. The peer forms each pair once."""
    from mne_connectivity import spectral_connectivity_epochs

    data, count, their_s = noise(N_EPOCHS * EPOCH, N_CHANNELS), 50, 0.0

    def ours(filters: Array) -> Array:
        return gmim(filters, spectra(data, [(10, 13)], 1)[0, 0])

    def theirs(filters: Array) -> None:
        signals = (filters.reshape(-1, N_CHANNELS) @ epoch.T for epoch in np.split(data, N_EPOCHS))
        indices = tuple(2 * each[:, None] + [0, 1] for each in np.triu_indices(len(filters), 1))
        options = {
            "fmin": 10,
            "fmax": 13,
            "faverage": True,
            "mt_bandwidth": 2.0,
            "rank": np.full((2, len(indices[0])), 2),
        }
        spectral_connectivity_epochs(signals, method="mim", indices=indices, sfreq=RATE_HZ, **options)

    while 4 * their_s < patience_s:
        filters = noise(count, 2, N_CHANNELS)
        their_s, our_s = seconds(partial(theirs, filters), 0), seconds(partial(ours, filters))
        print(f"{count} sources: {our_s * 1000:.0f} ms, and {their_s:.1f} s by the peer: {their_s / our_s:,.0f} times")
        count *= 2
    print(f"{N_SOURCES:,} sources: {seconds(partial(ours, noise(N_SOURCES, 2, N_CHANNELS))):.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["rates", "forward", "ica", "gmim"])
    parser.add_argument(
        "--patience", type=float, default=100, help="the most seconds that one MIM of the peer may take"
    )
    arguments = parser.parse_args()
    mne.set_log_level("error")
    parts = {"rates": rates, "forward": forward, "ica": ica, "gmim": lambda: against_pairs(arguments.patience)}
    for part in arguments.parts:
        parts[part]()


if __name__ == "__main__":
    main()
