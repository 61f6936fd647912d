"""The demonstration cases: one simulated patient for each protocol."""

import shutil
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..case.folder import is_case
from ..case.inputs.new_inputs import ForAnalysis, NewInputs
from ..case.locks import begin
from ..case.record import read_record
from ..case.run.commands import run_analysis
from ..errors import InputError, writing_to
from ..progress import Progress, silent
from ..protocols import find_protocol
from ..result import Result
from . import dementia, networks
from .activity import Activity
from .epilepsy import Hub, Spikes
from .head import simulate_head
from .patient import write_patient
from .recording import Session
from .stroke import write_stroke_patient

_INPUTS = Path("simulated")
_MADE_FOR = _INPUTS / "protocol.txt"
_SESSIONS = (Session(seed=1, rate_hz=500), Session(seed=2, rate_hz=500, offset_mm=2, roll_deg=-1))


def _at_rest(activity: Activity, folder: Path, progress: Progress) -> NewInputs:
    files = write_patient(folder, simulate_head(), activity, _SESSIONS, progress)
    return NewInputs(files.meg, files.mri, files.lesion, soz=files.electrodes, dipoles=files.dipoles)


# By protocol: what writes its patient's files into a folder.
PATIENTS: dict[str, Callable[[Path, Progress], NewInputs]] = {
    "tumor": partial(_at_rest, Activity("left")),
    "epilepsy": partial(_at_rest, Activity(None, hub=Hub((54, -14, -10), (4, 7)), spikes=Spikes((50, -4, -18)))),
    "stroke": write_stroke_patient,
    "dementia": dementia.write_demo,
    "networks": networks.write_demo,
}


def run_demo(folder: Path, protocol: str, progress: Progress = silent) -> Result:
    """Simulate the protocol's patient, and analyze the files like any others. A demo that is there is run again."""
    if find_protocol(protocol).name not in PATIENTS:
        raise InputError(f"The {protocol} protocol has no demo. Choose one of {', '.join(PATIENTS)}.")
    if _holds_demo(folder, protocol):
        return run_analysis(folder, ForAnalysis(protocol), NewInputs(), {}, progress, report=True)

    if not is_case(folder):
        begin(folder)
    with writing_to(folder):
        try:
            given = PATIENTS[protocol](folder / _INPUTS, progress)
            (folder / _MADE_FOR).write_text(protocol, "utf-8")
        except OSError:
            shutil.rmtree(folder / _INPUTS, ignore_errors=True)
            raise
    given = replace(
        given, patient_name="Simulated patient", patient_id=f"SIMULATED-{[*PATIENTS].index(protocol) + 1:03}"
    )
    return run_analysis(folder, ForAnalysis(protocol), given, {}, progress, report=True)


def _holds_demo(folder: Path, protocol: str) -> bool:
    """False if its files are yet to be made. Any other case is refused, since it may hold someone's work."""
    if not is_case(folder):
        return False
    record = read_record(folder)
    inputs = record.inputs
    sources = inputs.meg if inputs.is_template else (*inputs.meg, inputs.mri)
    if not all(source.simulated for source in sources):
        raise InputError(
            f"{folder} is a patient's case, which the demo would overwrite. Choose another folder.",
            option="--out",
        )
    marker = folder / _MADE_FOR
    made_for = (
        marker.read_text("utf-8", "replace").strip() if marker.is_file() else next(iter(record.settings), protocol)
    )
    if made_for != protocol:
        raise InputError(
            f"{folder} holds the {made_for} demo, and the {protocol} demo has another simulated patient. "
            "Choose another folder.",
            option=f"--out {folder}-{protocol}",
        )
    return bool(inputs.meg) and all(run.location(folder).exists() for run in inputs.meg)
