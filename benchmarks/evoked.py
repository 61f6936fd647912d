"""How well evoked responses are placed, and how often one is made of noise.

    python benchmarks/evoked.py [sample] [hand] [others] [null] [--first 100] [--data FOLDER] [--folder DIR]

The simulated patients take turns in four vendors' helmets. Their fields come from MNE's forward model with three
shells, and the analysis has one shell, its own anatomy and its own coregistration. The sources' sizes are those of
`simulate/evoked.py`, and their places are scattered by 3 mm. Patients under 100 served to check the protocol's limits.
`--folder` keeps the anatomy for another time. `evoked_speed.py` has the times.
"""

import argparse
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import checkout  # noqa: F401
import mne
import numpy as np
from helmets import helmet
from spikes import anatomy_of, true_head, with_rivals

from megconn_core import Case
from megconn_core.choices import RunChoices
from megconn_core.protocols import evoked
from megconn_core.protocols.evoked.responses import Averages
from megconn_core.readers import Recording
from megconn_core.readers.meg.averages import as_recording
from megconn_core.readers.meg.events import Events
from megconn_core.result.markers import as_point
from megconn_core.simulate import Activity, Session, SimulatedHead, simulate_run
from megconn_core.simulate.evoked import Stimulus, add_task, foot, hand, movement, picture, schedule, tone
from megconn_core.store import key_of
from megconn_core.study import Run, Study, Workspace
from megconn_core.study.study import NetworkInputs

HELMETS = "neuromag", "ctf", "4d", "kit"
SIDES = "left", "right"
SCATTER_MM = 3.0
# The paradigm, the stimulus for a side, the names of its waves, and the trials, their interval and the sampling rate.
TASKS = {
    "hand": ("somatosensory", hand, ("N20m", "P35m"), 200, 0.3, 1000),
    "foot": ("somatosensory", foot, ("P40m",), 300, 0.3, 600),
    "tones": ("auditory", lambda _: tone(), ("M100", "M100"), 100, 1.0, 250),
    "pictures": ("visual", picture, ("M100",), 100, 1.0, 250),
    "movement": ("motor", movement, ("MF", "MEF"), 60, 3.0, 250),
}
NULL_S, NULL_RATE_HZ = 120, 500
# For each paradigm, the intervals and their jitter. Those without any can keep step with the alpha rhythm.
NULL_TRIGGERS = {
    "somatosensory": ((0.3, 0.1), (2 / 9.5, 0), (0.5, 0), (2, 0.1)),
    "auditory": ((1, 0.1), (1, 0), (4, 0.1), (12, 0.1)),
    "visual": ((1, 0.1), (6 / 9.5, 0), (4, 0.1), (12, 0.1)),
    "motor": ((3, 0.1), (3, 0), (2, 0.1), (5, 0.1)),
}


def session_of(number: int, seconds: float, rate_hz: float, data: Path, offset_mm: float = 0) -> Session:
    return Session(seconds, rate_hz, offset_mm, seed=number, helmet=helmet(HELMETS[number % 4], data / "vendors"))


def analyzed(
    raw: Any, name: str, head: SimulatedHead, folder: Path, onsets_s: Any = None, **chosen: Any
) -> dict[str, Any]:
    """The summary. `name` tells the run from all others in the folder's cache."""
    workspace, anatomy, checksum = Workspace(folder), anatomy_of(head, folder), key_of(name)
    run = Run(Recording(raw, name, (), True, "", "", ()), checksum, RunChoices(), anatomy, None, None, workspace)
    events = {} if onsets_s is None else {checksum: Events(onsets_s, np.ones(len(onsets_s), int), "table")}
    study = Study(anatomy, (run,), None, False, True, (), workspace, networks=NetworkInputs(events=events))
    settings = evoked.EvokedSettings(grid_mm=8, **chosen)
    return evoked.run(evoked.bridge_stimuli(study, settings), settings).summary


def averaged_by_mne(raw: Any, onsets_s: Any, paradigm: str) -> Any:
    """As a laboratory might store it, with no cleaning at all."""
    task = evoked.EvokedSettings.model_validate({"paradigm": paradigm}).task
    events = np.c_[raw.time_as_index(onsets_s, use_rounding=True), np.zeros(len(onsets_s)), np.ones(len(onsets_s))]
    average = mne.Epochs(raw, events.astype(int), None, *task.window_s, picks="meg").average()
    return as_recording(average.info, [("average", average.nave, average.times[0], average.data)])


def planted(task: str, number: int, data: Path, folder: Path) -> Iterator[tuple[str, Any]]:
    """Each source's errors in mm and ms, or None if it was missed; and then the number of further responses."""
    paradigm, stimulus_of, names, n_trials, interval_s, rate_hz = TASKS[task]
    head, side, generator = true_head(number // 8 % 2), SIDES[number // 4 % 2], np.random.default_rng([22, number])
    stimulus, shift_mm = stimulus_of(side), generator.normal(0, SCATTER_MM / np.sqrt(3), 3)
    waves = tuple(replace(each, position_mni=as_point(each.position_mni + shift_mm)) for each in stimulus.waves)
    session = session_of(number, 4.01 + n_trials * interval_s, rate_hz, data)
    raw = simulate_run(head, Activity(None), session)
    raw = add_task(raw, head, session, [replace(stimulus, waves=waves)], interval_s)
    summaries = {task: analyzed(raw, f"{task}{number}", head, folder, paradigm=paradigm, stimulated=side)}
    if task in ("hand", "tones"):
        onsets_s = schedule([stimulus], interval_s, raw.duration, number)[0]
        stored = averaged_by_mne(raw, onsets_s, paradigm)
        summaries[f"{task}, stored average"] = analyzed(stored, f"{task}{number}-ave", head, folder, paradigm=paradigm)
    truths: list[tuple[str, Any, float | None]] = [
        (name, each.position_mni, each.latency_ms) for name, each in zip(names, waves, strict=True)
    ]
    truths += [("beta decrease", each.position_mni, None) for each in stimulus.rhythms[:1]]
    for kind, summary in summaries.items():
        others = [each for each in summary["responses"] if each["name"] != "beta decrease"]
        for name, position, latency_ms in truths:
            its_side, point = SIDES[position[0] > 0], head.to_ras(np.array(position, float))
            found = next(
                (it for it in summary["responses"] if (it["name"], it["hemisphere"]) == (name, its_side)), None
            )
            if found is None:
                yield f"{kind}, {name}", None
                continue
            others = [each for each in others if each is not found]
            late_ms = np.nan if latency_ms is None else abs(found["latency_ms"] - latency_ms)
            yield f"{kind}, {name}", (np.linalg.norm(found["ras"] - point), late_ms, found["uncertainty_mm"])
        yield f"{kind}, further responses", len(others)


def place(tasks: list[str], numbers: range, data: Path, folder: Path) -> None:
    by_kind = defaultdict(list)
    for task in tasks:
        for number in numbers:
            for kind, outcome in planted(task, number, data, folder):
                by_kind[kind].append(outcome)
                print(f"  {number} {HELMETS[number % 4]}, {kind}: {outcome and np.round(outcome, 1)}", flush=True)
    for kind, outcomes in by_kind.items():
        if kind.endswith("further responses"):
            print(f"{kind}: {sum(outcomes)}")
            continue
        mm, ms, allowed_mm = np.reshape([each for each in outcomes if each], (-1, 3)).T
        errors = f"median {np.median(mm):.1f} mm, at most {mm.max():.1f} mm and {ms.max():.1f} ms" if len(mm) else ""
        print(f"{kind}: {len(mm)} of {len(outcomes)}; {errors}; {np.sum(mm <= allowed_mm)} within their uncertainty")


def null(numbers: range, data: Path, folder: Path) -> None:
    """Each run serves many sets of triggers. Centered heads also have muscle, jumps, pops and real mu rhythms."""
    tried, false = Counter[str](), Counter[str]()
    for number in numbers:
        head, offset_mm = true_head(0), (0, 10, 0, -10)[number // 4 % 4]
        session = session_of(number, NULL_S, NULL_RATE_HZ, data, offset_mm)
        generator = np.random.default_rng([22, number])
        raw = simulate_run(head, Activity(None), session) if offset_mm else with_rivals(head, session, data, generator)
        filtered = raw.copy().filter(1, None)
        for paradigm, triggers in NULL_TRIGGERS.items():
            for at, (interval_s, jitter) in enumerate(triggers):
                onsets_s = schedule([Stimulus(1, ())], interval_s, NULL_S - 1, 10 * number + at, jitter)[0]
                onsets_s += generator.random()
                stored, name = averaged_by_mne(filtered, onsets_s, paradigm), f"null{number}"
                for kind, summary in (
                    ("trials", analyzed(raw, name, head, folder, onsets_s, paradigm=paradigm)),
                    ("stored averages", analyzed(stored, f"{name}{paradigm}{at}", head, folder, paradigm=paradigm)),
                ):
                    for key in (f"{kind}, {'10 mm off center' if offset_mm else 'centered'}", f"{kind}, {paradigm}"):
                        tried[key] += 1
                        false[key] += bool(summary["responses"])
                    for each in summary["responses"]:
                        print(f"  {number} {kind}, {paradigm}, {len(onsets_s)} events: {each['name']}, {each['snr']}")
        print(f"  {number} done", flush=True)
    for key in sorted(tried):
        print(f"Triggers that mark nothing, {key}: a response in {false[key]} of {tried[key]}")


def sample(data: Path, folder: Path) -> None:
    """MNE averages the same trials, with the same filter, bad sensors and projections. Neither has an ICA."""
    path, place = data / "sample/sample_raw.fif", folder / "sample"
    case = Case.open(place) if place.exists() else Case.create(place, meg=[path], mri=data / "sample/T1.mgz")
    for paradigm, event, side in (
        *(("auditory", event, side) for event, side in (("1,2", "both"), ("1", "left"), ("2", "right"))),
        *(("visual", event, side) for event, side in (("3", "left"), ("4", "right"))),
    ):
        result = case.run("evoked", paradigm=paradigm, event=event, stimulated=side, ica_components=40)
        print(*result.statements[:-1], [np.round(each["ras"]).tolist() for each in result.summary["responses"]])
        result = case.run("evoked", ica_components=0)
        ours = Averages.open(place, result)
        raw = mne.io.read_raw_fif(path, preload=True)
        raw.info["bads"] = result.summary["quality"]["bad_channels"]
        samples = [round(row[2] * raw.info["sfreq"]) for row in result.tables["trials"].rows if row[3] == "used"]
        events = np.array([[raw.first_samp + each, 0, 1] for each in samples])
        epochs = mne.Epochs(raw.filter(1, 40), events, None, -0.2, 0.4, picks=list(ours.runs[0].names), preload=True)
        theirs = np.array([np.interp(ours.times_s, epochs.times, row) for row in epochs.average().data])
        for kind in ("grad", "mag"):
            rows = np.array(ours.runs[0].kinds) == kind
            share = np.linalg.norm((ours.runs[0].mean - theirs)[rows]) / np.linalg.norm(theirs[rows])
            print(f"  The average differs from MNE's by {share:.1%} ({kind})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["sample", "hand", "others", "null"])
    parser.add_argument("--first", type=int, default=100)
    parser.add_argument("--count", type=int, help="patients in each part, in place of 16, 8 and 8")
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared/data")
    parser.add_argument("--folder", type=Path)
    given = parser.parse_args()
    mne.set_log_level("error")

    def numbers(count: int) -> range:
        return range(given.first, given.first + (given.count or count))

    with tempfile.TemporaryDirectory() as scratch:
        folder = given.folder or Path(scratch)
        if "sample" in given.parts:
            sample(given.data, folder)
        if "hand" in given.parts:
            place(["hand"], numbers(16), given.data, folder)
        if "others" in given.parts:
            place(list(TASKS)[1:], numbers(8), given.data, folder)
        if "null" in given.parts:
            null(numbers(8), given.data, folder)


if __name__ == "__main__":
    main()
