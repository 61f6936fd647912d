"""From the setting and a recording's header to what will be done, and that in words."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

from ..choices import NoiseHandling
from ..errors import InputError
from ..findings import Finding, note, warning
from ..phrases import own_words, say
from ..readers import Recording
from ..readers.meg.sensors import meg_names
from . import references, sss
from .movement import Movement
from .system import System, earlier_sss, had_tsss, has_applied_projections, is_shielded, reference_names, system_of

_AS_RECORDED = "no noise handling of the MEG system was applied"
_FEWEST_FOR_HFC = 20  # channels: it takes three
_RESTLESS = 0.1  # of the run, which would be lost to movement
_FEWEST_FOR_SSS = 200  # sensors: the expansion has 95 terms


class Method(StrEnum):
    NONE = "none"
    SSS = "sss"
    TSSS = "tsss"
    GRADIENTS = "gradients"
    REGRESSION = "regression"
    HOMOGENEOUS = "hfc"


@dataclass(frozen=True)
class Plan:
    method: Method
    words: str  # a clause for the methods text
    findings: tuple[Finding, ...] = ()
    earlier_tsss: bool = False  # the file came with it
    movement: Movement | None = None  # that SSS is to compensate

    @property
    def is_sss(self) -> bool:
        return self.method in (Method.SSS, Method.TSSS)

    @property
    def has_tsss(self) -> bool:
        """Whether the data will have had it, here or before."""
        return self.method is Method.TSSS or self.earlier_tsss


def make_plan(
    recording: Recording, wanted: NoiseHandling, movement: Movement | None = None, limit_mm: float = 0
) -> Plan:
    """The noise handling for this system and the `wanted` setting. Raises InputError if that is impossible.

    SSS also compensates for `movement` if it would otherwise cost too much time, by going beyond `limit_mm`.
    """
    info, name = recording.raw.info, recording.name
    system = system_of(info)
    if earlier_sss(info):
        temporal = had_tsss(info)
        if wanted == "tsss" and not temporal:
            raise InputError(
                f"{name} has already had SSS, which discards what tSSS needs. Give the recording as it was before "
                "MaxFilter, or leave the noise handling on auto."
            )
        words = f"{'temporal ' if temporal else ''}SSS had been applied to the file beforehand"
        return Plan(Method.NONE, words, earlier_tsss=temporal)
    if is_shielded(info) and wanted == "none":
        raise InputError(
            f"{name} was recorded with internal active shielding (MaxShield), which distorts it until it has had SSS. "
            "Set noise_handling to auto, sss or tsss."
        )
    needs_sss, duration_s = is_shielded(info) or wanted in ("sss", "tsss"), recording.raw.duration
    lost_s = sum(stop - start for start, stop in movement.beyond(limit_mm, duration_s)) if movement else 0
    if wanted != "none" and lost_s > (0 if needs_sss else _RESTLESS * duration_s) and not why_no_sss(info):
        plan = _sss_plan(recording, temporal=wanted == "tsss")
        return replace(plan, words=f"{plan.words}, and compensated for head movement", movement=movement)
    if needs_sss:
        return _sss_plan(recording, temporal=wanted == "tsss")
    if system is System.CTF:
        return _ctf_plan(info, name, wanted)
    if wanted == "auto" and system in (System.BTI, System.KIT) and reference_names(info):
        return Plan(Method.REGRESSION, "the reference channels were regressed out")
    if wanted == "auto" and system is System.OPM and len(meg_names(info)) >= _FEWEST_FOR_HFC:
        return Plan(Method.HOMOGENEOUS, "the three homogeneous fields were projected out (HFC)")
    return Plan(Method.NONE, _AS_RECORDED)


def why_no_sss(info: Any) -> str | None:
    """A clause that says why SSS cannot be applied; None if it can."""
    if system_of(info) is not System.NEUROMAG:
        return "it is not from a Neuromag/MEGIN system"
    if (count := len(meg_names(info))) < _FEWEST_FOR_SSS:
        return f"it holds only {count} of the system's sensors"
    return "projections have already been applied to it" if has_applied_projections(info) else None


def _sss_plan(recording: Recording, temporal: bool) -> Plan:
    info, name, findings = recording.raw.info, recording.name, []
    if cause := why_no_sss(info):
        if is_shielded(info):
            raise InputError(
                f"{name} was recorded with MaxShield and so needs SSS, but {cause}. Give the original recording."
            )
        raise InputError(f"SSS cannot be applied to {name}: {cause}. Set noise_handling to auto.")
    if is_shielded(info):
        problem = say("{name} was recorded with internal active shielding (MaxShield).", name=name)
        findings.append(
            note("maxshield", problem, say("{method} was applied.", method=own_words("tSSS" if temporal else "SSS")))
        )
    site = {
        "fine calibration": recording.calibration or info.get("fine_calibration"),
        "cross-talk correction": recording.cross_talk or info.get("cross_talk"),
    }
    used, missing = ([part for part, given in site.items() if bool(given) is wanted] for wanted in (True, False))
    if missing:
        problem = say(
            "SSS of {name} ran without the site's {missing}, and so removes less interference.",
            name=name,
            missing=own_words(" and ".join(missing)),
        )
        findings.append(warning("sss-calibration", problem, say("Add the site's sss_cal.dat and ct_sparse.fif.")))
    kind = f"temporal SSS ({sss.WINDOW_S:g} s windows, correlation {sss.CORRELATION:g}; " if temporal else "SSS ("
    files = f"with the site's {' and '.join(used)}" if used else "without the site's calibration files"
    words = f"{kind}orders {sss.INNER_ORDER} and {sss.OUTER_ORDER}) was applied to the good sensors, {files}"
    return Plan(Method.TSSS if temporal else Method.SSS, words, tuple(findings))


def _ctf_plan(info: Any, name: str, wanted: NoiseHandling) -> Plan:
    order, findings = references.order_of(info), []
    if order and not references.can_reach(info, 0, trusting=True):
        problem = say(
            "{name} has gradient order {order}, but no longer its reference channels.", name=name, order=order
        )
        action = say("The forward model ignores the little that they take from the brain's field.")
        findings.append(note("references-missing", problem, action))
    elif wanted == "auto" and order != references.BEST_ORDER:
        if references.can_reach(info, references.BEST_ORDER):
            return Plan(Method.GRADIENTS, "third-order synthetic gradiometers were formed")
        problem = say("{name} lacks good reference channels or the coefficients for third-order gradients.", name=name)
        action = say("It was analyzed at gradient order {order}.", order=order)
        findings.append(warning("references-missing", problem, action))
    return Plan(Method.NONE, f"the file's gradient order, {order}, was kept", tuple(findings))
