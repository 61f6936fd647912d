"""Page one of a case with several analyses: each in a line, one picture, and the concordance."""

from collections.abc import Sequence

from ..findings import Severity
from ..result import Result, Review
from ..words import listed
from . import wording
from .concordance import Concordance
from .figures import Figures
from .panels import Json
from .scene import Scene

_MOST_IN_A_LINE = 3


def is_referral(review: Review) -> bool:
    """Whether it has several analyses. One, with its comparisons, has page one to itself."""
    return sum(not each.compared for each in review.current.values()) > 1


def in_order(review: Review, chosen: Sequence[str] = ()) -> list[Result]:
    """The current results. Which analysis ran last does not matter.

    After those that the user has put first come clusters, other evidence of disease, the rest, and then function. A
    comparison follows its analysis.
    """
    if not is_referral(review):
        return list(review.current.values())

    def rank(result: Result) -> tuple[object, ...]:
        own = review.results.get(result.analysis, result)
        has_place = any(each.noun for each in own.mapped_findings)
        usual = own.maps_function, not own.landmarks, not has_place, own.protocol, own.name
        return chosen.index(own.name) if own.name in chosen else len(chosen), *usual, bool(result.compared)

    return sorted(review.current.values(), key=rank)


def short_name(result: Result) -> str:
    """As "Epilepsy" or "Left hand"."""
    return result.heading if result.compared else wording.words(result.name)


def in_a_line(review: Review, result: Result) -> str:
    """What it states, or that it states nothing."""
    if labels := list(dict.fromkeys(each.label for each in result.landmarks or result.mapped_findings)):
        labels = [wording.capitalized(each.removeprefix(f"{short_name(result)}: ")) for each in labels]
        more = f"; and {len(labels) - _MOST_IN_A_LINE} more" if labels[_MOST_IN_A_LINE:] else ""
        return f"{'; '.join(labels[:_MOST_IN_A_LINE])}{more}."
    return result.brief or next(iter(wording.statements(review, result)), "No finding is stated.")


def methods_in_brief(results: Sequence[Result]) -> list[tuple[str, str]]:
    from ..protocols import PROTOCOLS  # Review should not wait for the libraries that compute

    used = {each.protocol: PROTOCOLS[each.protocol] for each in results if each.protocol in PROTOCOLS}
    return [(each.title, each.method) for each in used.values() if each.method]


def overview(scene: Scene, results: list[Result], parts: list[Json], picture: str) -> Json:
    """`parts` are those of the results. `picture` names the analysis whose own picture leads, if any does."""
    concordance = Concordance.of(scene, results)
    chosen = next((part["key"] for each, part in zip(results, parts, strict=True) if each.name == picture), None)
    return {
        "title": wording.capitalized(
            listed((wording.band_words(it.name) for it in results if not it.compared), most=7)
        ),
        "warnings": _warnings(scene.review, results),
        "picture": chosen or Figures(scene, None).together(concordance),
        "concordance": _concordance(concordance, results) if concordance.pieces else None,
    }


def _concordance(concordance: Concordance, results: list[Result]) -> Json:
    shown, old = concordance.printed(), listed(short_name(each) for each in results if each.is_format_1)
    lacking = old and f"An earlier version made {old}, and recorded no places for this table. Analyze again for them."
    rows = (zip(row, shown.columns, strict=True) for row in shown.rows)
    return {
        "agreement": concordance.agreement,
        "conflict": f"{concordance.conflict} {lacking}".strip(),
        "caption": shown.caption,
        "headers": [column.label for column in shown.columns],
        "rows": [["" if value is None else wording.cell(value, it.format) for value, it in row] for row in rows],
    }


def _warnings(review: Review, results: list[Result]) -> list[str]:
    """Each once, after the analyses that have it. Those that all have come first, and then those on a conclusion."""
    holders: dict[str, list[Result]] = {}
    for result in results:
        for finding in wording.findings_of(review, result):
            if finding.severity is not Severity.NOTE:
                holders.setdefault(finding.text, []).append(result)
    doubts = {finding.text for result in results for each in result.conclusions for finding in each.findings}
    ranked = sorted(holders.items(), key=lambda each: (len(each[1]) < len(results), each[0] not in doubts))
    return [text if len(its) == len(results) else f"{', '.join(map(short_name, its))}: {text}" for text, its in ranked]
