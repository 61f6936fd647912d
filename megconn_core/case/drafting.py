"""The user's changes to the report's words, sections and bookmarked views. Each is quick, and stored at once."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..result import Bookmark, Viewpoint
from ..result.markers import as_point
from ..result.report_context import Clinical, Draft
from .edits import editing_record, validated
from .record import Record, read_record
from .review import current_ids, has_anatomy, load_review

_LONGEST = {"interpretation": 20_000, "question": 1000, "age": 40, "referrer": 200}
_USUAL_LONGEST = 5000


def set_report(folder: Path, changes: Mapping[str, Any], result_ids: Mapping[str, str] | None = None) -> None:
    """Change fields of the history and the draft. An interpretation counts as written about `result_ids`.

    Without them it is about the results that are current now.
    """
    known = [*Clinical.model_fields, "interpretation", "without", "paper", "order", "picture"]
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
    named = [*(draft.order if "order" in changes else ()), *([draft.picture] if changes.get("picture") else ())]
    for name in (each for each in named if each not in before.settings):
        raise InputError(f"The case has no analysis “{name}”. It has: {', '.join(before.settings) or 'none'}.")
    if (clinical, draft) != (before.clinical, before.draft):
        with editing_record(folder, f"Changed the report: {', '.join(changes)}", is_ongoing=True) as record:
            record.clinical, record.draft = clinical, draft


def new_bookmark(folder: Path, caption: str, map_name: str, at: Sequence[float] | None, threshold: float) -> Bookmark:
    """A view of a current map through a point in RAS mm, or else through the place that the window starts at."""
    from ..report.colors import DEFAULT_OPACITY
    from ..report.dicom.cuts import find_map
    from ..report.scene import Scene

    review = load_review(folder)
    result, shown = find_map(review, map_name)
    if reason := review.stale.get(result.name):
        raise InputError(f"The {result.name} result is out of date. {reason} Analyze again, and then bookmark it.")
    if not 0 <= threshold <= 1:
        raise InputError(f"The threshold cannot be {threshold}. Give 0, which hides nothing, up to 1, the bar's end.")
    scene = Scene(review)
    cursor = scene.focus(shown, result.leads_with_peak) if at is None else np.asarray(at, float)
    if cursor.shape != (3,) or not ((scene.bounds[0] <= cursor) & (cursor <= scene.bounds[1])).all():
        raise InputError(f"{at} is no point of the brain. Give x, y and z in the T1's scanner RAS, in mm.")
    facing = scene.view_of(cursor).facing
    looking = as_point(facing.toward_viewer), as_point(facing.up)
    view = Viewpoint(as_point(cursor), as_point(scene.center), 1.0, (0.0, scene.white), *looking)
    return Bookmark(caption, view, result.name, review.result_ids[result.name], shown.name, DEFAULT_OPACITY, threshold)


def add_bookmark(folder: Path, bookmark: Bookmark) -> None:
    with editing_record(folder, "Added a bookmark") as record:
        record.bookmarks.append(bookmark)


def change_bookmark(
    folder: Path, index: int, caption: str | None, in_report: bool | None, result_ids: Mapping[str, str] | None = None
) -> None:
    """A new caption counts as written about `result_ids`, or else about the result as it is now."""
    is_shown_or_hidden = caption is None
    action = "Changed the report: views" if is_shown_or_hidden else "Changed a bookmark"
    with editing_record(folder, action, is_ongoing=is_shown_or_hidden) as record:
        bookmark = _bookmark_at(record, index)
        if caption is not None:
            ids = _current_ids(folder) if result_ids is None else result_ids
            others = tuple((name, ids.get(name, "")) for name, _ in bookmark.also_made_on)
            bookmark = replace(bookmark, caption=caption, made_on=ids.get(bookmark.result, ""), also_made_on=others)
        record.bookmarks[index] = bookmark if in_report is None else replace(bookmark, in_report=in_report)


def remove_bookmark(folder: Path, index: int) -> None:
    with editing_record(folder, "Removed a bookmark") as record:
        _bookmark_at(record, index)
        del record.bookmarks[index]


def _bookmark_at(record: Record, index: int) -> Bookmark:
    if not 0 <= index < len(record.bookmarks):
        raise InputError(f"The case has no bookmark {index}: it has {len(record.bookmarks)}, numbered from 0.")
    return record.bookmarks[index]


def _current_ids(folder: Path) -> dict[str, str]:
    return current_ids(folder) if has_anatomy(folder) else {}
