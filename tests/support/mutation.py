"""Damage to a file's bytes, as slips of the hand, other programs and failed copies do it."""

import re

_PIECES = re.compile(rb"[\w.+-]+|.", re.DOTALL)
_ODD = [
    *(b"", b"0", b"-0", b"1", b"-1", b"1,234", b"1.234", b"1e99", b"-1e99", b"1e-99", b"1e999", b"2147483648"),
    *(
        b"9" * 30,
        b"9" * 400,
        b"9" * 5000,
        b"nan",
        b"inf",
        b"n/a",
        b"-",
        b"+",
        b"x",
        b"name",
        b"rest",
        b"task",
        b"total",
    ),
    *(
        b"mm",
        b"(cm)",
        b"soz",
        b"left",
        b"and",
        b"#",
        b"# ",
        b"%",
        b'"',
        b'""',
        b'="',
        b"(",
        b")",
        b"[",
        b"{",
        b":=",
        b"..",
    ),
    *(b",", b";", b"\t", b" ", b"|", b"\n", b"\r", b"\n\n", b"\0", b"\xff\xfe", b"\x1f\x8b", b"sep=", b'sep="\n'),
    *(each.encode() for each in ("²", "٣", "−", "\u200b", "\u2028", "ß", "İ")),
]


def mutated(content, rng):
    """One to three changes, drawn from a `random.Random`."""
    for _ in range(rng.randint(1, 3)):
        parts = rng.choice([_PIECES.findall, _PIECES.findall, lambda each: each.splitlines(True)])(content) or [b""]
        content = b"".join(rng.choice(_CHANGES)(parts, rng.randrange(len(parts)), rng))
    return content


def _replace(parts, at, rng):
    return [*parts[:at], rng.choice(_ODD), *parts[at + 1 :]]


def _replace_all(parts, at, rng):
    odd = rng.choice(_ODD)[:30]
    return [odd if part == parts[at] else part for part in parts]


def _insert(parts, at, rng):
    return [*parts[:at], rng.choice([rng.choice(_ODD), rng.choice(parts), rng.randbytes(2)]), *parts[at:]]


def _repeat(parts, at, rng):
    return [*parts[:at], parts[at] * min(rng.choice([2, 3, 300]), 1 + 10_000 // (len(parts[at]) + 1)), *parts[at + 1 :]]


def _drop(parts, at, rng):
    return parts[:at] + parts[at + rng.choice([1, 1, 2, 5, len(parts)]) :]


def _overwrite(parts, at, rng):
    """Keeps the length, and so the layout of a binary file."""
    content = bytearray(b"".join(parts))
    if content:
        content[rng.randrange(len(content))] = rng.choice([*b"\0\x7f\x80\xff0123456789-.e", rng.randrange(256)])
    return [content]


_CHANGES = (_replace, _replace, _replace_all, _insert, _repeat, _drop, _overwrite)
