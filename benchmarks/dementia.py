"""The dementia protocol: its speed and memory, and what it finds in simulated patients who have no MRI.

    python benchmarks/dementia.py measures | speed | detection

Peak memory is that of the command's process, so `speed` needs Linux or macOS.
"""

import json
import os
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from commands import megconn

from megconn_core import Case
from megconn_core.measures import aec_c, pli
from megconn_core.protocols.dementia.measures import LABELS, NAMES
from megconn_core.protocols.dementia.settings import BANDS, EPOCH_S
from megconn_core.result import Result
from megconn_core.simulate import Session, simulate_head
from megconn_core.simulate.dementia import LEFT_TEMPORAL, LINKS, Brain, States, simulate_rest

N_HEADS = 6
STATES = States(eyes_open=((20, 45),), drowsy=((85, 120),), slow_bursts=((140, 165),))


def measures() -> None:
    from mne_connectivity import envelope_correlation

    noise = np.random.default_rng(0).standard_normal((10, 90, 4096))
    frequencies_hz, pairs = np.fft.rfftfreq(4096, 1 / 312.5), np.triu_indices(90, 1)
    limited = {
        band: np.fft.irfft(np.fft.rfft(noise) * ((frequencies_hz >= low) & (frequencies_hz < high)))
        for band, (low, high) in BANDS.items()
    }
    for measure in (pli, aec_c):
        levels = (f"{band} {measure(signals)[pairs].mean():.3f}" for band, signals in limited.items())
        print(f"{measure.__name__} of white noise:", ", ".join(levels))
    work: list[Callable[..., object]] = [partial(envelope_correlation, verbose="error"), aec_c, pli]
    times = np.zeros((7, len(work), 2))
    for turn in times:  # in turns, so that all meet the same load
        for spent, each in zip(turn, work, strict=True):
            start = time.perf_counter(), time.process_time()
            each(limited["alpha"])
            spent[:] = np.subtract((time.perf_counter(), time.process_time()), start)
    for kind, (peer, ours, lag) in zip(("Wall", "CPU"), np.median(times, axis=0).T, strict=True):
        print(
            f"{kind}: AEC-c {ours:.3f} s, {peer / ours:.1f} times as fast as the peer's {peer:.2f} s; PLI {lag:.3f} s"
        )


def speed() -> None:
    """The paper's two runs of 5 minutes at 1,250 Hz."""
    with tempfile.TemporaryDirectory() as scratch:
        case, runs = Path(scratch, "case"), [Path(scratch, f"run{seed}_raw.fif") for seed in (1, 2)]
        for seed, path in enumerate(runs, start=1):
            simulate_rest(simulate_head(), Brain(8), STATES, Session(300, 1250, seed=seed)).save(path, verbose="error")

        def run(title: str, *arguments: object) -> None:
            before = sum(os.times()[2:4])
            spent = str(megconn("run", "dementia", *arguments, "--out", case))
            spent += f", {sum(os.times()[2:4]) - before:.1f} s of CPU"
            print(f"{title}: {spent};", json.loads((case / "results/dementia/summary.json").read_bytes())["timings"])

        run("A new case", "--meg", runs[0], "--meg", runs[1])
        for step in ("centroids", "lead-field", "epochs", "regions"):
            for path in case.glob(f"cache/*/{step}-*"):
                path.unlink()
        run("After cleaning and anatomy")
        run("With one epoch left out", "--set", "epoch_changes=-1@0")


def detection() -> None:
    """Each head has a slowed brain, on alternating sides, and a control with uncoupled bursts in those places."""
    scores: dict[str, Counter[str]] = {}
    for seed in range(1, N_HEADS + 1):
        head, sides = simulate_head(seed), ({"L": "R", "R": "L"} if seed % 2 else {"L": "L", "R": "R"})
        slow, *linked = (
            tuple(name[:-1] + sides[name[-1]] for name in names)
            for names in (LEFT_TEMPORAL, *(link.regions for link in LINKS))
        )
        links = tuple(replace(link, regions=(a, b)) for link, (a, b) in zip(LINKS, linked, strict=True))
        control = Brain(9 + seed / 3, links=tuple(replace(link, kind="none") for link in links), seed=seed)
        patient = Brain(6 + seed / 2.5, slow, links=links, seed=seed), replace(STATES, blinks=seed > N_HEADS / 2), 225
        for brain, states, seconds in (patient, (control, States(), 135)):
            with tempfile.TemporaryDirectory() as scratch:
                raw = simulate_rest(head, brain, states, Session(seconds, 250, offset_mm=2.0 * (seed - 3.5)))
                result = Case.create(Path(scratch, "case"), meg=[raw]).run("dementia")
            _tell(result, brain, slow)
            for epoch in result.epochs.epochs if result.epochs else ():
                why = epoch.reasons[0].partition(":")[0] if epoch.reasons else ""
                outcome = f"{epoch.score} {why}{' (used)' if epoch.used else ''}"
                scores.setdefault(_state(states, epoch.start_s), Counter())[outcome] += 1
    for state, counts in scores.items():
        print(f"Epochs, {state}: {dict(sorted(counts.items()))}")


def _state(states: States, start_s: float) -> str:
    for name in ("eyes_open", "drowsy", "slow_bursts"):
        overlap_s = max((min(b, start_s + EPOCH_S) - max(a, start_s) for a, b in getattr(states, name)), default=0)
        if overlap_s > 0:
            return f"{name} for {'over' if overlap_s > EPOCH_S / 2 else 'under'} half"
    return "awake"


def _tell(result: Result, brain: Brain, slow: tuple[str, ...]) -> None:
    summary, names = result.summary, result.summary["regions"]
    theta, places = np.array(summary["regional"]["relative_power"]["theta"]), [names.index(name) for name in slow]
    here, there = theta[places], theta[np.bitwise_xor(places, 1)]
    print(
        f"Head {brain.seed}, {'patient' if brain.slow_regions else 'control'}: rhythm {brain.rhythm_hz:.1f} Hz, peak "
        f"{summary['peak_hz']:.1f}, occipital {summary['occipital_peak_hz']:.1f}; theta in {slow[0][-1]} temporal gyri "
        f"over the other side {np.round(here / there, 2)}, pooled {here.sum() / there.sum():.2f}"
    )
    for measure, by_band in summary["pairs_beyond_noise"].items():
        offsets = [summary["global"][measure][band] - summary["chance"][measure][band] for band in by_band]
        print(f"  Global {measure} less chance: {np.round(offsets, 3)}")
        for band in (band for band, count in by_band.items() if count):
            row = next(row for row in result.tables["pairs"].rows if row[:2] == (LABELS[measure], band))
            pair = {names[NAMES.index(str(name))] for name in row[2:4]}
            is_planted = any(pair == set(link.regions) and link.band_hz == BANDS[band] for link in brain.links)
            verdict = ", as planted" if is_planted else ""
            print(f"  {measure} {band}: {by_band[band]} pairs, led by {sorted(pair)}{verdict}")


if __name__ == "__main__":
    print(f"{os.cpu_count()} cores")
    for part in (measures, speed, detection):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
