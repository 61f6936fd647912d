"""cohort.json: who is in a cohort and where their cases are. The numbers stay in the cases."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from .. import store
from ..case.derivation import Outside
from ..case.folder import is_case, result_folder
from ..case.freshness import Snapshot, read_basis, read_facts
from ..errors import InputError, writing_to
from ..findings import Finding
from ..protocols import find_protocol
from ..protocols.summary import EARLIER_RELEASE, reservations_in
from .identity import require_one_person
from .repeats import without_repeats
from .subjects import Cohort, Score, Subject

COHORT_NAME = "cohort.json"
FORMAT_VERSION = 1


class _Member(BaseModel):
    id: str
    group: str
    scores: dict[str, Score]
    case: Outside


class _Stored(BaseModel):
    format_version: int = FORMAT_VERSION
    protocol: str
    settings: dict[str, Any]
    control: str | None
    subjects: list[_Member]
    left_out: dict[str, str]
    findings: tuple[Finding, ...]


def store_cohort(out: Path, cohort: Cohort) -> None:
    """Write cohort.json into `out`."""
    members = [
        _Member(id=it.id, group=it.group, scores=it.scores, case=Outside.at(it.case, out, "the case", None))
        for it in cohort.subjects
    ]
    stored = _Stored.model_validate(vars(cohort) | {"subjects": members})
    with writing_to(out):
        store.write_json(out / COHORT_NAME, stored.model_dump(mode="json"))


def load_cohort(out: Path, cache: store.Cache | None = None) -> Cohort:
    """The cohort in `out`, with its cases' summaries. A case that is gone, stale or of other settings is left out.

    With a cache, the recordings are searched for shared samples too.
    """
    stored = _read(out)
    subjects, left_out = [], dict(stored.left_out)
    for member in stored.subjects:
        case = _place(member.case, out)
        try:
            summary = current_summary(case, stored.protocol, stored.settings)
        except InputError as error:
            left_out[member.id] = str(error)
        else:
            subjects.append(Subject(member.id, member.group, member.scores, summary, case))
    cohort = Cohort(stored.protocol, tuple(subjects), stored.settings, stored.control, left_out, stored.findings)
    return without_repeats(cohort, cache)


def current_summary(case: Path, protocol: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The case's summary.json for this protocol.

    Raises InputError, with the reason, unless the result is current, has these settings and is one patient's.
    """
    now, results, method = Snapshot.of(case), result_folder(case, protocol), find_protocol(protocol)
    basis, summary = read_basis(case, protocol), read_facts(results / "summary.json")
    if not (basis and summary and protocol in now.record.settings):
        raise InputError(f"The case has no {protocol} result.")
    if why := now.why_stale(protocol, basis):
        raise InputError(f"The case's {protocol} result is out of date. {why}")
    if outdated := [each for each in reservations_in(summary) if each.code == EARLIER_RELEASE]:
        raise InputError(f"The case's {protocol} result is out of date: {outdated[0].reason}.")
    own = now.record.settings[protocol]
    its, wanted = (method.parse_settings(each).model_dump(mode="json") for each in (own, {**own, **settings}))
    if others := [f"{key} {its[key]} in place of {wanted[key]}" for key in its if its[key] != wanted[key]]:
        raise InputError(f"The case was analyzed with other settings than the cohort: {', '.join(others)}.")
    require_one_person(now)
    return summary


def _place(case: Outside, out: Path) -> Path:
    """A copy of the cohort's folder goes by its own cases, and a case outside it is first sought where it was."""
    was, beside = case.places(out)[0], case.places(out)[-1]
    is_inside = beside.is_relative_to(out.resolve())
    return beside if is_inside or (is_case(beside) and not is_case(was)) else was


def _read(out: Path) -> _Stored:
    path = out / COHORT_NAME
    if not path.is_file():
        raise InputError(
            f"{out} is not a cohort's folder: it has no {COHORT_NAME}. Analyze a cohort first.", option="megconn cohort"
        )
    facts = read_facts(path)
    # First, since a newer format may have other fields, and must not pass for a damaged file.
    if isinstance(version := facts.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(f"{out} was made by a newer megconn. Update megconn to open it.")
    try:
        return _Stored.model_validate(facts)
    except ValidationError as error:
        raise InputError(f"{path} is damaged or cannot be read. Run the cohort again, which writes it anew.") from error
