"""Read a case for the window or the report. Neither the recordings nor the cache are needed."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import store
from ..errors import InputError
from ..findings import Finding
from ..geometry import Surface
from ..result import InputFile, Review
from .basis import StoredResult, basis_of, why_stale
from .folder import LESION, T1
from .images import read_volume
from .record import read_record

ANATOMY_VIEW = Path("anatomy/view.npz")
RESULT_NAME = "result.npz"


@dataclass(frozen=True, eq=False)
class AnatomyView:
    cortex: dict[str, Surface]
    findings: tuple[Finding, ...]


def load_review(folder: Path) -> Review:
    record = read_record(folder)
    if not (folder / ANATOMY_VIEW).exists():
        raise InputError(
            f"{folder} has not been analyzed yet. Run a protocol on it first: megconn run tumor --out CASE"
        )
    masks = {"lesion": read_volume(folder / LESION, bool)} if record.inputs.lesion else {}
    paths = {protocol: folder / "results" / Path(protocol).name / RESULT_NAME for protocol in reversed(record.settings)}
    try:
        view = store.load(folder / ANATOMY_VIEW, AnatomyView)
        stored = {protocol: store.load(path, StoredResult) for protocol, path in paths.items() if path.exists()}
    except store.UnreadableError as error:
        raise InputError(f"A file in {folder} is damaged ({error}). Run the protocol on this case again.") from error
    return Review(
        patient_name=record.patient.name,
        patient_id=record.patient.id,
        simulated=record.simulated,
        inputs=tuple(InputFile(role, source.name, source.sha256) for role, source in record.inputs.by_role()),
        t1=read_volume(folder / T1, np.float32),
        brain=read_volume(folder / "anatomy/brain.nii.gz", bool),
        atlas=read_volume(folder / "anatomy/aal.nii.gz", np.uint8),
        cortex=view.cortex,
        masks=masks,
        findings=view.findings,
        results={protocol: item.result for protocol, item in stored.items()},
        stale={
            protocol: reason
            for protocol, item in stored.items()
            if (reason := why_stale(item.basis, basis_of(record, masks.get("lesion"), protocol)))
        },
    )
