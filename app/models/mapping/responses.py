"""The responses and language sides of a case, the fit that the user is trying, and who accepts them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from megconn_core.findings import Severity
from megconn_core.protocols import PROTOCOLS
from megconn_core.protocols.mapping import FitChoice, ResponseAid, TriedFit
from megconn_core.report.orientation import View
from megconn_core.result import Chart, Conclusion, Result, TimeCourse, Waveform
from megconn_core.result.acceptance import NOT_REVIEWED
from megconn_core.result.report_context import Signature
from megconn_core.words import shown

from ..review import NO_MAP, ReviewModel
from ..session import Session
from ..view import Pin

_PASSING, _FAILING = "#ffffff", "#9aa7b6"  # no response has either color


@dataclass(frozen=True)
class Item:
    """A conclusion, or an analysis that has none."""

    analysis: str
    name: str = ""  # the conclusion's


class ResponseView(ReviewModel):
    """With the dipoles that are being tried. One that would be no response is hollow and gray."""

    tried: TriedFit | None = None

    @property
    def pins(self) -> tuple[Pin, ...]:
        return tuple(
            Pin(
                each.dipole.position,
                _FAILING if each.fault else _PASSING,
                "Unreliable" if each.fault else "Not kept yet",
                each.dipole.direction,
                each.dipole.axes_mm,
                is_filled=not each.fault,
            )
            for each in (self.tried.dipoles if self.tried else ())
        )


class ResponsesModel:
    def __init__(self, session: Session) -> None:
        assert session.review is not None
        self._session, self.brain = session, ResponseView(session.review, session.scene, session.images)
        results = {name: it for name in session.mapped if (it := session.review.results.get(name))}
        self.items = [
            Item(name, conclusion)
            for name in sorted(results)
            for conclusion in [each.name for each in results[name].conclusions] or [""]
        ]
        self._aids: dict[str, ResponseAid | None] = {}
        self.why_no_aid: dict[str, str] = {}  # by analysis, as when the cache was cleared
        self._wanted: FitChoice | None = None  # the fit that the user is trying
        self._shown: FitChoice | None = None  # the latest of those that has been made
        self._name: str | None = None  # the response that the user says it is
        self._followed: Waveform | None = None
        self.choose(self.items[0])

    def choose(self, item: Item) -> None:
        """A dipole is shown on the bare brain, and anything else on its map."""
        self.item, brain = item, self.brain
        self.go_back()
        brain.start_on(item.analysis)
        conclusion, maps = self.conclusion, self.result.maps
        own = [maps[name] for name in (conclusion.parts if conclusion else ()) if name in maps]
        brain.choose_measure(own[0].measure if own and self._stored is None else NO_MAP)
        for landmark in conclusion.landmarks[:1] if conclusion else ():
            brain.move_cursor(landmark.point)

    def nearest(self, wanted: Item) -> Item:
        """After a new run, an analysis may have other conclusions."""
        its = [each for each in self.items if each.analysis == wanted.analysis]
        return wanted if wanted in its else next(iter(its), self.items[0])

    # What is shown.

    @property
    def result(self) -> Result:
        return self.brain.review.results[self.item.analysis]

    @property
    def conclusion(self) -> Conclusion | None:
        return self._conclusion(self.item)

    @property
    def stale_reason(self) -> str | None:
        return self.brain.review.stale.get(self.item.analysis)

    @property
    def view(self) -> View:
        """The side from which the cursor can be seen; from above, if there is nothing to see."""
        return self.brain.scene.view_of(self.brain.cursor) if self.conclusion else View.TOP

    def label(self, item: Item) -> str:
        conclusion = self._conclusion(item)
        return conclusion.label if conclusion else self.brain.review.results[item.analysis].heading

    def standing(self, item: Item) -> tuple[str, str]:
        """In words, and as the name of one of the theme's colors."""
        if item.analysis in self.brain.review.stale:
            return "Out of date", "bad"
        if not item.name:
            return "No reliable response", "muted"
        accepted, rejected = self._decisions(item)
        if (signed := accepted or rejected) is None:
            return NOT_REVIEWED.capitalize(), "caution"
        by = f"by {' '.join(signed.by.split())}, {signed.time[:10]}".removesuffix(", ")
        return (f"✓ Accepted {by}", "good") if accepted else (f"✗ Rejected {by}", "muted")

    @property
    def is_decided(self) -> bool:
        return any(self._decisions(self.item))

    @property
    def lines(self) -> list[tuple[str, str]]:
        """Sentences about what is on show, each with a label's role. No warning is left out that may concern it."""
        if tried := self.tried:
            return [
                (f"{it.words} No reliable response: {it.fault}.", "error")
                if it.fault
                else (f"{it.words} It passes as a response.", "")
                for it in tried.dipoles
            ]
        result, conclusion = self.result, self.conclusion
        others = [each for each in result.conclusions if each is not conclusion]
        said = [it for it in result.statements if not any(it in each.statements for each in others)]
        own = conclusion.statements if conclusion else ()
        warnings = (
            (each.text, "warning")
            for each in result.findings
            if each.severity is not Severity.NOTE and not any(each in other.findings for other in others)
        )
        return [
            *((each, "strong" if at == 0 else "") for at, each in enumerate(own)),
            *warnings,
            *((each, "muted" if own else "") for each in said if each not in own),
        ]

    @property
    def waveform(self) -> Waveform | None:
        """None for a response without traces, which has `plots`."""
        if self.tried:
            return self.tried.waveform
        if self._followed is None and self._stored and self.aid:
            self._followed = self.aid.followed(self._stored)
        return self._followed or self._stored

    @property
    def plots(self) -> list[TimeCourse | Chart]:
        result, conclusion = self.result, self.conclusion
        every: dict[str, TimeCourse | Chart] = {**result.time_courses, **result.charts}
        return [each for name, each in every.items() if conclusion is None or name in conclusion.parts]

    # Trying another fit.

    @property
    def aid(self) -> ResponseAid | None:
        """None until `open_aid` has been done, and for a result that is out of date or has nothing to fit."""
        return None if self.stale_reason else self._aids.get(self.item.analysis)

    def open_aid(self) -> Callable[[], ResponseAid] | None:
        """The slow work that `put_aid` waits for, if it has not been asked for yet. It may run on a thread."""
        name, record = self.item.analysis, self._session.record
        protocol = PROTOCOLS.get(record.analysis(name).protocol)
        if name in self._aids or self.stale_reason or not (protocol and protocol.fitting):
            return None
        self._aids[name] = None
        return partial(
            protocol.fitting, self._session.folder, self.result, protocol.parse_settings(record.settings[name])
        )

    def put_aid(self, analysis: str, aid: ResponseAid) -> None:
        self._aids[analysis] = aid

    @property
    def fitted_name(self) -> str | None:
        """The response that a kept fit would be."""
        if not (self.aid and self._stored):
            return None
        return self._name or self.aid.name_of(self.item.name) or self.aid.names[0]

    @property
    def choice(self) -> FitChoice:
        """The one that is being tried, or else the result's."""
        name = self.fitted_name
        return self._wanted or (self.aid.choice(name) if self.aid and name else FitChoice())

    @property
    def is_trying(self) -> bool:
        return self._wanted is not None

    @property
    def tried(self) -> TriedFit | None:
        return self.brain.tried

    @property
    def is_fitting(self) -> bool:
        """Whether the fit on show is not yet the one that is wanted."""
        return self._wanted != self._shown

    def fit_as(self, name: str) -> None:
        self._name = name

    def try_fit(self, **changes: Any) -> None:
        """With another `time_s`, `sensors` or `n_dipoles`. A time that is not given stays that of the field map."""
        if self.fitted_name and self._stored:
            wanted = replace(self.choice, **changes)
            own_s = [*self._stored.cursors_s.values()][-1]
            self._wanted = wanted if wanted.time_s is not None else replace(wanted, time_s=own_s)

    def fitting(self) -> Callable[[], tuple[Item, FitChoice, TriedFit]]:
        """The slow work that `put_fit` waits for. It may run on a thread."""
        item, choice, aid, stored = self.item, self._wanted, self.aid, self._stored
        assert aid and stored and choice and choice.time_s is not None
        fit = partial(aid.tried, stored, choice.time_s, choice.sensors, choice.n_dipoles)
        return lambda: (item, choice, fit())

    def put_fit(self, item: Item, choice: FitChoice, fit: TriedFit) -> None:
        """The slices go to its stronger dipole. One that the user no longer waits for is dropped."""
        if item == self.item and self._wanted:
            self._shown, self.brain.tried = choice, fit
            self.brain.move_cursor(max(fit.dipoles, key=lambda each: each.dipole.moment_nam).dipole.position)

    def go_back(self) -> None:
        """To the fit that the result has."""
        self._wanted = self._shown = self._name = self._followed = None
        self.brain.tried = None

    def keeping(self, choice: FitChoice) -> dict[str, Any]:
        """The settings with which the analysis is to be run again."""
        assert self.aid and self.fitted_name
        return self.aid.keeping(self.fitted_name, choice)

    @property
    def time_text(self) -> str:
        time_s = self.choice.time_s
        return "" if time_s is None else f"{shown(1000 * time_s, '.1f')} ms"

    # Accepting.

    @property
    def can_accept(self) -> bool:
        """Only what is on show can be accepted, and that must be what the result holds."""
        return self.conclusion is not None and not (self.stale_reason or self.is_trying)

    def accept(self, by: str) -> None:
        self._session.accept_responses(by, f"{self.item.analysis}:{self.item.name}")

    def reject(self, by: str) -> None:
        self._session.reject_responses(by, f"{self.item.analysis}:{self.item.name}")

    def withdraw(self) -> None:
        self._session.withdraw_responses(f"{self.item.analysis}:{self.item.name}")

    def refresh(self) -> None:
        self.brain.review = self._session.review or self.brain.review
        self.brain.show_responses(self.brain.review)

    @property
    def _stored(self) -> Waveform | None:
        waveforms, conclusion = self.result.waveforms, self.conclusion
        return next((each for name, each in waveforms.items() if conclusion is None or name in conclusion.parts), None)

    def _decisions(self, item: Item) -> list[Signature | None]:
        """Who has accepted it, and who has rejected it."""
        review = self.brain.review
        return [each.get(item.analysis, {}).get(item.name) for each in (review.acceptances, review.rejections)]

    def _conclusion(self, item: Item) -> Conclusion | None:
        conclusions = self.brain.review.results[item.analysis].conclusions
        return next((each for each in conclusions if each.name == item.name), None)
