"""The Report page's state: what the user has typed, and how the PDF stands to the case."""

from typing import Any

from megconn_core.case import reports
from megconn_core.report.referral.order import in_order, is_referral, short_name
from megconn_core.result.acceptance import unreviewed
from megconn_core.result.report_context import Finalized, Section
from megconn_core.steps import Standing, Step
from megconn_core.words import count_of, listed

from .session import Session


class ReportModel:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.typed: dict[str, str] = {}  # by field, what is not stored yet
        self.final: Finalized | None = None
        self.written_id: str | None = None
        self.out_of_date: list[str] = []  # analyses
        self._checked_for: object = None

    def text(self, field: str) -> str:
        record = self.session.record
        return str(getattr(record.draft if field == "interpretation" else record.clinical, field))

    @property
    def is_written(self) -> bool:
        """Whether report.pdf shows the case as it is, with all that has been typed."""
        return self.written_id is not None and not self.typed

    @property
    def is_behind(self) -> bool:
        return self.session.record.draft.is_behind(self._result_ids) and "interpretation" not in self.typed

    @property
    def state(self) -> str:
        """In the user's words."""
        session = self.session
        if session.standing(Step.ANALYSIS) is Standing.STALE and not self.final:
            return f"Out of date, so a report leaves it out: {self._stale or 'a result'}."
        if not self.is_written:
            return session.statuses[Step.REPORT].reason or "It has to be written."
        if self.final:
            return f"Finalized by {self.final.by} on {self.final.time[:10]}. Any change starts a new draft."
        return "A draft, which matches the case."

    @property
    def left_out(self) -> str:
        """What a final report would lack, as a paragraph. Empty if nothing."""
        review = self.session.review
        count = sum(len(unreviewed(review, each)) for each in review.current.values()) if review else 0
        lacking = [f"what is out of date: {self._stale}"] if self._stale else []
        if count:
            lacking.append(f"{count_of(count, 'response')} that nobody has accepted in Mapping")
        return "".join(f"It will leave out {each}.\n\n" for each in lacking)

    def refresh(self) -> None:
        if self._checked_for is not self.session.now:
            folder, self._checked_for = self.session.folder, self.session.now
            self.written_id, self.final = reports.written_id(folder), reports.current_final(folder)
            self.out_of_date = self.session.out_of_date

    def store(self, **changes: Any) -> None:
        """With whatever has been typed. An interpretation is about the results that the window shows."""
        self.session.set_report(**self.typed | changes)
        self.typed = {}

    def confirm_interpretation(self) -> None:
        self.store(interpretation=self.typed.get("interpretation", self.text("interpretation")))

    def include(self, section: Section, is_wanted: bool) -> None:
        without = set(self.session.record.draft.without) - {section} | (set() if is_wanted else {section})
        self.store(without=[each for each in Section if each in without])

    @property
    def analyses(self) -> list[str]:
        """Their names, in the report's order. Empty unless there are several to choose among."""
        review = self.session.review
        if not (review and is_referral(review)):
            return []
        return [each.name for each in in_order(review, self.session.record.draft.order) if not each.compared]

    def move_up(self, name: str) -> None:
        order = self.analyses
        order.insert(max(0, (at := order.index(name)) - 1), order.pop(at))
        self.store(order=order)

    def include_bookmark(self, index: int, is_wanted: bool) -> None:
        self.session.change_bookmark(index, in_report=is_wanted)

    @property
    def _stale(self) -> str:
        review = self.session.review
        return listed(short_name(it) for name, it in review.results.items() if name in review.stale) if review else ""

    @property
    def _result_ids(self) -> dict[str, str]:
        return self.session.review.current_ids if self.session.review else {}
