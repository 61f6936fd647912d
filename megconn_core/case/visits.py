"""Compare a case with an earlier visit's. The comparison is stored in the later case, as one more result."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..geometry import apply_affine
from ..progress import Progress, silent
from ..protocols import find_protocol
from ..protocols.comparison import visit_rules
from ..result import Result
from ..result.review import change_name
from ..study import Workspace
from ..visits import Visit, compare_visits
from ..words import listed
from .analyses import Entry, Recorder, enter, latest_of
from .comparisons import counterparts
from .freshness import ANATOMY_FACTS, Snapshot, analysis_bases, read_facts
from .head_check import load_head_check
from .identity import heads
from .identity.clearance import acknowledge_identity, open_mismatches
from .identity.gate import findings_about, require_one_patient
from .identity.mismatches import Mismatch, between_visits
from .identity.repeats import refuse_same_visit
from .locks import computing
from .record import read_record
from .reports import write_current
from .result_files import publish_derived
from .review import load_review


def compare(
    earlier: Path,
    later: Path,
    name: str | None = None,
    progress: Progress = silent,
    report: bool = False,
    acknowledged_by: str | None = None,
    recorder: Recorder | None = None,
) -> Result:
    """Store and give the change of the later case's analysis `name`, or of the latest that both cases have.

    The earlier case is only read.
    """
    name, theirs = _paired(earlier, later, name)
    mismatches = _mismatches(earlier, later)
    if acknowledged_by is not None:
        acknowledge_identity(later, acknowledged_by, mismatches)
    workspace, record = Workspace(later, progress), read_record(later)
    require_one_patient(record, mismatches)
    with computing(later):
        refuse_same_visit(earlier, later, progress)
        with workspace.timing("measures"):
            progress("Reading both visits", 0)
            now = Snapshot.of(later)
            derivation = now.derivation([name], now.outside(earlier, "the earlier visit", theirs))
            before, after = _visit("earlier", earlier, theirs), _visit("later", later, name)
            progress("Reading both visits", 1)
            kind = change_name(after.result.protocol)
            result = compare_visits(before, after, kind, progress, findings_about(record, mismatches))
        timings = {stage: round(seconds, 3) for stage, seconds in workspace.seconds.items()}
        result = replace(result, summary=result.summary | {"timings": timings}, analysis=name)
        assert after.review.warp
        publish_derived(later, result, derivation, after.review.warp, progress)
    enter(later, Entry(action=f"Compared {name} with an earlier visit"), recorder)
    if report:
        write_current(later, progress)
    return result


def _mismatches(earlier: Path, later: Path) -> list[Mismatch]:
    """Within each case, as far as they are open, and between the two. The later one keeps who overrules them."""
    before, after = Snapshot.of(earlier), Snapshot.of(later)
    firsts = [run for now in (before, after) for run in heads.digitized(now.folder, now.record)[:1]]
    # Two MRIs are compared when they are aligned, and tell more than head shapes do.
    has_mris = not (before.record.inputs.is_template or after.record.inputs.is_template)
    between = [*between_visits(before.record, after.record), *([] if has_mris else heads.among_runs(firsts))]
    return [*between, *open_mismatches(before), *open_mismatches(after)]


def _paired(earlier: Path, later: Path, wanted: str | None) -> tuple[str, str]:
    """The names of the later visit's analysis and of the earlier one's. `wanted` may also be a protocol's name."""
    pairs, record = counterparts(earlier, later), read_record(later)
    if earlier.samefile(later):
        raise InputError(
            f"{later} was given as both visits. Each visit is a case of its own: choose the other one too."
        )
    if wanted and wanted not in record.settings:
        find_protocol(wanted)
        wanted = latest_of(record, wanted, pairs) or wanted
    if name := next((name for name in pairs if wanted in (None, name)), None):
        visit_rules(record.analysis(name).protocol)  # refuses a protocol that has none
        return name, pairs[name]
    found = {folder: analysis_bases(folder, read_record(folder)) for folder in (earlier, later)}
    held = listed(f"{folder} has {', '.join(names) or 'none'}" for folder, names in found.items())
    protocol = f"the {record.analysis(wanted).protocol}" if wanted else "the same"
    raise InputError(
        f"Both visits need a result of {protocol} protocol, but {held}. Run it on both, under one name, and compare "
        "again."
    )


def _visit(word: str, folder: Path, name: str) -> Visit:
    review, record = load_review(folder, with_derived=False), read_record(folder)
    if name in review.stale or name not in review.results:
        raise InputError(
            f"The {name} result of the {word} visit ({folder}) is out of date. {review.stale.get(name, '')} "
            "Analyze that case again, and then compare."
        )
    runs, head = record.runs_of(name), load_head_check(folder)
    first = record.inputs.meg.index(runs[0])
    fits = read_facts(folder / ANATOMY_FACTS).get("runs", [])
    head_to_ras = fits[first].get("head_to_ras") if fits[first:] else None
    sensors = head.digitizations[first].sensors if head and head.digitizations[first:] else None
    return Visit(
        word,
        review,
        review.results[name].with_gap_blank(),
        find_protocol(record.analysis(name).protocol).parse_settings(record.settings[name]),
        record.inputs.mri.sha256,
        tuple(run.sha256 for run in runs),
        tuple(sorted({run.acquisition.date for run in runs} - {""})),
        tuple(sorted({run.acquisition.system for run in runs} - {""})),
        apply_affine(np.array(head_to_ras), sensors) if head_to_ras and sensors is not None else None,
    )
