"""A finding says what was odd, how serious it is, and what was done about it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum

from .errors import InputError

IDENTITY = "identity"  # the code of a name or ID that is not the case's


class Severity(StrEnum):
    NOTE = "note"  # handled; the result is as good as without it
    WARNING = "warning"  # the result stands, but its reader must know
    REFUSAL = "refusal"  # no result can be made


@dataclass(frozen=True)
class Finding:
    severity: Severity
    code: str  # stable and machine-readable, as "line-frequency"
    problem: str  # one or two sentences for a clinician
    action: str = ""  # what megconn did or, for a refusal, what the user can do
    # The flags that carry out the action. Only a command prints them, and a case's record does not keep them.
    option: str = field(default="", compare=False, metadata={"exclude": True})

    @property
    def text(self) -> str:
        return f"{self.problem} {self.action}".strip()

    def to_json(self) -> dict[str, str]:
        return {"severity": self.severity.value, "code": self.code, "message": self.text}


def note(code: str, problem: str, action: str = "", option: str = "") -> Finding:
    return Finding(Severity.NOTE, code, problem, action, option)


def warning(code: str, problem: str, action: str = "", option: str = "") -> Finding:
    return Finding(Severity.WARNING, code, problem, action, option)


def refusal(code: str, problem: str, remedy: str, option: str = "") -> Finding:
    return Finding(Severity.REFUSAL, code, problem, remedy, option)


def by_run(runs: Sequence[tuple[str, Sequence[Finding]]]) -> list[Finding]:
    """Of each run's name and findings. One that not all runs share says whose it is."""
    named = (
        each if all(each in other for _, other in runs) else replace(each, problem=f"{name}: {each.problem}")
        for name, findings in runs
        for each in findings
    )
    return list(dict.fromkeys(named))


def is_refused(findings: Iterable[Finding]) -> bool:
    return any(finding.severity is Severity.REFUSAL for finding in findings)


def raise_if_refused(findings: Iterable[Finding]) -> None:
    """Stop at the first refusal. Readers only list theirs, so that `inspect` can show them all."""
    for finding in findings:
        if finding.severity is Severity.REFUSAL:
            raise InputError(finding.text, option=finding.option)
