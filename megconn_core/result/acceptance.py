"""A case's results as a draft shows them, and as a final report or DICOM does: only what a person has accepted."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..words import count_of, listed
from .conclusions import Conclusion
from .report_context import Signature
from .result import Result
from .review import Review

NOT_REVIEWED, REJECTED = "not reviewed", "rejected"

_NAMED_PARTS = (
    *("maps", "tables", "charts", "spectra", "matrices", "time_courses", "time_frequencies", "outlines", "rankings"),
    *("curves", "waveforms"),
)


def unreviewed(review: Review, result: Result) -> list[Conclusion]:
    """Those that nobody has accepted or rejected."""
    decided = review.acceptances.get(result.name, {}) | review.rejections.get(result.name, {})
    return [each for each in result.conclusions if each.name not in decided]


def rejected(review: Review, result: Result) -> list[Conclusion]:
    return [each for each in result.conclusions if each.name in review.rejections.get(result.name, {})]


def as_marked(review: Review) -> Review:
    """With each conclusion's sentence and parts marked: accepted or rejected by whom, or not reviewed."""
    return replace(review, results={name: _marked(review, each) for name, each in review.results.items()})


def without_rejected(review: Review) -> Review:
    """Without anything of a rejected conclusion, but for a sentence that counts those."""
    kept = {}
    for name, result in review.results.items():
        people = listed(dict.fromkeys(_person(each) for each in review.rejections.get(name, {}).values()))
        kept[name] = _without(result, rejected(review, result), f"{people} rejected")
    return replace(review, results=kept)


def as_draft(review: Review) -> Review:
    return as_marked(without_rejected(review))


def only_accepted(review: Review) -> Review:
    """Also without anything of a conclusion that nobody has reviewed."""
    kept = {name: _without(it, unreviewed(review, it), "nobody has accepted") for name, it in review.results.items()}
    return as_draft(replace(review, results=kept))


def _person(signed: Signature) -> str:
    return " ".join(signed.by.split())


def _by(signed: Signature) -> str:
    return f"by {_person(signed)}" + (f" on {signed.time[:10]}" if signed.time else "")  # a de-identified copy has none


def _marked(review: Review, result: Result) -> Result:
    if not result.conclusions:
        return result
    accepted, refused = (each.get(result.name, {}) for each in (review.acceptances, review.rejections))
    sentences = {}
    for each in (each for each in result.conclusions if each.statements):
        first, name = each.statements[0], each.name
        standing = f"Rejected {_by(refused[name])}" if name in refused else NOT_REVIEWED.capitalize()
        sentences[first] = f"{first} Accepted {_by(accepted[name])}." if name in accepted else f"{standing}: {first}"
    result = replace(result, statements=tuple(sentences.get(each, each) for each in result.statements))
    result = _labeled(result, unreviewed(review, result), NOT_REVIEWED)
    return _labeled(result, rejected(review, result), REJECTED)


def _labeled(result: Result, chosen: Sequence[Conclusion], standing: str) -> Result:
    """With that standing after the label of all that belongs to the chosen conclusions."""

    def label(part: Any) -> Any:
        return replace(part, label=f"{part.label} ({standing})")

    names = {part for each in chosen for part in each.parts}
    parts: dict[str, Any] = {
        kind: {name: label(part) if name in names else part for name, part in getattr(result, kind).items()}
        for kind in _NAMED_PARTS
    }
    for name, table in parts["tables"].items():
        rows = {at for each in chosen for at in each.rows.get(name, ())}
        cells = ((f"{row[0]} ({standing})", *row[1:]) if at in rows else row for at, row in enumerate(table.rows))
        parts["tables"][name] = replace(table, rows=tuple(cells))
    places = [landmark for each in chosen for landmark in each.landmarks]
    parts["landmarks"] = tuple(
        replace(label(each), noun=each.noun and f"{each.noun} ({standing})") if each in places else each
        for each in result.landmarks
    )
    parts["conclusions"] = tuple(
        replace(label(each), peaks=tuple(map(label, each.peaks))) if each in chosen else each
        for each in result.conclusions
    )
    parts["mapped_findings"] = tuple(label(each) if each.map in names else each for each in result.mapped_findings)
    return replace(result, **parts)


def _without(result: Result, gone: Sequence[Conclusion], why: str) -> Result:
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

    def renumbered(conclusion: Conclusion) -> Conclusion:
        rows = {
            name: tuple(at - sum(it < at for each in gone for it in each.rows.get(name, ())) for at in own)
            for name, own in conclusion.rows.items()
        }
        return replace(conclusion, rows=rows)

    is_one = len(gone) == 1
    parts["statements"] += (
        f"{count_of(len(gone), 'finding')} of this analysis {'was' if is_one else 'were'} left out, since {why} "
        f"{'it' if is_one else 'them'}.",
    )
    return replace(
        result,
        brief=parts["statements"][-1],
        conclusions=tuple(renumbered(each) for each in result.conclusions if each not in gone),
        mapped_findings=tuple(each for each in result.mapped_findings if each.map not in names),
        key_maps=tuple(name for name in result.key_maps if name not in names),
        **parts,
    )
