"""Simulated cohorts of the networks protocol: numbers of the size that its cases have, in the files that they have.

Nothing is coupled in a null cohort, but leakage and BOLD both fall with distance, leakage is lower in the task, and the
slow bands are noisier. A planted cohort has besides:

- beta coupling of 0.05 within networks, at rest and in the task;
- alpha coupling of 0.1 times the subject's BOLD at rest, in both;
- a rise of 0.03 in low gamma between networks in the task;
- a component of task minus rest, PATTERN, with weights of either sign, in BOLD and in power: there it lies in alpha
  in high performers and in theta in low ones.
"""

from dataclasses import dataclass, replace

import numpy as np

from megconn_core.cohort.papers.networks.group import EXCESS, MEASURED, Group
from megconn_core.protocols.networks.measurement import EXCESS_DEFINITION
from megconn_core.protocols.networks.outputs import bold_matrices
from megconn_core.protocols.networks.settings import BANDS, CONDITIONS, DEFAULT_SEEDS, Layout
from megconn_core.readers.networks import Seeds
from megconn_core.result import Column, Table
from megconn_core.result.tsv import write_table
from support.cohorts import cohort_of

LAYOUT = Layout.of(DEFAULT_SEEDS, 35)
NOISE = np.array([0.04, 0.035, 0.03, 0.02, 0.015, 0.01])[:, None, None]  # of a pair's z, by band
WITHIN = np.equal.outer(DEFAULT_SEEDS.networks, DEFAULT_SEEDS.networks)
NEARNESS = np.exp(-np.linalg.norm(DEFAULT_SEEDS.mni[:, None] - DEFAULT_SEEDS.mni, axis=2) / 40)


def symmetric(generator, *shape):
    """Of unit variance, half of which is shared among the pairs of a seed."""
    cells, seeds = generator.standard_normal((*shape, 12, 12)), generator.standard_normal((*shape, 12, 1))
    return (cells + seeds + np.swapaxes(cells + seeds, -1, -2)) / 2


PATTERN = symmetric(np.random.default_rng(1))


@dataclass
class Person:
    z: dict  # by condition: (bands, seeds, seeds)
    excess: dict
    bold: dict
    scores: dict
    seeds: Seeds = DEFAULT_SEEDS
    bands: tuple = tuple(BANDS)
    group: str = ""
    findings: tuple = ()


def people(n, planted, seed=0):
    generator, found = np.random.default_rng(seed), []
    shared_change = 0.04 * symmetric(generator)  # BOLD's own, with no counterpart in power
    for _ in range(n):
        accuracy, weight = generator.normal(0.8, 0.08), generator.choice([-1, 1]) * generator.uniform(0.5, 1.5)
        rest = 0.4 * WITHIN + NEARNESS - 0.2 + 0.15 * symmetric(generator)
        bold = {
            "rest": rest,
            "task": rest + shared_change + 0.05 * symmetric(generator) + planted * 0.1 * weight * PATTERN,
        }
        excess = {condition: NOISE * symmetric(generator, 6) for condition in bold}
        if planted:
            for each in excess.values():
                each[3] += 0.05 * WITHIN
                each[2] += 0.1 * rest
            excess["task"][4] += 0.03 * ~WITHIN
            excess["task"][2 if accuracy > 0.8 else 1] += 0.08 * weight * PATTERN
        leakage = 0.3 * generator.uniform(0.7, 1.3) * NEARNESS
        z = {"rest": excess["rest"] + leakage, "task": excess["task"] + 0.8 * leakage}
        for each in (z, excess):
            each["task_minus_rest"] = each["task"] - each["rest"]
        found.append(
            Person(z, excess, bold, {"Accuracy (%)": 100 * accuracy, "age": float(generator.integers(19, 29))})
        )
    return found


def simulated_cohort(folder, n, planted, seed=0):
    return written(folder, people(n, planted, seed))


def written(folder, persons):
    cohort = cohort_of("networks", [(it.group, it.scores, _summary(it)) for it in persons], folder)
    for subject, person in zip(cohort.subjects, persons, strict=True):
        subject.results.mkdir(parents=True, exist_ok=True)
        names, pairs = person.seeds.names, Layout.of(person.seeds, 35).pairs.tolist()
        rows = [
            (condition, band, names[i], names[j], z[i][j], excess[i][j])
            for condition in person.z
            for band, z, excess in zip(
                person.bands, person.z[condition].tolist(), person.excess[condition].tolist(), strict=False
            )
            for i, j in pairs
        ]
        tables = {
            "pairs": _table(("condition", "band", "seed_a", "seed_b", "z", "excess"), rows),
            "seeds": _table(("name",), [(name,) for name in names]),
        }
        for name, table in (tables | bold_matrices(person.bold, names)).items():
            write_table(subject.results / f"{name}.tsv", table)
    return cohort


def in_memory(persons):
    """What reading their files gives, for many cohorts in little time."""
    i, j = LAYOUT.pairs.T
    cohort = cohort_of("networks", [(it.group, it.scores, {}) for it in persons])
    power = {
        (measure, condition): np.array([getattr(it, name)[condition][:, i, j] for it in persons])
        for measure, name in ((MEASURED, "z"), (EXCESS, "excess"))
        for condition in CONDITIONS
    }
    rest, task = (np.array([it.bold[condition][i, j] for it in persons]) for condition in ("rest", "task"))
    return Group(cohort, LAYOUT, tuple(BANDS), power, dict(zip(CONDITIONS, (rest, task, task - rest), strict=True)))


def with_seeds(person, order):
    """The same person with only these seeds, in this order."""
    old, cells = person.seeds, (..., *np.ix_(order, order))
    seeds = Seeds(tuple(old.names[at] for at in order), tuple(old.networks[at] for at in order), old.mni[order])
    parts = {name: {key: it[cells] for key, it in getattr(person, name).items()} for name in ("z", "excess", "bold")}
    return replace(person, seeds=seeds, **parts)


def claims(analysis):
    """For each of the five statements, whether it reports a finding."""
    return ["shown" not in line for line in analysis.statements[:5]]


def _summary(person):
    seeds = person.seeds
    return {
        "seeds": list(seeds.names),
        "seed_networks": list(seeds.networks),
        "seed_mni": dict(zip(seeds.names, seeds.mni.tolist(), strict=True)),
        "bands": {band: list(BANDS[band]) for band in person.bands},
        "excess_definition": EXCESS_DEFINITION,
        "seconds_used": 600.0,
        "seconds": {condition: 300.0 for condition in person.z if condition != "task_minus_rest"},
        "task": {"between": {}} if "task" in person.z else {},
        "bold": {condition: {} for condition in person.bold},
        "quality": {"verdict": "good", "findings": [{"code": code} for code in person.findings]},
    }


def _table(names, rows):
    return Table("", "", tuple(Column(name, name) for name in names), tuple(rows))
