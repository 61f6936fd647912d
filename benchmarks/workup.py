"""The time and memory of a whole presurgical work-up, from a bare T1 to one PDF, beside the same steps in MNE.

    python benchmarks/workup.py [--folder DIR] [--no-peer]

The patient is simulated, on 306 sensors at 1 kHz: 40 minutes of rest with spikes and a hub, and five minutes each of
both hands, tones, a visual field and words. The rest repeats four minutes, with other spikes each time. `--folder`
keeps the recordings and the case, which take 12 GB.

MNE is given the skull and the coregistration, and makes no report. It is timed on four minutes of the rest, whose
steps then count ten times, except for the forward model and the fit of the ICA; and on one evoked run for all four.
"""

import argparse
import json
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import checkout  # noqa: F401
import mne
import numpy as np
from commands import python
from evoked_speed import by_mne, timed
from scipy.stats import kurtosis

from megconn_core import Case
from megconn_core.case.head_check import load_head_check
from megconn_core.geometry import Frame, Transform
from megconn_core.result.nifti import to_nifti
from megconn_core.simulate import Activity, Session, evoked, simulate_head, simulate_run
from megconn_core.simulate.activity import Hub
from megconn_core.simulate.language import Task, with_task
from megconn_core.simulate.recording import transform_for_mne
from megconn_core.simulate.spikes import Focus, add_spikes
from megconn_core.sources.forward import bem_surfaces

PIECES, PIECE_S, TASK_S = 10, 240, 300
BANDS = (1, 4), (4, 8), (8, 13), (13, 30), (30, 80)
EVOKED: dict[str, tuple[evoked.Stimulus, float, dict[str, str]]] = {
    "left_hand": (evoked.hand("left"), 0.5, {"paradigm": "somatosensory", "stimulated": "left"}),
    "right_hand": (evoked.hand("right"), 0.5, {"paradigm": "somatosensory", "stimulated": "right"}),
    "tones": (evoked.tone(), 1.5, {"paradigm": "auditory", "stimulated": "both"}),
    "left_field": (evoked.picture("left"), 1.0, {"paradigm": "visual", "stimulated": "left"}),
}
SCRIPT = """
import json, sys, time
from pathlib import Path
from megconn_core import Case

folder, start = Path(sys.argv[1]), time.perf_counter()
case = Case.create(folder / "case", meg=[folder / "rest_raw.fif"], mri=folder / "T1.nii.gz")
jobs = [("spikes", {}), ("epilepsy", {}), *(("evoked", {"name": name, **its}) for name, its in json.loads(sys.argv[2]))]
for protocol, settings in [*jobs, ("language", {"name": "words"})]:
    task = {"task": [folder / f"{settings['name']}_raw.fif"]} if settings else {}
    result = case.run(protocol, **settings, **task)
    stages = {stage: round(seconds, 1) for stage, seconds in result.summary["timings"].items() if seconds}
    print(f"At {time.perf_counter() - start:.0f} s, {result.name}: {stages}", file=sys.stderr)
case.report()
"""


def write_patient(folder: Path) -> None:
    head, session, pieces = simulate_head(), Session(PIECE_S, 1000, seed=0), []
    to_nifti(head.images(None)[0], simulated=True).to_filename(folder / "T1.nii.gz")
    rest = simulate_run(head, Activity(None, hub=Hub((-56, -18, -10), (4, 7))), session)
    for piece in range(PIECES):
        raw = add_spikes(rest.copy(), head, replace(session, seed=piece), [Focus((-56, -30, 2), 3)])[0]
        pieces += raw.save(folder / f"piece{piece}_raw.fif", overwrite=True)
    whole = mne.concatenate_raws([mne.io.read_raw_fif(path) for path in pieces]).set_annotations(None)
    whole.save(folder / "rest_raw.fif", overwrite=True)
    for path in pieces[1:]:
        path.unlink()
    for seed, name in enumerate((*EVOKED, "words"), start=1):
        raw = simulate_run(head, Activity(None), session := Session(TASK_S, 1000, offset_mm=seed / 2, seed=seed))
        if name in EVOKED:
            raw = evoked.add_task(raw, head, session, [EVOKED[name][0]], EVOKED[name][1])
        else:
            raw = with_task(raw, head, Task.of(0.5, 0.1), session)
        raw.save(folder / f"{name}_raw.fif", overwrite=True)


class Peer:
    def __init__(self, case: Case) -> None:
        check, facts = load_head_check(case.folder), json.loads((case.folder / "anatomy/anatomy.json").read_text())
        assert check is not None
        to_ras = Transform(Frame.HEAD, Frame.RAS, np.array(facts["head_to_ras"]))
        self.trans, self.seconds = transform_for_mne(to_ras, "head", "mri"), 0.0
        self.bem = self.count("Conductor", lambda: mne.make_bem_solution(bem_surfaces([check.head.inner_skull])))

    def count(self, name: str, work: Callable[[], Any], times: int = 1) -> Any:
        taken: dict[str, np.ndarray] = {}
        with timed(f"MNE, {times} × {name}", taken):
            value = work()
        self.seconds += times * sum(each[0] for each in taken.values())
        return value

    def cleaned(self, path: Path, times: int) -> Any:
        def filtered() -> Any:
            raw = mne.io.read_raw_fif(path, preload=True)
            return raw.filter(1, 100, picks=["meg", "ecg", "eog"]).notch_filter([50, 100])

        def remove() -> None:
            ica.apply(raw, exclude=ica.find_bads_ecg(raw, method="correlation")[0] + ica.find_bads_eog(raw)[0])

        raw, ica = self.count("Filters", filtered, times), mne.preprocessing.ICA(40, random_state=0, max_iter=200)
        self.count("ICA", lambda: ica.fit(raw, "meg", decim=4))
        self.count("Removal", remove, times)
        return raw

    def forward(self, info: Any, spacing_mm: float) -> Any:
        def solve() -> Any:
            grid = mne.setup_volume_source_space(pos=spacing_mm, bem=self.bem)
            return mne.make_forward_solution(info, self.trans, grid, self.bem, eeg=False)

        return self.count("Forward model", solve)

    def filters(self, epochs: Any, forward: Any) -> Any:
        covariance, noise = mne.compute_covariance(epochs), mne.make_ad_hoc_cov(epochs.info)
        rank = mne.compute_rank(covariance, info=epochs.info)
        return mne.beamformer.make_lcmv(epochs.info, forward, covariance, 0.05, noise, pick_ori="max-power", rank=rank)

    def rest(self, path: Path, n_spikes: int) -> None:
        """Spikes are proposed by the beamformer's kurtosis, and node degree is taken from the cross-spectra."""
        raw = self.cleaned(path, PIECES)
        forward, events = self.forward(raw.info, 8.0), mne.make_fixed_length_events(raw, duration=2)
        epochs = mne.Epochs(raw, events, tmin=0, tmax=1.999, baseline=None, picks="meg", decim=4, preload=True)

        def propose() -> tuple[Any, np.ndarray]:
            sharp = epochs.copy().filter(14, 55)
            filters, data = self.filters(sharp, forward), np.hstack(sharp.get_data())
            weights = filters["weights"] @ filters["whitener"]
            peaked = np.concatenate([kurtosis(some @ data, axis=1) for some in np.array_split(weights, 16)])
            samples = np.argsort(np.abs(weights[peaked.argmax()] @ data))[-n_spikes:]
            return mne.EvokedArray(np.hstack(epochs.get_data())[:, samples], epochs.info), weights

        def degrees() -> None:
            for edges in BANDS:
                crossed = weights @ spectra.mean(*edges).get_data() @ weights.T
                coherence = np.abs(crossed.imag) / np.sqrt(np.outer(*[crossed.diagonal().real] * 2))
                np.sum(coherence > np.percentile(coherence, 95), axis=1)

        (fields, weights), noise = self.count("Proposals", propose, PIECES), mne.compute_covariance(epochs)
        self.count("Dipoles", lambda: mne.fit_dipole(fields, noise, self.bem, self.trans, min_dist=3))
        spectra = self.count("Spectra", lambda: mne.time_frequency.csd_multitaper(epochs, 1, 80, bandwidth=2), PIECES)
        self.count("Node degree", degrees)

    def words(self, path: Path) -> None:
        raw = self.cleaned(path, 1)
        forward = self.forward(raw.info, 6.0)

        def decrease() -> None:
            beta = raw.filter(13, 35)
            epochs = mne.Epochs(beta, mne.find_events(raw), None, -0.5, 1.0, picks="meg", decim=4, preload=True)
            filters = self.filters(epochs.subtract_evoked(), forward)
            for start, stop in ((-0.5, 0.0), (0.3, 1.0)):
                mne.beamformer.apply_lcmv_cov(mne.compute_covariance(epochs, tmin=start, tmax=stop), filters)

        self.count("Language", decrease)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--no-peer", action="store_true")
    given = parser.parse_args()
    mne.set_log_level("error")
    with tempfile.TemporaryDirectory() as scratch:
        (folder := given.folder or Path(scratch)).mkdir(parents=True, exist_ok=True)
        if not (folder / "words_raw.fif").exists():
            write_patient(folder)
        shutil.rmtree(folder / "case", ignore_errors=True)
        ours = python("-c", SCRIPT, folder, json.dumps([(name, each[2]) for name, each in EVOKED.items()]))
        print(f"megconn: {ours}", flush=True)
        if given.no_peer:
            return
        case, times = Case.open(folder / "case"), dict[str, np.ndarray]()
        peer = Peer(case)
        peer.rest(folder / "piece0_raw.fif", case.result("spikes").summary["n_candidates"])
        peer.words(folder / "words_raw.fif")
        by_mne(case, folder / "left_hand_raw.fif", case.result("left_hand"), times, run=1)
        theirs = peer.seconds + len(EVOKED) * sum(each[0] for each in times.values())
        print(f"MNE: {theirs:.0f} s. megconn takes {ours.seconds / theirs:.2f} of that")


if __name__ == "__main__":
    main()
