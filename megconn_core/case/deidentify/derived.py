"""The copy's results, cleaning and facts. Each is as current in the copy as it was in the original."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ... import store
from ...choices import RunChoices
from ...phrases import REMOVED
from ...progress import Progress
from ...protocols.quality import findings_summary
from ...result import Bookmark, Result, Seed, Table
from ...steps import Step
from ..edits import stated
from ..export.destinations import Outgoing
from ..folder import cleaning_facts_path, cleaning_path, result_folder
from ..freshness import ANATOMY_FACTS, Snapshot, read_facts
from ..probe import load_probe
from ..record import Acceptance
from ..result_files import store_result
from ..review import acceptance_id
from ..status import cleaning_facts
from .entries import Aliases

_RESULT_PARTS = (
    *("protocol", "title", "summary", "key_maps", "statements", "quality", "findings", "methods", "tables", "charts"),
    *("spectra", "matrices", "time_courses", "time_frequencies", "outlines", "rankings", "curves", "graphs", "epochs"),
    *("gauges", "runs", "leads_with_peak", "mapped_findings", "beside_norms", "maps", "is_format_1", "gap"),
    *("waveforms", "dipoles", "landmarks", "conclusions", "brief"),
)
_LEFT_OUT = "This text may name files, and was left out."
_ANATOMY_NUMBERS = ("head_to_ras", "headshape_mm", "runs", "brain_ml", "registration_score", "landmarks_ras")


def copy_choices(case: Outgoing, target: Path, aliases: Aliases) -> None:
    for run, old in zip(case.now.record.inputs.meg, case.now.choices, strict=True):
        choices = RunChoices(
            state=old.state, channels=old.channels, spans=old.spans, **dict(aliases.removals(old.removals))
        )
        if kept := stated(choices, run):
            store.write_json(cleaning_path(target, aliases.checksum(run.sha256), ".json"), kept)


def copy_facts(case: Outgoing, target: Path, aliases: Aliases, new: Snapshot) -> dict[str, str]:
    """Gives the steps that count as accepted."""
    old, accepted, review = case.now, {}, case.review
    told = (*review.findings, *(each for result in review.results.values() for each in result.findings))
    findings = aliases.findings(dict.fromkeys(told))
    steps = [
        (str(Step.ANATOMY), read_facts(case.folder / ANATOMY_FACTS), ANATOMY_FACTS, old.anatomy_id, new.anatomy_id)
    ]
    for name, alias in aliases.analyses.items():
        if alias in new.record.settings:
            path, ids = (
                cleaning_facts_path(Path(), new.cleaning_kind(alias)),
                (old.cleaning_id(name), new.cleaning_id(alias)),
            )
            steps.append((f"{Step.CLEANING}/{alias}", cleaning_facts(old, name), path, *ids))
    for step, facts, path, old_id, new_id in steps:
        if facts:
            codes = {each["code"] for each in facts.get("findings", ())}
            kept = {key: facts[key] for key in _ANATOMY_NUMBERS if key in facts}
            kept["findings"] = [each.to_json() for each in findings if each.code in codes]
            kept |= {"other_heads": []} if step == Step.ANATOMY else {}
            store.write_json(target / path, kept | {"made_from": new_id if facts.get("made_from") == old_id else ""})
        if old_id in old.record.accepted.values():
            accepted[step] = new_id
    return accepted


def copy_result(
    case: Outgoing, name: str, target: Path, aliases: Aliases, basis: dict[str, Any], progress: Progress
) -> None:
    assert case.review.warp is not None
    result = without_names(case.review.results[name], aliases)
    result = replace(result, analysis=aliases.analyses[name], probe=load_probe(case.folder, name))
    store_result(target, result, basis, case.review.warp, lambda _, fraction: progress("Copying the results", fraction))
    timings = read_facts(result_folder(case.folder, name) / "summary.json").get("timings", {})
    store.write_json(result_folder(target, result.name) / "summary.json", result.summary | {"timings": timings})


def copied_acceptances(
    case: Outgoing, aliases: Aliases, result_ids: dict[str, str]
) -> dict[str, dict[str, Acceptance]]:
    """Of the results that are copied: what was decided, without by whom or when. `result_ids` are the copy's."""
    copied: dict[str, dict[str, Acceptance]] = {}
    for name, alias in (pair for pair in aliases.analyses.items() if pair[1] in result_ids):
        for each in case.review.results[name].conclusions:
            is_rejected = each.name in case.review.rejections[name]
            if is_rejected or each.name in case.review.acceptances[name]:
                made_on = acceptance_id(each, result_ids[alias])
                entry = Acceptance(by=REMOVED, time="", made_on=made_on, is_rejected=is_rejected)
                copied.setdefault(alias, {})[each.name] = entry
    return copied


def copied_bookmarks(case: Outgoing, aliases: Aliases, result_ids: dict[str, str]) -> list[Bookmark]:
    """Those of the results that are copied, without their captions. `result_ids` are the copy's."""
    names = {name: alias for name, alias in aliases.analyses.items() if alias in result_ids}
    copied = (each for each in case.review.bookmarks if each.result in names)
    current = (each for each in copied if case.review.is_current(each))
    return [
        Bookmark(
            caption=f"Bookmark {number}",
            viewpoint=replace(old.viewpoint, axes=old.viewpoint.axes and replace(old.viewpoint.axes, shaft="")),
            result=aliases.analyses[old.result],
            made_on=result_ids[aliases.analyses[old.result]],
            map=old.map,
            opacity=old.opacity,
            threshold=old.threshold,
            seed=old.seed and Seed(old.seed.mask and aliases.masks[old.seed.mask], old.seed.point_ras),
            in_report=old.in_report,
            layers=tuple(replace(each, result=names[each.result]) for each in old.layers if each.result in names),
            also_made_on=tuple((names[name], result_ids[names[name]]) for name, _ in old.also_made_on if name in names),
            marked=old.marked,
            hidden_masks=tuple(aliases.masks[name] for name in old.hidden_masks if name in aliases.masks),
            hidden_outlines=old.hidden_outlines,
            hidden_markers=old.hidden_markers,
        )
        for number, old in enumerate(current, start=1)
    ]


def without_names(old: Result, aliases: Aliases) -> Result:
    """A protocol's sentences name no file, mask or contact. Those stand in findings, cells and fields of their own."""
    result = Result(**{name: getattr(old, name) for name in _RESULT_PARTS})
    findings, epochs = aliases.findings(old.findings), old.epochs
    if epochs:
        renamed = (replace(each, recording=aliases.name(each.recording)) for each in epochs.epochs)
        epochs = replace(epochs, epochs=tuple(renamed))
    result = replace(
        result,
        summary=old.summary | {"quality": old.summary.get("quality", {}) | findings_summary(findings)},
        findings=findings,
        conclusions=tuple(replace(each, findings=aliases.findings(each.findings)) for each in old.conclusions),
        tables={name: _with_aliases(table, aliases) for name, table in old.tables.items()},
        runs=tuple(replace(run, name=aliases.name(run.name)) for run in old.runs),
        epochs=epochs,
    )
    return _without_old_sentences(result) if old.is_format_1 else result


def _with_aliases(table: Table, aliases: Aliases) -> Table:
    by_column = {"contact": lambda name: aliases.contacts.get(name, REMOVED), "recording": aliases.name}
    by_column |= dict.fromkeys(("description", "note"), lambda _: REMOVED)
    named = {at: by_column[column.name] for at, column in enumerate(table.columns) if column.name in by_column}
    rows = (tuple(named[at](str(it)) if at in named else it for at, it in enumerate(row)) for row in table.rows)
    return replace(table, rows=tuple(rows)) if named else table


def _without_old_sentences(result: Result) -> Result:
    """Those in which case format 1 named a run, the empty room, or the files of seeds and events."""
    named = ("Recordings", "Sources", "Task") if "seeds" in result.summary else ("Recordings",)
    steps = {heading: _LEFT_OUT if heading in named else text for heading, text in result.methods.steps.items()}
    has_room = result.summary["quality"].get("noise_model") == "empty room"
    return replace(
        result,
        methods=replace(result.methods, steps=steps),
        quality=result.quality | ({"Noise model": "empty room"} if has_room else {}),
        tables={name: replace(it, caption=_LEFT_OUT) if name == "seeds" else it for name, it in result.tables.items()},
    )
