"""A cohort's report, statistics and group maps, and writing them into its folder."""

import datetime
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from functools import cached_property
from math import isfinite, isnan
from pathlib import Path

import numpy as np
from scipy import ndimage

from .. import store
from ..anatomy.templates import mni_atlas, mni_template
from ..anatomy.voxels import filled, isosurface, largest_part, voxel_centers
from ..case.site import load_site
from ..errors import InputError, writing_to
from ..findings import Severity
from ..geometry import Surface
from ..notice import NOTICE
from ..progress import Progress
from ..protocols import find_protocol
from ..report import wording
from ..report.charts import COLORS, INK, MARKERS, chart_svg, curves_svg, drawn_axes, heat_svg
from ..report.colors import color_scale
from ..report.document import drawing, letterhead, methods_part, table, versions
from ..report.figures import Figures
from ..report.heat import matrix_heat
from ..report.panels import Json
from ..report.places import middle_of
from ..report.scene import Scene
from ..report.typesetting import as_pdf
from ..result import Chart, Column, Curves, Map, Matrix, Methods, Result, Review, Scale, Table
from ..result.markers import Point, as_point
from ..result.tsv import write_table
from ..threads import one_thread
from ..version import VERSION
from .analysis import ALPHA, Analysis, Outcome, Scatter, Topic, Violins
from .group_maps import GroupMap, group_maps, regional_map, write_map
from .papers import analyze
from .subjects import Cohort

_FEWEST_FOR_VIOLIN = 4  # of fewer values, a density would be invention

_MOST_ROWS, _MOST_PLOTS, _MOST_MAPS = 24, 8, 6
# Where a key of statistics.tsv would be misread, as the resting state or as a measure of language.
_REGIONS = {"affected vs rest": "affected vs rest of brain", "mirror vs rest": "mirror vs rest of brain"}
_MEASURES = {"laterality_index": "Left-right imbalance"}
_ACRONYMS = re.compile(r"\b(aec|auc|bic|blp|bold|gmim|iaf|itpc|mmse|nai|pca|pli)\b", re.IGNORECASE)

_FIRST_COLUMNS = "test", "measure", "band", "region", "effect", "p", "p_corrected"
_INDEX = "index.tsv"


# Group maps on the template brain, as figures for the cohort's report.


class Brains:
    def __init__(self, simulated: bool) -> None:
        template = mni_template()
        t1, brain = template.brain.with_data(template.brain.data.astype(np.float32)), template.brain.data > 0
        images = t1, t1.with_data(brain), mni_atlas()
        cortex = {"left": _hemisphere(-1), "right": _hemisphere(1)}
        self._scene = Scene(Review("", "", simulated, (), *images, cortex, {}, (), {}, {}))
        self._result = Result("cohort", "", {}, {}, (), (), {}, (), Methods({}, (), {}, ""))
        self._figures = Figures(self._scene, self._result)

    def figures(self, maps: Sequence[Map]) -> list[Json]:
        """A figure for each map. Maps of means share one color bar, so that the groups can be compared by eye."""
        scales = [color_scale(self._result, each) for each in maps if each.scale is Scale.SEQUENTIAL]
        shared = (min(each.low for each in scales), max(each.high for each in scales)) if scales else None
        limited = (replace(each, limits=shared) if each.scale is Scale.SEQUENTIAL else each for each in maps)
        return [self._figures.whole(replace(each, peak=_peak(each))) for each in limited]


def _peak(shown: Map) -> Point:
    """The middle of the voxels that have the map's highest value, where its slices are taken."""
    sizes = np.abs(shown.values) if shown.scale is Scale.DIVERGING else shown.values
    highest = shown.grid.points()[sizes >= np.nanmax(sizes) - 1e-6 * abs(np.nanmax(sizes))]
    return as_point(middle_of(highest))


def _hemisphere(sign: int) -> Surface:
    """A little inside the average gray matter, where the larger sulci stand open."""
    template = mni_template()
    is_beside = sign * voxel_centers(template.gray.data.shape, template.gray.affine)[..., 0] > 0
    tissue = (template.white.data + 0.56 * template.gray.data.astype(np.float32)) / 255 * is_beside
    solid = filled(largest_part(tissue > 0.5))
    values = ndimage.gaussian_filter(np.where(solid, np.maximum(tissue, 0.52), np.minimum(tissue, 0.48)), 0.5)
    return isosurface(template.gray.with_data(values), 0.5).smoothed(6)


# A group analysis's plots, as vector drawings.


def plot(shown: Violins | Scatter | Chart | Curves | Matrix) -> Json:
    """A plot as a captioned SVG drawing for the report."""
    match shown:
        case Violins():
            key = " A star marks a test that passed its correction." if shown.marked else ""
            return drawing(shown.label, _violins_svg(shown), f"{shown.caption} A bar is the median.{key}".strip())
        case Scatter():
            return drawing(shown.label, _scatter_svg(shown), shown.caption)
        case Chart():
            return drawing(shown.label, chart_svg(shown))
        case Curves():
            return drawing(shown.label, curves_svg(shown), shown.caption)
    return drawing(shown.label, heat_svg(matrix_heat(shown)), shown.caption)


def _violins_svg(violins: Violins) -> str:
    svg, step, count = io.StringIO(), 0.84 / max(len(violins.series), 1), len(violins.categories)
    with drawn_axes(svg) as axes:
        looks = zip(violins.series.items(), itertools.cycle(COLORS), itertools.cycle(MARKERS))
        for index, ((label, columns), color, marker) in enumerate(looks):
            dots = [np.empty((0, 2))]
            for at, column in enumerate(columns):
                x, values = at + (index + 0.5) * step - 0.42, np.asarray(column)[np.isfinite(column)]
                if len(np.unique(values)) >= _FEWEST_FOR_VIOLIN:
                    for body in axes.violinplot(values, [x], widths=0.92 * step, showextrema=False, points=40)[
                        "bodies"
                    ]:  # type: ignore[attr-defined]
                        body.set(facecolor=color, linewidth=0, alpha=0.25)
                if len(values):
                    axes.hlines(np.median(values), x - 0.35 * step, x + 0.35 * step, INK, linewidth=0.9, zorder=3)
                    dots.append(np.column_stack([x + 0.4 * step * _spread(len(values)), values]))
            named = label if len(violins.series) > 1 else None
            axes.plot(*np.vstack(dots).T, marker, color=color, markersize=1.7, markeredgewidth=0, label=named)
        if violins.reference is not None:
            axes.axhline(violins.reference, color=INK, linewidth=0.6, zorder=1)
        names = [name.replace(" ", "\n", 1) + (" *" if name in violins.marked else "") for name in violins.categories]
        axes.set_xticks(range(count), names, fontsize=6.5 if count > 5 else None)
        axes.tick_params(axis="x", length=0)
        axes.set(xlim=(-0.5, max(count, 1) - 0.5), ylabel=violins.unit)
    return svg.getvalue()


def _spread(count: int) -> np.ndarray:
    """Offsets within ±0.5 that scatter evenly, by the golden ratio."""
    return (0.5 + np.arange(count) * 0.618034) % 1 - 0.5


def _scatter_svg(scatter: Scatter) -> str:
    svg = io.StringIO()
    with drawn_axes(svg) as axes:
        looks = zip(scatter.series.items(), itertools.cycle(COLORS), itertools.cycle(MARKERS))
        for (label, (x, y)), color, marker in looks:
            style, named = marker + ("-" if scatter.joined else ""), label if len(scatter.series) > 1 else None
            axes.plot(x, y, style, color=color, markersize=2.6, markeredgewidth=0, linewidth=0.9, label=named)
        axes.set(xlabel=scatter.x_label, ylabel=scatter.y_label)
    return svg.getvalue()


# Everything that a cohort's report says and shows, as plain data.


class CohortDocument:
    def __init__(self, cohort: Cohort, analysis: Analysis) -> None:
        self._cohort, self._analysis = cohort, analysis

    def build(self, key_maps: Sequence[GroupMap]) -> Json:
        """The data for the template cohort.typ."""
        cohort, analysis, site = self._cohort, self._analysis, load_site()
        stamps = [wording.SIMULATED] if cohort.simulated else []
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
            "warnings": _lines([*(absent if cohort.left_out else []), *warnings, *analysis.warnings]),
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
            "text": topic.text + (f" The first {_MOST_MAPS} maps are shown; all are in group-maps." if more else ""),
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
            rows.append((name + (" (controls)" if group == cohort.control_group else ""), len(seconds), *clean_s))
        times = (Column(each, f"Clean data, {each} (s)", ".0f") for each in ("median", "least", "most"))
        return Table("Groups", "", (Column("group", "Group"), Column("n", "Subjects"), *times), tuple(rows))

    def _subjects(self) -> Table:
        rows = [(it.id, it.group, f"Used; data quality {it.quality.verdict}") for it in self._cohort.subjects]
        left_out = [(name, "", f"Left out: {why}") for name, why in self._cohort.left_out.items()]
        columns = tuple(Column(name, name) for name in ("ID", "Group", "Status"))
        return Table("", "", columns, tuple(tuple(_lines(row)) for row in left_out + rows))


def _outcomes(family: list[Outcome]) -> Json:
    """The report's table for a family of tests. Of a long family it shows the rows with the smallest p."""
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
    return [*_lines(names), _kind(it) if with_test else "", n, number(it.effect), interval, *p]


def _kind(it: Outcome) -> str:
    return wording.one_line(f"{_words(it.test)}; effect: {it.effect_name}")


def _words(key: str) -> str:
    words = _ACRONYMS.sub(lambda found: found[0].upper(), wording.words(key))
    return re.sub(r" hz$", " (Hz)", words.replace("AEC c", "AEC-c"))


def _lines(texts: Sequence[str]) -> list[str]:
    return [wording.one_line(text) for text in texts]


# A cohort's statistics, group maps and report, written into its folder.


def write_outputs(cohort: Cohort, out: Path, progress: Progress) -> Analysis:
    """Run the group analysis, and write its statistics, maps, tables and report into `out`."""
    progress("Statistics", 0)
    # Thousands of small products, for which waking threads costs more than it saves.
    with one_thread(), writing_to(out):
        analysis = analyze(cohort)
        progress("Statistics", 1)
        with _our_folder(out / "group-maps") as maps, _our_folder(out / "group-tables") as tables:
            key_maps = _write_maps(cohort, analysis, maps, progress)
            _write_tables(analysis, tables)
            progress("Writing the cohort’s report", 0)
            pdf = as_pdf("cohort.typ", CohortDocument(cohort, analysis).build(key_maps))
            # First, since a viewer may hold it. The tables then stay those of the report that is there.
            store.write_bytes(out / "report.pdf", pdf)
        lacking = _table(("test", "lacks"), list(analysis.lacking.items()))
        for name, content in (("statistics.tsv", statistics_table(analysis)), ("not_tested.tsv", lacking)):
            with store.replacing(out / name) as scratch:
                write_table(scratch, content)
    progress("Writing the cohort’s report", 1)
    return analysis


def statistics_table(analysis: Analysis) -> Table:
    """The content of statistics.tsv: one row for each test."""
    names = (*_FIRST_COLUMNS, *(each.name for each in fields(Outcome) if each.name not in _FIRST_COLUMNS))
    rows = ([getattr(outcome, name) for name in names] for outcome in analysis.outcomes)
    return _table(
        names, [[None if it == "" or (isinstance(it, float) and isnan(it)) else it for it in row] for row in rows]
    )


def _write_maps(cohort: Cohort, analysis: Analysis, target: Path, progress: Progress) -> list[GroupMap]:
    """Write all group maps and their index. Returns those that the report shows."""
    key_maps, rows = [], []
    for each in group_maps(cohort, target, progress):
        if each.is_key:
            key_maps.append(each)
        rows.append((each.file, each.map.label, each.map.unit, each.map.caption))
    for regional in (each for topic in analysis.topics for each in topic.maps):
        file = f"regional/{Path(regional.name).name}.nii.gz"
        write_map(target / file, regional_map(regional, cohort.simulated))
        rows.append((file, regional.label, regional.unit, regional.caption))
    write_table(target / _INDEX, _table(("file", "label", "unit", "caption"), rows))
    return key_maps


def _write_tables(analysis: Analysis, target: Path) -> None:
    tables = {f"{Path(name).name}.tsv": table for topic in analysis.topics for name, table in topic.tables.items()}
    for file, each in tables.items():
        write_table(target / file, each)
    rows = [(file, table.label, table.caption) for file, table in tables.items()]
    write_table(target / _INDEX, _table(("file", "label", "caption"), rows))


@contextmanager
def _our_folder(path: Path) -> Iterator[Path]:
    """A scratch folder that replaces `path`. Raises InputError if `path` is a folder that megconn did not write."""
    if path.exists() and not (path / _INDEX).is_file():
        raise InputError(f"{path} is in the way of the cohort's results. Move it, or choose another folder.")
    with store.replacing_folder(path) as scratch:
        yield scratch


def _table(names: tuple[str, ...], rows: list) -> Table:
    return Table("", "", tuple(Column(name, name) for name in names), tuple(map(tuple, rows)))
