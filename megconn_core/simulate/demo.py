"""The demonstration cases: one simulated patient for each protocol, and one with a whole work-up.

The module of a protocol's name has `write_demo(folder, progress)`, which writes its files and returns them as inputs.
It may have `DEMO_SETTINGS`. The module of a patient with several analyses lists them in `WORK_UP`.
"""

import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..case.folder import is_case
from ..case.inputs.new_inputs import ForAnalysis, NewInputs
from ..case.locks import begin
from ..case.record import read_record
from ..case.run.commands import run_analysis
from ..errors import InputError, writing_to
from ..progress import Progress, silent
from ..protocols import PROTOCOLS
from ..result import Result

WORK_UP = "presurgical"
_INPUTS = Path("simulated")
_MADE_FOR = _INPUTS / "protocol.txt"


@dataclass(frozen=True)
class Planned:
    """One analysis of a demo."""

    protocol: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    name: str | None = None
    task: str = ""  # the name of its own run, among the simulated files


def demo_protocols() -> list[str]:
    """The names of the demos. A protocol has one if this package has a module of its name."""
    return [*(name for name in PROTOCOLS if name.isidentifier() and find_spec(f".{name}", __package__)), WORK_UP]


def run_demo(folder: Path, protocol: str, progress: Progress = silent) -> Result:
    """Simulate the protocol's patient, and analyze the files like any others. A demo that is there is run again."""
    if protocol not in (demos := demo_protocols()):
        lacking = f"The {protocol} protocol has no demo" if protocol in PROTOCOLS else f"There is no demo {protocol!r}"
        raise InputError(f"{lacking}. Choose one of {', '.join(demos)}.")
    module = import_module(f".{protocol}", __package__)
    plan = getattr(module, "WORK_UP", None) or [Planned(protocol, getattr(module, "DEMO_SETTINGS", {}))]
    given = NewInputs() if _holds_demo(folder, protocol) else _simulate(folder, protocol, module.write_demo, progress)
    for each in plan:
        inputs = NewInputs(task=[folder / _INPUTS / each.task]) if each.task else given
        wanted, given = ForAnalysis(each.protocol, each.name), NewInputs()
        result = run_analysis(folder, wanted, inputs, each.settings, progress, report=each is plan[-1])
    return result


def _simulate(
    folder: Path, protocol: str, write: Callable[[Path, Progress], NewInputs], progress: Progress
) -> NewInputs:
    if not is_case(folder):
        begin(folder)
    with writing_to(folder):
        try:
            given = write(folder / _INPUTS, progress)
            (folder / _MADE_FOR).write_text(protocol, "utf-8")
        except OSError:
            shutil.rmtree(folder / _INPUTS, ignore_errors=True)
            raise
    number = demo_protocols().index(protocol) + 1
    return replace(given, patient_name="Simulated patient", patient_id=f"SIMULATED-{number:03}")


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
