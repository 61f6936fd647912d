"""The epilepsy demo's patient, with the files of a workup: depth electrodes, and dipoles of the spikes."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path

import mne
import numpy as np

from ..arrays import Array
from ..case.inputs.new_inputs import NewInputs
from ..progress import Progress
from ..result.markers import Point
from ..result.nifti import SIMULATED_MARK
from .activity import Activity, Hub, Spikes, tangential
from .head import SimulatedHead, simulate_head
from .recording import DEMO_SESSIONS, write_patient

# Each shaft's tip, and where it enters the cortex, in the right hemisphere of the template.
_SHAFTS = {
    "AMY": ((22, -4, -20), (60, -4, -16)),
    "HIP": ((26, -20, -14), (65, -18, -10)),
    "PHG": ((24, -38, -8), (65, -40, 0)),
    "OFC": ((8, 40, -14), (46, 42, -4)),
    "CIN": ((6, 20, 32), (46, 22, 38)),
}
_ON_BOTH_SIDES = ("AMY", "HIP", "OFC")
_PITCH_MM = 5.0
_ONSET_MM = 14.0  # from the onset's center
_N_DIPOLES, _SCATTER_MM = 24, 5.0  # the standard deviation along each axis


def write_electrodes(folder: Path, head: SimulatedHead, onset_mni: Point) -> Path:
    """BIDS files in the T1's space, with more shafts on the onset's side. Gives the electrodes.tsv."""
    contacts = dict(_contacts(head, "L" if onset_mni[0] < 0 else "R"))
    onset_ras = head.to_ras(np.array(onset_mni, float))
    folder.mkdir(parents=True, exist_ok=True)
    electrodes = folder / "sub-simulated_space-ScanRAS_electrodes.tsv"
    _write_tsv(
        electrodes,
        ("name", "x", "y", "z", "size"),
        ((name, *(f"{mm:.2f}" for mm in ras), "5") for name, ras in contacts.items()),
    )
    _write_tsv(
        folder / "sub-simulated_task-ictal_channels.tsv",
        ("name", "type", "units", "low_cutoff", "high_cutoff", "status", "status_description"),
        (
            (name, "SEEG", "uV", "n/a", "n/a", "good", "soz" if np.linalg.norm(ras - onset_ras) < _ONSET_MM else "n/a")
            for name, ras in contacts.items()
        ),
    )
    system = {
        "iEEGCoordinateSystem": "ScanRAS",
        "iEEGCoordinateUnits": "mm",
        "iEEGCoordinateSystemDescription": f"{SIMULATED_MARK}. The scanner coordinates of the simulated T1.",
    }
    (folder / "sub-simulated_space-ScanRAS_coordsystem.json").write_text(json.dumps(system, indent=2), "utf-8")
    return electrodes


def write_dipoles(path: Path, head: SimulatedHead, spikes: Spikes, seed: int) -> Path:
    """A .dip file in the head frame. The dipoles are scattered around the true source, not fitted to the runs."""
    generator, to_head = np.random.default_rng([seed, 8]), head.head_to_ras.inverse()
    source = spikes.positions_mni(seed)
    positions = to_head(head.to_ras(source)) + generator.normal(0, _SCATTER_MM, (_N_DIPOLES, 3))
    directions = to_head.rotate(tangential(source, seed)) + generator.normal(0, 0.15, (_N_DIPOLES, 3))
    mne.Dipole(
        times=np.arange(1, _N_DIPOLES + 1) * 60 / spikes.per_minute,
        pos=positions / 1000,
        amplitude=1e-9 * spikes.moment_nam * generator.uniform(0.8, 1.2, _N_DIPOLES),
        ori=directions / np.linalg.norm(directions, axis=1, keepdims=True),
        gof=generator.uniform(75, 97, _N_DIPOLES),
        name=SIMULATED_MARK,
    ).save(path, overwrite=True, verbose="error")
    return path


def _contacts(head: SimulatedHead, onset_side: str) -> Iterator[tuple[str, Array]]:
    """Numbered from the tip. A shaft is straight in the patient, not in the template."""
    for side, flip in (("L", (-1.0, 1, 1)), ("R", (1.0, 1, 1))):
        for name in _SHAFTS if side == onset_side else _ON_BOTH_SIDES:
            tip, entry = head.to_ras(np.array(_SHAFTS[name]) * flip)
            length_mm = float(np.linalg.norm(entry - tip))
            for number, along_mm in enumerate(np.arange(0, length_mm, _PITCH_MM), start=1):
                yield f"{side}{name}{number}", tip + (entry - tip) * along_mm / length_mm


def _write_tsv(path: Path, columns: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    path.write_text("".join("\t".join(row) + "\n" for row in (columns, *rows)), "utf-8")


def write_demo(folder: Path, progress: Progress) -> NewInputs:
    """A theta hub and spikes in the right temporal lobe, with onset contacts at the hub and the spikes' dipoles."""
    head, hub, spikes = simulate_head(), Hub((54, -14, -10), (4, 7)), Spikes((50, -4, -18))
    activity = Activity(None, hub=hub, spikes=spikes)
    files = write_patient(folder, head, activity, DEMO_SESSIONS, progress)
    electrodes = write_electrodes(folder / "ieeg", head, hub.position_mni)
    dipoles = write_dipoles(folder / "simulated_spikes.dip", head, spikes, activity.seed)
    return NewInputs(files.meg, files.mri, soz=electrodes, dipoles=dipoles)
