"""Numbers as people write them in tables."""

import re

# Digits and exponent are bounded, so that a number's square is finite. Older Windows programs write 1e+005.
EXPONENT = r"[eE](?:-\d{1,3}|\+?0?\d{1,2})"
_PLAIN = re.compile(rf"[+-]?(\d{{1,30}}([.,]\d*)?|[.,]\d+)({EXPONENT})?", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[.,' ])\d{3}((?P=group)\d{3}){0,8}((?!(?P=group))[.,]\d+)?", re.ASCII
)
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_SIGNS |= {0xFEE0 + code: chr(code) for code in b"+,-.0123456789"}  # the wide forms that East Asian keyboards type


def readings(text: str) -> dict[str, float]:
    """Its value with each decimal mark that it allows: none for a word, and two that differ for 1,234."""
    text = text.translate(_SIGNS)
    found = {}
    if _PLAIN.fullmatch(text):
        found = {mark: float(text.replace(",", ".")) for mark, other in (".,", ",.") if other not in text}
    if match := _GROUPED.fullmatch(text):
        bare = text.replace(match["group"], "")
        marks = [mark for mark, other in (".,", ",.") if mark != match["group"] and other not in bare]
        found |= dict.fromkeys(marks, float(bare.replace(",", ".")))
    return found


def is_number(text: str | None) -> bool:
    return bool(text and readings(text))
