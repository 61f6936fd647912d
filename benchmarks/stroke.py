"""What the stroke protocol finds in simulated brains, how near the template's cortex comes, and how fast it all is.

    python benchmarks/stroke.py planted [--runs 2]
    python benchmarks/stroke.py itpc
    python benchmarks/stroke.py protocol CASE          a finished `megconn demo --protocol stroke`
    python benchmarks/stroke.py cortex SUBJECT         a FreeSurfer folder with sphere.reg

`planted` has 180 tones a run, on three heads in three places, with their true anatomy. The inverse has 2,000 vertices,
of which 360 are read, with the auditory ones. Its sensor data come from MNE's forward model, without artifacts,
and are not cleaned. From the epochs on, the steps are the protocol's own.
"""

import argparse
import resource
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, cast

import mne
import numpy as np
from scipy.spatial import KDTree

from megconn_core import Case, sources
from megconn_core.anatomy import fit_head, template
from megconn_core.anatomy.cortex import SIDES, Vertices, cortex_vertices, template_vertices
from megconn_core.anatomy.surfaces import coarsened
from megconn_core.arrays import Array
from megconn_core.geometry import Warp
from megconn_core.protocols.stroke.measurement import Measurement
from megconn_core.protocols.stroke.settings import BANKS, CYCLES, FREQUENCIES_HZ, HESCHL, NOISE_LOADING
from megconn_core.protocols.stroke.synchrony import BETWEEN_VISITS, left_over_right_field, measure_synchrony
from megconn_core.readers.freesurfer import read_freesurfer
from megconn_core.readers.meg.sensors import read_sensors
from megconn_core.simulate import Activity, Session, simulate_head, simulate_run
from megconn_core.simulate.stroke import Tones, with_tones
from megconn_core.sources.wavelets import PhaseLocking, morlet
from megconn_core.study.epochs import Trials

# Left and right, in nA m. The left side is the affected one.
CONDITIONS = {
    "nothing": Tones(0, 0),
    "pickup of 20 fT alone": Tones(0, 0, pickup_ft=20),
    **{f"{left} and {right}": Tones(left, right) for left, right in ((5, 5), (15, 15), (40, 40))},
    **{f"{left} and {right}": Tones(left, right) for left, right in ((2, 6), (6, 2), (5, 15), (15, 5))},
    **{f"{left} and {right}": Tones(left, right) for left, right in ((13, 40), (40, 13), (30, 15))},
}
OFFSETS_MM = (0, -7, 7)  # toward the right; beyond 8 mm the sides are not compared
HEADS = (11, 12, 13)  # the margins were chosen on the heads 0 to 2
_READ = 180  # vertices of each hemisphere


def _reader(data: Array) -> Callable[[int, int], Array]:
    return lambda start, stop: data[start:stop]


def _read(cortex: Vertices, side: str) -> Array:
    """A hemisphere's auditory vertices, and an even sample of its others."""
    auditory = np.union1d(cortex.of(side, BANKS), cortex.of(side, HESCHL))
    return np.union1d(auditory, np.setdiff1d(cortex.of(side), auditory)[: _READ - len(auditory)])


def planted(runs: int) -> None:
    found: dict[str, dict[tuple[int, int, int], Measurement]] = {name: {} for name in CONDITIONS}
    for seed in HEADS:
        head = simulate_head(seed)
        skull = head.carried(template().inner_skull)
        cortex = template_vertices(cast(Warp, head), 2000)  # the head has its own true `to_ras`
        points, conductor = sources.moved_inside(cortex.points, skull), sources.solve_conductor([coarsened(skull)])
        kept = np.concatenate([_read(cortex, side) for side in SIDES])
        vertices = Vertices(cortex.points[kept], cortex.labels[kept], None, int(np.sum(~cortex.is_right[kept])))
        for offset_mm, run in product(OFFSETS_MM, range(runs)):
            session = Session(370, 125, offset_mm=offset_mm, artifacts=False, seed=100 + 10 * offset_mm + run)
            rest = simulate_run(head, Activity(None, seed=seed), session)
            sensors = read_sensors(rest, "run")
            if run == 0:
                lead_field = sources.lead_field(conductor, sensors.coils.moved(head.head_to_ras), points)
            first = rest.get_data("meg", stop=6 * 125) / sensors.nominal_noise[:, None]
            noise, identity = np.cov(first), np.eye(len(first))
            white = sources.whitener(identity, noise + NOISE_LOADING * noise.diagonal().mean() * identity)
            white /= sensors.nominal_noise
            filters = sources.minimum_norm(lead_field @ (1e-9 * white.T).astype(np.float32))[kept]
            balance = left_over_right_field(lead_field, identity / sensors.nominal_noise, cortex)
            for name, tones in CONDITIONS.items():
                data = with_tones(rest, head, tones, session, seed).get_data("meg").T.astype(np.float32)
                trials = Trials(_reader(data), white, tones.onsets_s(session), 125, (-1.5, 1.5))
                synchrony = measure_synchrony([trials], [filters], vertices, session.seed)
                found[name][seed, offset_mm, run] = Measurement(vertices, synchrony, "left", (), balance)
    for name, each in found.items():
        _describe(name, each)
    for before, after in (("5 and 5",) * 2, ("15 and 15",) * 2, ("40 and 40",) * 2, ("5 and 15",) * 2):
        _revisit(f"{before} twice", found[before], found[after])
    for before, after in (("5 and 15", "15 and 15"), ("40 and 40", "40 and 13")):
        _revisit(f"{before}, then {after}", found[before], found[after])


def _describe(name: str, found: dict[tuple[int, int, int], Measurement]) -> None:
    responses = [each for each in found.values() if each.responds]
    suspected = sum(bool(each.artifacts) for each in responses)
    print(f"{name}: a response in {len(responses)} of {len(found)}, of which {suspected} were taken for an artifact")
    for offset_mm in OFFSETS_MM:
        these = [each for (_, its_mm, _), each in found.items() if its_mm == offset_mm]
        named = Counter(
            each.weaker_side(each.differing_regions[0]) if each.differing_regions else "neither" for each in these
        )
        ratio = np.median([each.ratios[HESCHL].value for each in these])
        itpc = np.mean([[each.value("itpc", HESCHL, side) for side in SIDES] for each in these], axis=0)
        print(f"  {offset_mm:+} mm: weaker on {dict(named)}; left over right {ratio:.2f}; ITPC {itpc.round(2)}")


def _revisit(name: str, *visits: dict[tuple[int, int, int], Measurement]) -> None:
    """Every pair of two different runs of one head, by the rule of a comparison of visits."""
    told: Counter[str] = Counter()
    for (one, before), (other, after) in product(*(each.items() for each in visits)):
        if one[0] == other[0] and one < other:
            by_position = after.left_over_right_field / before.left_over_right_field
            directions = {
                BETWEEN_VISITS.direction(after.ratios[region].over(before.ratios[region]), by_position, 1 - 0.05 / 2)
                for region in {BANKS, HESCHL} & set(before.compared_regions) & set(after.compared_regions)
            }
            told[" and ".join(word for sign, word in ((-1, "fell"), (1, "rose")) if sign in directions) or "none"] += 1
    print(f"Visits with {name}: left against right {dict(told)}")


def _timed(work: Callable[[], Any]) -> tuple[Any, float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    return work(), time.perf_counter() - wall, time.process_time() - cpu


def itpc() -> None:
    """From epochs and an inverse to ITPC: 180 trials, 8,000 fixed sources, three frequencies, every 25 ms."""
    generator = np.random.default_rng(0)
    helmet = mne.channels.read_meg_canonical_info("neuromag", verbose="error")
    info = mne.create_info(helmet["ch_names"], 200.0, helmet.get_channel_types())
    for channel, real in zip(info["chs"], helmet["chs"], strict=True):
        channel.update(loc=real["loc"], coil_type=real["coil_type"])
    info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    normals = generator.normal(size=(8000, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    points = {"rr": generator.uniform(-0.045, 0.045, (8000, 3)), "nn": normals}
    space = mne.setup_volume_source_space(pos=points, verbose="error")
    forward = mne.make_forward_solution(info, None, space, mne.make_sphere_model((0, 0, 0), None), eeg=False)
    noise = mne.make_ad_hoc_cov(info)
    depth = {"exp": 0.5, "limit": None, "limit_depth_chs": "whiten", "combine_xyz": "fro"}
    inverse = mne.minimum_norm.make_inverse_operator(info, forward, noise, loose=0.0, depth=depth, use_cps=False)
    white = np.diag(noise.data**-0.5)
    fields = (1e-9 * white @ forward["sol"]["data"]).T.reshape(8000, 3, -1).astype(np.float32)

    data = (generator.normal(size=(73_000, 306)) * np.sqrt(noise.data)).astype(np.float32)
    trials = Trials(_reader(data), white, 2.0 + 2 * np.arange(180), 200, (-1.5, 1.5))
    cut = np.stack([data[at - 299 : at + 300].T for at in (200 * trials.onsets_s).astype(int)])
    epochs, hz = mne.EpochsArray(cut, info, tmin=trials.times_s[0]), np.array(FREQUENCIES_HZ)

    def ours(trials: Trials) -> Any:
        filters = sources.minimum_norm(fields, limit=np.inf, normals=normals)[:, 0]
        kernels = morlet(trials.times_s, hz, trials.times_s[::5], CYCLES)
        locking = PhaseLocking(len(filters), kernels.shape[1:])
        for batch in trials.batches():
            locking.add(filters, batch, kernels)
        return locking.itpc

    ours(replace(trials, onsets_s=trials.onsets_s[:1]))  # compiles
    mine, wall, cpu = _timed(lambda: ours(trials))
    peer, its_wall, its_cpu = _timed(
        lambda: mne.minimum_norm.source_induced_power(
            epochs, inverse, hz, method="MNE", n_cycles=CYCLES, decim=5, use_fft=True
        )[1]
    )
    print(f"ITPC: {wall:.1f} s ({cpu:.1f} of CPU) against MNE's {its_wall:.1f} s ({its_cpu:.1f})")
    print(
        f"{its_cpu / cpu:.1f} times as fast by CPU; they differ by {np.abs(mine - peer)[..., 10:-10].max():.1g} at most"
    )


def protocol(folder: Path) -> None:
    """Anatomy and cleaning come from the cache, and all else is done again."""
    for step in ("vertices", "conductor", "lead-field"):
        for path in folder.glob(f"cache/*/{step}-*"):
            path.unlink()
    result, wall, cpu = _timed(lambda: Case.open(folder).run("stroke"))
    stages = ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in result.summary["timings"].items())
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{wall:.1f} s ({stages}), {cpu:.1f} s of CPU, {peak_gb:.2f} GB")


def cortex(folder: Path) -> None:
    given = read_freesurfer(folder)
    head = fit_head(given.t1.volume)
    carried, own = (cortex_vertices(head, head.warp, subject, 8000) for subject in (None, given.subject))
    surface = np.concatenate([side.middle.vertices for side in given.subject.hemispheres.values()])
    gaps = {
        "FreeSurfer's surface": KDTree(surface).query(carried.points)[0],
        "the corresponding vertex": np.linalg.norm(carried.points - own.points, axis=1),
    }
    for name, mm in gaps.items():
        print(f"To {name}: median {np.median(mm):.1f} mm, 95% within {np.quantile(mm, 0.95):.1f} mm")
    for region, side in ((region, side) for region in (BANKS, HESCHL) for side in SIDES):
        ours, theirs = (each.points[each.of(side, region)].mean(axis=0) for each in (carried, own))
        print(f"{side} {region}: the centers are {np.linalg.norm(ours - theirs):.1f} mm apart")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=("planted", "itpc", "protocol", "cortex"))
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--runs", type=int, default=2)
    arguments = parser.parse_args()
    mne.set_log_level("error")
    if arguments.part == "planted":
        planted(arguments.runs)
    elif arguments.part == "itpc":
        itpc()
    else:
        (protocol if arguments.part == "protocol" else cortex)(arguments.folder)


if __name__ == "__main__":
    main()
