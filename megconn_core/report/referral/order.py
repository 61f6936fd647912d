"""The order and the short names of a case's analyses, which window and report share."""

from collections.abc import Sequence

from ...result import Result, Review
from .. import wording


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
