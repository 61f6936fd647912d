"""What a comparison of two visits finds: the alignment's error, a planted change, and no change.

    python benchmarks/visits.py tumor|others [--patients 4] [--first-seed 300] [--keep FOLDER]

The later T1 is the earlier one turned by 12°, −7° and 9°, shifted by 57 mm, and sampled anew with other noise in
another voxel order. In every third patient it has a cavity of 21 mL that is outlined as a resection, and no lesion
mask; the simulated sources in it stay active. Each visit is coregistered by itself. `others` gives one patient the four
other protocols. With --keep, the cases stay, and a second run only compares them again.
"""

import argparse
import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import checkout  # noqa: F401
import numpy as np

from megconn_core import Case
from megconn_core.anatomy.rigid import register_rigid
from megconn_core.case.review import load_review
from megconn_core.case.visits import compare
from megconn_core.geometry import Volume, apply_affine
from megconn_core.protocols.networks.settings import DEFAULT_SEEDS
from megconn_core.result import Result
from megconn_core.result.nifti import to_nifti
from megconn_core.simulate import Activity, Hub, Session, SimulatedHead, simulate_head, simulate_run
from megconn_core.simulate.dementia import LEFT_TEMPORAL, Brain, States, simulate_rest
from megconn_core.simulate.networks import Rhythms, simulate_network_run
from megconn_core.simulate.stroke import Tones, with_tones
from support.visits import MOTION, rescanned, resected

ALPHA = ("lower_alpha", "upper_alpha")
_NOT_DONE = shutil.ignore_patterns("*.done")


class Patient:
    def __init__(self, folder: Path, seed: int, side: Any, has_cavity: bool) -> None:
        self.folder, self.head, self.side, self.has_cavity = folder, simulate_head(seed), side, has_cavity
        self.t1, self.mask = self.head.images(side, voxel_mm=1.6)
        self._latest: dict[bool, Path] = {}

    def visit(self, name: str, is_later: bool, run: Callable[[], Any], protocol: str, **settings: Any) -> Path:
        """A copy of the visit's last case has its anatomy in the cache."""
        target = self.folder / name
        if not (done := target / "simulated.done").exists():
            shutil.rmtree(target, ignore_errors=True)
            known = self._latest.get(is_later)
            case = Case.open(shutil.copytree(known, target, ignore=_NOT_DONE)) if known else self._new(target, is_later)
            case.update(meg=run())
            case.run(protocol, **settings)
            done.touch()
        self._latest.setdefault(is_later, target)
        return target

    def _new(self, target: Path, is_later: bool) -> Case:
        t1, mask, role = self.t1, self.mask, "tumor"
        if is_later and self.has_cavity:
            (t1, mask), role = resected(t1, mask.centroid(), 17), "resection"
        mri, outline = (to_nifti(rescanned(each) if is_later else each, simulated=True) for each in (t1, mask))
        case = Case.create(target, mri=mri, patient_name="Simulated patient", patient_id=self.folder.name)
        if self.side:
            case.add_mask(outline, name=role.capitalize(), role=role, space="t1")
        return case

    def error_mm(self, result: Result) -> float:
        """The largest within the head."""
        points = self.t1.with_data(self.t1.data > 0.2 * self.t1.data.max()).points()[::100]
        found = np.array(result.summary["alignment"]["earlier_to_later"])
        return float(np.linalg.norm(apply_affine(found - MOTION, points), axis=1).max())


def tumor_visits(patient: Patient, seed: int) -> Iterator[tuple[str, Result]]:
    ill, session, toward = Activity(patient.side, seed=seed), Session(300, rate_hz=250), 1 if seed % 3 else -1

    def visit(name: str, activity: Activity, **changes: Any) -> Path:
        run = partial(simulate_run, patient.head, activity, replace(session, **changes))
        return patient.visit(name, name != "earlier", run, "tumor", grid_mm=8)

    earlier = visit("earlier", ill)
    yield "Alpha power × 4", compare(earlier, visit("planted", replace(ill, alpha_loss=0), seed=1))
    yield "Nothing", compare(earlier, visit("null", ill, seed=2))
    yield "Nothing, head 10 mm off center", compare(earlier, visit("off", ill, seed=3, offset_mm=10 * toward))


def peak_error_mm(result: Result, center: Any) -> float:
    """From the planted center to that of the top 1% of both alpha bands' change."""
    maps = [result.maps[f"relative_nai_change_{band}"] for band in ALPHA]
    values = maps[0].values + maps[1].values
    top = values >= np.nanpercentile(values, 99)
    return float(np.linalg.norm(maps[0].grid.points()[top].mean(axis=0) - center))


def tumor(folder: Path, seeds: range) -> None:
    print("| Patient | Planted | Alignment error | Stated | Alpha NAI against mirror | Map's top 1% from the center |")
    print("|---" * 6 + "|")
    images: list[Volume] = []
    for index, seed in enumerate(seeds):
        patient = Patient(folder / f"SIM-{seed}", seed, ("left", "right")[index % 2], index % 3 == 0)
        for name, result in tumor_visits(patient, seed):
            numbers = [
                it for it in result.summary["numbers"] if it["number"] == "nai_vs_mirror" and it["band"] in ALPHA
            ]
            center = apply_affine(MOTION, patient.mask.centroid())
            cells = (
                f"{seed}, {patient.side}{', cavity' if patient.has_cavity else ''}",
                name,
                f"{patient.error_mm(result):.2f} mm",
                stated(result),
                ", ".join(f"{each['change']:+.2f}" for each in numbers),
                f"{peak_error_mm(result, center):.0f} mm",
            )
            print(f"| {' | '.join(cells)} |", flush=True)
        images.append(load_review(patient.folder / "earlier").t1)
    scores = [register_rigid(one, "", other).score for one, other in pairwise(images)]
    print(f"\nDifferent heads agree in {', '.join(f'{each:.0%}' for each in scores)}; under 50% is refused.")


def stated(result: Result) -> str:
    changes = (" ".join(filter(None, each.values())) for each in result.summary["stated_changes"])
    return f"{'; '.join(changes) or 'nothing'} (of {result.summary['n_tested']} tested)"


def other_runs(head: SimulatedHead) -> dict[str, tuple[Callable[[bool, int], Any], dict[str, Any]]]:
    """By protocol: a run before or after the planted change, with a session's seed; and the settings."""
    visual = tuple(name for name, its in zip(DEFAULT_SEEDS.names, DEFAULT_SEEDS.networks, strict=True) if its == "VIS")

    def epilepsy(changed: bool, seed: int) -> Any:
        hub = Hub((-42, 26, 30) if changed else (54, -14, -10), (4, 7))
        return simulate_run(head, Activity(None, hub=hub), Session(240, 250, seed=seed))

    def stroke(changed: bool, seed: int) -> Any:
        session = Session(250, 500, seed=seed)
        return with_tones(simulate_run(head, Activity(None), session), head, Tones(10 if changed else 3, 10), session)

    def dementia(changed: bool, seed: int) -> Any:
        brain = Brain(8.0, LEFT_TEMPORAL) if changed else Brain(9.5)
        return simulate_rest(head, brain, States(), Session(150, 312.5, seed=seed))

    def networks(changed: bool, seed: int) -> Any:
        return simulate_network_run(head, Session(180, 320, seed=seed), [Rhythms(visual, (8, 13), not changed)])

    return {
        "epilepsy": (epilepsy, {"grid_mm": 12}),
        "stroke": (stroke, {"side": "left", "vertices": 2000}),
        "dementia": (dementia, {}),
        "networks": (networks, {"grid_mm": 8}),
    }


def others(folder: Path, seeds: range) -> None:
    patient = Patient(folder / f"SIM-{seeds[0]}-others", seeds[0], None, has_cavity=False)
    for protocol, (run, settings) in other_runs(patient.head).items():
        earlier = patient.visit(f"{protocol}-earlier", False, partial(run, False, 1), protocol, **settings)
        for seed, (name, changed) in enumerate({"planted": True, "null": False}.items(), start=2):
            later = patient.visit(f"{protocol}-{name}", True, partial(run, changed, seed), protocol, **settings)
            result = compare(earlier, later, protocol)
            print(f"\n{protocol}, {name}: {stated(result)}", *result.statements, sep="\n  ", flush=True)
    hubs = patient.head.to_ras(np.array([[-42.0, 26, 30], [54, -14, -10]]))
    print(f"\nThe hub was planted {np.linalg.norm(hubs[0] - hubs[1]):.0f} mm from its earlier place.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=("tumor", "others"))
    parser.add_argument("--patients", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=300)
    parser.add_argument("--keep", type=Path)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.patients)
    with tempfile.TemporaryDirectory() as scratch:
        {"tumor": tumor, "others": others}[arguments.part](arguments.keep or Path(scratch), seeds)


if __name__ == "__main__":
    main()
