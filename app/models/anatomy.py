"""The Anatomy page's state: a coregistration that the user is working on."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from megconn_core.anatomy.coregistration import coregister, has_points, propose
from megconn_core.anatomy.digitization import Digitization, trusted_landmarks
from megconn_core.anatomy.head import Head
from megconn_core.arrays import Array
from megconn_core.case.edits import set_placement
from megconn_core.case.head_check import HeadCheck
from megconn_core.errors import InputError
from megconn_core.findings import Finding, Severity, by_run, raise_if_refused, refusal
from megconn_core.geometry import Frame, Transform, rigid
from megconn_core.report.markers import Markers
from megconn_core.steps import Step
from megconn_core.store import key_of
from megconn_core.words import listed

from .session import Session
from .view import ViewModel

LANDMARKS = ("Left ear", "Nasion", "Right ear")
_FROM_SKIN_MM = 15.0


class _Fit(NamedTuple):
    head_to_ras: Transform | None
    headshape_mm: float | None
    findings: tuple[Finding, ...]

    @property
    def doubt(self) -> int:
        return max((list(Severity).index(each.severity) for each in self.findings), default=0)


class _Placement(NamedTuple):
    """All that undo and redo bring back."""

    head: Head
    by_hand: list[Array | None]
    placed: frozenset[int]
    is_changed: bool


class AnatomyModel(ViewModel):
    """Nothing is stored until `accept`. Runs that share a digitization are placed together."""

    def __init__(self, session: Session, check: HeadCheck) -> None:
        assert session.review is not None
        super().__init__(session.review, session.scene)
        self._session, self._check = session, check
        self.regions = [each for each in self.regions if not each.is_plan]
        self.markers = Markers()  # a contact would be taken for a point of the head shape
        self.layers = {"Brain": True, "Inner skull": True, "Atlas": False, "Helmet": True}
        placement = session.record.placement
        self.head = check.head
        if placement.landmarks_ras:
            self.head = replace(check.head, landmarks=np.array(placement.landmarks_ras), has_placed_landmarks=True)
        self._placed: set[int] = set()
        stored = (placement.head_to_ras.get(run.sha256) for run in session.record.inputs.meg)
        self._by_hand = [None if matrix is None else np.array(matrix) for matrix in stored]
        self.is_changed = False
        self._settled = self._placement
        self.done: list[tuple[int, _Placement]] = []  # each with the run that was changed
        self.undone: list[tuple[int, _Placement]] = []
        self.cursor = self.scene.center
        self._known: dict[str, _Fit] = {}
        self._fits: list[_Fit] = []
        self.choose_run(0)
        self.choose_run(max(range(len(self._fits)), key=lambda run: self._fits[run].doubt, default=0))

    @property
    def digitization(self) -> Digitization | None:
        return self._check.digitizations[self.run] if self._check.digitizations else None

    @property
    def origin(self) -> str:
        if self.digitization and self._by_hand[self.run] is not None:
            return "Placed by hand"
        return "From the given file" if self._check.trans else "Automatic"

    @cached_property
    def placed_points(self) -> tuple[Array, Array]:
        """Head shape, electrodes and coils in RAS, and how far each lies over the skin."""
        assert self.digitization and self.head_to_ras
        points = np.vstack([self.digitization.head_shape, self.digitization.electrodes])
        points = self.head_to_ras(points[np.isfinite(points).all(axis=1)])
        return points, self.head.scalp.signed_distance(points)

    @property
    def landmark_errors_mm(self) -> Array | None:
        """From each digitized landmark, as it is placed now, to the MRI's."""
        with suppress(InputError):  # the fit's finding says what is wrong with them
            if (
                self.digitization
                and self.head_to_ras
                and (marks := trusted_landmarks(self.digitization)[0]) is not None
            ):
                return np.linalg.norm(self.head_to_ras(marks) - self.head.landmarks, axis=1)
        return None

    @property
    def to_place(self) -> list[str]:
        """The landmarks that the user must yet place, because a run has nothing else to be fitted by."""
        is_settled = self.head.is_template or self.head.has_placed_landmarks or self._check.trans
        if is_settled or all(has_points(each) for each in self._check.digitizations):
            return []
        return [name for index, name in enumerate(LANDMARKS) if index not in self._placed]

    def choose_run(self, run: int) -> None:
        self.run = run
        self._judge()

    def place_landmark(self, index: int) -> None:
        """At the cursor. The head is then fitted anew, starting from the landmarks."""
        name, landmarks = LANDMARKS[index].lower(), self.head.landmarks.copy()
        if abs(self.head.scalp.signed_distance(self.cursor[None])[0]) > _FROM_SKIN_MM:
            raise InputError(f"The cursor is not on the skin. Click the {name} on the head or in a slice first.")
        side = self.scene.right_of_midline_mm(self.cursor)
        if (index == 0 and side > 0) or (index == 2 and side < 0):
            raise InputError(f"The cursor is on the patient's other side, so it cannot be the {name}. Read L and R.")
        landmarks[index] = self.cursor
        self._placed.add(index)
        is_placed = self.head.has_placed_landmarks or len(self._placed) == len(LANDMARKS)
        self.head = replace(self.head, landmarks=landmarks, has_placed_landmarks=is_placed)
        self.fit_landmarks()

    def fit_landmarks(self) -> None:
        if self.digitization:
            self._place(propose(self.head, self.digitization, skin=False).matrix)

    def refit(self) -> None:
        """From where the points are now, onto the skin."""
        if self.digitization:
            self._place(propose(self.head, self.digitization, self.head_to_ras).matrix)

    def nudge(self, shift_mm: Array, turn_deg: Array) -> None:
        """Move the MEG's points along and about the scanner's axes. They turn about the middle of the brain."""
        if self.head_to_ras:
            center = self.scene.center
            self._place(rigid(turn_deg, center + shift_mm) @ rigid(shift_mm=-center) @ self.head_to_ras.matrix)

    def reset(self) -> None:
        self.head, self._by_hand, self._placed = self._check.head, [None] * len(self._by_hand), set()
        stored = self._session.record.placement
        self.is_changed = bool(stored.head_to_ras or stored.landmarks_ras)
        self._end_step()

    def undo(self) -> None:
        """Take back a nudge, a landmark or a fit, and show the run that it was made on."""
        self._move(self.done, self.undone)

    def redo(self) -> None:
        self._move(self.undone, self.done)

    def accept(self) -> None:
        for fit in self._fits:
            raise_if_refused(fit.findings)  # what an analysis would refuse is not accepted
        if self.is_changed:
            if self.to_place and any(each is not None for each in self._by_hand):
                missing = listed(name.lower() for name in self.to_place)
                raise InputError(f"With no head shape, the fit rests on all three landmarks. Place the {missing} too.")
            moved = bool(self._placed) or not np.array_equal(self.head.landmarks, self._check.head.landmarks)
            matrices = {run: None if each is None else each.tolist() for run, each in enumerate(self._by_hand)}
            set_placement(self._session.folder, matrices, self.head.landmarks.tolist() if moved else None)
        self._session.accept(Step.ANATOMY)
        self.is_changed = False
        self._settled, self.done, self.undone = self._placement, [], []

    @property
    def _placement(self) -> _Placement:
        return _Placement(self.head, self._by_hand, frozenset(self._placed), self.is_changed)

    def _end_step(self) -> None:
        self.done.append((self.run, self._settled))
        self._settled, self.undone = self._placement, []
        self._judge()

    def _move(self, source: list[tuple[int, _Placement]], target: list[tuple[int, _Placement]]) -> None:
        if source:
            run, placement = source.pop()
            target.append((run, self._settled))
            self.head, self._by_hand, placed, self.is_changed = self._settled = placement
            self._placed = set(placed)
            self.choose_run(run)

    def _place(self, matrix: Array) -> None:
        keys = [key_of(each.landmarks, each.head_shape) for each in self._check.digitizations]
        self._by_hand = [matrix if key == keys[self.run] else old for key, old in zip(keys, self._by_hand, strict=True)]
        self.is_changed = True
        self._end_step()

    def _given(self, matrix: Array | None) -> Transform | None:
        return self._check.trans if matrix is None else Transform(Frame.HEAD, Frame.RAS, matrix)

    def _judge(self) -> None:
        """All runs, since they are accepted together."""
        keys = [
            key_of(each, matrix, self.head.landmarks, self.head.has_placed_landmarks)
            for each, matrix in zip(self._check.digitizations, self._by_hand, strict=False)
        ]
        self._known = {key: self._known.get(key) or self._fit(run) for run, key in enumerate(keys)}
        self._fits = [self._known[key] for key in keys]
        self.head_to_ras, self.headshape_mm, _ = self._fits[self.run] if keys else _Fit(None, None, ())
        names = [run.name for run in self._session.record.inputs.meg]
        self.findings = [
            *self.head.findings,
            *by_run([(name, fit.findings) for name, fit in zip(names, self._fits, strict=False)]),
        ]
        self.__dict__.pop("placed_points", None)

    def _fit(self, run: int) -> _Fit:
        digitization, given = self._check.digitizations[run], self._given(self._by_hand[run])
        try:
            fit = coregister(self.head, digitization, given)
        except InputError as error:
            with suppress(InputError):  # the digitization itself may be unusable, as the finding then says
                given = given or propose(self.head, digitization)
            return _Fit(given, None, (refusal("coregistration", str(error), ""),))
        return _Fit(fit.head_to_ras, fit.headshape_mm, fit.findings)
