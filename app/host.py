"""What the pages share: the open case, the worker, and the things that can be done to a case."""

import traceback
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from PyQt6.QtCore import QObject, QTimer
from PyQt6.QtWidgets import QApplication, QMainWindow

from megconn_core.errors import OUT_OF_MEMORY, InputError, is_out_of_memory
from megconn_core.steps import DEFAULT_PROTOCOL, Step

from .background import Background
from .head_start import HeadStart
from .preferences import Preferences
from .signals import Signal
from .worker import Worker

if TYPE_CHECKING:
    from megconn_core.case.identity.mismatches import Mismatch
    from megconn_core.case.inputs.new_inputs import NewInputs
    from megconn_core.case.locks import Claim
    from megconn_core.result import Dipole

    from .models.session import Session

T = TypeVar("T")
_DIALOG_MS = 100


class Host(QObject):
    loaded = Signal()  # another case, or this one read anew: every page is out of date
    changed = Signal()  # the record, the statuses, or what is being done
    masks_changed = Signal()  # the other pages show the old ones
    responses_changed = Signal()  # one was accepted or rejected, or that was withdrawn
    presenting = Signal(bool)  # whether the page on show is to have the whole screen
    step_wanted = Signal(object)
    failed = Signal(str, str, str)  # what could not be done, why, and details
    doubted = Signal(object, object)  # mismatches of identity, and what to call with the name of who overrules them

    def __init__(self, preferences: Preferences, *, opengl: bool) -> None:
        super().__init__()
        self.preferences, self.opengl = preferences, opengl
        self.session: Session | None = None
        self.step: Step | None = None  # the one on show; None on the start page
        self.memory: dict[str, Any] = {}  # where the user was in a page, for as long as the same case is open
        self._task: object = None
        # Called with work that will drop the pages, and with the step whose unstored changes that work itself stores.
        # The main window replaces these two by its questions to the user.
        self.confirm_unsaved: Callable[[Callable[[], None], Step | None], None] = lambda work, _: work()
        self.locate_recordings: Callable[[Callable[[], None]], None] = lambda work: work()
        self._claim: Claim | None = None
        self.doing = ""  # as "Analyzing"; while it is set, no other long work starts
        self.background, self.worker, self.head_start = Background(), Worker(), HeadStart()
        self.saver = Background()  # for masks alone, so that a stroke never waits for other work
        self.save_failed = False  # the page then shows a mask that the case does not have
        self._unsaved: deque[Callable[[], None]] = deque()
        self._last_job: Callable[[], None] = lambda: None
        self.loaded.connect(self.head_start.drop)
        self.worker.failed.connect(self._job_failed)
        self.worker.doubted.connect(self._job_doubted)

    @property
    def case(self) -> "Session":
        assert self.session is not None
        return self.session

    @property
    def read_only(self) -> str:
        """Why the case cannot be changed here, if it cannot."""
        return self._claim.read_only if self._claim else ""

    def settings(self, name: str, protocol: str) -> dict[str, Any]:
        """Those of an analysis. What the user has typed outlasts a change of page and a failed or canceled run."""
        record, typed = self.case.record, self.memory.get(f"settings/{name}", {}).get(protocol)
        return dict(typed or (record.settings.get(name, {}) if record.analysis(name).protocol == protocol else {}))

    def later(self, owner: QObject, task: Callable[[], T], then: Callable[[T], object]) -> None:
        """On the thread, beside whatever else is being done."""
        self.background.run(owner, task, then, self.report_error)

    def later_or_none(self, owner: QObject, task: Callable[[], T], then: Callable[[T | None], object]) -> None:
        """For an owner that waits: after an error, which is reported, it gets None."""

        def failed(error: BaseException) -> None:
            then(None)
            self.report_error(error)

        self.background.run(owner, task, then, failed)

    def refresh_case(self) -> bool:
        """Read the case's record and statuses anew, and tell the pages. False if that fails."""
        return self.edit(lambda: None)

    def edit(self, change: Callable[[], object]) -> bool:
        """Make a quick change to the case, and say whether it was made."""
        try:
            change()
            self.case.refresh()
        except InputError as error:
            self.report_error(error)
            return False
        finally:
            self.changed.emit()
        return True

    def save_mask(self, write: Callable[[], None]) -> None:
        """On a thread of its own, in the order of the edits."""
        session, waiting = self.case, self._unsaved
        waiting.append(write)

        def save() -> None:
            while waiting:  # one that failed is tried again before any later one
                waiting[0]()
                waiting.popleft()
            session.warm()

        def saved(_: None) -> None:
            if session is self.session:
                self.save_failed = False
                self.refresh_case()

        def failed(error: BaseException) -> None:
            self.save_failed = session is self.session
            self.changed.emit()
            self.report_error(error, "The change was not saved. The next one tries again.")

        self.saver.run(self, save, saved, failed)
        self.masks_changed.emit()

    def finish_saving(self) -> None:
        if not self.saver.is_idle:
            self.saver.wait()
            if self.session:
                self.refresh_case()

    def open_case(
        self, folder: Path, step: Step | Callable[[], Step] | None = None, then: Callable[[], object] | None = None
    ) -> None:
        """A folder that cannot be opened leaves the present case on show. A `step` may be chosen once it is read."""

        def load() -> "Session":
            from megconn_core.case.locks import tidy

            from .models.session import Session

            if self.session is None or self.session.folder != folder.absolute():
                tidy(folder)
            return Session(folder)

        def show(session: "Session") -> None:
            from megconn_core.case.locks import Claim

            session.refresh()  # an open dialog may have edited the case since it was read
            is_another = self.session is None or self.session.folder != session.folder
            if is_another:
                self.memory = {}
            elif self.session:
                session.go_on_from(self.session)
            if is_another or self.read_only:
                self.release_case()
                self._claim = Claim(session.folder)
            self.session, self.save_failed, self._unsaved = session, False, deque()
            self.preferences.note_opened(session.folder)
            self.loaded.emit()
            if then:
                then()
            self.step_wanted.emit(step() if callable(step) else step or session.first_step)

        self.on_thread("Opening the case", load, show)

    def close_case(self) -> None:
        self.session, self.memory = None, {}
        self.loaded.emit()
        self.release_case()

    def release_case(self) -> None:
        """To other programs, once every stroke is stored."""
        self.saver.wait()
        if self.session:
            self.session.book.save()
            if not self.read_only:
                self.session.finish_maps()
        if self._claim:
            self._claim.release()
        self._claim = None

    def store_inputs(
        self,
        folder: Path,
        inputs: "NewInputs",
        step: Step,
        then: Callable[[], object] | None = None,
        doing: str = "Checking the files",
    ) -> None:
        take_over = self.head_start.handed_over(inputs)

        def store() -> None:
            from megconn_core.case.run.commands import set_inputs

            set_inputs(folder, inputs)
            take_over(folder)

        def overrule(name: str) -> None:
            self.store_inputs(folder, replace(inputs, acknowledged_by=name), step, then, doing)

        work = partial(self.on_thread, doing, store, lambda _: self.open_case(folder, step, then), overrule)
        self.confirm_unsaved(work, None if self.save_failed else self.step)

    def prepare(self, step: Step, name: str | None = None) -> None:
        """Fit the anatomy and examine an analysis's runs, and then show that step."""
        folder = self.case.folder
        doing = "Preparing anatomy and cleaning"
        work = partial(self.in_worker, doing, "prepare", folder, lambda _: self.open_case(folder, step), name=name)
        self.confirm_unsaved(partial(self.locate_recordings, work), None)

    def analyze(self, protocol: str, settings: dict[str, Any], **which: Any) -> None:
        """As `Case.run`, whose `name` and `runs` are in `which`."""
        arguments = {"protocol": protocol, **which, **settings}
        work = partial(self.in_worker, "Analyzing", "run", self.case.folder, self.show_result, **arguments)
        self.confirm_unsaved(partial(self.locate_recordings, work), None)

    def analyze_again(self, name: str, settings: dict[str, Any] | None = None) -> None:
        """With its last settings, unless others are given. For a derived result, it is its analysis that is run."""
        if derivation := self.case.derivations.get(name):
            name = derivation.derived_from
        self.analyze(self.case.record.analysis(name).protocol, settings or {}, name=name)

    def update_all(self, shown: str | None = None) -> None:
        """Analyze again all that is out of date. Then show the result `shown`, or else stay at the present step.

        A refusal or Cancel ends that, and the finished ones stay.
        """

        def after(done: tuple[str, ...], *_: object) -> None:
            if name := next((each for each in self.case.out_of_date if each not in done), None):
                doing, then = f"Analyzing {name.replace('_', ' ')}", partial(after, (*done, name))
                protocol = self.case.record.analysis(name).protocol
                self.in_worker(doing, "run", self.case.folder, then, protocol=protocol, name=name)
            elif shown:
                self.show_result(shown)
            else:
                self.open_case(self.case.folder, self.step, self.write_report)

        self.finish_saving()
        self.confirm_unsaved(partial(self.locate_recordings, partial(after, ())), None)

    def compare(self, earlier: Path, name: str | None) -> None:
        """An analysis with that of an earlier visit's case."""
        chosen = {"earlier": str(earlier), "protocol": name}
        work = partial(self.in_worker, "Comparing the visits", "compare", self.case.folder, self.show_result, **chosen)
        self.confirm_unsaved(work, None)

    def show_result(self, name: str) -> None:
        """One that the worker has just stored. The report is written while its maps are on show.

        A reader stays at the traces, and comes to them if there are only proposals yet.
        """

        def step() -> Step:
            if name in self.case.mapped:
                return Step.MAPPING
            is_read = name in self.case.read_analyses
            return Step.READING if is_read and (self.step is Step.READING or self.case.is_unread(name)) else Step.REVIEW

        def report() -> None:
            # Marks that were made meanwhile have outdated the result, and the report would be written without it.
            if not (name in self.case.read_analyses and self.case.review and name in self.case.review.stale):
                self.write_report()

        self.memory["result"], self.case.looked_at, self.case.being_read = name, None, name
        self.open_case(self.case.folder, step, report)

    def show_events(self) -> None:
        """Go to the events of the task runs, where such runs are also added."""
        self.memory["events_wanted"] = True
        self.step_wanted.emit(Step.MAPPING)

    def show_trace(self, name: str, dipole: "Dipole") -> None:
        """Go to where one of a result's dipoles was fitted."""
        self.memory["dipole"] = dipole
        if name == self.case.to_read:
            self.step_wanted.emit(Step.READING)
        else:
            self.read(name)

    def read(self, name: str) -> None:
        """Go to the traces of another of the analyses that read marks."""
        self.case.being_read = name
        self.confirm_unsaved(partial(self.open_case, self.case.folder, Step.READING), None)

    def remove(self, change: Callable[[], object]) -> None:
        """Make a change that takes a result out of the case, and then read the case and write its report anew."""

        def show(_: object) -> None:
            self.open_case(self.case.folder, self.step, self.write_report if self.case.review else None)

        self.confirm_unsaved(partial(self.on_thread, "Removing", change, show), None)

    def write_report(self) -> None:
        self.in_worker("Writing the report", "report", self.case.folder, lambda _: self._catch_up())

    def make_demo(self, protocol: str = DEFAULT_PROTOCOL) -> None:
        folder = self.preferences.cases_folder / f"demo-{protocol}".removesuffix(f"-{DEFAULT_PROTOCOL}")
        self.in_worker("Making the demo", "demo", folder, lambda _: self.open_case(folder), protocol=protocol)

    def abandon(self) -> None:
        """The user leaves the case: whatever was being done for it is to have no sequel."""
        if self.worker.is_busy:
            self.worker.stop()
        self._task = None
        self._set_doing("")

    def cancel(self) -> None:
        if self.worker.is_busy:
            self.worker.stop()
            self._give_up()

    def report_error(self, error: BaseException, summary: str = "This could not be done.") -> None:
        if isinstance(error, InputError):
            self.failed.emit(summary, str(error), "")
        elif is_out_of_memory(error):
            self.failed.emit(summary, OUT_OF_MEMORY, "")
        else:
            advice = "Open the case again before you rely on the pictures, and please report this with the details."
            details = "".join(traceback.format_exception(error))
            self.failed.emit(f"megconn met an unexpected error: {error}", advice, details)

    def on_thread(
        self,
        doing: str,
        task: Callable[[], T],
        then: Callable[[T], object],
        overrule: Callable[[str], object] | None = None,
    ) -> None:
        """Long work that the user waits for. `overrule` is for a task whose files are not in the case yet."""

        def done(value: T) -> None:
            dialog = QApplication.activeModalWidget()
            if dialog and not isinstance(dialog.parent(), QMainWindow):  # it would go with its page
                QTimer.singleShot(_DIALOG_MS, partial(done, value))
            elif self._task is task:
                self._finishing(then)(value)

        def failed(error: BaseException) -> None:
            if self._task is not task:
                return
            self._set_doing("")
            if mismatches := getattr(error, "mismatches", ()):
                self.doubted.emit(mismatches, overrule or partial(self._acknowledge, mismatches))
            else:
                self.report_error(error, f"{doing} failed.")

        if not self.doing:
            self.finish_saving()
            self._task = task
            self._set_doing(doing)
            self.background.run(self, task, done, failed)

    def in_worker(self, doing: str, job: str, folder: Path, then: Callable[[Any], object], /, **arguments: Any) -> None:
        """`job` is a method of `Case`, or another that `megconn_core.cli.worker` knows."""

        def done(value: Any, entries: list[Any]) -> None:
            from megconn_core.case.analyses import Entry, enter

            self.doing = ""
            if all(self.edit(partial(enter, folder, Entry(**each))) for each in entries):
                self._finishing(then)(value)

        if not self.doing:
            self.finish_saving()
            self._last_job = partial(self.in_worker, doing, job, folder, then, **arguments)
            self.worker.start(job, folder, done, **arguments)
            self._set_doing(doing)

    def _finishing(self, then: Callable[[T], object]) -> Callable[[T], None]:
        def finish(value: T) -> None:
            self.doing = ""
            then(value)
            self.changed.emit()

        return finish

    def _job_failed(self, message: str, details: str) -> None:
        self.failed.emit(f"{self.doing} failed.", message, details)
        self._give_up()

    def _job_doubted(self, told: list[dict[str, Any]]) -> None:
        from megconn_core.case.identity.mismatches import Mismatch

        mismatches, again = [Mismatch.model_validate(each) for each in told], self._last_job

        def overrule(name: str) -> None:
            if self._acknowledge(mismatches, name):
                self.abandon()  # the case may still be being read anew
                again()

        self.doubted.emit(mismatches, overrule)
        self._give_up()

    def _acknowledge(self, mismatches: Sequence["Mismatch"], name: str) -> bool:
        from megconn_core.case.identity.clearance import acknowledge_identity

        return self.edit(lambda: acknowledge_identity(self.case.folder, name, mismatches))

    def _give_up(self) -> None:
        """A job may have finished the anatomy before it ended, and that is where a refused fit is mended."""
        self._set_doing("")
        self._catch_up()

    def _catch_up(self) -> None:
        """With what a job, or another program, has written to the case."""
        if self.session and self.refresh_case() and self.session.is_outdated:
            self.open_case(self.session.folder, self.step)

    def _set_doing(self, doing: str) -> None:
        self.doing = doing
        self.changed.emit()
