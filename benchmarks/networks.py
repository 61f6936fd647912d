"""The networks protocol: its speed and memory, and what it states in simulated people.

    python benchmarks/networks.py speed | detection | null

Peak memory is that of a child process, so `speed` needs Linux.
"""

import multiprocessing
import re
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path

import checkout  # noqa: F401
import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, sosfilt

from megconn_core import Case
from megconn_core.progress import silent
from megconn_core.protocols.networks.coupling import RunCoupling, block_sums, jackknifed_z
from megconn_core.protocols.networks.measurement import Measurement
from megconn_core.protocols.networks.settings import BANDS
from megconn_core.result.nifti import to_nifti
from megconn_core.simulate import Session, simulate_head
from megconn_core.simulate.networks import Rhythms, simulate_network_run
from megconn_core.simulate.recording import Helmet, _neuromag
from megconn_core.sources import cut_epochs
from support.networks import LAYOUT, NetworkBench, measured, states_anything, strongest

PLANTED = (
    (("L dFEF", "L MT"), "beta", (15, 29)),
    (("R dFEF", "R MT"), "beta", (15, 29)),
    (("L MT", "R MT"), "alpha", (9, 13)),
    (("R SPL", "R V4-V8"), "theta", (4.5, 7.5)),
    (("L SPL", "R dFEF"), "low_gamma", (32, 46)),
    (("L pIPS", "R MT"), "delta", (1.5, 3.5)),
)


def speed(folder: Path) -> None:
    """The paper's size: 153 sensors, three rests of 5 minutes and two tasks of 16, each with its own head position.

    The files have a third of its 1,025 Hz, which is the rate of a cleaned run.
    """
    head, helmet = simulate_head(), Helmet(_neuromag().channels[::2], _neuromag().kinds[::2])
    to_nifti(head.images(None)[0], simulated=True).to_filename(folder / "t1.nii.gz")
    files = [folder / f"run{number}_raw.fif" for number in range(5)]
    for number, (path, seconds) in enumerate(zip(files, (300, 300, 300, 960, 960), strict=True)):
        session = Session(seconds, 1025 / 3, offset_mm=number, seed=number, helmet=helmet)
        simulate_network_run(head, session, [], 40.0 if seconds > 300 else 0.0).save(path, verbose="error")
    Case.create(folder / "case", meg=files[:3], task=files[3:], mri=folder / "t1.nii.gz").run("networks")
    for step in ("grid", "lead-field", "power"):
        for path in folder.glob(f"case/cache/*/{step}-*"):
            path.unlink()
    child = multiprocessing.get_context("spawn").Process(target=_timed, args=[folder / "case"])
    child.start()
    child.join()


def _timed(case: Path) -> None:
    start = time.process_time()
    summary = Case.open(case).run("networks").summary
    peak_kb = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    print(", ".join(f"{stage} {seconds:.1f} s" for stage, seconds in summary["timings"].items()))
    print(f"CPU {time.process_time() - start:.1f} s, peak {peak_kb / 1e6:.2f} GB; stated:", summary["stated_pairs"])


def detection(folder: Path) -> None:
    """Runs of 300 s on the true anatomy and a 15 mm grid, without artifacts. In the task nothing is coupled."""
    head = simulate_head()
    bench = NetworkBench(head, folder)
    for index, (pair, band, edges) in enumerate(PLANTED):
        rest, task = (
            simulate_network_run(
                head,
                Session(300, 300, seed=2 * index + is_task, artifacts=False),
                [Rhythms(pair, edges, not is_task)],
                80 if is_task else 0,
            )
            for is_task in (False, True)
        )
        [coupled], [removed, kept] = (
            bench.couple(rest, cleaning="off"),
            bench.couple(task, (True, False), cleaning="off"),
        )
        found = measured(rest=coupled, task=removed)
        z, leakage = found.means["task"].z.values.mean(axis=0), found.means["task"].leakage.mean(axis=0)
        print(
            f"{' and '.join(pair)}, {band}: named {strongest(found, 'rest')}; uncoupled task states anything: "
            f"{states_anything(found, 'task')}, with its response left in: "
            f"{states_anything(measured(rest=coupled, task=kept), 'task')}; its z {z.round(3)}, leakage "
            f"{leakage.round(3)}",
            flush=True,
        )
        for path in folder.glob("cache/*/run-*"):
            path.unlink()


def _rows(signals: np.ndarray, start: int, stop: int) -> np.ndarray:
    return signals[start:stop]


def uncoupled(seed: int) -> Measurement:
    """Thirty independent sources with bursts of their own, mixed into the seeds' signals for 120 s."""
    generator = np.random.default_rng(seed)
    swings = gaussian_filter1d(generator.standard_normal((30, 1200)), 5).repeat(30, axis=1)
    noise = sosfilt(butter(1, 10, fs=300, output="sos"), generator.standard_normal(swings.shape))
    mixing = generator.standard_normal((30, 12, 3)) * generator.exponential(1, (30, 12, 1)) ** 2
    signals = ((noise * np.exp(0.4 * swings / swings.std())).T @ mixing.reshape(30, 36)).astype(np.float32)
    epochs, gains = cut_epochs(np.array([[0, len(signals)]]), 300), np.zeros((12, 12, 3, 3))
    sums = block_sums(partial(_rows, signals), epochs, gains, LAYOUT.pairs, list(BANDS.values()), silent)
    return measured(rest=RunCoupling(jackknifed_z(sums), 1, {}))


def null(_: Path) -> None:
    count = 100
    outcomes: Counter[str] = Counter()
    for seed in range(100, 100 + count):  # the first hundred served to set the limit for means
        found = uncoupled(seed)
        outcomes["a pair"] += bool(found.stated_pairs["rest"].any())
        outcomes["anything"] += states_anything(found, "rest")
        outcomes["a lagged rhythm"] += bool(found.lagged_pairs["rest"].any())
        outcomes["mean z"] += found.pairs["rest"].z.values.mean() / count
        outcomes["mean leakage"] += found.pairs["rest"].leakage.mean() / count
    print(f"Of {count} simulations without coupling:", dict(outcomes))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"speed": speed, "detection": detection, "null": null}[sys.argv[1]](Path(scratch))
