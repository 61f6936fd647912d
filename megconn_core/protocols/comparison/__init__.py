"""What a protocol's `compare` module provides to visits, norms and cohorts, and the types that it works with."""

from dataclasses import dataclass, field
from typing import Any

from ...errors import InputError
from ...words import listed
from .. import PROTOCOLS, compare_of
from ..summary import Summary
from .norms import NormRules
from .visits import VisitRules


@dataclass(frozen=True)
class Compare:
    """How one protocol's results are compared. Asking for visits or norms that it lacks is refused in words."""

    summary: type[Summary] = Summary
    visits: VisitRules[Any] | None = None
    norms: NormRules[Any] | None = None
    has_individual_bands: bool = False  # they follow each person's spectrum, unless a setting fixes them
    # Where its paper found most, whatever a subject's findings are. A cohort's report shows the first two that exist.
    group_maps: tuple[str, ...] = ()
    # For a measure in which 0 is a value: another measure, whose map is 0 only where there is no source.
    coverage: dict[str, str] = field(default_factory=dict)


def visit_rules(protocol: str) -> VisitRules[Any]:
    """Raises InputError for a protocol whose visits cannot be compared."""
    if not (rules := compare_of(protocol).visits):
        raise InputError(f"The {protocol} protocol has no comparison of two visits. Read the two reports side by side.")
    return rules


def norm_rules(protocol: str) -> NormRules[Any]:
    """Raises InputError for a protocol that has no norms."""
    if not (rules := compare_of(protocol).norms):
        others = listed(name for name in PROTOCOLS if compare_of(name).norms)
        raise InputError(f"The {protocol} protocol has no norms. They exist for {others}.")
    return rules
