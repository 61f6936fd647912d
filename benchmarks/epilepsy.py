"""What the epilepsy protocol finds in simulated brains, and how fast node degree is.

    python benchmarks/epilepsy.py [speed] [hubs] [mesial] [alpha] [strong] [noise] [--runs 20] [--seconds 300]

The simulations share one head and one lead field. Their sensor data come from MNE's forward model, without artifacts,
and are not cleaned; the nodes lie where the head's true warp puts them. From the cross-spectra on, the steps are the
protocol's own.
"""

import argparse
import resource
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from megconn_core import sources
from megconn_core.anatomy import template
from megconn_core.arrays import Array
from megconn_core.measures import node_degree
from megconn_core.measures.degree import imaginary_coherence
from megconn_core.protocols.epilepsy import LOBES, EpilepsySettings
from megconn_core.protocols.epilepsy.measurement import Agreement, BandResult, Verdict, judge, onset_agreement
from megconn_core.protocols.epilepsy.network import RunData, band_filters, block_counts, measure_network, node_layout
from megconn_core.protocols.epilepsy.settings import BANDS, LEADING_BANDS
from megconn_core.readers.meg.sensors import read_sensors
from megconn_core.simulate import Activity, Hub, Session, SimulatedHead, simulate_head, simulate_run

RATE_HZ = 125.0
# In the right hemisphere, and none on a node.
HUBS_MNI = {
    "frontal": (38, 33, 32),
    "temporal": (57, -23, -12),
    "parietal": (42, -53, 47),
    "occipital": (28, -87, 17),
    "insula": (39, 3, 2),
}


class Bench:
    """One head in the helmet, with the lead field of its nodes."""

    def __init__(self, head: SimulatedHead, settings: EpilepsySettings) -> None:
        self.head, self.settings, self.layout = head, settings, node_layout(settings.grid_mm)
        sensors = read_sensors(self._raw(Activity(None), 4, 0), "the simulated run")
        skull = head.carried(template().inner_skull)
        self.points = sources.moved_inside(head.to_ras(self.layout.mni), skull)
        conductor, coils = sources.solve_conductor([skull]), sensors.coils.moved(head.head_to_ras)
        self.whitener = np.diag(1 / sensors.nominal_noise)
        self.lead = sources.reduced_lead_field(sources.lead_field(conductor, coils, self.points), self.whitener)

    def analyze(self, activity: Activity, seconds: float, seed: int, bands: Sequence[str]) -> dict[str, BandResult]:
        """Only the given bands, but judged as one of five."""
        data, names = self._raw(activity, seconds, seed).get_data().T, list(dict.fromkeys([*bands, "alpha"]))
        runs = [RunData(self.lead, spectra_of(data, RATE_HZ, self.whitener, names))]
        networks = {band: measure_network(runs, names, band, self.settings) for band in bands}
        return {band: judge(band, network, self.layout, len(BANDS), True) for band, network in networks.items()}

    def error_mm(self, result: BandResult, hub: Hub) -> float:
        return float(np.linalg.norm(self.points[result.peak] - self.head.to_ras(np.array(hub.position_mni, float))))

    def top_lobe(self, result: BandResult) -> str:
        return self.layout.levels["lobar"].places[result.standings["lobar"].order[0]].name

    def _raw(self, activity: Activity, seconds: float, seed: int) -> Any:
        session = Session(seconds, RATE_HZ, line_hz=0, artifacts=False, leads=False, seed=seed)
        return simulate_run(self.head, activity, session)


def spectra_of(data: Array, rate_hz: float, whitener: Array, bands: Sequence[str]) -> sources.LaggedSpectra:
    epochs, edges = sources.cut_epochs(np.array([[0, len(data)]]), rate_hz), [BANDS[band] for band in bands]
    (n_blocks,) = block_counts([len(epochs.starts)])
    return sources.lagged_spectra(lambda start, stop: data[start:stop], epochs, whitener, edges, n_blocks)


def planted(**kind: Any) -> Iterator[tuple[str, str, Hub]]:
    """One in each lobe, in the paper's three best bands by turns."""
    for index, lobe in enumerate(LOBES):
        (side, name), band = lobe.split(), LEADING_BANDS[index % 3]
        x, y, z = HUBS_MNI[name]
        yield lobe, band, Hub((-x if side == "left" else x, y, z), BANDS[band], **kind)


def mesial() -> Iterator[tuple[str, str, Hub]]:
    for side, x in (("left", -27), ("right", 28)):
        for moment_nam in (20, 60):
            hub = Hub((x, -17, -17), BANDS["theta"], moment_nam=moment_nam)
            yield f"{side} hippocampus, {moment_nam} nA m", "theta", hub


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def hubs(bench: Bench, seconds: float, first_seed: int, sites: Iterator[tuple[str, str, Hub]]) -> None:
    row("Planted in", "Band", "Error (mm)", "Degree", "Noise", "p", "Repeats", "Top lobe", "Verdict")
    for seed, (lobe, band, hub) in enumerate(sites, start=first_seed):
        result = bench.analyze(Activity(None, hub=hub), seconds, seed, [band])[band]
        numbers = f"{bench.error_mm(result, hub):.0f}", result.degree, f"{result.chance:.0f}", result.p
        row(lobe, band, *numbers, f"{result.repeated:.0%}", bench.top_lobe(result), result.verdict)


def noise(bench: Bench, seconds: float, first_seed: int, n_runs: int) -> None:
    claims, results, tests = 0, list[BandResult](), list[Agreement]()
    for seed in range(first_seed, first_seed + n_runs):
        found = bench.analyze(Activity(None, networks=False), seconds, seed, list(BANDS))
        claims += any(result.verdict is not Verdict.NONE for result in found.values())
        results += found.values()
        networks = {band: result.network for band, result in found.items()}
        tests += onset_agreement(networks, bench.layout, LOBES["left frontal"], seed)[0]["sublobar"].values()
        print(f"Run {seed}: p {[each.p for each in found.values()]}", flush=True)
    print(f"{claims} of {n_runs} runs claim a maximum in any band. Of their {len(results)} maps:")
    print(f"  p ≤ 0.05 for the maximum: {sum(result.p <= 0.05 for result in results)}")
    print(f"  p ≤ 0.05 for a left frontal zone's regions, by shuffles: {sum(test.p <= 0.05 for test in tests)}")
    print(f"  the same by surrogates: {sum(test.p_surrogate <= 0.05 for test in tests)}")
    ranked, highest = (
        Counter(map(bench.top_lobe, results)),
        Counter(list(LOBES)[result.standings["lobar"].degree.argmax()] for result in results),
    )
    row("Lobe", "Ranked first", "Has the highest degree")
    for lobe in LOBES:
        row(lobe, ranked[lobe], highest[lobe])


def alpha(bench: Bench, seconds: float) -> None:
    """Healthy brains, each with its own networks; then one with a strong network that is led from the cuneus."""
    bands, peaks_hz = ["theta", "alpha", "beta"], (8, 9, 10, 11, 12)
    brains = {f"Healthy, {hz} Hz": Activity(None, alpha_hz=hz, seed=seed) for seed, hz in enumerate(peaks_hz)}
    for hz in (8, 10, 13.5):
        hub = Hub((12, -84, 27), (hz - 1, hz + 1), moment_nam=40, partner_moment_nam=20)
        brains[f"Strong posterior network, {hz} Hz"] = Activity(None, alpha_hz=hz, hub=hub)
    row("Brain", *bands)
    for name, activity in brains.items():
        found = bench.analyze(activity, seconds, 0, bands)
        row(name, *(f"{each.verdict} (p {each.p}, {each.repeated:.0%})" for each in found.values()))


def speed() -> None:
    """On random numbers, since the time does not depend on the values."""
    from mne_connectivity import spectral_connectivity_epochs

    generator, rate_hz, n_channels = np.random.default_rng(0), 508.6, 248
    data, whitener = generator.standard_normal((305_160, n_channels), np.float32), np.eye(n_channels)

    def degrees(lead_field: Array) -> None:
        runs = [
            RunData(sources.reduced_lead_field(lead_field, whitener), spectra_of(data, rate_hz, whitener, list(BANDS)))
        ]
        for band in range(len(BANDS)):
            node_degree(band_filters(runs, band, 0.05)[0].astype(np.float32), runs[0].spectra.mean(band))

    def timed(label: str, work: Any, *arguments: Any) -> float:
        start = time.perf_counter(), time.process_time()
        work(*arguments)
        wall_s, cpu_s = time.perf_counter() - start[0], time.process_time() - start[1]
        print(f"{label}: {wall_s:.2f} s, {cpu_s:.2f} s of CPU", flush=True)
        return cpu_s

    lead_field = generator.standard_normal((3300, 3, n_channels), np.float32)
    timed("Five bands, 3,300 nodes, ten minutes of 248 channels at 508.6 Hz", degrees, lead_field)
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB")

    short, filters, length = data[: int(60 * rate_hz)], lead_field[:1000, 0], int(2 * rate_hz)

    def ours() -> None:
        spectra = spectra_of(short, rate_hz, whitener, list(BANDS))
        for band in range(len(BANDS)):
            imaginary_coherence(filters, spectra.mean(band))

    def peer() -> None:
        signals = (filters @ short[at : at + length].T for at in range(0, len(short) - length + 1, length))
        low, high = zip(*BANDS.values(), strict=True)
        options = {"fmin": low, "fmax": high, "fdecim": 2, "faverage": True, "mt_bandwidth": 2.0, "verbose": "error"}
        spectral_connectivity_epochs(signals, method="imcoh", sfreq=rate_hz, **options)

    our_s = timed("Imaginary coherence of all pairs of 1,000 nodes in five bands, from one minute", ours)
    print(f"{timed('The same by mne-connectivity', peer) / our_s:.0f} times as fast, by CPU time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["speed", "hubs", "mesial", "alpha", "strong", "noise"])
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--first-seed", type=int, default=100)
    arguments = parser.parse_args()
    parts, seconds, seed = set(arguments.parts), arguments.seconds, arguments.first_seed
    if "speed" in parts:
        speed()
    if parts == {"speed"}:
        return
    bench = Bench(simulate_head(0), EpilepsySettings.model_validate({}))
    if "hubs" in parts:
        hubs(bench, seconds, seed, planted())
    if "mesial" in parts:
        hubs(bench, seconds, seed, mesial())
    if "alpha" in parts:
        alpha(bench, seconds)
    if "strong" in parts:
        hubs(bench, seconds, seed, planted(n_partners=0, moment_nam=100))
    if "noise" in parts:
        noise(bench, seconds, seed, arguments.runs)


if __name__ == "__main__":
    main()
