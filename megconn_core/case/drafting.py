"""The user's changes to the report's words and sections. Each is quick, and stored at once."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..result.report_context import Clinical, Draft
from .edits import editing_record, validated
from .record import read_record
from .review import current_ids, has_anatomy

_LONGEST = {"interpretation": 20_000, "question": 1000, "age": 40, "referrer": 200}
_USUAL_LONGEST = 5000


def set_report(folder: Path, changes: Mapping[str, Any], result_ids: Mapping[str, str] | None = None) -> None:
    """Change fields of the history and the draft. An interpretation counts as written about `result_ids`.

    Without them it is about the results that are current now.
    """
    known = [*Clinical.model_fields, "interpretation", "without", "paper"]
    for name, value in changes.items():
        if name not in known:
            raise InputError(f"A report has no field “{name}”. It has: {', '.join(known)}.")
        if isinstance(value, str) and len(value) > (most := _LONGEST.get(name, _USUAL_LONGEST)):
            raise InputError(f"The report's field “{name}” has {len(value)} characters. Shorten it to {most}.")
    of_history = {name: value for name, value in changes.items() if name in Clinical.model_fields}
    of_draft = {name: value for name, value in changes.items() if name not in of_history}
    if "interpretation" in changes:
        of_draft["written_on"] = dict(_current_ids(folder) if result_ids is None else result_ids)
    before = read_record(folder)
    clinical = validated(Clinical, **dict(before.clinical) | of_history)
    draft = validated(Draft, **dict(before.draft) | of_draft)
    if (clinical, draft) != (before.clinical, before.draft):
        with editing_record(folder, f"Changed the report: {', '.join(changes)}", is_ongoing=True) as record:
            record.clinical, record.draft = clinical, draft


def show_bookmark(folder: Path, index: int, in_report: bool) -> None:
    with editing_record(folder, "Changed the report: views", is_ongoing=True) as record:
        record.bookmarks[index] = replace(record.bookmarks[index], in_report=in_report)


def _current_ids(folder: Path) -> dict[str, str]:
    return current_ids(folder) if has_anatomy(folder) else {}
