"""Tests' results in sentences."""

from collections.abc import Iterable

from ....report.wording import band_words, with_minus
from ....result import band_label
from ....words import listed
from ...analysis import Outcome
from .outcomes import passed


def signed(value: float) -> str:
    return with_minus(f"{value:+.2f}" if abs(value) >= 0.05 else f"{value:+.2g}")


def corrected_p(row: Outcome) -> str:
    return "corrected p < 0.001" if row.p_corrected < 0.001 else f"corrected p = {row.p_corrected:.3f}"


def figures(row: Outcome) -> str:
    return f"{signed(row.effect)}, {corrected_p(row)}"


def direction(row: Outcome) -> str:
    return "lower" if row.effect < 0 else "higher"


def by_band(rows: Iterable[Outcome], lower: str = "lower", higher: str = "higher") -> str:
    """As "lower in theta (…) and beta (…), and higher in delta (…)"."""
    sides: dict[str, list[str]] = {}
    for row in rows:
        sides.setdefault(lower if row.effect < 0 else higher, []).append(f"{band_words(row.band)} ({figures(row)})")
    return ", and ".join(f"{word} in {listed(bands)}" for word, bands in sides.items())


def starred(rows: Iterable[Outcome]) -> tuple[str, ...]:
    """The bands to mark in a plot."""
    return tuple(band_label(each.band) for each in rows if passed(each))
