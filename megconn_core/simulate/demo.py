"""The demonstration cases: one simulated patient for each protocol.

The module of a protocol's name has `write_demo(folder, progress)`, which writes its files and returns them as inputs.
It may have `DEMO_SETTINGS`.
"""

import shutil
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from ..case.folder import is_case
from ..case.inputs.new_inputs import ForAnalysis, NewInputs
from ..case.locks import begin
from ..case.record import read_record
from ..case.run.commands import run_analysis
from ..errors import InputError, writing_to
from ..progress import Progress, silent
from ..protocols import PROTOCOLS, find_protocol
from ..result import Result

_INPUTS = Path("simulated")
_MADE_FOR = _INPUTS / "protocol.txt"


def demo_protocols() -> list[str]:
    """The protocols that have a demo, which is a module of the protocol's name in this package."""
    return [name for name in PROTOCOLS if name.isidentifier() and find_spec(f".{name}", __package__)]


def run_demo(folder: Path, protocol: str, progress: Progress = silent) -> Result:
    """Simulate the protocol's patient, and analyze the files like any others. A demo that is there is run again."""
    if find_protocol(protocol).name not in (demos := demo_protocols()):
        raise InputError(f"The {protocol} protocol has no demo. Choose one of {', '.join(demos)}.")
    module = import_module(f".{protocol}", __package__)
    settings = getattr(module, "DEMO_SETTINGS", {})
    if _holds_demo(folder, protocol):
        return run_analysis(folder, ForAnalysis(protocol), NewInputs(), settings, progress, report=True)

    if not is_case(folder):
        begin(folder)
    with writing_to(folder):
        try:
            given = module.write_demo(folder / _INPUTS, progress)
            (folder / _MADE_FOR).write_text(protocol, "utf-8")
        except OSError:
            shutil.rmtree(folder / _INPUTS, ignore_errors=True)
            raise
    given = replace(given, patient_name="Simulated patient", patient_id=f"SIMULATED-{demos.index(protocol) + 1:03}")
    return run_analysis(folder, ForAnalysis(protocol), given, settings, progress, report=True)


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
