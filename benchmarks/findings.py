"""How often the tumor protocol states a planted effect, and how often it states one that is not there.

    python benchmarks/findings.py [--patients 6] [--first-seed 200]

Each simulated patient has their own head and sources, and a tumor on the left or the right by turns. Each condition is
one run of 150 s with heartbeat and blinks, analyzed on an 8 mm grid.
"""

import argparse
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from megconn_core import Case
from megconn_core.result.nifti import to_nifti
from megconn_core.simulate import Activity, Session, simulate_head, simulate_run

ALPHA = ("lower_alpha", "upper_alpha")


def conditions(seed: int) -> Iterator[tuple[str, Activity, Session]]:
    planted, session = Activity("right" if seed % 2 else "left", seed=seed), Session(150, rate_hz=250)
    nothing, toward = replace(planted, alpha_loss=0), 1 if seed % 4 < 2 else -1
    yield "Alpha power −75%", planted, session
    yield "Alpha power −50%", replace(planted, alpha_loss=0.5), replace(session, seed=1)
    yield "Nothing", nothing, replace(session, seed=2)
    yield "Nothing, head 10 mm off center", nothing, replace(session, seed=3, offset_mm=10 * toward)
    yield "The same, sensor noise × 5", nothing, replace(session, seed=5, offset_mm=10 * toward, noise=5)
    yield "Nothing, head rolled 10°", nothing, replace(session, seed=4, roll_deg=10 * toward)


def patient(seed: int, folder: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    head, case = simulate_head(seed), None
    for name, activity, session in conditions(seed):
        if case is None:
            t1, mask = head.images(activity.tumor_side, voxel_mm=2)
            case = Case.create(folder, mri=to_nifti(t1, simulated=True), lesion=to_nifti(mask, simulated=True))
        case.update(meg=simulate_run(head, activity, session))
        summary = case.run("tumor", grid_mm=8).summary
        assert summary["lesion_side"] == activity.tumor_side
        yield name, summary


def row(name: str, summaries: list[dict[str, Any]]) -> str:
    def is_alpha_loss(finding: dict[str, str]) -> bool:
        return finding["band"] in ALPHA and finding["direction"] == "lower"

    def span(measure: str) -> str:
        values = [summary["contrasts"][measure][band]["vs_mirror"] for summary in summaries for band in ALPHA]
        return f"{np.min(values):+.2f} to {np.max(values):+.2f}"

    stated = [summary["stated_findings"] for summary in summaries]
    losses = sum(any(map(is_alpha_loss, findings)) for findings in stated)
    others = sum(not all(map(is_alpha_loss, findings)) for findings in stated)
    cells = (
        name,
        f"{losses} of {len(stated)}",
        f"{others} of {len(stated)}",
        *map(span, ("nai", "relative_nai", "gmim")),
    )
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--patients", type=int, default=6)
    parser.add_argument("--first-seed", type=int, default=200)
    arguments, summaries = parser.parse_args(), defaultdict(list)
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.patients):
        with tempfile.TemporaryDirectory() as folder:
            for name, summary in patient(seed, Path(folder) / "case"):
                summaries[name].append(summary)
                print(f"Patient {seed}, {name}: {summary['stated_findings']}", flush=True)
    print("\n| Planted | Alpha loss stated | Anything else stated | Alpha NAI | Relative NAI | GMIM |")
    print("|---" * 6 + "|")
    for name, results in summaries.items():
        print(row(name, results))


if __name__ == "__main__":
    main()
