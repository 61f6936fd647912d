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
from ..study import Workspace
from ..visits import Visit, compare_visits
from ..words import listed
from .comparisons import comparison_name, note_comparison
from .freshness import ANATOMY_FACTS, Snapshot, protocol_bases, read_facts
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
    protocol: str | None = None,
    progress: Progress = silent,
    report: bool = False,
    acknowledged_by: str | None = None,
) -> Result:
    """Without a protocol, the one of those that both have which the later case ran last. The earlier is only read."""
    if acknowledged_by is not None:
        _shared_protocol(earlier, later, protocol)
        acknowledge_identity(later, acknowledged_by, _mismatches(earlier, later))
    result = _compare(earlier, later, protocol, progress)
    note_comparison(later, result.summary["compared"])
    if report:
        write_current(later, progress)
    return result


def compare_job(folder: Path, progress: Progress, earlier: str, protocol: str | None = None) -> str:
    """For the window's worker, which leaves the record alone. Gives the protocol that was compared."""
    return str(_compare(Path(earlier), folder, protocol, progress).summary["compared"])


def _compare(earlier: Path, later: Path, protocol: str | None, progress: Progress) -> Result:
    chosen = _shared_protocol(earlier, later, protocol)
    workspace, record, mismatches = Workspace(later, progress), read_record(later), _mismatches(earlier, later)
    require_one_patient(record, mismatches)
    with computing(later):
        refuse_same_visit(earlier, later, progress)
        with workspace.timing("measures"):
            progress("Reading both visits", 0)
            derivation = Snapshot.of(later).derivation(chosen, earlier, "the earlier visit")
            before, after = _visit("earlier", earlier, chosen), _visit("later", later, chosen)
            progress("Reading both visits", 1)
            result = compare_visits(
                before, after, comparison_name(chosen), progress, findings_about(record, mismatches)
            )
        timings = {stage: round(seconds, 3) for stage, seconds in workspace.seconds.items()}
        result = replace(result, summary=result.summary | {"timings": timings})
        assert after.review.warp
        publish_derived(later, result, derivation, after.review.warp, progress)
    return result


def _mismatches(earlier: Path, later: Path) -> list[Mismatch]:
    """Within each case, as far as they are open, and between the two. The later one keeps who overrules them."""
    before, after = Snapshot.of(earlier), Snapshot.of(later)
    firsts = [run for now in (before, after) for run in heads.digitized(now.folder, now.record)[:1]]
    # Two MRIs are compared when they are aligned, and tell more than head shapes do.
    has_mris = not (before.record.inputs.is_template or after.record.inputs.is_template)
    between = [*between_visits(before.record, after.record), *([] if has_mris else heads.among_runs(firsts))]
    return [*between, *open_mismatches(before), *open_mismatches(after)]


def _shared_protocol(earlier: Path, later: Path, wanted: str | None) -> str:
    found = {folder: list(protocol_bases(folder, read_record(folder))) for folder in (earlier, later)}
    if earlier.samefile(later):
        raise InputError(
            f"{later} was given as both visits. Each visit is a case of its own: choose the other one too."
        )
    if wanted:
        find_protocol(wanted)
    if shared := [name for name in found[later] if name in found[earlier] and wanted in (None, name)]:
        visit_rules(shared[0])  # refuses a protocol that has none
        return shared[0]
    held = listed(f"{folder} has {', '.join(names) or 'none'}" for folder, names in found.items())
    raise InputError(
        f"Both visits need a result of {f'the {wanted}' if wanted else 'the same'} protocol, but {held}. "
        "Run it on both, and compare again."
    )


def _visit(word: str, folder: Path, protocol: str) -> Visit:
    review, record = load_review(folder, with_derived=False), read_record(folder)
    if protocol in review.stale or protocol not in review.results:
        raise InputError(
            f"The {protocol} result of the {word} visit ({folder}) is out of date. {review.stale.get(protocol, '')} "
            "Analyze that case again, and then compare."
        )
    runs, head = record.inputs.meg, load_head_check(folder)
    head_to_ras = read_facts(folder / ANATOMY_FACTS).get("head_to_ras")
    sensors = head.digitizations[0].sensors if head and head.digitizations else None
    return Visit(
        word,
        review,
        review.results[protocol].with_gap_blank(),
        find_protocol(protocol).parse_settings(record.settings[protocol]),
        record.inputs.mri.sha256,
        tuple(run.sha256 for run in runs),
        tuple(sorted({run.acquisition.date for run in runs} - {""})),
        tuple(sorted({run.acquisition.system for run in runs} - {""})),
        apply_affine(np.array(head_to_ras), sensors) if head_to_ras and sensors is not None else None,
    )
