"""A cohort's statistics, group maps and report, written into its folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from math import isnan
from pathlib import Path

from .. import store
from ..errors import InputError, writing_to
from ..progress import Progress
from ..report.typesetting import as_pdf
from ..result import Column, Table
from ..result.tsv import write_table
from ..threads import one_thread
from .analysis import Analysis, Outcome
from .group_maps import GroupMap, group_maps, regional_map, write_map
from .papers import analyze
from .report import CohortDocument
from .subjects import Cohort

_FIRST_COLUMNS = "test", "measure", "band", "region", "effect", "p", "p_corrected"
_INDEX = "index.tsv"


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
        for name, table in (("statistics.tsv", statistics_table(analysis)), ("not_tested.tsv", lacking)):
            with store.replacing(out / name) as scratch:
                write_table(scratch, table)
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
    for file, table in tables.items():
        write_table(target / file, table)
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
