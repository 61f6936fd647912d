"""The time and memory of the search for spikes in 40 minutes, and the time of a dipole fit beside MNE's.

    python benchmarks/spikes_speed.py [--folder DIR] [--data FOLDER]

The patient is simulated as in spikes.py, on 306 sensors with an EEG at 1 kHz. `--folder` keeps the recording and the
case, which take 4.5 GB; `reading.py` times the window's pages on that case.
"""

import argparse
import csv
import json
import shutil
import tempfile
import time
from dataclasses import asdict, replace
from pathlib import Path

import checkout  # noqa: F401
import mne
import numpy as np
from commands import megconn
from spikes import Patient, matched, with_rivals

from megconn_core import Case, store
from megconn_core.case.head_check import load_head_check
from megconn_core.geometry import Frame, Transform
from megconn_core.result.nifti import to_nifti
from megconn_core.simulate import Session, simulate_head
from megconn_core.simulate.recording import transform_for_mne
from megconn_core.simulate.spikes import Discharge, Focus, add_spikes
from megconn_core.sources.dipoles import Observation, fit_dipoles
from megconn_core.sources.forward import bem_surfaces
from megconn_core.study.reading import RunReader

PIECES, PIECE_S, N_FITS = 10, 240, 20
FOCI = [Focus((52, -6, -16), 3, spreads_to_mni=(56, -22, -8)), Focus((-40, 22, 34), 1)]


def write_patient(folder: Path, data: Path) -> None:
    """Pieces with other signals each, joined by their ends, which are faded out."""
    head, generator, paths, discharges = simulate_head(), np.random.default_rng(21), [], []
    to_nifti(head.images(None)[0], simulated=True).to_filename(folder / "T1.nii.gz")
    for piece in range(PIECES):
        session = Session(PIECE_S, 1000, seed=piece)
        raw, its = add_spikes(with_rivals(head, session, data, generator), head, session, FOCI)
        fade = np.clip(np.minimum(raw.times, raw.times[::-1]) / 0.5, 0, 1)
        raw.apply_function(lambda values, fade=fade: values * fade, "all", channel_wise=False)
        discharges += [asdict(replace(each, time_s=each.time_s + piece * PIECE_S)) for each in its]
        paths.append(raw.save(folder / f"piece{piece}_raw.fif", overwrite=True)[0])
    mne.concatenate_raws([mne.io.read_raw_fif(path) for path in paths]).set_annotations(None).save(
        folder / "long_raw.fif"
    )
    for path in paths:
        path.unlink()
    (folder / "discharges.json").write_text(json.dumps(discharges))


def search(folder: Path, discharges: list[Discharge]) -> None:
    case = folder / "case"
    shutil.rmtree(case, ignore_errors=True)
    megconn("anatomy", "--out", case, "--mri", folder / "T1.nii.gz")
    cost = megconn("run", "spikes", "--out", case, "--meg", folder / "long_raw.fif")
    timings = json.loads((case / "results/spikes/summary.json").read_text())["timings"]
    print(f"From the recording to the report, with the anatomy known: {cost}. By stage: {timings}")
    with (case / "results/spikes/events.tsv").open() as file:
        times_s = np.array([float(row["time_s"]) for row in csv.DictReader(file, delimiter="\t")])
    is_found, n_false = matched(Patient(0, simulate_head(), FOCI, None, discharges), times_s)
    print(f"Proposed: {is_found.sum()} of {len(is_found)}, and {60 * n_false / PIECES / PIECE_S:.2f} false a minute")


def fits(folder: Path, discharges: list[Discharge]) -> None:
    """Both get the same fields, noise and head model. MNE's own set-up is timed apart, from two calls."""
    case = Case.open(folder / "case")
    reader = RunReader.open(case.folder / "cache" / store.code_version() / case.result("spikes").cached[0])
    times_s = [each.time_s for each in discharges if reader.is_clean(each.time_s)][:N_FITS]
    model = replace(reader.model, loading=0.0)
    fields = [reader.observation(time_s).values for time_s in times_s]
    fit_dipoles([Observation(model, fields[0])])
    reader.fit(times_s[0])
    start = time.perf_counter()
    ours = [fit_dipoles([Observation(model, values)]).dipoles[0].position for values in fields]
    alone = time.perf_counter()
    for time_s in times_s:
        reader.fit(time_s)
    fit_s, with_reading_s = (alone - start) / len(fields), (time.perf_counter() - alone) / len(fields)

    info = mne.io.read_raw_fif(folder / "long_raw.fif").pick(reader.names.tolist()).info
    noise = mne.Covariance(model.covariance * np.outer(model.units, model.units), info["ch_names"], [], [], 10_000)
    head_to_ras = np.array(json.loads((case.folder / "anatomy/anatomy.json").read_text())["head_to_ras"])
    to_ras, check = Transform(Frame.HEAD, Frame.RAS, head_to_ras), load_head_check(case.folder)
    assert check is not None
    bem, seconds = mne.make_bem_solution(bem_surfaces([check.head.inner_skull])), []
    for some in (fields[:1], fields):
        start, evoked = time.perf_counter(), mne.EvokedArray(np.transpose(some), info)
        theirs = mne.fit_dipole(evoked, noise, bem, transform_for_mne(to_ras, "head", "mri"), min_dist=3)[0]
        seconds.append(time.perf_counter() - start)
    further_s = (seconds[1] - seconds[0]) / (len(fields) - 1)
    print(f"A fit: {1000 * fit_s:.1f} ms, and {1000 * with_reading_s:.1f} ms with reading and filtering its time")
    print(f"MNE: {seconds[0]:.1f} s for one ({seconds[0] / fit_s:.0f} times as long), and {1000 * further_s:.0f} ms")
    print(f"  for each further one in the same call ({further_s / fit_s:.0f} times as long)")
    apart_mm = np.linalg.norm(to_ras(1000 * theirs.pos) - ours, axis=1)
    print(f"They differ by a median of {np.median(apart_mm):.1f} mm; over 2 mm: {apart_mm[apart_mm > 2].round(1)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared/data")
    given = parser.parse_args()
    mne.set_log_level("error")
    with tempfile.TemporaryDirectory() as scratch:
        (folder := given.folder or Path(scratch)).mkdir(parents=True, exist_ok=True)
        if not (folder / "discharges.json").exists():
            write_patient(folder, given.data)
        discharges = [Discharge(**each) for each in json.loads((folder / "discharges.json").read_text())]
        search(folder, discharges)
        fits(folder, discharges)


if __name__ == "__main__":
    main()
