"""A case's report: a draft, until a named person finalizes it. A finalized one is never written again."""

import hashlib
import re
import time
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..case_list import record_digest
from ..errors import InputError, writing_to
from ..geometry import apply_affine
from ..progress import Progress, silent
from ..result import Review
from ..result.acceptance import as_draft, only_accepted, unreviewed
from ..result.report_context import Finalized, HeadFit, ReportContext, Signature
from ..result.tsv import write_table
from ..store import key_of, replacing, write_bytes, write_json
from .derivation import file_key
from .folder import CONCORDANCE, RECORD_NAME, REPORT, T1, mask_path
from .freshness import ANATOMY_FACTS, REPORT_FACTS, Snapshot, read_facts, stored_bases
from .head_check import load_head_check
from .identity.clearance import require_cleared
from .identity.gate import named_person
from .identity.mismatches import is_stated
from .locks import changing, computing
from .particulars import for_report
from .probe import load_probe
from .record import Record, read_record, write_record
from .result_files import finish_maps, publish_timings
from .review import ANATOMY_VIEW, RESULT_NAME, load_review
from .site import load_site

if TYPE_CHECKING:
    from ..report.referral.overview import ReportedCase

# The finalized PDFs. None is ever overwritten, even if the record was restored from an earlier backup.


def final_path(folder: Path, number: int) -> Path:
    return folder / "reports" / f"final-{number}.pdf"


def copy_of(folder: Path, final: Finalized) -> Path | None:
    """One that is as it was signed."""
    return next((it for it in (final_path(folder, final.number), folder / REPORT) if sha256(it) == final.sha256), None)


def last_number(folder: Path, record: Record) -> int:
    """Of all that were finalized, whether the record knows them or not. 0 if there are none."""
    found = (re.match(r"final-(\d{1,6})\b", path.name) for path in folder.glob("reports/final-*.pdf"))
    return max([*(each.number for each in record.finalized), *(int(each[1]) for each in found if each)], default=0)


def rescue(folder: Path, record: Record) -> None:
    """Call it before report.pdf is replaced, which may be the last copy of a signed report."""
    if not (digest := sha256(folder / REPORT)):
        return
    facts, number = read_facts(folder / REPORT_FACTS), {it.sha256: it.number for it in record.finalized}.get(digest)
    if number is None:
        is_signed = facts.get("is_final") and facts.get("sha256") == digest
        if not is_signed or digest in map(sha256, folder.glob("reports/*.pdf")):
            return
        number = last_number(folder, record) + 1
    if sha256(path := final_path(folder, number)) != digest:
        with writing_to(path):
            if path.exists():  # it is damaged, or someone has stamped or annotated it
                path.rename(path.with_stem(f"{path.stem}-changed-{sha256(path)[:8]}"))
            write_bytes(path, (folder / REPORT).read_bytes())


def sha256(path: Path) -> str:
    """Empty if it cannot be read."""
    try:
        return file_key(path)
    except OSError:
        return ""


def report_id(folder: Path, now: Snapshot) -> str:
    return now.report_id(stored_bases(folder, now.record))


def current_final(folder: Path) -> Finalized | None:
    """The finalized report, if it is whole and the case has not changed since."""
    now = Snapshot.of(folder)
    if not now.record.finalized:
        return None
    latest = now.record.finalized[-1]
    is_same = latest.made_from == report_id(folder, now) and latest.shown == _shown(folder, now)
    return latest if is_same and copy_of(folder, latest) else None


def current_report(folder: Path, progress: Progress = silent) -> Path:
    """The PDF of the case as it is now, which is written if need be."""
    return folder / REPORT if written_id(folder) else write_current(folder, progress)


def pdf_for_export(folder: Path, progress: Progress = silent) -> bytes:
    """The current report. A draft that leaves the case holds no conclusion that nobody has accepted.

    A draft that is not stored in the case is dated by the case's last change, so that it comes out the same each time.
    """
    if (final := current_final(folder)) and (signed := copy_of(folder, final)):
        return signed.read_bytes()
    review, now = load_for_report(folder), Snapshot.of(folder)
    if not any(unreviewed(review, each) for each in review.current.values()):
        with suppress(InputError):  # it cannot be stored: the case is read-only or busy, or a viewer holds the file
            return current_report(folder, progress).read_bytes()
    return _typeset(folder, _reported(only_accepted(review), now), now, None, progress, now.record.changed_on)


def written_id(folder: Path) -> str | None:
    """Of report.pdf, if that shows the case as it is now."""
    facts = _facts(folder, Snapshot.of(folder))
    written = read_facts(folder / REPORT_FACTS)
    return key_of(facts) if all(written.get(key) == each for key, each in facts.items()) else None


def write_current(folder: Path, progress: Progress = silent) -> Path:
    """report.pdf becomes a new draft, or a copy of the finalized report while that holds."""
    read_record(folder)  # a folder that is no case gets no lock
    with computing(folder):
        finish_maps(folder, progress)
        now, final = Snapshot.of(folder), current_final(folder)
        if final and (signed := copy_of(folder, final)):
            reported, pdf = _reported(only_accepted(load_review(folder)), now), signed.read_bytes()
        else:
            reported = _reported(as_draft(load_for_report(folder)), now)
            pdf = _typeset(folder, reported, now, None, progress)
        _publish(folder, now, reported, pdf)
    return folder / REPORT


def write_timed(folder: Path, progress: Progress = silent) -> Path:
    """For a command that does nothing else: its time replaces the latest result's timings."""
    start = time.perf_counter()
    write_current(folder, progress)
    with computing(folder):
        for name in list(stored_bases(folder, read_record(folder)))[:1]:
            publish_timings(folder, name, {"report": time.perf_counter() - start})
    return folder / REPORT


def finalize(folder: Path, by: str, progress: Progress = silent, seen: str | None = None) -> Finalized:
    """`seen` is the `written_id` of the draft that the person has read, if that is known."""
    by = named_person(by, "A report is finalized")
    read_record(folder)
    with changing(folder):
        now, review = Snapshot.of(folder), load_for_report(folder)
        record, made_from = now.record, report_id(folder, now)
        _refuse_to_finalize(folder, review, now, has_changed=seen is not None and seen != written_id(folder))
        rescue(folder, record)
        signature = Signature.now(by)
        accepted = _reported(only_accepted(review), now)
        pdf = _typeset(folder, accepted, now, signature, progress)
        final = Finalized(
            **dict(signature),
            number=last_number(folder, record) + 1,
            made_from=made_from,
            sha256=hashlib.sha256(pdf).hexdigest(),
            shown=_shown(folder, now),
        )
        # The record comes after the file that it lists, and before report.pdf says "final".
        write_bytes(final_path(folder, final.number), pdf)
        record.finalized.append(final)
        record.log(f"Report {final.number} finalized by {by}")
        write_record(folder, record)
        try:
            _publish(folder, now, accepted, pdf)
        except InputError as error:
            (folder / REPORT_FACTS).unlink(missing_ok=True)
            raise InputError(f"The report is finalized, as {final_path(folder, final.number)}. But {error}") from error
    return final


def lacking_for_signature(record: Record) -> InputError | None:
    if not (is_stated(record.patient.name) or is_stated(record.patient.id)):
        problem = "The report does not say whose it is. Give the patient's name or ID, and then finalize it."
        return InputError(problem, option="megconn run with --patient-name or --patient-id")
    if not record.draft.interpretation.strip():
        return InputError(
            "The report has no interpretation. Write one, and then finalize it.", option="--interpretation"
        )
    return None


def load_for_report(folder: Path) -> Review:
    """With what it takes to draw a bookmarked seed's connectivity."""
    review = load_review(folder)
    seeded = {bookmark.result for bookmark in review.bookmarks if bookmark.seed} & set(review.results)
    probed = {name: replace(review.results[name], probe=load_probe(folder, name)) for name in seeded}
    return replace(review, results=review.results | probed)


def _refuse_to_finalize(folder: Path, review: Review, now: Snapshot, has_changed: bool) -> None:
    if has_changed:
        raise InputError("The case has changed since this draft was written. Read the new draft, and finalize that.")
    if final := current_final(folder):
        raise InputError(f"The report was finalized by {final.by} on {final.time[:10]}, and nothing has changed since.")
    if review.stale and not review.current:
        reason = next(iter(review.stale.values()))
        raise InputError(f"The result is out of date. {reason} Analyze the case again, and then finalize its report.")
    require_cleared(now)
    if lacking := lacking_for_signature(now.record):
        raise lacking
    if now.record.draft.is_behind(review.current_ids):
        raise InputError(
            "The results, the masks or the patient's name have changed since the interpretation was written. Read it "
            "again, and confirm or rewrite it.",
            option="--interpretation",
        )


def _reported(review: Review, now: Snapshot) -> "ReportedCase":
    from ..report.referral.overview import ReportedCase

    return ReportedCase(review, now.record.draft.order)


def _typeset(
    folder: Path,
    reported: "ReportedCase",
    now: Snapshot,
    signature: Signature | None,
    progress: Progress,
    on: date | None = None,
) -> bytes:
    from ..report.pdf import typeset_report  # the window should not wait for the typesetter

    record = now.record
    runs = tuple((run.name, run.acquisition) for run in record.inputs.meg)
    written = record.clinical, record.draft, signature, tuple(record.finalized), last_number(folder, record) + 1
    context = ReportContext(load_site(), *written, runs, _head_fits(folder, now), for_report(record))
    return typeset_report(reported, context, progress, on)


def _head_fits(folder: Path, now: Snapshot) -> tuple[HeadFit, ...]:
    """None of a placement that has been changed since."""
    facts, check = read_facts(folder / ANATOMY_FACTS), load_head_check(folder)
    if check is None or facts.get("made_from") != now.anatomy_id:
        return ()
    fits: dict[str, HeadFit] = {}
    for run, digitized, fit in zip(now.record.inputs.meg, check.digitizations, facts["runs"], strict=True):
        if fit:
            landmarks = np.empty((0, 3)) if digitized.landmarks is None else digitized.landmarks
            sets = np.vstack([digitized.head_shape, digitized.electrodes]), landmarks, digitized.sensors
            placed = [apply_affine(np.array(fit["head_to_ras"]), it[np.isfinite(it).all(axis=1)]) for it in sets]
            names = fits[key].runs if (key := key_of(placed)) in fits else ()
            fits[key] = HeadFit((*names, run.name), check.head.scalp, *placed)
    return tuple(fits.values())


def _publish(folder: Path, now: Snapshot, reported: "ReportedCase", pdf: bytes) -> None:
    """`reported` is the case as the PDF shows it."""
    concordance = reported.concordance
    rescue(folder, read_record(folder))
    write_bytes(folder / REPORT, pdf)
    with writing_to(folder / CONCORDANCE), replacing(folder / CONCORDANCE) as scratch:
        write_table(scratch, concordance.stored())
    write_json(
        folder / REPORT_FACTS, _facts(folder, now) | {"record": record_digest((folder / RECORD_NAME).read_bytes())}
    )


def _facts(folder: Path, now: Snapshot) -> dict[str, object]:
    return {
        "made_from": report_id(folder, now),
        "shown": _shown(folder, now),
        "sha256": sha256(folder / REPORT),
        "is_final": current_final(folder) is not None,
    }


def _shown(folder: Path, now: Snapshot) -> dict[str, str]:
    """A later release may compute other numbers from the same inputs, so the files count as well."""
    files = [folder / T1, folder / ANATOMY_VIEW, *(mask_path(folder, name) for name in now.record.inputs.masks)]
    files += sorted(folder.glob(f"results/[!.]*/{RESULT_NAME}"), key=lambda path: path.parts)
    return {path.relative_to(folder).as_posix(): sha256(path) for path in files}
