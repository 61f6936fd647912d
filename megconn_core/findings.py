"""A finding says what was odd, how serious it is, and what was done about it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

from pydantic import model_validator

from .errors import InputError
from .phrases import Phrase, own_words, say

IDENTITY = "identity"  # the code of a file that may be another patient's
_NOTHING = Phrase()
_WHOLE = "{sentence}"  # the wording of one that was given or stored as plain text


class Severity(StrEnum):
    NOTE = "note"  # handled; the result is as good as without it
    WARNING = "warning"  # the result stands, but its reader must know
    REFUSAL = "refusal"  # no result can be made


@dataclass(frozen=True)
class Finding:
    severity: Severity
    code: str  # stable and machine-readable, as "line-frequency"
    problem: Phrase  # one or two sentences for a clinician
    action: Phrase = _NOTHING  # what megconn did or, for a refusal, what the user can do
    # The flags that carry out the action. Only a command prints them, and a case's record does not keep them.
    option: str = field(default="", compare=False, metadata={"exclude": True})

    @model_validator(mode="before")
    @classmethod
    def migrated(cls, stored: Any) -> Any:
        """Case format 1 holds finished sentences."""
        if not (isinstance(stored, dict) and isinstance(stored.get("problem"), str)):
            return stored
        return stored | {part: vars(_phrase(stored.get(part, ""))) for part in ("problem", "action")}

    @property
    def text(self) -> str:
        return f"{self.problem} {self.action}".strip()

    @property
    def has_fields(self) -> bool:
        return self.problem.wording != _WHOLE

    def to_json(self) -> dict[str, str]:
        """For other programs to read."""
        return {"severity": self.severity.value, "code": self.code, "message": self.text}

    def about(self, whose: Phrase | str) -> "Finding":
        return replace(self, problem=say("{whose}: {problem}", whose=whose, problem=self.problem))

    def without_names(self, aliases: Mapping[str, str]) -> "Finding":
        if self.has_fields:
            return replace(self, problem=self.problem.without_names(aliases), action=self.action.without_names(aliases))
        code = own_words(self.code)
        told = say("The original has a {severity} with the code “{code}”.", severity=self.severity, code=code)
        return Finding(self.severity, self.code, told, say("Its text may name the patient, and was left out."))


def note(code: str, problem: Phrase, action: Phrase = _NOTHING, option: str = "") -> Finding:
    return Finding(Severity.NOTE, code, problem, action, option)


def warning(code: str, problem: Phrase, action: Phrase = _NOTHING, option: str = "") -> Finding:
    return Finding(Severity.WARNING, code, problem, action, option)


def refusal(code: str, problem: Phrase | str, remedy: Phrase | str, option: str = "") -> Finding:
    """It ends as an error's message, so plain text will do."""
    return Finding(Severity.REFUSAL, code, _phrase(problem), _phrase(remedy), option)


def by_run(runs: Sequence[tuple[str, Sequence[Finding]]]) -> list[Finding]:
    """Of each run's name and findings. One that not all runs share says whose it is."""
    named = (
        each if all(each in other for _, other in runs) else each.about(name)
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


def _phrase(words: Phrase | str) -> Phrase:
    if isinstance(words, Phrase):
        return words
    return Phrase(_WHOLE, names={"sentence": words}) if words else _NOTHING
