"""An open case."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from megconn_core.case.comparisons import comparison_name, comparisons, note_comparison, remove_comparison
from megconn_core.case.edits import editing_record
from megconn_core.case.export.script import as_script
from megconn_core.case.folder import refuse_links
from megconn_core.case.freshness import ANATOMY_FACTS, Snapshot, derivations, protocol_bases, read_facts, stored_bases
from megconn_core.case.record import Record, Source, read_record
from megconn_core.case.relocate import missing, relocate
from megconn_core.case.review import has_anatomy, ids_of, load_review, updated
from megconn_core.case.status import step_statuses
from megconn_core.errors import InputError
from megconn_core.geometry import Volume
from megconn_core.report.scene import Scene
from megconn_core.result import Bookmark, Review
from megconn_core.steps import Standing, Step

from .images import Images

DEFAULT_PROTOCOL = "tumor"


def protocol_titles() -> dict[str, str]:
    """Slow the first time."""
    from megconn_core.protocols import PROTOCOLS

    return {name: protocol.title for name, protocol in PROTOCOLS.items()}


class Session:
    """Making one reads the case's images and maps. After that, `refresh` follows the user's edits cheaply."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        refuse_links(self.folder)
        self.review: Review | None = None
        self._scene: Scene | None = None
        self.damage = ""  # why there is no review, though the case has been analyzed
        self._anatomy_facts = read_facts(self.folder / ANATOMY_FACTS)
        try:
            self.review = load_review(self.folder) if has_anatomy(self.folder) else None
        except InputError as error:
            self.damage = str(error)
        self.refresh()
        self.seen_masks = {name: source.sha256 for name, source in self.record.inputs.masks.items()}
        self.images = Images(self.folder, self.record.inputs.scans, self.review.brain) if self.review else None

    @property
    def record(self) -> Record:
        return self.now.record

    @property
    def scene(self) -> Scene:
        """Made anew when a mask has changed."""
        review, old = self.review, self._scene
        assert review is not None
        if old is None or old.review.masks is not review.masks or old.review.mask_styles != review.mask_styles:
            old = self._scene = Scene(review)
        return old

    @property
    def first_step(self) -> Step:
        if self.damage or (self.review and self.review.results):
            return Step.REVIEW
        return Step.ANATOMY if self.review else Step.DATA

    @property
    def protocol(self) -> str:
        """The one that was run last."""
        return next(reversed(self.record.settings), DEFAULT_PROTOCOL)

    @property
    def previewed(self) -> str:
        """The protocol whose numbers follow the brush."""
        return "tumor" if "tumor" in self.record.settings else self.protocol

    @property
    def is_outdated(self) -> bool:
        """Whether the anatomy or a result on disk is no longer the one that was read."""
        results_differ = self.review and self.review.result_ids != ids_of(stored_bases(self.folder, self.record))
        return bool(results_differ) or read_facts(self.folder / ANATOMY_FACTS) != self._anatomy_facts

    @property
    def can_preview(self) -> bool:
        """Whether that result differs from the case by its mask at most."""
        basis = stored_bases(self.folder, self.record).get(self.previewed)
        is_loaded = bool(basis and self.review and not self.is_outdated)
        return is_loaded and not self.now.why_stale(self.previewed, {**(basis or {}), "lesion": self.now.lesion_key})

    def put_mask(self, name: str, mask: Volume | None) -> None:
        """So that the other pages show a mask as it is now, without reading the case again."""
        assert self.review is not None
        masks = {other: each for other, each in (self.review.masks | {name: mask}).items() if each is not None}
        self.review = replace(self.review, masks=masks)

    def standing(self, step: Step) -> Standing:
        return self.statuses[step].standing

    def warm(self) -> None:
        """Do the slow part of the next `refresh`, which is to read a changed mask. It changes nothing."""
        _ = Snapshot.of(self.folder).resection

    def refresh(self) -> None:
        self.now = Snapshot.of(self.folder)
        self.derivations = derivations(stored_bases(self.folder, self.record))  # by the derived result's name
        self.statuses = step_statuses(self.folder, self.now)
        if self.review:
            self.review = updated(self.review, self.folder, self.now)

    @property
    def missing(self) -> list[Source]:
        """The inputs that are no longer where they were."""
        return missing(self.folder, self.record.inputs)

    def relocate(self, place: Path | None) -> None:
        relocate(self.folder, place)

    def script(self) -> str:
        return as_script(self.folder)

    def accept(self, step: Step) -> None:
        now = Snapshot.of(self.folder)
        with editing_record(self.folder, f"Accepted the {step}") as record:
            record.accepted[step] = now.anatomy_id if step is Step.ANATOMY else now.cleaning_id

    def adopt(self, protocol: str, settings: dict[str, Any]) -> None:
        """Make the worker's result the case's own."""
        with editing_record(self.folder, f"Ran {protocol}{self.record.changes_by(protocol, settings)}") as record:
            record.choose(protocol, settings)

    @property
    def analyzed(self) -> list[str]:
        """The protocols that have a result, the latest first."""
        return list(protocol_bases(self.folder, self.record))

    @property
    def compared(self) -> list[str]:
        """Those of them that were compared with an earlier visit."""
        return list(comparisons(self.folder, self.record))

    def shared_protocols(self, earlier: Path) -> list[str]:
        theirs = protocol_bases(earlier, read_record(earlier))
        return [name for name in self.analyzed if name in theirs]

    def earlier_visit(self, protocol: str) -> Path | None:
        """The case that it was compared with, if that is still there."""
        return next(iter(self.now.outside_of(self.derivations[comparison_name(protocol)])), None)

    def note_comparison(self, protocol: str) -> str:
        """Enter the worker's comparison in the history. Gives the name of its result."""
        note_comparison(self.folder, protocol)
        return comparison_name(protocol)

    def remove_comparison(self, protocol: str) -> None:
        remove_comparison(self.folder, protocol)

    def add_bookmark(self, bookmark: Bookmark) -> None:
        with editing_record(self.folder, "Added a bookmark") as record:
            record.bookmarks.append(bookmark)

    def recaption_bookmark(self, index: int, caption: str) -> None:
        """The caption then counts as written for the result as it is now."""
        with editing_record(self.folder, "Changed a bookmark") as record:
            old = record.bookmarks[index]
            made_on = self.review.result_ids.get(old.protocol, "") if self.review else ""
            record.bookmarks[index] = replace(old, caption=caption, made_on=made_on)

    def remove_bookmark(self, index: int) -> None:
        with editing_record(self.folder, "Removed a bookmark") as record:
            del record.bookmarks[index]
