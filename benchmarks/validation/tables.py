"""The page's tables, in Markdown."""

from collections.abc import Iterable, Sequence

import numpy as np

from . import design, groups
from . import outcomes as o
from .trial import Record

MAIN = o.FALSE_FINDING, o.FALSE_BAND, *(o.FOUND[name] for name in design.PAPERS_EFFECTS)
DEEP_MM = 35
_MEASURES = {"nai": "NAI", "relative_nai": "Relative NAI", "gmim": "GMIM"}
_MAPS = {"activity": "Activity", "nai": "NAI", "relative_nai": "Relative NAI"}


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [f"| {' | '.join(map(str, cells))} |" for cells in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def _with_interval(rate: o.Rate) -> list[object]:
    return [rate, "{:.0%} to {:.0%}".format(*rate.bounds)]


def false_findings(patients: Sequence[Record]) -> str:
    analyses = o.analyses_of(patients)
    outcomes = o.FALSE_FINDING, o.FALSE_BAND, o.OTHER_MEASURE, o.FALSE_COLOR
    rows = ([each.label, *_with_interval(each.rate(analyses))] for each in outcomes)
    return table(("", "Recordings", "95% interval"), rows)


def found(patients: Sequence[Record]) -> str:
    shallow = o.analyses_of([each for each in patients if each["tumor_depth_mm"] < DEEP_MM])
    deep = o.analyses_of([each for each in patients if each["tumor_depth_mm"] >= DEEP_MM])

    def row(name: str) -> list[object]:
        named = [each for each in shallow if each["planted"] == name and "stated" in each and o.is_named(each)]
        measure = o.truth_of(named[0]).measures[0] if named else ""
        sizes = [next(size for its, size in each["sizes"] if its == measure) for each in named]
        size = f"{np.median(sizes):+.0f}%".replace("-", "−") if sizes else ""
        told = o.FOUND[name]
        return [told.label, *_with_interval(told.rate(shallow)), o.NAMED[name].rate(shallow), size, told.rate(deep)]

    header = "Planted", "Found", "95% interval", "Named by its band", "Stated size, median", "Found if deeper"
    return table(header, map(row, o.EFFECTS))


def hubs(patients: Sequence[Record]) -> str:
    analyses = o.analyses_of(patients)
    outcomes = o.HUB, o.NEAR_HUB, o.FALSE_HUB, o.OTHER_SIDE_HUB
    rows = ([each.label, *_with_interval(each.rate(analyses))] for each in outcomes)
    return table(("", "Patients", "95% interval"), rows)


def rates(title: str, grouped: groups.Groups) -> str:
    rows = ([name, *(outcome.rate(analyses) for outcome in MAIN)] for name, analyses in grouped.items())
    return table((title, "False, if healthy", "False, if affected", *(outcome.label for outcome in MAIN[2:])), rows)


def coverage(patients: Sequence[Record]) -> str:
    return table(list(_MEASURES.values()), [[o.coverage(patients, measure) for measure in _MEASURES]])


def scatter(title: str, grouped: groups.Groups) -> str:
    """Of the contrasts where nothing is planted, and what the product makes of each group."""

    def row(name: str, analyses: list[Record]) -> list[object]:
        nulls = [each for each in analyses if each["planted"] == "nothing"]
        done = [each for each in nulls if "stated" in each]
        spreads = (
            np.sqrt(np.mean([np.mean(each["contrasts"][measure]["upper_alpha"]) ** 2 for each in done]))
            for measure in _MEASURES
        )
        warned = o.Rate.of({"head-position", "template-mri"} & set(each["warnings"]) for each in done)
        return [name, *(f"{each:.3f}" for each in spreads), warned, len(nulls) - len(done)]

    return table((title, *_MEASURES.values(), "Warned", "Refused"), (row(*item) for item in grouped.items()))


def peaks(patients: Sequence[Record]) -> str:
    nulls = [each for each in o.analyses_of(patients) if each["planted"] == "nothing" and "stated" in each]

    def row(measure: str) -> list[str]:
        chosen = (groups.probes(patients, moments_nam=[moment]) for moment in design.MOMENTS_NAM)
        ratios = [each["deep_over_shallow"][measure] for each in nulls if measure in each["deep_over_shallow"]]
        return [
            _MAPS[measure],
            "{:.2f} ({:.2f} to {:.2f})".format(*np.percentile(ratios, [50, 5, 95])) if ratios else "",
            *(f"{_median(each, measure)} mm; {o.Rate.of(it[measure] <= 10 for it in each)}" for each in chosen),
        ]

    return table(("Map", "Deep over shallow", *(f"{moment} nA m" for moment in design.MOMENTS_NAM)), map(row, _MAPS))


def warp(patients: Sequence[Record]) -> str:
    def row(name: str, label: str) -> list[str]:
        volumes, places = ([each["warp"][name][key] for each in patients if each["warp"]] for key in ("volume", "mm"))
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
