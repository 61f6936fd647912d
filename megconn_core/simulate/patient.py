"""A simulated patient's files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..progress import Progress, silent
from ..result.nifti import to_nifti
from .activity import Activity
from .epilepsy import write_dipoles, write_electrodes
from .head import SimulatedHead
from .recording import Session, simulate_run


@dataclass(frozen=True)
class SimulatedFiles:
    meg: tuple[Path, ...]
    mri: Path
    lesion: Path | None
    electrodes: Path | None  # with the onset at the hub
    dipoles: Path | None  # around the source of the spikes


def write_patient(
    folder: Path, head: SimulatedHead, activity: Activity, sessions: Sequence[Session], progress: Progress = silent
) -> SimulatedFiles:
    folder.mkdir(parents=True, exist_ok=True)
    hub, spikes = activity.hub, activity.spikes
    files = SimulatedFiles(
        tuple(folder / f"simulated_run{number}_raw.fif" for number in range(1, len(sessions) + 1)),
        folder / "simulated_T1.nii.gz",
        folder / "simulated_tumor.nii.gz" if activity.tumor_side else None,
        write_electrodes(folder / "ieeg", head, hub.position_mni) if hub else None,
        write_dipoles(folder / "simulated_spikes.dip", head, spikes, activity.seed) if spikes else None,
    )
    progress("Simulating a patient", 0)
    for volume, path in zip(
        head.images(activity.tumor_side, tumor=activity.tumor), (files.mri, files.lesion), strict=True
    ):
        if path:
            to_nifti(volume, simulated=True).to_filename(path)
    for done, (session, path) in enumerate(zip(sessions, files.meg, strict=True), start=1):
        progress("Simulating a patient", done / (len(sessions) + 1))
        simulate_run(head, activity, session).save(path, overwrite=True, verbose="error")
    progress("Simulating a patient", 1)
    return files
