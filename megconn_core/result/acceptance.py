"""A case's results as a draft shows them, and as a final report or DICOM does: only what a person has accepted."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..words import count_of
from .conclusions import Conclusion
from .report_context import Signature
from .result import Result
from .review import Review

NOT_REVIEWED = "not reviewed"

_NAMED_PARTS = (
    *("maps", "tables", "charts", "spectra", "matrices", "time_courses", "time_frequencies", "outlines", "rankings"),
    *("curves", "waveforms"),
)


def unreviewed(review: Review, result: Result) -> list[Conclusion]:
    return [each for each in result.conclusions if each.name not in review.acceptances.get(result.name, {})]


def as_draft(review: Review) -> Review:
    """With each conclusion's sentence and parts marked: accepted by whom, or not reviewed."""
    marked = {name: _marked(each, review.acceptances.get(name, {})) for name, each in review.results.items()}
    return replace(review, results=marked)


def only_accepted(review: Review) -> Review:
    """Without anything of a conclusion that nobody has accepted, but for a sentence that counts those."""
    kept = {name: _without(each, unreviewed(review, each)) for name, each in review.results.items()}
    return as_draft(replace(review, results=kept))


def _marked(result: Result, accepted: Mapping[str, Signature]) -> Result:
    if not result.conclusions:
        return result
    sentences = {}
    for each in (each for each in result.conclusions if each.statements):
        first, signed = each.statements[0], accepted.get(each.name)
        day = f" on {signed.time[:10]}" if signed and signed.time else ""  # a de-identified copy has none
        sentences[first] = (
            f"{first} Accepted by {' '.join(signed.by.split())}{day}."
            if signed
            else f"{NOT_REVIEWED.capitalize()}: {first}"
        )
    waiting = {part for each in result.conclusions if each.name not in accepted for part in each.parts}
    parts: dict[str, Any] = {
        kind: {
            name: replace(part, label=f"{part.label} ({NOT_REVIEWED})") if name in waiting else part
            for name, part in getattr(result, kind).items()
        }
        for kind in _NAMED_PARTS
    }
    for name, table in parts["tables"].items():
        rows = {at for each in result.conclusions if each.name not in accepted for at in each.rows.get(name, ())}
        cells = ((f"{row[0]} ({NOT_REVIEWED})", *row[1:]) if at in rows else row for at, row in enumerate(table.rows))
        parts["tables"][name] = replace(table, rows=tuple(cells))
    findings = (
        replace(each, label=f"{each.label} ({NOT_REVIEWED})") if each.map in waiting else each
        for each in result.mapped_findings
    )
    unseen = [landmark for each in result.conclusions if each.name not in accepted for landmark in each.landmarks]
    parts["landmarks"] = tuple(
        replace(each, label=f"{each.label} ({NOT_REVIEWED})", noun=each.noun and f"{each.noun} ({NOT_REVIEWED})")
        if each in unseen
        else each
        for each in result.landmarks
    )
    parts["conclusions"] = tuple(each if each.name in accepted else _waiting(each) for each in result.conclusions)
    statements = tuple(sentences.get(each, each) for each in result.statements)
    return replace(result, statements=statements, mapped_findings=tuple(findings), **parts)


def _waiting(conclusion: Conclusion) -> Conclusion:
    peaks = tuple(replace(each, label=f"{each.label} ({NOT_REVIEWED})") for each in conclusion.peaks)
    return replace(conclusion, label=f"{conclusion.label} ({NOT_REVIEWED})", peaks=peaks)


def _without(result: Result, gone: Sequence[Conclusion]) -> Result:
    if not gone:
        return result
    names = {part for each in gone for part in each.parts}
    parts: dict[str, Any] = {
        kind: {name: part for name, part in getattr(result, kind).items() if name not in names} for kind in _NAMED_PARTS
    }
    for name, table in list(parts["tables"].items()):
        if rows := {at for each in gone for at in each.rows.get(name, ())}:
            parts["tables"][name] = replace(table, rows=tuple(it for at, it in enumerate(table.rows) if at not in rows))
            if not parts["tables"][name].rows:
                del parts["tables"][name]
    for kind in ("statements", "findings", "landmarks"):
        theirs = [part for each in gone for part in getattr(each, kind)]
        parts[kind] = tuple(part for part in getattr(result, kind) if part not in theirs)
    is_one = len(gone) == 1
    parts["statements"] += (
        f"{count_of(len(gone), 'finding')} of this analysis {'was' if is_one else 'were'} left out, since nobody has "
        f"accepted {'it' if is_one else 'them'}.",
    )
    return replace(
        result,
        brief=parts["statements"][-1],
        conclusions=tuple(each for each in result.conclusions if each not in gone),
        mapped_findings=tuple(each for each in result.mapped_findings if each.map not in names),
        key_maps=tuple(name for name in result.key_maps if name not in names),
        **parts,
    )
