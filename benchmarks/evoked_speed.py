"""The time from a five-minute run to its dipoles, beside the same steps in MNE; and the time of a fit by hand.

    python benchmarks/evoked_speed.py [--folder DIR]

The simulated run has 306 sensors at 1 kHz and 592 stimuli of the left hand. Both programs are given the anatomy: MNE
gets megconn's inner skull, solved, and its coregistration. `--folder` keeps the recording and the anatomy.
"""

import argparse
import json
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import checkout  # noqa: F401
import mne
import numpy as np

from megconn_core import Case
from megconn_core.case.head_check import load_head_check
from megconn_core.geometry import Frame, Transform
from megconn_core.protocols.evoked.responses import Averages
from megconn_core.result import Result
from megconn_core.result.nifti import to_nifti
from megconn_core.simulate import Activity, Session, simulate_head, simulate_run
from megconn_core.simulate.evoked import add_task, hand
from megconn_core.simulate.recording import transform_for_mne
from megconn_core.sources.forward import bem_surfaces

SETTINGS: dict[str, Any] = {"paradigm": "somatosensory", "stimulated": "left"}


@contextmanager
def timed(name: str, times: dict[str, np.ndarray]) -> Iterator[None]:
    """Wall seconds, and those of the processor, which other programs do not disturb."""
    start = np.array([time.perf_counter(), time.process_time()])
    yield
    times[name] = np.array([time.perf_counter(), time.process_time()]) - start
    print("{}: {:.2f} s, and {:.2f} s of the processor".format(name, *times[name]), flush=True)


def prepare(folder: Path) -> None:
    """The anatomy comes from a short run in another head position, so that no lead field is left over."""
    head = simulate_head()
    to_nifti(head.images(None)[0], simulated=True).to_filename(folder / "T1.nii.gz")
    for name, session in (("long", Session(300, 1000, seed=1)), ("short", Session(30, 1000, offset_mm=2, seed=2))):
        raw = add_task(simulate_run(head, Activity(None), session), head, session, [hand("left")], 0.5)
        raw.save(folder / f"{name}_raw.fif", overwrite=True)
    Case.create(folder / "known", meg=[folder / "short_raw.fif"], mri=folder / "T1.nii.gz").run("evoked", **SETTINGS)


def by_mne(case: Case, path: Path, result: Result, times: dict[str, np.ndarray], run: int = -1) -> None:
    check, facts = load_head_check(case.folder), json.loads((case.folder / "anatomy/anatomy.json").read_text())
    assert check is not None
    to_ras = Transform(Frame.HEAD, Frame.RAS, np.array(facts["runs"][run]["head_to_ras"]))
    bem, trans = mne.make_bem_solution(bem_surfaces([check.head.inner_skull])), transform_for_mne(to_ras, "head", "mri")
    with timed("MNE: reading, bridging and filtering", times):
        raw = mne.io.read_raw_fif(path, preload=True)
        events = mne.find_events(raw)
        mne.preprocessing.fix_stim_artifact(raw, events, tmin=-0.002, tmax=0.008)
        raw.filter(3, 200, picks=["meg", "ecg", "eog"]).notch_filter([50, 100, 150, 200])
    with timed("MNE: ICA", times):
        ica = mne.preprocessing.ICA(40, random_state=0, max_iter=200).fit(raw, "meg", decim=4)
        ica.apply(raw, exclude=ica.find_bads_ecg(raw, method="correlation")[0] + ica.find_bads_eog(raw)[0])
    with timed("MNE: averages and noise", times):
        reject = {"grad": 4e-10, "mag": 6e-12}
        epochs = mne.Epochs(raw, events, None, -0.1, 0.1, (-0.1, -0.008), "meg", preload=True, reject=reject)
        averages = [each.average() for each in (epochs, epochs[::2], epochs[1::2])]
        noise = mne.compute_covariance(epochs, tmax=-0.008)
    with timed("MNE: dipoles", times):
        samples = epochs.time_as_index([each["latency_ms"] / 1000 for each in result.summary["responses"]], True)
        fields = mne.EvokedArray(np.hstack([each.data[:, samples] for each in averages]), epochs.info)
        dipoles = mne.fit_dipole(fields, noise, bem, trans, min_dist=3)[0]
    with timed("MNE: distributed map", times):
        space = mne.setup_volume_source_space(pos=6.0, bem=bem)
        forward = mne.make_forward_solution(epochs.info, trans, space, bem, eeg=False)
        inverse = mne.minimum_norm.make_inverse_operator(epochs.info, forward, noise, depth=None)
        mne.minimum_norm.apply_inverse(averages[0], inverse, method="sLORETA")
    apart_mm = to_ras(1000 * dipoles.pos[: len(samples)]) - [each["ras"] for each in result.summary["responses"]]
    print(f"The two programs' dipoles lie {np.linalg.norm(apart_mm, axis=1).round(1)} mm apart")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--folder", type=Path)
    given, times = parser.parse_args(), dict[str, np.ndarray]()
    mne.set_log_level("error")
    with tempfile.TemporaryDirectory() as scratch:
        (folder := given.folder or Path(scratch)).mkdir(parents=True, exist_ok=True)
        if not (folder / "known").exists():
            prepare(folder)
        shutil.rmtree(folder / "case", ignore_errors=True)
        case = Case.open(shutil.copytree(folder / "known", folder / "case"))
        with timed("megconn, with its distributed maps and all files", times):
            result = case.run("evoked", name="hand", task=[folder / "long_raw.fif"], **SETTINGS)
        [ours] = times.values()
        print("By stage:", {stage: round(seconds, 1) for stage, seconds in result.summary["timings"].items()})
        by_mne(case, folder / "long_raw.fif", result, times)
        whole = np.sum([each for name, each in times.items() if name.startswith("MNE")], axis=0)
        for words, theirs in (("MNE's", whole), ("MNE's without its ICA", whole - times["MNE: ICA"])):
            print("megconn takes {1:.2f} of {0} time, and {2:.2f} of its processor's".format(words, *ours / theirs))
        averages = Averages.open(case.folder, result)
        for name, choice in (("A first fit by hand", ""), ("Another", ""), ("On other sensors", "right")):
            with timed(name, times):
                averages.fit(0.021, choice)


if __name__ == "__main__":
    main()
