"""The copy's results, cleaning and facts. Each is as current in the copy as it was in the original."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ... import store
from ...choices import RunChoices
from ...progress import Progress
from ...result import Bookmark, Result, Seed
from ...steps import Step
from ..basis import ANATOMY_FACTS, CLEANING_FACTS, Snapshot, read_facts
from ..edits import stated
from ..folder import cleaning_path, result_folder
from ..outgoing import Outgoing
from ..result_files import store_result
from ..review import load_probe
from .entries import Aliases

_RESULT_PARTS = (
    *("protocol", "title", "summary", "key_maps", "statements", "quality", "findings", "methods", "tables", "charts"),
    *("spectra", "matrices", "time_courses", "time_frequencies", "outlines", "rankings", "curves", "graphs", "epochs"),
    *("gauges", "runs", "leads_with_peak", "mapped_findings", "marks_findings"),
)
_ANATOMY_NUMBERS = ("head_to_ras", "headshape_mm", "runs", "brain_ml", "registration_score", "landmarks_ras")


def copy_choices(case: Outgoing, target: Path, aliases: Aliases) -> None:
    for run, old in zip(case.now.record.inputs.meg, case.now.choices, strict=True):
        choices = RunChoices(
            state=old.state,
            channels=aliases.scrubber.whole(old.channels),
            spans=old.spans,
            components=old.components,
            decomposition=old.decomposition and aliases.checksum(old.decomposition)[:20],
        )
        if kept := stated(choices, run):
            store.write_json(cleaning_path(target, aliases.checksum(run.sha256), ".json"), kept)


def copy_facts(case: Outgoing, target: Path, aliases: Aliases, new: Snapshot) -> dict[str, str]:
    """Gives the steps that count as accepted."""
    old, accepted = case.now, {}
    steps = (
        (Step.ANATOMY, ANATOMY_FACTS, _ANATOMY_NUMBERS, old.anatomy_id, new.anatomy_id),
        (Step.CLEANING, CLEANING_FACTS, (), old.cleaning_id, new.cleaning_id),
    )
    for step, path, numbers, old_id, new_id in steps:
        if facts := read_facts(case.folder / path):
            kept = aliases.scrubber.whole({key: facts[key] for key in (*numbers, "findings") if key in facts})
            store.write_json(target / path, kept | {"made_from": new_id if facts.get("made_from") == old_id else ""})
        if old.record.accepted.get(step) == old_id:
            accepted[step.value] = new_id
    return accepted


def copy_result(
    case: Outgoing, protocol: str, target: Path, aliases: Aliases, basis: dict[str, Any], progress: Progress
) -> None:
    assert case.review.warp is not None
    result = replace(_scrubbed(case.review.results[protocol], aliases), probe=load_probe(case.folder, protocol))
    store_result(target, result, basis, case.review.warp, lambda _, fraction: progress("Copying the results", fraction))
    timings = read_facts(result_folder(case.folder, protocol) / "summary.json").get("timings", {})
    summary = result.summary | {"timings": aliases.scrubber.whole(timings)}
    store.write_json(result_folder(target, protocol) / "summary.json", summary)


def copied_bookmarks(case: Outgoing, aliases: Aliases, result_ids: dict[str, str]) -> list[Bookmark]:
    current = (each for each in case.review.bookmarks if each.protocol in result_ids and case.review.is_current(each))
    return [
        Bookmark(
            caption=f"Bookmark {number}",
            viewpoint=old.viewpoint,
            protocol=old.protocol,
            made_on=result_ids[old.protocol],
            map=old.map,
            opacity=old.opacity,
            threshold=old.threshold,
            seed=old.seed and Seed(old.seed.mask and aliases.masks[old.seed.mask], old.seed.point_ras),
            in_report=old.in_report,
        )
        for number, old in enumerate(current, start=1)
    ]


def _scrubbed(old: Result, aliases: Aliases) -> Result:
    scrubber, parts = aliases.scrubber, {name: getattr(old, name) for name in _RESULT_PARTS}
    if table := old.tables.get("contacts"):  # a name may be too plain to be known in running text
        rows = tuple((aliases.contacts.get(str(name), name), *cells) for name, *cells in table.rows)
        parts["tables"] = old.tables | {"contacts": replace(table, rows=rows)}
    # Maps go on sharing their grid, which is then stored and sampled once.
    maps = {
        name: replace(each, label=scrubber.text(each.label), caption=scrubber.text(each.caption))
        for name, each in old.maps.items()
    }
    return Result(maps=maps, **{name: scrubber.whole(part) for name, part in parts.items()})
