"""The empty room, brought to the state of the run whose noise it stands for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..findings import Finding, note, warning
from ..phrases import own_words, say
from ..progress import silent
from ..readers import Recording
from ..store import Cache, key_of
from . import references, sss
from .plan import Method, Plan, why_no_sss
from .system import earlier_sss, is_shielded, reference_names
from .treatment import Treated, separated

_INTERFERENCE_PATTERNS = 8  # three of a uniform field, and five of its gradients


@dataclass(frozen=True, eq=False)
class TreatedRoom:
    raw: Any = None  # None for a covariance
    operator: Array | None = None  # (run's sensors, run's sensors): to be applied to the covariance
    matched: bool = True  # if not, its interference is not the run's, and only `own_noise` may be taken from it
    findings: tuple[Finding, ...] = ()


def treat_room(
    room: Recording | None, name: str, run: Treated, find_bad: Callable[[], list[str]], key: str, cache: Cache
) -> TreatedRoom:
    """The empty room with the noise handling that the run has had, as far as that is possible.

    `room` is None for a covariance, which is taken to be of data like those in the run's file. `find_bad` gives the
    room's own bad sensors, and `key` identifies the room and the treated run in the cache.
    """
    info, method = run.recording.raw.info, run.plan.method
    if room is None:
        if method in (Method.GRADIENTS, Method.REGRESSION):
            return _unmatched(None, name, "is a covariance, without reference channels")
        return TreatedRoom(operator=run.transfer)

    raw, wants_sss = room.raw, run.plan.is_sss or bool(earlier_sss(info))
    if (wants_sss or is_shielded(raw.info)) and not earlier_sss(raw.info):
        if cause := why_no_sss(raw.info):
            if is_shielded(raw.info):
                raise InputError(
                    f"{name} was recorded with MaxShield and so needs SSS, but {cause}. Give the original recording, "
                    "or leave the empty room out."
                )
            return _unmatched(raw, name, f"cannot have SSS, since {cause}")
        bad = sorted({*run.left_out, *find_bad()})
        expansion = sss.Expansion.of(room, bad, run.recording)
        kind = Plan(Method.TSSS if method is Method.TSSS else Method.SSS, "")
        raw = separated(raw, expansion, kind, key_of(key, "room"), cache, silent, rebuild=True)
        if wants_sss:
            problem = say("{name} was given SSS, like the run.", name=name)
            return TreatedRoom(raw, findings=(note("empty-room", problem),))
        problem = say("{name} was recorded with MaxShield and was given SSS, which the run has not had.", name=name)
        action = say("Its noise may differ from the run's. Set the noise handling to SSS to treat both alike.")
        return TreatedRoom(raw, findings=(warning("empty-room", problem, action),))
    if (order := references.order_of(info)) != references.order_of(raw.info):
        if not references.can_reach(raw.info, order):
            return _unmatched(raw, name, f"cannot be brought to gradient order {order} without reference channels")
        problem = say("{name} was brought to gradient order {order}, like the run.", name=name, order=order)
        findings = (note("empty-room", problem),)
        return TreatedRoom(references.at_order(raw, order), findings=findings)
    if method is Method.REGRESSION:
        fitted = references.fit(raw) if reference_names(raw.info) else None
        if not fitted or not fitted.references:
            return _unmatched(raw, name, "has no reference channels that could be regressed out")
        return TreatedRoom(references.regressed(raw, fitted))
    return TreatedRoom(raw)


def own_noise(covariance: Array, scale: Array) -> Array:
    """A diagonal covariance (sensors, sensors) of each sensor's own noise, without the strongest shared patterns.

    `scale` (sensors,) makes the types of sensor comparable.
    """
    variances, axes = np.linalg.eigh(covariance / np.outer(scale, scale))
    # A sensor's own fault can be among the strongest, and is no shared pattern.
    shared = np.flatnonzero(np.max(axes**2, axis=0) < 0.5)[-_INTERFERENCE_PATTERNS:]
    variances[shared] = 0
    return np.diag(axes**2 @ np.maximum(variances, 0) * scale**2)


def _unmatched(raw: Any, name: str, cause: str) -> TreatedRoom:
    problem = say(
        "The empty room {name} {cause}, so it holds interference that the run has lost.",
        name=name,
        cause=own_words(cause),
    )
    action = say("Only each sensor's own noise level was taken from it.")
    return TreatedRoom(raw, matched=False, findings=(warning("empty-room", problem, action),))
