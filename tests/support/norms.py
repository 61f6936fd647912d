"""Controls and patients of simulated numbers, for each protocol, in the shape of its results."""

import functools
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from megconn_core import store
from megconn_core.anatomy.cortex import template_vertices
from megconn_core.anatomy.templates import mni_atlas
from megconn_core.case.derivation import Age
from megconn_core.case.freshness import Snapshot
from megconn_core.case.record import Record, RunSource, StoredInput, StoredInputs, read_record, write_record
from megconn_core.case.review import ANATOMY_VIEW, AnatomyView
from megconn_core.cohort.stored import store_cohort
from megconn_core.cohort.subjects import Cohort, Subject
from megconn_core.geometry import Grid, Warp, rigid
from megconn_core.norms.applying import against_norms
from megconn_core.norms.building import build_norms
from megconn_core.protocols.dementia.settings import BANDS as DEMENTIA_BANDS
from megconn_core.protocols.networks.measurement import EXCESS_DEFINITION
from megconn_core.protocols.networks.settings import DEFAULT_SEEDS
from megconn_core.protocols.tumor.settings import FIXED_BANDS
from megconn_core.readers.freesurfer import DESIKAN_KILLIANY
from megconn_core.result import Column, Gauge, Grade, Map, Matrix, Scale, Table
from megconn_core.result.report_context import Acquisition

from .review import CENTER, simulated_review, store_as_case

WARP = Warp(rigid(shift_mm=CENTER), np.eye(4), *[np.zeros((2, 2, 2, 3), np.float32)] * 2)
BANDS = {"theta": [4.0, 8.0], "beta": [13.0, 30.0]}
SPREAD = 0.05  # of the logarithm, between people
# Each protocol's measures, with their usual values.
USUAL = {
    "tumor": {"relative_nai": 0.2, "nai": 30, "gmim_debiased": 0.01},
    "epilepsy": {"node_degree": 100, "nai": 30, "gmim": 0.01},
    "stroke": {"itpc": 0.2, "itpc_z": 3},
    "dementia": {"relative_power": 0.2, "aec_c": 0.5, "pli": 0.1},
    "networks": {"excess_rest": 0.2},
}


@functools.cache
def sources(protocol):
    """The grid, and each source's region: an AAL label, a seed's number, or for stroke a side and a region."""
    lattice = next(iter(simulated_review().results["tumor"].maps.values())).grid
    labels = mni_atlas().sample(lattice.points() - CENTER, order=0)
    if protocol in ("tumor", "epilepsy"):
        return lattice, labels
    if protocol == "dementia":
        owners, points = labels * (labels <= 90), np.tile(CENTER, (90, 1))
        for label in np.unique(owners[owners > 0]):
            points[label - 1] = lattice.points()[owners == label].mean(axis=0)
        regions = np.arange(1, 91)
    else:
        vertices = template_vertices(WARP, 1200)
        points = vertices.points if protocol == "stroke" else DEFAULT_SEEDS.mni + CENTER
        regions = vertices.labels + 100 * vertices.is_right if protocol == "stroke" else np.arange(12)
        owners = 1 + np.linalg.norm(lattice.points()[:, None] - points, axis=2).argmin(axis=1)
    return Grid.of_patches(points, lattice.inside.with_data(lattice.to_volume(owners).data.astype(int)), 10), regions


def simulated_numbers(protocol, seed, planted=None, gain=1.0, **summary):
    """`planted` is a map's name, a region and a factor. `gain` scales the first measure in theta, as age might."""
    random, (grid, regions), maps, matrices = np.random.default_rng(seed), sources(protocol), {}, {}
    bands = {"gamma": [39.0, 41.0]} if protocol == "stroke" else BANDS
    for measure, usual in USUAL[protocol].items():
        for band in bands:
            name, spread = f"{measure}_{band}", SPREAD / (10 if measure == "aec_c" else 1)
            factors = np.exp(spread * random.standard_normal(200))[regions] * (gain if not maps else 1)
            factors[regions == (planted[1] if planted and planted[0] == name else -1)] *= planted[2] if planted else 1
            about = (
                measure,
                band,
                measure.replace("_", " ").capitalize().replace("Nai", "NAI"),
                "",
                Scale.SEQUENTIAL,
                "",
            )
            maps[name] = Map(*about, grid, (usual * factors).astype(np.float32), simulated=True)
            if protocol == "networks":
                pairs = usual * np.sqrt(np.outer(factors, factors)) + np.diag([np.nan] * 12)
                matrices[name] = Matrix(
                    *about, DEFAULT_SEEDS.names, DEFAULT_SEEDS.networks, grid.points(), pairs, (0, 1)
                )
    quality = {"noise_model": "sensor type", "anatomy": "patient", "state": "rest"}
    common = {"protocol": protocol, "simulated": True, "seconds_used": 300.0, "bands": bands, "quality": quality}
    own, tables = _own_parts(protocol, random, maps)
    return replace(
        simulated_review().results["tumor"],
        protocol=protocol,
        title=protocol.capitalize(),
        summary=common | own | summary,
        maps=maps,
        key_maps=(),
        statements=("These values were not compared with healthy people at this site, and are no diagnosis.",),
        beside_norms=("The comparison with norms is a result of its own.",),
        findings=(),
        gauges=(Gauge("clean_seconds", "Clean data", "300 s", Grade.GOOD, ""),),
        matrices=matrices,
        tables=tables,
        **{part: {} for part in ("charts", "spectra", "outlines")},
    )


def simulated_spectra(protocol, seed, factors=None, regions=(), spread=SPREAD):
    """A tumor or dementia result whose five shares add up to one. In `regions`, `factors` scale the bands' power.

    `spread` is how much people differ in each band's logarithm. Their level and their regions differ besides.
    """
    result, (grid, labels) = simulated_numbers(protocol, seed), sources(protocol)
    random, bands = np.random.default_rng([seed, 1]), FIXED_BANDS if protocol == "tumor" else DEMENTIA_BANDS
    logs = random.normal(0, spread, (5, 1)) + random.normal(0, spread / 2, (5, 200))[:, labels] + random.normal(0, 0.3)
    power = np.array([[12], [5], [8], [8], [6]]) * np.exp(logs)
    power[:, np.isin(labels, regions)] *= np.array([[(factors or {}).get(band, 1)] for band in bands])
    shares = power / power.sum(axis=0)
    measures = {"relative_nai": shares, "nai": power} if protocol == "tumor" else {"relative_power": shares}
    maps = (
        replace(result.maps[f"{measure}_theta"], band=band, grid=grid, values=row.astype(np.float32))
        for measure, values in measures.items()
        for band, row in zip(bands, values, strict=True)
    )
    summary = result.summary | {"bands": {band: list(edges) for band, edges in bands.items()}}
    return replace(result, maps={each.name: each for each in maps}, summary=summary)


def compared(norms, result, age=None, recording="patient", system="MEGIN", settings=None, **review):
    """Without storing anything."""
    run = RunSource(name="raw.fif", path=None, sha256=recording, acquisition=Acquisition(system=system))
    inputs = StoredInputs(mri=StoredInput(name="T1", path=None, sha256="T1"), meg=[run])
    record = Record(inputs=inputs, settings={result.protocol: settings or {}})
    shown = replace(simulated_review(), **{"results": {result.protocol: result}, "warp": WARP, "masks": {}} | review)
    return against_norms(norms, shown, record, Age(used=age, recorded=None), "")


def _own_parts(protocol, random, maps):
    if protocol == "networks":
        names = list(DEFAULT_SEEDS.names)
        places = dict(zip(names, DEFAULT_SEEDS.mni.tolist(), strict=True))
        seeds = {"seeds": names, "seed_networks": list(DEFAULT_SEEDS.networks), "seed_mni": places}
        return seeds | {"excess_definition": EXCESS_DEFINITION}, {}
    if protocol != "stroke":
        peak_hz = random.normal(10, 0.5)
        return {"iaf_hz": round(2 * peak_hz) / 2, "peak_hz": peak_hz, "occipital_peak_hz": peak_hz + 0.3}, {}
    regions = sources(protocol)[1]
    rows = tuple(
        (DESIKAN_KILLIANY[it % 100], ("left", "right")[it // 100], *(m.values[regions == it][0] for m in maps.values()))
        for it in np.unique(regions)
    )
    table = Table("", "", tuple(Column(name, name) for name in ("region", "side", *USUAL["stroke"])), rows, False)
    banks = {"itpc": {row[1]: float(row[2]) for row in rows if row[0] == "bankssts"}}
    return {"n_trials": 180, "regions": {"bankssts": banks}}, {"desikan_killiany": table}


def _store(folder, record, result, recording, system):
    run = {"name": "raw.fif", "path": None, "sha256": recording, "simulated": result.summary["simulated"]}
    record.inputs = record.inputs.model_copy(
        update={"meg": (RunSource(**run, acquisition=Acquisition(system=system)),)}
    )
    write_record(folder, record)
    results = folder / "results" / result.protocol
    store.save(results / "result.npz", result)
    store.write_json(results / "summary.json", result.summary)
    store.write_json(results / "basis.json", Snapshot.of(folder).basis(result.protocol))
    return folder


def store_patient(folder, result, recording="patient", system="MEGIN", settings=None, masks=None, styles=None):
    review = replace(simulated_review(), masks=masks or {}, mask_styles=styles or {}, results={result.protocol: result})
    store_as_case(folder, replace(review, simulated=result.summary["simulated"]))
    record = read_record(folder)
    record.settings[result.protocol] = settings or {}
    return _store(folder, record, result, recording, system)


def store_controls(out, results, ages=None, group="controls", recordings=None):
    """A cohort's folder, whose cases have no images."""
    subjects, protocol = [], results[0].protocol
    for number, result in enumerate(results):
        case = out / "cases" / (name := f"sub-{number:02}")
        store.save(case / ANATOMY_VIEW, AnatomyView({}, WARP, ()))
        record = Record(
            inputs=StoredInputs(mri=StoredInput(name="T1", path=None, sha256="T1")), settings={protocol: {}}
        )
        _store(case, record, result, recordings[number] if recordings else f"recording of {name}", "MEGIN")
        scores = {"Age (years)": ages[number]} if ages and ages[number] is not None else {}
        subjects.append(Subject(name, group, scores, result.summary, case))
    store_cohort(out, Cohort(protocol, tuple(subjects)))
    return out


def write_example(path):
    """The norms that tests/examples keeps of each format: 14 controls whose theta doubles from 55 to 81 years."""
    ages = list(range(55, 83, 2))
    results = [simulated_numbers("dementia", age, gain=2 ** ((age - 68) / 26)) for age in ages]
    with tempfile.TemporaryDirectory() as folder:
        build_norms(store_controls(Path(folder), results, ages), path)


def null_family(random, n, kind, n_tests=1590):
    """Ages and values of n controls and one more person, who is last. Neighbors and people's levels are correlated.

    "skewed" values are what the logarithm makes normal; "heavy" ones stay skewed, with a long tail, after it.
    """
    ages, noise = random.uniform(50, 85, n + 1), random.standard_normal((n + 1, n_tests + 1))
    values = 0.6 * (noise[:, 1:] + noise[:, :-1]) + 0.5 * random.standard_normal((n + 1, 1))
    if "heavy" in kind:
        values = 2 * np.exp(0.5 * values)
    if "age" in kind:
        values += (ages[:, None] - 65) * np.linspace(-0.1, 0.1, n_tests)
    return ages, values if kind == "normal" else np.exp(0.5 * values)
