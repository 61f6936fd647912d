"""Norms: how often a healthy person gets a finding, and what is found in simulated recordings without an MRI.

    python benchmarks/norms.py numbers | bands | recordings [FOLDER]

The recordings' cases are kept if a folder is given.
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import checkout  # noqa: F401
import numpy as np
from scipy import stats

from megconn_core import Case
from megconn_core.cohort.subjects import Cohort, Subject
from megconn_core.norms.applying import apply_norms
from megconn_core.norms.building import build_norms, norms_of
from megconn_core.norms.file import write_norms
from megconn_core.protocols.comparison.norms import Transform
from megconn_core.simulate import Session, simulate_head
from megconn_core.simulate.dementia import LEFT_TEMPORAL, Brain, States, simulate_rest
from megconn_core.stats import single_case
from support.norms import compared, null_family, simulated_spectra, store_controls

REPEATS = {8: 400, 15: 250, 40: 100}  # groups of controls, by their size
NEW_PEOPLE, PLANTED_SD = 20, 8.0
N_CONTROLS, N_HEALTHY = 8, 2
# By protocol: factors on the bands' power in the left temporal gyri.
PLANTED: dict[str, tuple[dict[str, float], ...]] = {
    "tumor": ({}, {"delta": 5}, {"delta": 5, "theta": 5}, dict.fromkeys(("lower_alpha", "upper_alpha", "beta"), 0.2)),
    "dementia": ({}, {"theta": 5}, {"delta": 5, "theta": 5}, {"alpha": 0.2, "beta": 0.2}),
}
TEMPORAL_L, N_PATIENTS, SPREAD = (81, 85, 89), 30, 0.15


def numbers() -> None:
    """Each group of controls meets new people from the same population, so the errors are those between groups."""
    print("values, controls: false findings, with Bonferroni's limit alone; planted 8 SD found")
    for kind in ("normal", "skewed with age", "heavy"):
        for n, repeats in REPEATS.items():
            random = np.random.default_rng([n, len(kind)])
            rates = np.array([_one_group(random, n, kind) for _ in range(repeats)])
            (false, alone, found), error = 100 * rates.mean(axis=0), 100 * stats.sem(rates[:, 0])
            print(f"{kind}, {n}: {false:.1f}% ± {error:.1f}, {alone:.1f}%; {found:.0f}%", flush=True)


def _one_group(random: np.random.Generator, n: int, kind: str) -> tuple[float, float, float]:
    ages, values = null_family(random, n + NEW_PEOPLE - 1, kind)
    values = values if kind == "normal" else Transform("log")(values)
    covariate = ages[:n] if "age" in kind and n >= 12 else None
    sample = single_case.fit_sample(values[:n], covariate)
    own = single_case.sample_limit(single_case.left_out_extremes(values[:n], covariate))
    limit, new_ages = single_case.family_limit(values.shape[1], own), ages[n:]
    t = np.array([sample.t(row, age) for row, age in zip(values[n:], new_ages, strict=True)])
    largest = single_case.z_of(np.abs(t).max(axis=1), sample.freedom[0])
    middle = values.shape[1] // 2  # it has no trend with age
    spread = {"normal": 0.985, "skewed with age": 0.492, "heavy": 0.592}[kind]  # of the population, by its formula
    shifts = np.array([PLANTED_SD * spread / sample.error(age)[middle] for age in new_ages])
    planted = single_case.z_of(t[:, middle] + shifts, sample.freedom[0])
    alone = single_case.bonferroni_limit(values.shape[1])
    return float(np.mean(largest > limit)), float(np.mean(largest > alone)), float(np.mean(planted > limit))


def bands(folder: Path) -> None:
    """Which bands are named, against 20 controls of simulated shares. Any untouched band or wrong way is false."""
    for protocol, changes in PLANTED.items():
        controls = [simulated_spectra(protocol, seed, spread=SPREAD) for seed in range(1000, 1020)]
        norms = build_norms(store_controls(folder / protocol, controls), folder / f"{protocol}.npz").norms
        for at, factors in enumerate(changes):
            true = {(band, "higher" if factor > 1 else "lower") for band, factor in factors.items()}
            shape, counts = {("spectrum", "slower")} if factors else set(), Counter[str]()
            for seed in range(2000 + 100 * at, 2000 + 100 * at + N_PATIENTS):
                result = compared(norms, simulated_spectra(protocol, seed, factors, TEMPORAL_L, SPREAD))
                said = {(each["band"], each["stated"]) for each in result.summary["stated_findings"]}
                counts["false" if said - true - shape else "named" if said & true else "shape" if said else "none"] += 1
            print(f"{protocol}, {factors or 'nothing'}: {dict(counts)}", flush=True)


def recordings(folder: Path) -> None:
    """People differ in their sources, their rhythm and their place in the helmet. They share one head."""
    random, head, start = np.random.default_rng(0), simulate_head(), time.process_time()
    right = tuple(name.replace("_L", "_R") for name in LEFT_TEMPORAL)
    slowed = [()] * (N_CONTROLS + N_HEALTHY) + [LEFT_TEMPORAL, right]
    subjects = []
    for seed, regions in enumerate(slowed, start=1):
        brain = Brain(random.normal(10, 0.5), regions, seed=seed)
        session, path = Session(135, 200, offset_mm=round(random.normal(0, 2)), seed=seed), folder / f"case-{seed}"
        case = Case.create(path, meg=[simulate_rest(head, brain, States(), session)])
        subjects.append(Subject(str(seed), "controls", {}, case.run("dementia", cleaning="off").summary, path))
        print(f"Case {seed}: {time.process_time() - start:.0f} s of CPU so far", flush=True)
    for n in (N_CONTROLS, N_CONTROLS + N_HEALTHY):
        _compare(folder, subjects[:n], dict(zip(subjects[n:], slowed[n:], strict=True)))
    print(f"{time.process_time() - start:.0f} s of CPU")


def _compare(folder: Path, controls: list[Subject], others: dict[Subject, tuple[str, ...]]) -> None:
    built = norms_of(Cohort("dementia", tuple(controls), {"cleaning": "off"}))
    write_norms(folder / "norms.npz", built.norms)
    print(f"{len(controls)} controls, whose own limit is z {built.norms.controls.limit_z:.2f}")
    for subject, regions in others.items():
        result = apply_norms(subject.case, folder / "norms.npz")
        print(f"Planted theta in {', '.join(regions) or 'no region'}; limit {result.summary['limit_z']}:")
        print(*(f"  {each}" for each in result.statements[:-1]), sep="\n")
        for row in result.tables["deviations"].rows:
            if row[:2] == ("relative_power", "theta") and row[2] in regions:
                print(f"  planted, {row[2]}: {row[5]:.3f} against {row[6]:.3f}, z {row[13]:+.1f}")


if __name__ == "__main__":
    parts = sys.argv[1:2] or ["numbers", "bands", "recordings"]
    if "numbers" in parts:
        numbers()
    if "bands" in parts:
        with tempfile.TemporaryDirectory() as scratch:
            bands(Path(scratch))
    if "recordings" in parts:
        with tempfile.TemporaryDirectory() as scratch:
            recordings(Path(sys.argv[2] if sys.argv[2:] else scratch))
