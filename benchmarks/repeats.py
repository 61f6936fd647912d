"""What the search for repeated samples finds and costs, and how a MEGIN calibration is judged.

    python benchmarks/repeats.py [copies] [cost] [calibration]

It needs the files in ../shared/data.
"""

import sys
import tempfile
import time
import tracemalloc
from collections import Counter
from pathlib import Path
from typing import Any

import checkout  # noqa: F401
import mne
import numpy as np

from megconn_core.interference.sss import Expansion
from megconn_core.readers import read_meg
from megconn_core.readers.meg.overlap import Anchors, find_anchors, find_overlaps
from support.data import DATA
from support.interference import recording_of

TRIALS = 30


def sample() -> Any:
    return mne.io.read_raw_fif(DATA / "sample/sample_raw.fif").pick("meg").load_data()


def part(raw: Any, start: int, stop: int, picks: Any) -> Any:
    return mne.io.RawArray(raw.get_data(picks, start, stop), mne.pick_info(raw.info, picks))


def overlaps(*raws: Any) -> bool:
    return any(find_overlaps(list(map(find_anchors, raws)), raws.__getitem__))


def copies(folder: Path) -> None:
    """Two parts of the real sample, as recorded or filtered. The second has 30 to 306 sensors in a random order."""
    random, recorded, found = np.random.default_rng(0), sample(), Counter[tuple[float, str]]()
    versions = recorded, recorded.copy().filter(1, 40)
    for shared_s in (0, 2, 5, 10):
        for precision in ("single", "short"):
            for trial in range(TRIALS):
                raw, end = versions[trial % 2], int(random.integers(6500, 8000))
                start, picks = end - round(shared_s * 600.6), random.permutation(306)[: random.integers(30, 307)]
                part(raw, start, start + 6100, picks).save(folder / "copy_raw.fif", fmt=precision, overwrite=True)
                copy = read_meg(folder / "copy_raw.fif").raw
                found[shared_s, precision] += overlaps(part(raw, 0, end, np.arange(306)), copy)
            print(f"{shared_s} s shared, saved as {precision}: {found[shared_s, precision]} of {TRIALS} refused")


def cost(folder: Path) -> None:
    """Noise in 306 sensors at 600 Hz, and then anchors of unrelated runs that are drawn at random."""
    random, info = np.random.default_rng(0), sample().info
    for minutes in (1, 10):
        data = random.standard_normal((306, 36036 * minutes), np.float32) * 1e-12
        [path] = mne.io.RawArray(data, info).save(folder / "long_raw.fif", overwrite=True)
        raw, start = read_meg(path).raw, time.process_time()
        anchors, seconds = find_anchors(raw), time.process_time() - start
        tracemalloc.start()
        find_anchors(raw)
        peak_mb, kept_kb = tracemalloc.get_traced_memory()[1] / 1e6, 2 * anchors.codes.nbytes / 1e3
        tracemalloc.stop()
        print(f"{minutes} min: {seconds:.2f} s of CPU, {peak_mb:.0f} MB at the peak, {kept_kb:.0f} kB kept")
    size, top = len(anchors.codes), anchors.codes.max()
    for count in (20, 200):
        drawn = (np.unique(random.integers(0, top, size, np.uint32)) for _ in range(count))
        runs = [Anchors(600, each, random.integers(0, 360_000, len(each), np.uint32)) for each in drawn]
        start = time.process_time()
        assert not any(find_overlaps(runs, lambda _: sys.exit("A recording was opened.")))
        print(f"Matching {count} runs: {time.process_time() - start:.1f} s of CPU")


def shuffled(raw: Any, path: Path, target: Path, random: np.random.Generator) -> Path:
    """A calibration whose corrections are dealt to other sensors of their kind."""
    own = mne.preprocessing.read_fine_calibration(path)
    nominal = {each["ch_name"].replace(" ", ""): each["loc"][3:12].reshape(3, 3) for each in raw.info["chs"]}
    frames = np.array([nominal[name.replace(" ", "")] for name in own["ch_names"]])
    turns = own["locs"][:, 3:].reshape(-1, 3, 3) @ frames.transpose(0, 2, 1)
    order = (3 * random.permutation(102)[:, None] + np.arange(3)).ravel()
    locs = np.hstack([own["locs"][:, :3], (turns[order] @ frames).reshape(-1, 9)])
    mne.preprocessing.write_fine_calibration(
        target, own | {"locs": locs, "imb_cals": [own["imb_cals"][at] for at in order]}
    )
    return target


def calibration(folder: Path) -> None:
    """The sample, plus a simulated uniform field as its calibrated sensors see it. Errors are of the SSS result."""
    raw, random, own = sample().crop(0, 10), np.random.default_rng(0), DATA / "vendors/neuromag/sss_cal_mgh.dat"
    others = [shuffled(raw, own, folder / f"{at}.dat", random) for at in range(5)]
    runs = [recording_of(raw, calibration=path) for path in (own, None, *others)]
    expansions = [Expansion.of(run, ["MEG 2443"], run) for run in runs]
    operators, is_mag = [each.operator() for each in expansions], np.array(raw.get_channel_types()) == "mag"
    basis, *_, n_inner = mne.preprocessing.compute_maxwell_basis(raw.info, calibration=own, regularize=None)
    field = basis[:, n_inner : n_inner + 3] @ random.standard_normal((3, raw.n_times))
    for size_pt in (0, 1, 3, 30):
        data = raw.get_data() + field * size_pt * 1e-12 / field[is_mag].std()
        data -= data.mean(axis=1, keepdims=True)
        best, *rest = (np.where(is_mag, 100, 1)[:, None] * (each @ data) for each in operators)
        none, *wrong = (np.linalg.norm(each - best) / np.linalg.norm(best) for each in rest)
        noisy = mne.io.RawArray(data, raw.info)
        told = [expansions[at].has_foreign_calibration(noisy) for at in (0, *range(2, len(runs)))]
        print(
            f"{size_pt} pT: own called foreign: {told[0]}; shuffled: {sum(told[1:])} of {len(others)}. Error "
            f"without calibration {none:.0%}, with a shuffled one {min(wrong):.0%} to {max(wrong):.0%}"
        )


if __name__ == "__main__":
    mne.set_log_level("error")
    parts = {each.__name__: each for each in (copies, cost, calibration)}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
