"""Everything that a protocol may ask about one patient."""

from dataclasses import dataclass

from ..findings import Finding
from .anatomy import PatientAnatomy
from .run import Run
from .workspace import Workspace


@dataclass(frozen=True, eq=False)
class Study:
    anatomy: PatientAnatomy
    runs: tuple[Run, ...]
    empty_room_name: str | None
    has_trans: bool  # the user gave the coregistration
    simulated: bool
    input_findings: tuple[Finding, ...]  # about the recordings and how the inputs fit together
    workspace: Workspace

    def findings(self) -> tuple[Finding, ...]:
        """About inputs, anatomy and coregistration. Asking for them refuses a bad fit before any long work."""
        anatomy = self.anatomy.findings
        fits = [finding for run in self.runs for finding in run.coregistration.findings]
        return tuple(dict.fromkeys([*self.input_findings, *anatomy, *fits]))
