"""A run and its empty room after their system's noise handling, with the sensors that model it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ..arrays import Array
from ..errors import InputError
from ..findings import Finding, note, warning
from ..phrases import own_words, say
from ..progress import Progress, silent
from ..readers import Recording
from ..readers.meg.sensors import Sensors, read_sensors
from ..store import Cache, file_digest, key_of
from . import references, sss
from .implants import Implants, project_out_implants
from .plan import Method, Plan, why_no_sss
from .system import earlier_sss, is_shielded, reference_names

_NEAREST_REFERENCE_M = 0.01  # from the device's origin, where KIT files put the references whose place they omit

_INTERFERENCE_PATTERNS = 8  # three of a uniform field, and five of its gradients


# A run after its system's noise handling, with the sensors that model it.


@dataclass(frozen=True, eq=False)
class Treated:
    recording: Recording  # its samples are treated as they are read
    sensors: Sensors  # their coils subtract what the data have had subtracted
    plan: Plan
    key: str  # empty for a run that is as it was recorded
    left_out: tuple[str, ...] = ()  # the sensors that SSS did not use
    transfer: Array | None = None  # (sensors, sensors): what SSS does to a modeled field


def as_recorded(recording: Recording, plan: Plan | None = None) -> Treated:
    """The recording without any noise handling."""
    return Treated(
        recording, read_sensors(recording.raw, recording.name), plan or Plan(Method.NONE, ""), recording.edit
    )


def treat(
    recording: Recording, checksum: str, plan: Plan, bad: Sequence[str], cache: Cache, progress: Progress = silent
) -> Treated:
    """The recording with the plan applied, and sensors that model it. `bad` are those that SSS must not use."""
    raw, name, key = recording.raw, recording.name, f"{recording.edit}{plan.method}"
    if plan.method is Method.GRADIENTS:
        raw = references.at_order(raw, references.BEST_ORDER)
        return Treated(replace(recording, raw=raw), read_sensors(raw, name), plan, key)
    if plan.method is Method.REGRESSION:
        fitted = cache.get("references", key_of(checksum, key), references.Regression, lambda: references.fit(raw))
        if not fitted.references:
            problem = say("The reference channels of {name} show no interference, or no signal at all.", name=name)
            findings = (note("references-unused", problem, say("They were not regressed out.")),)
            return as_recorded(recording, Plan(Method.NONE, "the reference channels were of no use", findings))
        words = "{} reference channels were regressed out, with weights fitted at {:g}–{:g} Hz"
        plan = replace(plan, words=words.format(len(fitted.references), *references.BAND_HZ))
        treated = replace(recording, raw=references.regressed(raw, fitted))
        return Treated(treated, _less_references(raw, name, fitted), plan, key)
    if plan.method is Method.HOMOGENEOUS:
        fields = mne.preprocessing.compute_proj_hfc(raw.info, order=1, exclude=(), verbose="error")
        raw = raw.copy().add_proj(fields, verbose="error")
        return Treated(replace(recording, raw=raw), read_sensors(raw, name), plan, key)
    if plan.is_sss:
        site = [path and file_digest(path) for path in (recording.calibration, recording.cross_talk)]
        key += key_of(sorted(bad), site)[:8]
        if movement := plan.movement:
            key += f"-moving{key_of(movement.times_s.round(2), movement.displacement_mm.round(1))[:8]}"
        expansion, whole_key = sss.Expansion.of(recording, list(bad), recording), key_of(checksum, key)
        raw = with_sss(raw, expansion, plan, whole_key, cache, progress, rebuild=False)
        transfer = cache.get("sss-model", whole_key, Array, expansion.model_operator)
        plan = replace(plan, findings=(*plan.findings, *_about_calibration(recording, expansion, whole_key, cache)))
        return Treated(replace(recording, raw=raw), read_sensors(raw, name), plan, key, tuple(bad), transfer)
    return as_recorded(recording, plan)


def without_implants(treated: Treated, implants: Implants, key: str, cache: Cache, progress: Progress) -> Treated:
    """The run with the implants' fields removed. `key` identifies the run and the implants in the cache."""
    raw = project_out_implants(treated.recording.raw, implants, cache.path("implants", key, ".npy"), progress)
    return replace(treated, recording=replace(treated.recording, raw=raw), key=f"{treated.key}implants{key[:8]}")


def _about_calibration(recording: Recording, expansion: sss.Expansion, key: str, cache: Cache) -> list[Finding]:
    """Warn of another system's calibration. It is still used: in benchmarks/repeats.py it is better than none."""
    path = recording.calibration
    if not (path and cache.get("calibration", key, bool, lambda: expansion.has_foreign_calibration(recording.raw))):
        return []
    problem = say(
        "{calibration} does not fit {name}, and seems to be another system's calibration. SSS then removes less "
        "interference.",
        calibration=path.name,
        name=recording.name,
    )
    return [warning("other-calibration", problem, say("Add this system's own sss_cal.dat and ct_sparse.fif."))]


def with_sss(
    raw: Any, expansion: sss.Expansion, plan: Plan, key: str, cache: Cache, progress: Progress, *, rebuild: bool
) -> Any:
    """The recording after the plan's SSS. Unless `rebuild`, bad sensors stay as recorded, for a user to judge."""
    replaced = expansion.good | rebuild
    if (is_temporal := plan.method is Method.TSSS) or plan.movement:
        path = cache.path("tsss", key, ".npy")
        return sss.time_varying_sss(
            raw, expansion, replaced, path, progress, is_temporal=is_temporal, movement=plan.movement
        )
    return sss.spatial_sss(raw, expansion, replaced, cache.get("sss", key, Array, expansion.operator))


def _less_references(raw: Any, name: str, fitted: references.Regression) -> Sensors:
    sensors = read_sensors(raw, name)
    places = {each["ch_name"]: each["loc"][:3] for each in raw.info["chs"]}
    placed = [each for each in fitted.references if np.linalg.norm(places[each]) > _NEAREST_REFERENCE_M]
    if not placed:
        return sensors
    both = _as_sensors(raw.info, [*sensors.names, *placed], name)
    mixing = np.zeros((len(sensors.names), len(both.names)))
    mixing[:, [both.names.index(each) for each in sensors.names]] = np.eye(len(sensors.names))
    mixing[:, [both.names.index(each) for each in placed]] = -fitted.weights[:, np.isin(fitted.references, placed)]
    return replace(sensors, coils=replace(both.coils, mixing=mixing))


def _as_sensors(info: Any, names: list[str], name: str) -> Sensors:
    """These channels as plain sensors, whatever their kind and gradient order."""
    info = info.copy()
    info["comps"].clear()
    info = mne.pick_info(info, sorted(map(info["ch_names"].index, names)), verbose="error")
    for channel in info["chs"]:
        channel.update(kind=FIFF.FIFFV_MEG_CH, coil_type=int(channel["coil_type"]) & 0xFFFF)
    return read_sensors(mne.io.RawArray(np.zeros((len(names), 1)), info, verbose="error"), name)


# The empty room, brought to the state of the run whose noise it stands for.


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
        raw = with_sss(raw, expansion, kind, key_of(key, "room"), cache, silent, rebuild=True)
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
