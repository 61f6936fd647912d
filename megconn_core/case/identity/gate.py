"""The gate that every analysis, comparison, signature and export passes: one case is one patient's.

A named person can overrule a mismatch. The record keeps that, and every report prints it.
"""

from collections.abc import Iterable

from ...errors import InputError
from ...findings import IDENTITY, Finding, warning
from ...phrases import Phrase, say
from ...result.report_context import Signature
from ..record import Acknowledgment, Record
from .mismatches import Mismatch, is_stated, possible_heads, within

OPTION = "--acknowledge-identity NAME"
_REMEDY = (
    "Use a case of its own for each patient, and that patient's files. If all these are of one person, acknowledge "
    "that with your name."
)
_LONGEST_NAME = 120
_CHECK = say("Check that all files are this patient's.")


class IdentityError(InputError):
    mismatches: tuple[Mismatch, ...] = ()


def require_one_patient(record: Record, mismatches: Iterable[Mismatch], by: str | None = None) -> None:
    """With a name, the mismatches are acknowledged in `record`, which the caller stores."""
    name = None if by is None else named_person(by, "An identity mismatch is acknowledged")
    if not (unsettled := open_among(record, mismatches)):
        return
    if name is None:
        error = IdentityError(f"{in_words(unsettled)} {_REMEDY}", option=OPTION)
        error.mismatches = tuple(unsettled)
        raise error
    signature = dict(Signature.now(name))
    for each in unsettled:
        record.acknowledged[each.key] = Acknowledgment(**signature, problem=each.problem, is_lasting=each.is_lasting)
        record.log(f"{name} acknowledged an identity mismatch: {each.problem}")


def open_among(record: Record, mismatches: Iterable[Mismatch]) -> list[Mismatch]:
    return [each for each in mismatches if not _acknowledgment(record, each)]


def in_words(mismatches: Iterable[Mismatch]) -> str:
    return " ".join(["The patient's identity is in doubt.", *(str(each.problem) for each in mismatches)])


def is_persons_name(given: str) -> bool:
    return sum(map(str.isalpha, given)) > 1 and is_stated(given) and len(given.strip()) <= _LONGEST_NAME


def named_person(given: str, deed: str) -> str:
    if not is_persons_name(name := " ".join(given.split())):
        raise InputError(f"{deed} by a named person. Give your name, in up to {_LONGEST_NAME} letters.")
    return name


def identity_findings(record: Record) -> tuple[Finding, ...]:
    """What a reader must know of the case as it is. Only one of format 1 can hold a mismatch that is still open."""
    heads = (each for each in possible_heads(record) if each.key in record.acknowledged)
    lasting = (told(it.problem, it) for it in record.acknowledged.values() if it.is_lasting and it.problem)
    return *lasting, *findings_about(record, [*within(record), *heads])


def findings_about(record: Record, mismatches: Iterable[Mismatch]) -> list[Finding]:
    return [told(each.problem, _acknowledgment(record, each)) for each in mismatches]


def told(problem: Phrase, signature: Signature | None) -> Finding:
    if signature is None:
        return warning(IDENTITY, problem, _CHECK)
    action = say("{by} acknowledged that all is of this patient", by=signature.by)
    return warning(
        IDENTITY,
        problem,
        action + (say(", on {day}", day=signature.time[:10]) if signature.time else Phrase()) + say("."),
    )


def _acknowledgment(record: Record, mismatch: Mismatch) -> Acknowledgment | None:
    return record.acknowledged.get(mismatch.key) or record.acknowledged.get(mismatch.former_key)
