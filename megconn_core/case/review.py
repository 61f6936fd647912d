"""Read a case for the window or the report. Neither the recordings nor the cache are needed."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import store
from ..errors import InputError
from ..findings import IDENTITY, Finding
from ..geometry import Surface, Warp
from ..masks.resection import RESECTION_CODES
from ..result import Conclusion, InputFile, Result, Review
from ..result.masks import MaskRole
from ..result.parts import AROUND, analysis_region
from ..result.report_context import Signature
from .age import YOUNG_CHILD, about_age
from .folder import T1, mask_path, refuse_links, result_folder
from .freshness import ANATOMY_FACTS, Snapshot, analysis_bases, basis_id, derivations, read_facts, stored_bases
from .identity.gate import identity_findings
from .images import read_volume
from .record import Record, read_record

ANATOMY_VIEW = Path("anatomy/view.npz")
RESULT_NAME = "result.npz"
_OF_THE_RECORD = (IDENTITY, YOUNG_CHILD, *RESECTION_CODES)  # findings that follow the user's entries at once
_REPLACED = "It was computed again after the case was opened."


@dataclass(frozen=True, eq=False)
class AnatomyView:
    cortex: dict[str, Surface]
    warp: Warp
    findings: tuple[Finding, ...]


def has_anatomy(folder: Path) -> bool:
    return (folder / ANATOMY_VIEW).exists()


def load_review(folder: Path, with_derived: bool = True) -> Review:
    refuse_links(folder)
    record = read_record(folder)
    if not has_anatomy(folder):
        raise InputError(
            f"{folder} has not been analyzed yet. Run a protocol on it first.", option="megconn run tumor --out CASE"
        )
    with ThreadPoolExecutor() as pool:  # unpacking the images is most of the work
        files = (T1, np.float32), ("anatomy/brain.nii.gz", bool), ("anatomy/aal.nii.gz", np.uint8)
        t1, brain, atlas = (pool.submit(read_volume, folder / name, kind) for name, kind in files)
        masks = {name: read_volume(mask_path(folder, name), bool) for name in record.inputs.masks}
    # Before the results, so that a newer one is never taken for an older.
    bases = (stored_bases if with_derived else analysis_bases)(folder, record)
    remedy, results = "Run the protocol on this case again.", {}
    try:
        view = store.load(folder / ANATOMY_VIEW, AnatomyView)
        for name in bases:
            if derivation := derivations(bases).get(name):
                remedy = f"Compare it with {derivation.outside_words} again, or remove that comparison."
            result = store.load(result_folder(folder, name) / RESULT_NAME, Result)
            if not derivation or result.compared:
                result = replace(result, analysis=derivation.derived_from if derivation else name)
            results[name] = _with_present_labels(result, record.inputs.lesion_noun)
    except store.UnreadableError as error:
        raise InputError(f"A file in {folder} is damaged ({error}). {remedy}") from error
    images = t1.result(), brain.result(), atlas.result()
    findings = (*(finding for run in record.inputs.shared_runs for finding in run.findings), *view.findings)
    review = Review("", "", False, (), *images, view.cortex, masks, findings, results, {}, view.warp)
    return updated(replace(review, result_ids=ids_of(bases)), folder, Snapshot.of(folder, record, masks))


def _with_present_labels(result: Result, lesion_noun: str) -> Result:
    """In an earlier version's result, the outline around the lesion is labeled as a margin."""
    if result.compared or not (old := result.outlines.get(AROUND)):
        return result
    return replace(result, outlines=result.outlines | {AROUND: replace(old, label=analysis_region(lesion_noun))})


def updated(review: Review, folder: Path, now: Snapshot) -> Review:
    """With the patient, the bookmarks and the staleness as they are now. No image or map is read again."""
    record, contacts, dipoles = now.record, now.record.inputs.contacts, now.record.inputs.dipoles
    bases = stored_bases(folder, record)
    on_disk = ids_of(bases)
    reasons = {
        name: now.why_stale(name, bases[name]) if on_disk.get(name) == loaded else _REPLACED
        for name, loaded in review.result_ids.items()
    }

    def decided(*, is_rejected: bool) -> dict[str, dict[str, Signature]]:
        return {
            name: decisions_on(record, each, review.result_ids.get(name, ""), is_rejected=is_rejected)
            for name, each in review.results.items()
        }

    # The patient's name can change without making anything stale, so what was stored about it does not count.
    kept, resection = (each for each in review.findings if each.code not in _OF_THE_RECORD), now.resection
    return replace(
        review,
        findings=(*identity_findings(record), *resection.findings, *resection.about_plan, *about_age(record), *kept),
        subject_id=_subject_id(now),
        patient_name=record.patient.name,
        patient_id=record.patient.id,
        simulated=record.simulated,
        inputs=tuple(InputFile(role, source.origin, source.sha256) for role, source in record.inputs.by_role()),
        stale={name: reason for name, reason in reasons.items() if reason},
        mask_styles={name: source.style for name, source in record.inputs.masks.items()},
        bookmarks=tuple(record.bookmarks),
        contacts=contacts.points if contacts else (),
        dipoles=dipoles.placed(read_facts(folder / ANATOMY_FACTS).get("head_to_ras")) if dipoles else (),
        about_points=tuple(finding for each in (contacts, dipoles) if each for finding in each.findings),
        is_template=record.inputs.shows_template,
        onset_regions=record.inputs.onset_regions,
        acceptances=decided(is_rejected=False),
        rejections=decided(is_rejected=True),
    )


def decisions_on(record: Record, result: Result, result_id: str, *, is_rejected: bool) -> dict[str, Signature]:
    """Who has accepted, or else rejected, each of the result's conclusions as it is now, by the conclusion's name."""
    stored = {name: it for name, it in record.acceptances.get(result.name, {}).items() if it.is_rejected == is_rejected}
    return {
        each.name: stored[each.name]
        for each in result.conclusions
        if each.name in stored and stored[each.name].made_on == acceptance_id(each, result_id)
    }


def acceptance_id(conclusion: Conclusion, result_id: str) -> str:
    """A later release may conclude otherwise from the same inputs, so the facts count as well."""
    return store.key_of(result_id, conclusion.facts)


def current_ids(folder: Path) -> dict[str, str]:
    """As those of the case's review, without reading its anatomy or its maps."""
    now = Snapshot.of(folder)
    current = {name: each for name, each in stored_bases(folder, now.record).items() if not now.why_stale(name, each)}
    return ids_of(current) | {"subject": _subject_id(now)}


def _subject_id(now: Snapshot) -> str:
    record, masks = now.record, (now.lesion_key, now.onset_key, now.resection_key)
    # No result rests on a plan, but an interpretation may quote its numbers.
    plans = (record.inputs.masks[name].sha256 for name in record.inputs.masks_of(MaskRole.PLANNED))
    return store.key_of(record.patient.name, record.patient.id, record.inputs.anatomy_sha256, masks, *plans)


def ids_of(bases: dict[str, dict[str, Any]]) -> dict[str, str]:
    return {name: basis_id(basis) for name, basis in bases.items()}


def load_result(folder: Path, name: str) -> Result:
    """One analysis's stored result, whether it is current or not."""
    try:
        return replace(store.load(result_folder(folder, name) / RESULT_NAME, Result), analysis=name)
    except store.UnreadableError as error:
        raise InputError(f"A file in {folder} is damaged ({error}). Run the analysis {name} again.") from error
