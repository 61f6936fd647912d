"""The page's tables, in Markdown."""

from collections.abc import Iterable, Sequence

import numpy as np

from . import design, groups
from . import outcomes as o
from .trial import Record

MAIN = o.ALPHA, o.COUPLING, o.FALSE_CONTRAST, o.HUB, o.FALSE_HUB
LEAST_FOUND, MOST_FALSE = 0.8, 0.1
_MEASURES = {"nai": "NAI", "relative_nai": "Relative NAI", "prominence": "Prominence", "gmim": "GMIM"}


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [f"| {' | '.join(map(str, cells))} |" for cells in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def headline(patients: Sequence[Record]) -> str:
    def row(outcome: o.Outcome) -> tuple[object, ...]:
        rate, is_error = outcome.rate(o.analyses_of(patients)), outcome in errors
        is_met = rate.share <= MOST_FALSE if is_error else rate.share >= LEAST_FOUND
        aim = f"at most {MOST_FALSE:.0%}" if is_error else f"{LEAST_FOUND:.0%}"
        return outcome.label, rate, "{:.0%} to {:.0%}".format(*rate.bounds), aim, "met" if is_met else "**missed**"

    errors = o.FALSE_CONTRAST, o.REVERSED, o.FALSE_HUB, o.OTHER_SIDE_HUB
    listed = o.ALPHA, o.SILENCE, o.COUPLING, *errors[:2], o.HUB, o.NEAR_HUB, *errors[2:]
    return table(("", "Patients", "95% interval", "Aim", ""), map(row, listed))


def rates(title: str, grouped: groups.Groups) -> str:
    rows = ([name, *(outcome.rate(analyses) for outcome in MAIN)] for name, analyses in grouped.items())
    return table((title, *(outcome.label for outcome in MAIN)), rows)


def coverage(patients: Sequence[Record]) -> str:
    lengths = sorted({min(seconds, design.SECONDS) for seconds in design.LENGTHS_S})
    rows = ([f"{s} s", *(o.coverage(patients, measure, s) for measure in _MEASURES)] for s in lengths)
    return table(("Length", *_MEASURES.values()), rows)


def scatter(title: str, grouped: groups.Groups) -> str:
    """Of the contrasts where nothing is planted, and what the product makes of each group."""

    def row(name: str, analyses: list[Record]) -> list[object]:
        nulls = [each for each in analyses if each["planted"] == "nothing"]
        done = [each for each in nulls if "stated" in each]
        spreads = (
            np.sqrt(np.mean([np.mean(o.bounds_of(each, measure)["upper_alpha"]) ** 2 for each in done]))
            for measure in _MEASURES
        )
        warned = o.Rate.of({"head-position", "trans-differs", "template-mri"} & set(each["warnings"]) for each in done)
        return [name, *(f"{each:.3f}" for each in spreads), warned, len(nulls) - len(done)]

    return table((title, *_MEASURES.values(), "Warned", "Refused"), (row(*item) for item in grouped.items()))


def localization(patients: Sequence[Record]) -> str:
    def cell(helmet: str, depth_mm: tuple[int, int]) -> str:
        chosen = (groups.probes(patients, helmet, depth_mm, [moment]) for moment in design.MOMENTS_NAM)
        return ", ".join(_median(each, "relative_nai") for each in chosen)

    depths = design.DEPTHS_MM
    rows = ([label, *(cell(name, depth) for depth in depths)] for name, label in design.HELMETS.items())
    return table(("Helmet", *(f"{low}–{high} mm deep" for low, high in depths)), rows)


def peaks(patients: Sequence[Record]) -> str:
    def row(measure: str) -> list[str]:
        chosen = (groups.probes(patients, moments_nam=[moment]) for moment in design.MOMENTS_NAM)
        return [
            _MEASURES[measure],
            *(f"{_median(each, measure)} mm; {o.Rate.of(it[measure] <= 10 for it in each)}" for each in chosen),
        ]

    return table(("Peak of", *(f"{moment} nA m" for moment in design.MOMENTS_NAM)), map(row, ("nai", "relative_nai")))


def displacement(patients: Sequence[Record]) -> str:
    def row(fault: str, analyses: list[Record]) -> list[object]:
        strong = groups.probes(patients, moments_nam=design.MOMENTS_NAM[-1:], fault=fault.removeprefix("automatic"))
        hubs = [hub for each in analyses if each["planted"] == "hub" and "hubs" in each for hub in o.own_hubs(each)]
        return [
            fault,
            f"{_median(strong, 'relative_nai')} mm ({len(strong)})",
            f"{_median(hubs, 'mm')} mm ({len(hubs)})",
        ]

    header = "Coregistration", f"A source of {design.MOMENTS_NAM[-1]} nA m", "A hub that was found"
    return table(header, (row(*item) for item in groups.by_fault(patients).items()))


def warp(patients: Sequence[Record]) -> str:
    def row(name: str, label: str) -> list[str]:
        volumes, places = ([each["warp"][name][key] for each in patients] for key in ("volume", "mm"))
        return [
            label,
            "{:+.0%} ({:+.0%} to {:+.0%})".format(*np.percentile(volumes, [50, 5, 95])).replace("-", "−"),
            "{:.1f} mm ({:.1f} to {:.1f})".format(*np.percentile(places, [50, 5, 95])),
        ]

    rows = row("masked", "With the lesion masked, as megconn does"), row("unmasked", "Without masking")
    return table(("Warp", "Error of the volume", "Error of the center"), rows)


def references(by_head: dict[str, dict[str, str]]) -> str:
    compared = dict.fromkeys(what for rows in by_head.values() for what in rows)
    return table(("", *by_head), ([what, *(rows.get(what, "") for rows in by_head.values())] for what in compared))


def _median(records: Sequence[Record], key: str) -> str:
    return f"{np.median([each[key] for each in records]):.0f}" if records else "–"
