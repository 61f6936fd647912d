"""Page one of a case with several analyses: each in a line, one picture, and the concordance."""

from collections.abc import Sequence
from functools import cached_property

from ...findings import Severity
from ...protocols import PROTOCOLS
from ...result import Result, Review
from ...words import listed
from .. import wording
from ..figures import Figures
from ..panels import Json
from ..scene import Scene
from .concordance import Concordance
from .order import in_order, short_name

_MOST_IN_A_LINE = 3


class ReportedCase:
    """A case as one report shows it: what its pictures share, its current results in order, and their concordance."""

    def __init__(self, review: Review, order: Sequence[str] = ()) -> None:
        self.review, self.scene, self.results = review, Scene(review), in_order(review, order)

    @cached_property
    def concordance(self) -> Concordance:
        return Concordance.of(self.scene, self.results)


def in_a_line(review: Review, result: Result) -> str:
    """What it states, or that it states nothing."""
    if labels := list(dict.fromkeys(each.label for each in result.landmarks or result.mapped_findings)):
        labels = [wording.capitalized(each.removeprefix(f"{short_name(result)}: ")) for each in labels]
        more = f"; and {len(labels) - _MOST_IN_A_LINE} more" if labels[_MOST_IN_A_LINE:] else ""
        return f"{'; '.join(labels[:_MOST_IN_A_LINE])}{more}."
    return result.brief or next(iter(wording.statements(review, result)), "No finding is stated.")


def methods_in_brief(results: Sequence[Result]) -> list[tuple[str, str]]:
    used = {each.protocol: PROTOCOLS[each.protocol] for each in results if each.protocol in PROTOCOLS}
    return [(each.title, each.method) for each in used.values() if each.method]


def overview(reported: ReportedCase, parts: list[Json], picture: str) -> Json:
    """`parts` are those of the results. `picture` names the analysis whose own picture leads, if any does."""
    scene, results, concordance = reported.scene, reported.results, reported.concordance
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
