"""How well spikes are proposed, fitted and clustered in simulated patients.

    python benchmarks/spikes.py [--first 100] [--count 32] [--data FOLDER]

Each patient has three minutes with heartbeat, blinks, muscle, jumps and pops, and real mu and beta rhythms in both hand
areas. Three in four have two foci. The true fields come from three shells, and the analysis uses one. Patients 0 to 7
served to set the search's constants. `spikes_speed.py` has the times.
"""

import argparse
import functools
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import checkout  # noqa: F401
import mne
import numpy as np
from helmets import helmet
from scipy import signal
from scipy.spatial import KDTree

from megconn_core.anatomy import template
from megconn_core.arrays import Array
from megconn_core.choices import RunChoices
from megconn_core.marks import Mark, RunMarks
from megconn_core.protocols import spikes
from megconn_core.protocols.spikes.settings import BAND_HZ
from megconn_core.readers import Image, Recording
from megconn_core.simulate import Activity, Session, SimulatedHead, simulate_head, simulate_run
from megconn_core.simulate.artifacts import with_artifacts
from megconn_core.simulate.head import cortex_mask
from megconn_core.simulate.recording import focal_fields
from megconn_core.simulate.spikes import Discharge, Focus, add_spikes
from megconn_core.study import PatientAnatomy, Run, Study, Workspace
from megconn_core.study.reading import RunReader, band_gain, stored_run

SECONDS, RATE_HZ = 180, 300
MOMENTS_NAM = 75.0, 475.0
SHAPES = {"spike": ((25, 70), 1), "sharp wave": ((70, 160), 1), "polyspike": ((30, 50), 3)}  # durations, and how many
HAND_AREAS = (-38.0, -24.0, 54.0), (38.0, -24.0, 54.0)
POPS_PER_MINUTE = 4
FOUND_S = 0.1  # a proposal counts for a spike within this time; a polyspike's later peaks count too
SIZES, DEPTHS_MM = (75, 150, 250, 400, 475), (0, 20, 30, 40, 99)
SETTINGS = spikes.SpikeSettings.model_validate({"grid_mm": 15})


@dataclass(frozen=True, eq=False)
class Patient:
    number: int
    head: SimulatedHead
    foci: list[Focus]
    raw: Any
    discharges: list[Discharge]

    def center(self, focus: int) -> Array:
        return self.head.to_ras(np.array(self.foci[focus].position_mni, float))


@functools.cache
def true_head(seed: int) -> SimulatedHead:
    return replace(simulate_head(seed), three_shells=True)


def depth_mm(point_mni: Any) -> float:
    """Under the skull's vault. The base of the skull does not count, since no sensor lies below it."""
    skull = template().inner_skull
    return float(KDTree(skull.vertices[skull.vertex_normals()[:, 2] > -0.5]).query(point_mni)[0])


def random_foci(generator: np.random.Generator) -> list[Focus]:
    """Two, anywhere in the cerebral cortex and at least 40 mm apart."""
    points = cortex_mask().points()[::53]
    points = points[KDTree(template().inner_skull.vertices).query(points)[0] > 10]
    foci = []
    for _ in range(2):
        center = generator.choice(points)
        apart_mm = np.linalg.norm(points - center, axis=1)
        durations_ms, in_a_row = SHAPES[str(generator.choice(list(SHAPES), p=[0.6, 0.25, 0.15]))]
        onward = generator.choice(points[(apart_mm > 15) & (apart_mm < 25) & (points[:, 0] * center[0] > 0)])
        slow_wave, radius_mm = generator.uniform(0, 0.6), generator.choice([0, 5, 10, 15])
        plain = Focus(tuple(center), 6, MOMENTS_NAM, durations_ms, radius_mm, in_a_row=in_a_row, slow_wave=slow_wave)
        lag_ms, spread = generator.uniform(10, 30), tuple(onward) if generator.random() < 0.4 else None
        foci.append(replace(plain, spreads_to_mni=spread, lag_ms=lag_ms))
        points = points[apart_mm > 40]
    return foci


def real_rhythm(trials: Array, raw: Any, generator: np.random.Generator) -> Array:
    """A course in A m for a whole run, from one adult's separate seconds at 600 Hz, faded into each other."""
    centered = generator.permutation(trials - trials.mean(axis=1, keepdims=True))
    pieces = signal.resample_poly(centered, round(raw.info["sfreq"]), 600, axis=1)
    length = pieces.shape[1]
    course = np.zeros(raw.n_times + length)
    for at, start in enumerate(range(0, raw.n_times, round(0.9 * length))):
        course[start : start + length] += pieces[at % len(pieces)] * np.sqrt(signal.windows.tukey(length, 0.2))
    return course[: raw.n_times]


def with_rivals(head: SimulatedHead, session: Session, data: Path, generator: np.random.Generator) -> Any:
    """A run without spikes, and with all that may pass for one. The real rhythms keep their own size."""
    raw = simulate_run(head, Activity(None), replace(session, artifacts=False))
    raw = with_artifacts(raw, head, ("heart", "eyes", "muscle", "jumps"), session.seed)[0]
    adults = np.load(data / "healthy/somatosensory_rest.npz")["trials"]
    courses = [real_rhythm(generator.choice(adults), raw, generator) for _ in HAND_AREAS]
    added = focal_fields(head, HAND_AREAS, 0, 0.0, 0.0, session.helmet) @ courses
    for time_s in generator.uniform(1, session.seconds - 1, round(POPS_PER_MINUTE * session.seconds / 60)):
        channel, since_s = generator.integers(len(added)), raw.times - time_s
        size = 1e-12 * generator.uniform(1, 5) * (25 if raw.get_channel_types([channel]) == ["grad"] else 1)
        added[channel] += np.where(since_s >= 0, size * np.exp(-np.abs(since_s) / generator.uniform(0.01, 0.1)), 0)
    return raw.apply_function(lambda values: values + added, "meg", channel_wise=False)


def patient(number: int, data: Path) -> Patient:
    generator, head = np.random.default_rng([21, number]), true_head(number // 16 % 2)
    its_helmet = helmet("ctf" if number % 8 >= 4 else "neuromag", data / "vendors")
    session = Session(SECONDS, RATE_HZ, seed=number, helmet=its_helmet)
    raw, foci = with_rivals(head, session, data, generator), random_foci(generator) if number % 4 else []
    return Patient(number, head, foci, *add_spikes(raw, head, session, foci, with_eeg=False))


@functools.cache
def anatomy_of(head: SimulatedHead, folder: Path) -> PatientAnatomy:
    t1 = head.images(None, 1.5)[0]
    return PatientAnatomy(Image(t1.with_data(t1.data.astype(np.float32)), "T1", (), True, ()), None, Workspace(folder))


def study_of(each: Patient, folder: Path) -> Study:
    workspace, anatomy = Workspace(folder), anatomy_of(each.head, folder)
    recording = Recording(each.raw, f"run{each.number}", (), True, "", "", ())
    run = Run(recording, f"{each.number:016}", RunChoices(), anatomy, None, None, workspace)
    return Study(anatomy, (run,), None, False, True, (), workspace)


def matched(each: Patient, times_s: Array) -> tuple[Array, int]:
    """For each discharge, whether it was proposed; and the number of proposals that belong to none."""
    is_found, is_true = [], np.zeros(len(times_s), bool)
    for discharge in each.discharges:
        focus, after_s = each.foci[discharge.focus], times_s - discharge.time_s
        lasts_s = (focus.in_a_row - 1) * 7 * focus.durations_ms[1] / 5000
        is_near = (after_s > -FOUND_S) & (after_s < FOUND_S + lasts_s)
        is_found.append(is_near.any())
        is_true |= is_near
    return np.array(is_found, bool), int((~is_true).sum())


def kept_share(each: Patient, focus: int, reader: RunReader) -> float:
    """How much of a focus's average spike, as it was recorded, is left after the cleaning."""
    samples = each.raw.time_as_index([it.time_s for it in each.discharges if it.focus == focus])
    gain, weights = band_gain(each.raw.n_times, RATE_HZ, BAND_HZ), reader.model.weights
    filtered = np.fft.irfft(np.fft.rfft(each.raw.get_data(reader.names.tolist())) * gain)
    after = weights * np.mean([reader.observation(time_s).values for time_s in samples / RATE_HZ], axis=0)
    true = weights * np.mean(filtered[:, samples], axis=1)
    return float(after @ true / (true @ true))


def measure(each: Patient, folder: Path) -> dict[str, Any]:
    """The search by itself, and then the fits and clusters with every discharge marked, as a perfect reader would."""
    study = study_of(each, folder)
    proposed = spikes.run(study, SETTINGS)
    is_found, n_false = matched(each, np.array([row[1] for row in proposed.tables["events"].rows]))
    marks = RunMarks(marks=tuple(Mark(time_s=it.time_s) for it in each.discharges))
    result = spikes.run(replace(study, marks={study.runs[0].checksum: marks}), SETTINGS)
    reader, rows = stored_run(study.runs[0], BAND_HZ, SETTINGS)[0], []
    for discharge, found in zip(each.discharges, is_found, strict=True):
        focus, fit = each.foci[discharge.focus], reader.fit(reader.snap(discharge.time_s)[0])
        dipole, center = fit.dipoles[0], each.center(discharge.focus)
        rows.append(
            {
                "nam": discharge.moment_nam,
                "depth_mm": depth_mm(focus.position_mni),
                "found": found,
                "clean": reader.is_clean(discharge.time_s),
                "error_mm": np.linalg.norm(dipole.position - center),
                "passes": not SETTINGS.faults_of(fit.goodness, fit.dipoles),
                "covered": dipole.holds(center),
                "kind": "spreading" if focus.spreads_to_mni else "extended" if focus.radius_mm else "point",
            }
        )

    def errors_mm(summary: dict[str, Any], reviewed: bool) -> Array:
        """(foci, clusters)."""
        centers = np.reshape([it["ras"] for it in summary["clusters"] if it["reviewed"] == reviewed], (-1, 3))
        return np.reshape(
            [np.linalg.norm(centers - each.center(at), axis=1) for at in range(len(each.foci))],
            (len(each.foci), len(centers)),
        )

    return {
        "rows": rows,
        "kept": [kept_share(each, focus, reader) for focus in range(len(each.foci))],
        "false_per_minute": 60 * n_false / SECONDS,
        "depths_mm": [depth_mm(focus.position_mni) for focus in each.foci],
        "marked": errors_mm(result.summary, True),
        "proposed": errors_mm(proposed.summary, False),
    }


def report_spikes(records: Sequence[dict[str, Any]]) -> None:
    rows = [row for each in records for row in each["rows"]]
    column = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    nam, depth, errors_mm = column["nam"], column["depth_mm"], column["error_mm"]

    def share(key: str, among: Array) -> str:
        return f"{column[key][among].mean():.0%} of {among.sum()}" if among.any() else "none"

    def off(among: Array) -> str:
        return (
            "{:.1f} mm off, 90% within {:.1f}".format(*np.percentile(errors_mm[among], [50, 90])) if among.any() else ""
        )

    usual, false = (nam >= 150) & (nam <= 400), np.array([each["false_per_minute"] for each in records])
    print(f"Proposed, 150-400 nAm: {share('found', usual)}. In time that the cleaning kept: {share('clean', nam > 0)}")
    print(f"False proposals a minute: {false.mean():.2f}, at most {false.max():.1f}; over 2 in {np.sum(false > 2)}")
    kept = np.concatenate([each["kept"] for each in records])
    print(f"Left of a focus's average after cleaning: {np.median(kept):.1%}, and at least {np.sort(kept)[:4].round(2)}")
    for low, high in pairwise(DEPTHS_MM):
        deep = (depth >= low) & (depth < high)
        by_size = [share("found", deep & (nam >= small) & (nam < large)) for small, large in pairwise(SIZES)]
        print(f"{low}-{high} mm deep, {SIZES} nAm: {by_size}")
        print(f"  placed singly: {share('passes', deep & usual)}, {off(deep & usual & column['passes'])}")
    for kind in ("point", "extended", "spreading"):
        placed = (column["kind"] == kind) & column["passes"]
        print(f"Placed {kind} sources: {off(placed)}; the confidence volume holds {share('covered', placed)}")


def report_clusters(records: Sequence[dict[str, Any]], key: str) -> None:
    depths_mm = np.concatenate([each["depths_mm"] for each in records])
    errors_mm = np.concatenate([each[key].min(axis=1, initial=np.inf) for each in records])
    pairs = [each for each in records if each["depths_mm"]]
    stray = sum(int((each[key].min(axis=0, initial=np.inf) > 15).sum()) for each in records)
    print(f"Clusters of {key} spikes that lie over 15 mm from any focus: {stray}")
    for words, reach_mm in (("all", np.inf), ("both foci to 30 mm deep", 30)):
        errors = [each[key] for each in pairs if max(each["depths_mm"]) < reach_mm]
        both = sum(each.shape[1] == 2 and bool((each.min(axis=1) <= 8).all()) for each in errors)
        print(f"  just two clusters, both within 8 mm, {words}: {both} of {len(errors)} patients")
    for words, among in (("to 30 mm deep", depths_mm < 30), ("deeper", depths_mm >= 30)):
        counts = (errors_mm[among] <= 8).sum(), (errors_mm[among] <= 15).sum(), among.sum()
        print("  foci {}: {} within 8 mm and {} within 15 mm, of {}".format(words, *counts))


def report(records: Sequence[dict[str, Any]]) -> None:
    report_spikes(records)
    for key in ("marked", "proposed"):
        report_clusters(records, key)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--first", type=int, default=100)
    parser.add_argument("--count", type=int, default=32)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared/data")
    given = parser.parse_args()
    mne.set_log_level("error")
    with tempfile.TemporaryDirectory() as folder:
        report(
            [
                measure(patient(number, given.data), Path(folder))
                for number in range(given.first, given.first + given.count)
            ]
        )


if __name__ == "__main__":
    main()
