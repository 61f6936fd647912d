"""A named person accepts or rejects what a result concludes. A result that changes needs deciding on anew."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..result.acceptance import NOT_REVIEWED, REJECTED
from ..result.conclusions import Conclusion
from ..result.report_context import Signature
from ..words import listed
from .edits import editing_record, known_analysis
from .identity.gate import named_person
from .record import Acceptance, read_record
from .review import acceptance_id, current_ids, decisions_on, has_anatomy, load_result


@dataclass(frozen=True)
class ListedConclusion:
    analysis: str
    conclusion: Conclusion
    result_id: str
    accepted: Signature | None
    rejected: Signature | None

    @property
    def full_name(self) -> str:
        return f"{self.analysis}:{self.conclusion.name}"

    @property
    def standing(self) -> str:
        if self.accepted:
            return f"accepted by {self.accepted.by}"
        return f"{REJECTED} by {self.rejected.by}" if self.rejected else NOT_REVIEWED


def list_conclusions(folder: Path) -> list[ListedConclusion]:
    """Those of the results that are current, the latest analysis first."""
    record, ids = read_record(folder), current_ids(folder) if has_anatomy(folder) else {}
    found = []
    for name in (name for name in reversed(record.settings) if name in ids):
        result = load_result(folder, name)
        accepted, rejected = (decisions_on(record, result, ids[name], is_rejected=it) for it in (False, True))
        found += [
            ListedConclusion(name, each, ids[name], accepted.get(each.name), rejected.get(each.name))
            for each in result.conclusions
        ]
    return found


def accept_conclusions(
    folder: Path, by: str, only: Sequence[str] = (), seen_ids: Mapping[str, str] | None = None
) -> list[str]:
    """Accept all, or those that `only` names as "ANALYSIS" or "ANALYSIS:CONCLUSION". Gives their full names.

    A rejected one stays so, unless it is named by itself. `seen_ids` are the IDs of the results that the person has
    looked at, if that is known.
    """
    by = named_person(by, "A response is accepted")
    chosen = [each for each in _chosen(folder, only) if not each.rejected or each.full_name in only]
    return _decide(folder, by, chosen, seen_ids, is_rejected=False)


def reject_conclusions(
    folder: Path, by: str, only: Sequence[str], seen_ids: Mapping[str, str] | None = None
) -> list[str]:
    """Leave those that `only` names out of every report and DICOM. Otherwise as `accept_conclusions`."""
    if not only:
        raise InputError("Name the response to reject, as left_hand:P35m_right.", option="--response")
    by = named_person(by, "A response is rejected")
    return _decide(folder, by, _chosen(folder, only), seen_ids, is_rejected=True)


def _decide(
    folder: Path, by: str, chosen: list[ListedConclusion], seen_ids: Mapping[str, str] | None, *, is_rejected: bool
) -> list[str]:
    if seen_ids is not None and any(seen_ids.get(each.analysis) != each.result_id for each in chosen):
        raise InputError("The result has changed since it was shown. Look at the new one, and decide on that.")
    if new := [each for each in chosen if not (each.rejected if is_rejected else each.accepted)]:
        action = f"{by} {REJECTED if is_rejected else 'accepted'} {listed(each.full_name for each in new)}"
        with editing_record(folder, action) as record:
            for each in new:
                made_on = acceptance_id(each.conclusion, each.result_id)
                entry = Acceptance(**dict(Signature.now(by)), made_on=made_on, is_rejected=is_rejected)
                record.acceptances.setdefault(each.analysis, {})[each.conclusion.name] = entry
    return [each.full_name for each in chosen]


def withdraw_conclusions(folder: Path, only: Sequence[str] = ()) -> list[str]:
    """Take back the decision on all, or on those that `only` names. Gives the full names of those that had one."""
    if chosen := [each for each in _chosen(folder, only) if each.accepted or each.rejected]:
        with editing_record(folder, f"Withdrew the decision on {listed(it.full_name for it in chosen)}") as record:
            for each in chosen:
                record.acceptances.get(each.analysis, {}).pop(each.conclusion.name, None)
            record.acceptances = {name: its for name, its in record.acceptances.items() if its}
    return [each.full_name for each in chosen]


def _chosen(folder: Path, only: Sequence[str]) -> list[ListedConclusion]:
    every = list_conclusions(folder)
    has = f"The case's current results have: {listed(each.full_name for each in every) or 'none'}."
    for wanted in only:
        known_analysis(read_record(folder), wanted.partition(":")[0])
        if not any(wanted in (each.analysis, each.full_name) for each in every):
            raise InputError(f"“{wanted}” has no current response or side to accept. {has} Name one, or run it again.")
    if not every:
        raise InputError("No current result has a response or a side to accept. Run an analysis that finds one.")
    return [each for each in every if not only or each.analysis in only or each.full_name in only]
