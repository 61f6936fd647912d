"""A result's figures, charts and tables, as data for the layout."""

from collections.abc import Callable, Collection

from ..result import Bookmark, Result, Review, Table
from ..result.paperwork import Section
from . import wording
from .charts import chart_svg, curves_svg, heat_svg, ranking_svg, spectrum_svg, time_course_svg
from .colors import bands_of, leading_maps
from .figures import Figures
from .heat import matrix_heat, time_frequency_heat
from .panels import Json
from .scene import Scene
from .seeds import with_seed


def details(scene: Scene, result: Result, figures: Figures, without: Collection[Section] = ()) -> Json:
    """A section that is left out is empty, and is not drawn."""
    leading = leading_maps(result)
    first_of_measure = {shown.measure: shown for shown in reversed(leading)}
    banded = [it for it in leading if first_of_measure[it.measure] is it and len(bands_of(result, it.measure)) > 1]
    chosen = [each for each in scene.review.bookmarks if each.protocol == result.protocol and each.in_report]
    chosen *= Section.BOOKMARKS not in without
    bookmarks = [each for each in chosen if _can_show(scene.review, result, each)]

    def unless(section: Section, make: Callable[[], list[Json]]) -> list[Json]:
        return [] if section in without else make()

    return {
        "bookmarks": [
            Figures(scene, with_seed(result, scene.review, each.seed) if each.seed else result).bookmarked(each)
            for each in bookmarks
        ],
        "bookmarks_left_out": len(chosen) - len(bookmarks),
        "abbreviations": wording.abbreviations(result.maps.values()),
        "maps": unless(Section.MAPS, lambda: [figures.whole(shown) for shown in leading]),
        "further": unless(Section.MAPS, lambda: figures.further(leading)),
        "bands": unless(Section.BANDS, lambda: [figures.bands(result, shown) for shown in banded]),
        "matrices": unless(Section.CHARTS, lambda: _matrices(result)),
        "in_time": unless(Section.CHARTS, lambda: _in_time(result)),
        "rankings": unless(Section.CHARTS, lambda: _rankings(result)),
        "charts": unless(Section.CHARTS, lambda: _charts(result)),
        "tables": unless(Section.TABLES, lambda: [table(each) for each in result.tables.values() if each.in_report]),
    }


def drawing(title: str, svg: str, caption: str = "") -> Json:
    return {"title": title, "svg": svg, "caption": caption}


def table(shown: Table) -> Json:
    return {
        "title": shown.label,
        "caption": shown.caption,
        "headers": [column.label for column in shown.columns],
        "numeric": [not any(isinstance(row[at], str) for row in shown.rows) for at in range(len(shown.columns))],
        "rows": [
            [wording.cell(value, column.format) for value, column in zip(row, shown.columns, strict=True)]
            for row in shown.rows
        ],
    }


def _matrices(result: Result) -> list[Json]:
    shown = (each for each in result.matrices.values() if each.in_report)
    return [drawing(wording.map_title(result, it), heat_svg(matrix_heat(it)), it.caption) for it in shown]


def _in_time(result: Result) -> list[Json]:
    return [drawing(it.label, time_course_svg(it), it.caption) for it in result.time_courses.values()] + [
        drawing(it.label, heat_svg(time_frequency_heat(it)), it.caption) for it in result.time_frequencies.values()
    ]


def _rankings(result: Result) -> list[Json]:
    shown = (each for each in result.rankings.values() if each.in_report)
    return [drawing(f"{it.label} in {wording.band_words(it.band)}", ranking_svg(it), it.caption) for it in shown]


def _charts(result: Result) -> list[Json]:
    return [
        *(drawing(it.label, chart_svg(it)) for it in result.charts.values()),
        *(drawing(it.label, curves_svg(it), it.caption) for it in result.curves.values()),
        *(drawing(it.label, spectrum_svg(it)) for it in result.spectra.values()),
    ]


def _can_show(review: Review, result: Result, bookmark: Bookmark) -> bool:
    has_map = result.probe is not None if bookmark.seed else bookmark.map in result.maps
    return has_map and review.is_current(bookmark)
