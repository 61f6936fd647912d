"""Everything that a cohort's report says, as plain data."""

import datetime
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from math import isfinite

import numpy as np

from ..case.site import load_site
from ..findings import Severity
from ..notice import NOTICE
from ..protocols import find_protocol
from ..report import wording
from ..report.appendix import methods_part, versions
from ..report.details import table
from ..report.document import letterhead
from ..report.panels import Json
from ..result import Column, Map, Table
from ..version import VERSION
from .analysis import ALPHA, Analysis, Outcome, Topic
from .brains import Brains
from .group_maps import GroupMap, regional_map
from .plots import plot
from .subjects import Cohort

_MOST_ROWS, _MOST_PLOTS, _MOST_MAPS = 24, 8, 6
# Where a key of statistics.tsv would be misread, as the resting state or as a measure of language.
_REGIONS = {"affected vs rest": "affected vs rest of brain", "mirror vs rest": "mirror vs rest of brain"}
_MEASURES = {"laterality_index": "Left-right imbalance"}
_ACRONYMS = re.compile(r"\b(aec|auc|bic|blp|bold|gmim|iaf|itpc|mmse|nai|pca|pli)\b", re.IGNORECASE)


class CohortDocument:
    def __init__(self, cohort: Cohort, analysis: Analysis) -> None:
        self._cohort, self._analysis = cohort, analysis

    def build(self, key_maps: Sequence[GroupMap]) -> Json:
        cohort, analysis, site = self._cohort, self._analysis, load_site()
        stamps = [wording.SIMULATED] * cohort.simulated
        of_each = itertools.groupby(key_maps, lambda each: each.file.partition("/")[2])
        absent = [f"{len(cohort.left_out)} of {len(cohort) + len(cohort.left_out)} rows are left out; see Subjects."]
        warnings = [each.text for each in cohort.findings if each.severity is not Severity.NOTE]
        return {
            **letterhead(site, datetime.date.today()),
            "paper": site.paper,
            "simulated": next(iter(stamps), None),
            "template": None,
            "stamps": stamps,
            "notice": NOTICE,
            "software": f"megconn {VERSION}",
            "title": f"{find_protocol(cohort.protocol).title} protocol, {len(cohort)} subjects",
            "groups": table(self._groups()),
            "warnings": _lines([*absent * bool(cohort.left_out), *warnings, *analysis.warnings]),
            "notes": _lines([each.text for each in cohort.findings if each.severity is Severity.NOTE]),
            "statements": _lines(analysis.statements),
            "lacking": [_lines(pair) for pair in analysis.lacking.items()],
            "topics": [self._topic(each) for each in analysis.topics],
            "maps": [it for _, maps in of_each for it in self._figures([each.map for each in maps])],
            "subjects": table(self._subjects()),
            "methods": methods_part(analysis.methods),
            "settings": [(name, str(value)) for name, value in cohort.settings.items()],
            "versions": versions("statsmodels", "distributed"),
        }

    @cached_property
    def _brains(self) -> Brains:
        return Brains(self._cohort.simulated)

    def _figures(self, maps: list[Map]) -> list[Json]:
        return self._brains.figures(maps[:_MOST_MAPS]) if maps else []

    def _topic(self, topic: Topic) -> Json:
        sizes = Counter((each.comparison, each.test, each.effect_name) for each in topic.outcomes)
        families: dict[tuple[str, ...], list[Outcome]] = {}
        for each in topic.outcomes:
            key = each.comparison, each.test, each.effect_name
            families.setdefault(key if sizes[key] > 2 else key[:1], []).append(each)
        maps = [regional_map(each, self._cohort.simulated) for each in topic.maps[:_MOST_MAPS]]
        maps = [each for each in maps if np.isfinite(each.values).any()]
        more = len(topic.maps) > _MOST_MAPS
        return {
            "title": topic.title,
            "text": topic.text + f" The first {_MOST_MAPS} maps are shown; all are in group-maps." * more,
            "plots": [plot(each) for each in topic.plots[:_MOST_PLOTS]],
            "maps": self._figures(maps),
            "tables": [table(each) for each in topic.tables.values() if each.in_report]
            + [_outcomes(family) for family in families.values()],
        }

    def _groups(self) -> Table:
        cohort = self._cohort
        rows: list[tuple[str | float | None, ...]] = []
        for group in cohort.groups:
            seconds = cohort.values("seconds_used")[[each.group == group for each in cohort.subjects]]
            name = wording.one_line(group) or ("Without a group" if len(cohort.groups) > 1 else "All")
            clean_s = np.nanpercentile(seconds, (50, 0, 100)).tolist() if np.isfinite(seconds).any() else [None] * 3
            rows.append((name + " (controls)" * (group == cohort.control_group), len(seconds), *clean_s))
        times = (Column(each, f"Clean data, {each} (s)", ".0f") for each in ("median", "least", "most"))
        return Table("Groups", "", (Column("group", "Group"), Column("n", "Subjects"), *times), tuple(rows))

    def _subjects(self) -> Table:
        rows = [
            (it.id, it.group, f"Used; data quality {it.summary.get('quality', {}).get('verdict', 'unknown')}")
            for it in self._cohort.subjects
        ]
        left_out = [(name, "", f"Left out: {why}") for name, why in self._cohort.left_out.items()]
        columns = tuple(Column(name, name) for name in ("ID", "Group", "Status"))
        return Table("", "", columns, tuple(tuple(_lines(row)) for row in left_out + rows))


def _outcomes(family: list[Outcome]) -> Json:
    """Of a long family only the rows with the smallest p."""
    first, shown = family[0], family
    corrections = dict.fromkeys(each.correction for each in family if each.correction)
    tails = dict.fromkeys(each.tail if each.tail == "two-sided" else f"one-sided ({each.tail})" for each in family)
    is_mixed = len(set(map(_kind, family))) > 1
    caption = "" if is_mixed else f"{_kind(first)}."
    if corrections:
        caption += f" {'; '.join(tails).capitalize()}. Correction: {'; '.join(corrections)}. Bold: passed at {ALPHA:g}."
    if len(family) > _MOST_ROWS:
        passed = sum(each.p_corrected < ALPHA for each in family)
        by_p = sorted(family, key=lambda each: each.p if isfinite(each.p) else 2)
        shown = by_p[: min(max(passed, 5), _MOST_ROWS)]
        caption += (
            f" {passed} of {len(family)} passed. The {len(shown)} smallest p are shown; all are in statistics.tsv."
        )
    headers = "Measure", "Band", "Region", "Test", "n", "Effect", "95% interval", "p", "Corrected p"
    rows = [_row(each, is_mixed) for each in shown]
    used = [at for at in range(len(headers)) if any(row[at] not in ("", "global") for row in rows)]
    return {
        "title": wording.one_line(wording.capitalized(first.comparison)),
        "caption": wording.one_line(caption),
        "headers": [headers[at] for at in used],
        "numeric": [at > 3 for at in used],
        "shares": [2.3 if headers[at] == "95% interval" else 1.1 for at in used],
        "rows": [[row[at] for at in used] for row in rows],
        "bold": [each.p_corrected < ALPHA for each in shown],
    }


def _row(it: Outcome, with_test: bool) -> list[str]:
    def number(value: float) -> str:
        return wording.with_minus(f"{value:.3g}") if isfinite(value) else ""

    measure = _MEASURES.get(it.measure) or _words(it.measure)
    names = measure, wording.words(it.band), _REGIONS.get(it.region, it.region.replace("_", " "))
    interval = f"{number(it.low)} to {number(it.high)}" if isfinite(it.low) and isfinite(it.high) else ""
    n = f"{it.n} + {it.n_other}" if it.n_other else str(it.n)
    p = (
        "" if not isfinite(p) else "< 0.0001" if p < 1e-4 else f"{p:.2g}" if p < 0.01 else f"{p:.3f}"
        for p in (it.p, it.p_corrected)
    )
    return [*_lines(names), _kind(it) * with_test, n, number(it.effect), interval, *p]


def _kind(it: Outcome) -> str:
    return wording.one_line(f"{_words(it.test)}; effect: {it.effect_name}")


def _words(key: str) -> str:
    words = _ACRONYMS.sub(lambda found: found[0].upper(), wording.words(key))
    return re.sub(r" hz$", " (Hz)", words.replace("AEC c", "AEC-c"))


def _lines(texts: Sequence[str]) -> list[str]:
    return [wording.one_line(text) for text in texts]
