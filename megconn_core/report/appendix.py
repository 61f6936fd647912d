"""What follows the results: history, acquisition, quality, methods and checksums."""

import platform
from importlib import metadata

from ..result import Column, Methods, Result, Review, RunAccount, Table
from ..result.paperwork import Clinical, Paperwork, Section
from ..version import VERSION
from . import wording
from .charts import spectrum_svg
from .details import drawing, table
from .head_fit import head_fit_figure
from .panels import Json

_LIBRARIES = ("mne", "numpy", "scipy", "nibabel", "typst")
_MOST_FITS = _MOST_SPECTRA = 4
_RUN_COLUMNS = (
    *(Column(name, name) for name in ("Recording", "Date", "System", "Sensors")),
    Column("rate", "Sampling rate (Hz)", ".1f"),
    Column("seconds", "Duration (s)", ".0f"),
)


def appendix(review: Review, paperwork: Paperwork) -> Json:
    without = paperwork.draft.without
    return {
        "history": [] if Section.HISTORY in without else _history(paperwork.clinical),
        "acquisition": None if Section.ACQUISITION in without else _acquisition(paperwork),
        "inputs": [(wording.one_line(it.role), wording.one_line(it.name), it.sha256) for it in review.inputs],
        "versions": versions(),
    }


def provenance(review: Review, result: Result | None, paperwork: Paperwork) -> Json:
    """Of one result, or with None of the anatomy. The findings are never left out."""
    without = paperwork.draft.without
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


def _acquisition(paperwork: Paperwork) -> Json:
    rows = tuple(
        (wording.one_line(name), it.date or "not given", it.system, it.n_sensors, it.rate_hz, it.seconds)
        for name, it in paperwork.runs
        if it.n_sensors
    )
    return {
        "runs": table(Table("Recordings", "", _RUN_COLUMNS, rows)) if rows else None,
        "fits": [head_fit_figure(fit) for fit in paperwork.fits[:_MOST_FITS]],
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
