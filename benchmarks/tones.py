"""How often a brain rhythm is called a device, and a device's tone is found.

    python benchmarks/tones.py

Each time course is added to a simulated resting run. The real rhythms need the files in ../shared/data.
"""

from collections.abc import Callable, Iterator
from typing import Any

import checkout  # noqa: F401
import mne
import numpy as np
from scipy import signal

from megconn_core.arrays import Array
from megconn_core.simulate import Activity, Session, simulate_head, simulate_run
from support import tones
from support.data import DATA

RATE_HZ = 300
SECONDS = (24, 60, 150, 300)
Kinds = dict[str, Callable[[], tuple[Array, Array]]]


def _without_mains(recorded: Array) -> Array:
    """The real signals, at 600 Hz, hold a drift and real tones at 60 Hz and above."""
    return mne.filter.filter_data(recorded.astype(float), 600, 3, 45, verbose="error")[::2]


def rhythms(head: Any, times_s: Array, generator: np.random.Generator) -> Kinds:
    """Fields and time courses, of 30 to 150 nA m; the steady-state response has 15 to 50 on each side."""
    draw = generator.uniform

    def focal() -> Array:
        return draw(30, 150) * tones.brain_field(head, generator.choice(["occipital", "parietal", "central"]))

    def hz() -> float:
        return draw(*[(5, 8), (8, 13), (8, 13), (15, 30), (35, 70)][generator.integers(5)])

    def real() -> Array:
        recorded = np.load(DATA / "healthy/rest_34_regions.npz")["signals"][generator.integers(34)]
        return _without_mains(recorded)

    def mu() -> Array:
        seconds = np.load(DATA / "healthy/somatosensory_rest.npz")["trials"][generator.integers(6)]
        return _without_mains(signal.detrend(seconds).ravel())

    def auditory() -> Array:
        return draw(15, 50) * tones.brain_field(head, "left auditory", "right auditory")

    spread = ("occipital", "parietal", "central", "right auditory")
    kinds: Kinds = {
        "noise 0.05-0.5 Hz wide": lambda: (focal(), tones.narrow(times_s, hz(), 0.05 * 10 ** draw(), generator)),
        "the same in four places at once": lambda: (
            draw(20, 80) * tones.brain_field(head, *spread),
            tones.narrow(times_s, hz(), 0.05 * 10 ** draw(), generator),
        ),
        "a wandering sinusoid": lambda: (focal(), tones.sinusoid(times_s, hz(), generator, draw(0.05, 0.4))),
        "a waxing and waning sinusoid": lambda: (focal(), tones.sinusoid(times_s, hz(), generator, 0, draw(0.1, 0.5))),
        "arched mu": lambda: (focal(), tones.sinusoid(times_s, draw(8, 13), generator, draw(0.05, 0.3), 0.2, 0.4)),
        "40 Hz response, unbroken": lambda: (auditory(), tones.sinusoid(times_s, 40, generator)),
        "40 Hz response, 1 s in 2": lambda: (auditory(), np.sin(80 * np.pi * times_s) * tones.duty(times_s, 1, 2, 0)),
    }
    if DATA.is_dir():
        kinds["real resting sources"] = lambda: (focal(), real()[: len(times_s)])
        kinds["real mu and beta"] = lambda: (focal(), mu()[: len(times_s)])
    return kinds


def devices(head: Any, raw: Any, times_s: Array, generator: np.random.Generator) -> Kinds:
    """Each sinusoid or harmonic has 1 to 10 pT rms in the magnetometer that sees most."""
    draw = generator.uniform

    def field(*places: str) -> Array:
        return 10 ** draw() * tones.magnet_field(raw, str(generator.choice(places or list(tones.MAGNETS))), generator)

    def train(field: Array, hz: float, up_to_hz: float, on: Array | float = 1.0) -> tuple[Array, Array]:
        return field * np.sqrt(up_to_hz // hz), tones.pulses(times_s, hz, up_to_hz) * on

    def cycle(on_s: float, period_s: float) -> Array:
        return tones.duty(times_s, on_s, period_s, draw(0, max(0, min(period_s, times_s[-1]) - on_s)))

    def vagal_hz() -> float:
        return float(generator.choice([20, 25, 30]) * draw(0.999, 1.001))

    def tone(low_hz: float, high_hz: float) -> Array:
        while abs((hz := draw(low_hz, high_hz)) - 50 * round(hz / 50)) < 1:
            pass
        return tones.sinusoid(times_s, hz, generator)

    deep = tones.brain_field(head, "subthalamic")
    return {
        "a sinusoid at 5-45 Hz": lambda: (field(), tone(5, 45)),
        "a sinusoid at 45-140 Hz": lambda: (field(), tone(46, 140)),
        "pulses at 5-45 Hz": lambda: train(field(), draw(5, 45), 140),
        "vagal pulses, 30 s in 5 min": lambda: train(field("chest", "neck"), vagal_hz(), 140, cycle(30, 300)),
        "vagal pulses, 7 s in 25": lambda: train(field("chest", "neck"), vagal_hz(), 140, cycle(7, 25)),
        "a vagal sinusoid, 30 s in 5 min": lambda: (field("chest", "neck"), tone(20, 30) * cycle(30, 300)),
        "130 Hz with aliases, from the scalp": lambda: train(field("scalp"), 130, 700),
        "130 Hz with aliases, from deep in the brain": lambda: train(10 ** draw(2.7, 3.7) * deep, 130, 700),
    }


def outcomes(seed: int, draws: int) -> Iterator[tuple[str, str, bool]]:
    """Of each case: rhythm or device, its kind, and whether it was called a device."""
    head, generator = simulate_head(), np.random.default_rng(seed)
    raw = simulate_run(head, Activity(None), Session(max(SECONDS), RATE_HZ, leads=False, seed=seed))
    raw.info["line_freq"] = 50
    for seconds in SECONDS * draws:
        times_s = raw.times[: seconds * RATE_HZ]
        both = {"rhythm": rhythms(head, times_s, generator), "device": devices(head, raw, times_s, generator)}
        for group, kinds in both.items():
            for kind, make in kinds.items():
                codes = tones.surveyed(raw, *make())[1]
                # A stimulator with aliases counts only if those within the brain's bands are reported too.
                yield group, kind, "tones-kept" in codes or ("tones" in codes and (group == "rhythm" or "45-" in kind))


if __name__ == "__main__":
    found: dict[tuple[str, str], list[bool]] = {}
    for group, kind, called in outcomes(seed=3, draws=3):
        found.setdefault((group, kind), []).append(called)
    for (group, kind), calls in found.items():
        print(f"{group}: {kind}: called a device in {sum(calls)} of {len(calls)}", end="; by length ")
        print(dict(zip(SECONDS, np.reshape(calls, (-1, len(SECONDS))).sum(axis=0).tolist(), strict=True)))
