"""Everything that the report says, as plain data. The layout decides only where it goes."""

import base64
import datetime
import platform
from collections.abc import Callable, Collection, Sequence
from dataclasses import asdict
from functools import partial
from importlib import metadata

from ..notice import NOTICE
from ..progress import Progress
from ..result import Bookmark, Column, Methods, Result, Review, RunAccount, Table, Waveform
from ..result.masks import MaskRole
from ..result.report_context import Clinical, ReportContext, Section, Signature, Site
from ..threads import mapped
from ..version import VERSION
from ..words import count_of, listed
from . import wording
from .bookmarks import bookmarked
from .charts import chart_svg, curves_svg, heat_svg, ranking_svg, spectrum_svg, time_course_svg
from .colors import bands_of, leading_maps
from .figures import Figures
from .head_fit import head_fit_figure
from .heat import matrix_heat, time_frequency_heat
from .panels import Json
from .referral.electrodes import along_shafts, coverage
from .referral.order import is_referral, short_name
from .referral.overview import ReportedCase, in_a_line, methods_in_brief, overview
from .referral.planning import LIMITS, Planning
from .scene import Scene
from .seeds import with_seed
from .waveforms import waveform_svg

_LIBRARIES = ("mne", "numpy", "scipy", "nibabel", "typst")
_MOST_FITS = _MOST_SPECTRA = 4
_RUN_COLUMNS = (
    *(Column(name, name) for name in ("Recording", "Date", "System", "Sensors")),
    Column("rate", "Sampling rate (Hz)", ".1f"),
    Column("seconds", "Duration (s)", ".0f"),
)

STAGE = "Writing the report"
_BEHIND = "The results, the masks or the patient’s name have changed since this was written."


# A result's figures, charts and tables, as data for the layout.


def details(scene: Scene, result: Result, figures: Figures, without: Collection[Section] = ()) -> Json:
    """A section that is left out is empty, and is not drawn."""
    return _pictures(scene, result, figures, without) | _plots(result, figures, without)


def _pictures(scene: Scene, result: Result, figures: Figures, without: Collection[Section]) -> Json:
    leading = leading_maps(result)
    first_of_measure = {shown.measure: shown for shown in reversed(leading)}
    banded = [it for it in leading if first_of_measure[it.measure] is it and len(bands_of(result, it.measure)) > 1]
    chosen = [each for each in scene.review.bookmarks if each.result == result.name and each.in_report]
    if Section.BOOKMARKS in without:
        chosen = []
    bookmarks = [each for each in chosen if _can_show(scene.review, result, each)]
    unless = partial(_unless, without)
    return {
        "bookmarks": [
            bookmarked(scene, with_seed(result, scene.review, each.seed) if each.seed else result, each)
            for each in bookmarks
        ],
        "bookmarks_left_out": len(chosen) - len(bookmarks),
        "abbreviations": wording.abbreviations(result.maps.values()),
        "maps": unless(Section.MAPS, lambda: [figures.whole(shown) for shown in leading]),
        "further": unless(Section.MAPS, lambda: figures.further(leading)),
        "bands": unless(Section.BANDS, lambda: [figures.bands(result, shown) for shown in banded]),
    }


def _plots(result: Result, figures: Figures, without: Collection[Section]) -> Json:
    unless = partial(_unless, without)
    return {
        "waveforms": unless(Section.CHARTS, lambda: [_waveform(each, figures) for each in result.waveforms.values()]),
        "matrices": unless(Section.CHARTS, lambda: _matrices(result)),
        "in_time": unless(Section.CHARTS, lambda: _in_time(result)),
        "rankings": unless(Section.CHARTS, lambda: _rankings(result)),
        "charts": unless(Section.CHARTS, lambda: _charts(result)),
        "tables": unless(Section.TABLES, lambda: [table(each) for each in result.tables.values() if each.in_report]),
    }


def _unless(without: Collection[Section], section: Section, make: Callable[[], list[Json]]) -> list[Json]:
    return [] if section in without else make()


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


def _waveform(shown: Waveform, figures: Figures) -> Json:
    return drawing(shown.label, waveform_svg(shown), shown.caption) | {"brain": figures.beside(shown)}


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
    has_map = result.probe is not None if bookmark.seed else bookmark.map in ("", *result.maps)
    return has_map and review.is_current(bookmark)


# What follows the results: history, acquisition, quality, methods and checksums.


def appendix(review: Review, context: ReportContext) -> Json:
    without = context.draft.without
    return {
        "history": [] if Section.HISTORY in without else [*context.particulars, *_history(context.clinical)],
        "acquisition": None if Section.ACQUISITION in without else _acquisition(context),
        "inputs": [(wording.one_line(it.role), wording.one_line(it.name), it.sha256) for it in review.inputs],
        "versions": versions(),
    }


def provenance(review: Review, result: Result | None, context: ReportContext) -> Json:
    """Of one result, or with None of the anatomy. The findings are never left out."""
    without = context.draft.without
    runs = result.runs if result and Section.ACQUISITION not in without else ()
    methods = result.methods if result and Section.METHODS not in without else None
    return {
        "findings": [(wording.words(each.severity), each.text) for each in wording.findings_of(review, result)],
        "quality": list(result.quality.items()) if result else [],
        "removed": [{"name": run.name, "rows": list(run.removed.items())} for run in runs],
        "sensor_spectra": _spectra(runs),
        "methods": methods and methods_part(methods),
    }


def methods_part(methods: Methods) -> Json:
    return {
        "steps": list(methods.steps.items()),
        "departures": methods.departures,
        "settings": list(methods.settings.items()),
        "reference": methods.reference,
    }


def versions(*further: str) -> str:
    listed = [f"megconn {VERSION}", f"Python {platform.python_version()}"]
    for name in (*_LIBRARIES, *further):
        # A frozen build may carry a library without its metadata.
        listed += [f"{name} {found.version}" for found in metadata.distributions(name=name)][:1]
    return ", ".join(listed)


def _history(clinical: Clinical) -> list[tuple[str | None, str]]:
    """An empty field is "not given", which must not be read as "none"."""
    return [(field.title, wording.paragraphs(getattr(clinical, name))) for name, field in Clinical.model_fields.items()]


def _acquisition(context: ReportContext) -> Json:
    rows = tuple(
        (wording.one_line(name), it.date or "not given", it.system, it.n_sensors, it.rate_hz, it.seconds)
        for name, it in context.runs
        if it.n_sensors
    )
    return {
        "runs": table(Table("Recordings", "", _RUN_COLUMNS, rows)) if rows else None,
        "fits": [head_fit_figure(fit) for fit in context.fits[:_MOST_FITS]],
    }


def _spectra(runs: tuple[RunAccount, ...]) -> list[Json]:
    caption = "The median sensor, before and after the filters and the cleaning."
    if len(runs) > _MOST_SPECTRA:
        caption += f" Only the first {_MOST_SPECTRA} of {len(runs)} runs are shown."
    return [
        drawing(f"{each.label}, {run.name}", spectrum_svg(each), caption)
        for run in runs[:_MOST_SPECTRA]
        for each in run.spectra
    ]


def build_document(reported: ReportedCase, context: ReportContext, today: datetime.date, progress: Progress) -> Json:
    review, scene, current = reported.review, reported.scene, reported.results
    without, jobs = context.draft.without, list[Callable[[], Json]]()
    # Each part is drawn in pieces, so that the cores share even a single one.
    subjects: Sequence[Result | None] = current or (None,)
    for result in subjects:
        figures = Figures(scene, result)
        jobs += (
            partial(_pictures, scene, result, figures, without) if result else dict,
            partial(_part, scene, result, figures, context),
            partial(_plots, result, figures, without) if result else dict,
        )
    jobs.append(partial(appendix, review, context))
    drawn = []
    for piece in mapped(lambda draw: draw(), jobs):
        drawn.append(piece)
        progress(STAGE, 0.7 * len(drawn) / len(jobs))
    pieces = zip(drawn[:-1:3], drawn[1::3], drawn[2::3], strict=True)
    parts = [part | {"details": pictures | plots or None} for pictures, part, plots in pieces]
    clinical, draft = context.clinical, context.draft
    return {
        **marks(review),
        **letterhead(context.site, today),
        "paper": draft.paper or context.site.paper,
        "name": wording.patient_name(review.patient_name),
        "id": wording.patient_id(review.patient_id),
        "age": wording.one_line(clinical.age),
        "study": _study(review, context),
        "question": wording.paragraphs(clinical.question),
        "referrer": wording.one_line(clinical.referrer),
        "interpretation": wording.paragraphs(draft.interpretation),
        "behind": _BEHIND if draft.is_behind(review.current_ids) else None,
        "signed": context.signature and _signed(context.signature),
        "number": context.number,
        "replaces": next((_signed(it) for it in context.earlier if it.number == context.number - 1), None),
        "left_out": [_left_out(review, name, reason) for name, reason in review.stale.items()],
        "without": [wording.SECTIONS[each].lower() for each in draft.without],
        "overview": overview(reported, parts, context.draft.picture) if is_referral(review) else None,
        "plans": _plans(scene),
        "coverage": coverage(reported),
        "shafts": None if Section.MAPS in draft.without else along_shafts(scene),
        "in_brief": [] if Section.METHODS in draft.without else methods_in_brief(current),
        "parts": parts,
        **drawn[-1],
    }


def marks(review: Review) -> Json:
    """What every page and picture must say."""
    return {
        "simulated": wording.SIMULATED if review.simulated else None,
        "template": wording.TEMPLATE_BADGE if review.is_template else None,
        "stamps": wording.stamps(review),
        "notice": NOTICE,
        "software": f"megconn {VERSION}",
    }


def letterhead(site: Site, today: datetime.date) -> Json:
    return {
        "date": today.isoformat(),
        "site": wording.paragraphs(site.name),
        "logo": _logo(site) if site.logo else None,
    }


def _logo(site: Site) -> str:
    """As SVG, which is how a picture reaches the layout without a file."""
    # A PNG file's header has its width and height at a fixed place.
    size = 'width="{}" height="{}"'.format(*(int.from_bytes(site.logo[at : at + 4]) for at in (16, 20)))
    image = f'<image {size} href="data:image/png;base64,{base64.b64encode(site.logo).decode()}"/>'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size}>{image}</svg>'


def _signed(signature: Signature) -> Json:
    time = datetime.datetime.fromisoformat(signature.time)
    return {"by": wording.one_line(signature.by), "time": f"{time:%Y-%m-%d %H:%M %Z}".strip()}


def _study(review: Review, context: ReportContext) -> str:
    anatomy = "a template brain" if review.is_template else "the patient’s MRI"
    if not (runs := [each for _, each in context.runs if each.n_sensors]):
        return f"MEG on {anatomy}" if review.results or context.runs else f"{wording.capitalized(anatomy)} only"
    dates = listed(sorted({each.date for each in runs if each.date}))
    systems = " and ".join(sorted({f"{each.system}, {each.n_sensors} sensors" for each in runs}))
    length = f"{count_of(len(runs), 'run')}, {sum(each.seconds for each in runs):.0f} s"
    return f"MEG{f' of {dates}' if dates else ''} ({systems}; {length}) on {anatomy}"


def _plans(scene: Scene) -> Json | None:
    """One table, with a column for each plan."""
    is_planned = any(each.role is MaskRole.PLANNED for each in scene.review.mask_styles.values())
    if not (plans := Planning(scene).of_case() if is_planned else []):
        return None
    lines = zip(*(each.rows() for each in plans), strict=True)
    return {
        "headers": [each.label for each in plans],
        "rows": [[line[0][0], *(words for _, words in line)] for line in lines],
        "lines": [(each.label, each.at_stake, each.in_a_line) for each in plans],
        "omission": plans[0].omission,
        "caption": f"{LIMITS} A final report lists only the responses that someone has accepted.",
    }


def _left_out(review: Review, name: str, reason: str) -> str:
    title = review.results[name].heading if name in review.results else wording.words(name)
    return f"The result “{title}” is out of date and was left out of this report. {reason}"


def _part(scene: Scene, result: Result | None, figures: Figures, context: ReportContext) -> Json:
    """A part without its details: of one result, or with None of the anatomy alone."""
    review = scene.review
    return {
        "title": result.heading if result else "Anatomy only",
        "name": result and short_name(result),
        "line": result and in_a_line(review, result),
        "has_finding": bool(result and (result.mapped_findings or result.landmarks)),
        "key": figures.key(),
        "statements": wording.statements(review, result),
        "gauges": [asdict(each) for each in result.gauges] if result else [],
        "verdict": result and wording.verdict(result),
        "warnings": wording.warnings_of(review, result),
        **provenance(review, result, context),
    }
