"""An open case: the `Case` that scripts use, with what the window has read of it."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from megconn_core.case import Case
from megconn_core.case.comparisons import applied_norms, comparisons, counterparts
from megconn_core.case.folder import is_case, refuse_links, result_folder
from megconn_core.case.freshness import ANATOMY_FACTS, Snapshot, analysis_bases, derivations, read_facts, stored_bases
from megconn_core.case.locks import computing
from megconn_core.case.record import Record, StoredInput
from megconn_core.case.relocate import missing
from megconn_core.case.result_files import finish_maps
from megconn_core.case.review import has_anatomy, ids_of, load_review, updated
from megconn_core.case.status import cleaning_status, step_statuses
from megconn_core.choices import ExtraInputs
from megconn_core.errors import InputError
from megconn_core.geometry import Volume
from megconn_core.report.scene import Scene
from megconn_core.result import Review
from megconn_core.result.acceptance import unreviewed
from megconn_core.result.review import change_name
from megconn_core.steps import DEFAULT_PROTOCOL, Standing, Status, Step

from .images import Images
from .marks import MarkBook

if TYPE_CHECKING:
    from megconn_core.protocols import Protocol

    from .reading import ReadingModel


def protocol_titles() -> dict[str, str]:
    """Slow the first time."""
    from megconn_core.protocols import PROTOCOLS

    return {name: protocol.title for name, protocol in PROTOCOLS.items()}


def is_mapping(protocol: str, *, has_rest: bool) -> bool:
    """Whether a new case begins with its events: for a protocol of events, or with task runs and the default one."""
    from megconn_core.protocols import PROTOCOLS

    return ExtraInputs.EVENTS in PROTOCOLS[protocol].reads or (protocol == DEFAULT_PROTOCOL and not has_rest)


class Session(Case):
    """Making one reads the case's images and maps. After that, `refresh` follows the user's edits cheaply."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        refuse_links(self.folder)
        self.review: Review | None = None
        self._scene: Scene | None = None
        self.looked_at: str | None = None  # the analysis whose cleaning the user has chosen to see
        self.being_read: str | None = None  # and the one whose traces
        self.book = MarkBook(self.folder)
        self.reading: ReadingModel | None = None  # the latest, from which the next goes on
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
        """That of the latest analysis."""
        return self.record.analysis(self.record.latest or DEFAULT_PROTOCOL).protocol

    @property
    def method(self) -> "Protocol":
        """That protocol itself. Slow the first time, as `previewed` is."""
        from megconn_core.protocols import PROTOCOLS

        return PROTOCOLS.get(self.protocol) or PROTOCOLS[DEFAULT_PROTOCOL]

    @property
    def previewed(self) -> str:
        """The name of the analysis whose numbers follow the brush."""
        from megconn_core.protocols import PROTOCOLS

        protocols = (
            (name, PROTOCOLS.get(self.record.analysis(name).protocol)) for name in reversed(self.record.settings)
        )
        return next((name for name, protocol in protocols if protocol and protocol.preview), self.record.latest)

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

    def finish_maps(self) -> None:
        """In case no report has followed an analysis. If that cannot be done now, the next report does it."""
        if is_case(self.folder):  # it may have been moved, and a lock would make its folder again
            with suppress(InputError), computing(self.folder):
                finish_maps(self.folder)

    def standing(self, step: Step) -> Standing:
        return self.statuses[step].standing

    def warm(self) -> None:
        """Do the slow part of the next `refresh`, which is to read a changed mask. It changes nothing."""
        _ = Snapshot.of(self.folder).resection

    def refresh(self) -> None:
        self.now = Snapshot.of(self.folder)
        bases = stored_bases(self.folder, self.record)
        self.derivations = derivations(bases)  # by the derived result's name
        self.statuses = step_statuses(self.folder, self.now)
        if self.review:
            self.review = updated(self.review, self.folder, self.now)
        # The latest first, whether they have been run or are only planned.
        self.read_analyses = [
            name for name in reversed(self.record.settings) if self._reads(ExtraInputs.MARKS, name, bases)
        ]
        if self.read_analyses:
            self.statuses[Step.READING] = self._reading_status(self.to_read, bases)
        self.mapped = [name for name in self.record.settings if self._reads(ExtraInputs.EVENTS, name, bases)]
        has_task = any(run.is_task for run in self.record.inputs.shared_runs)
        is_task_read = any(self._reads(ExtraInputs.NETWORKS, name, bases) for name in self.record.settings)
        if self.mapped or (has_task and not is_task_read):
            self.statuses[Step.MAPPING] = self._mapping_status()

    def go_on_from(self, earlier: "Session") -> None:
        """The same case has been read anew. No mark that waits to be saved, and no step of undo, is lost by that."""
        self.looked_at, self.being_read = earlier.looked_at, earlier.being_read
        self.book, self.reading = earlier.book, earlier.reading

    @property
    def to_read(self) -> str:
        """The analysis whose traces are shown: the user's choice, or the latest that reads marks."""
        return self.being_read if self.being_read in self.read_analyses else self.read_analyses[0]

    def is_unread(self, name: str) -> bool:
        """Whether none of an analysis's runs has a mark."""
        return not any(self.now.marks[run.sha256].marks for run in self.record.runs_of(name))

    @property
    def missing(self) -> list[StoredInput]:
        """The inputs that are no longer where they were."""
        return missing(self.folder, self.record.inputs)

    def cleaning_status(self, name: str) -> Status:
        return cleaning_status(self.now, name)

    @property
    def to_check(self) -> str:
        """The analysis whose cleaning is shown: the user's choice, or the latest that needs a look, or the latest."""
        names = list(reversed(self.record.settings))
        if self.looked_at in names:
            return self.looked_at
        wanting = (name for name in names if self.cleaning_status(name).standing in (Standing.STALE, Standing.LOOK))
        return next(wanting, self.record.latest)

    @property
    def analyzed(self) -> list[str]:
        """The names of the analyses that have a result, the latest first."""
        return list(analysis_bases(self.folder, self.record))

    @property
    def out_of_date(self) -> list[str]:
        """Those of them that must be run again. Spikes come first, since others read their dipoles."""
        bases = analysis_bases(self.folder, self.record)
        stale = (name for name in reversed(bases) if self.now.why_stale(name, bases[name]))
        return sorted(stale, key=lambda name: name not in self.read_analyses)

    @property
    def compared(self) -> list[str]:
        """Those of them that were compared with an earlier visit."""
        return list(comparisons(self.folder, self.record))

    @property
    def normed(self) -> list[str]:
        """Those of them that were compared with norms."""
        return list(applied_norms(self.folder, self.record))

    def comparable(self, earlier: Path) -> list[str]:
        """Those of them that an earlier visit's case has too."""
        return list(counterparts(earlier, self.folder))

    def earlier_visit(self, name: str) -> Path | None:
        """The case that an analysis was compared with, if that is still there."""
        return next(iter(self.now.outside_of(self.derivations[change_name(name)])), None)

    def _reads(self, inputs: ExtraInputs, name: str, bases: dict[str, dict[str, Any]]) -> bool:
        """A result keeps what its protocol reads, which spares most cases the slow import of the protocols."""
        if name in bases:
            return inputs in bases[name].get("reads", ())
        from megconn_core.protocols import PROTOCOLS

        protocol = PROTOCOLS.get(self.record.analysis(name).protocol)
        return protocol is not None and inputs in protocol.reads

    def _reading_status(self, name: str, bases: dict[str, dict[str, Any]]) -> Status:
        if name not in bases:
            return Status(Standing.OPEN)
        if reason := self.now.why_stale(name, bases[name]):
            return Status(Standing.STALE, reason)
        if count := read_facts(result_folder(self.folder, name) / "summary.json").get("n_candidates"):
            return Status(Standing.LOOK, f"Proposals that nobody has reviewed: {count}.")
        return Status(Standing.DONE)

    def _mapping_status(self) -> Status:
        review = self.review
        if not (review and self.mapped) or any(name not in review.results for name in self.mapped):
            return Status(Standing.OPEN)
        if reason := next(filter(None, map(review.stale.get, self.mapped)), None):
            return Status(Standing.STALE, reason)
        if count := sum(len(unreviewed(review, review.results[name])) for name in self.mapped):
            return Status(Standing.LOOK, f"Responses that nobody has accepted or rejected: {count}.")
        return Status(Standing.DONE)

    @property
    def _seen_ids(self) -> dict[str, str]:
        """The user's words are about the results that the window shows."""
        return self.review.current_ids if self.review else {}
