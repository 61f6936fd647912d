"""What a comparison of two dementia visits states, for simulated recordings of one head with its true anatomy.

python benchmarks/dementia_visits.py [--runs 2] [--first-seed 50]
"""

import argparse
import tempfile
from collections import Counter
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path
from typing import Any

import checkout  # noqa: F401
import mne

from megconn_core.protocols.dementia.compare import compared_numbers
from megconn_core.protocols.dementia.outputs import summarize
from megconn_core.simulate import Session, simulate_head
from megconn_core.simulate.dementia import Brain, States, simulate_rest
from support.dementia import Clinic, visit_of, without_intervals

_BEFORE = Brain(9.5, beta="shared")
CHANGES = {
    "nothing": (_BEFORE, States()),
    "beta's coupling lost": (replace(_BEFORE, beta="steady"), States()),
    "the rhythm slowed by 1 Hz": (replace(_BEFORE, rhythm_hz=8.5), States()),
    "slow waves of 2.5-6.5 Hz added": (_BEFORE, States(slow_bursts=((0, 1000),))),
    "beta lost, and its coupling with it": (replace(_BEFORE, beta="none"), States()),
}
OFFSETS_MM = (0, 6)


def _tell(name: str, pairs: list[tuple[Any, Any]]) -> None:
    for kind, stored in {"": 0, ", the earlier visit without intervals": 1, ", both without": 2}.items():
        told: Counter[str] = Counter()
        for pair in pairs:
            numbers = compared_numbers(*(without_intervals(it) if at < stored else it for at, it in enumerate(pair)))
            told["; ".join(f"{it.key} {it.band} {it.verdict}" for it in numbers if it.is_stated) or "nothing"] += 1
        print(f"{name}{kind}:", *(f"{count} of {len(pairs)}: {what}" for what, count in told.most_common()), sep="\n  ")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=50)
    arguments = parser.parse_args()
    mne.set_log_level("error")
    head, seed, found = simulate_head(), arguments.first_seed, dict[str, list[Any]]()
    for name, (brain, states) in CHANGES.items():
        for run in range(arguments.runs * (3 if name == "nothing" else 1)):
            session, seed = Session(133, 125, offset_mm=OFFSETS_MM[run % len(OFFSETS_MM)], seed=seed), seed + 1
            with tempfile.TemporaryDirectory() as scratch:
                clinic = Clinic(head, Path(scratch))
                study = clinic.study(simulate_rest(head, brain, states, session))
                measurement, findings = clinic.measure(study, cleaning="off")
                found.setdefault(name, []).append(visit_of(summarize(measurement, findings, simulated=True)))
        summary = found[name][0]
        print(f"Beta AEC-c {summary.global_values['aec_c']['beta']:.3f}, peak {summary.peak_hz:.2f} Hz", flush=True)
        pairs = combinations(found[name], 2) if name == "nothing" else product(found["nothing"], found[name])
        _tell(name, list(pairs))


if __name__ == "__main__":
    main()
