"""MEG recordings and empty-room noise."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ...birth_dates import birth_date
from ...errors import InputError
from ...findings import Finding, note, raise_if_refused, refusal, warning
from ...phrases import say
from ...result.nifti import SIMULATED_MARK
from ..bids_names import is_run
from ..files import Scratch, reading
from ..formats import RECORDINGS, Format, identify, wrong_kind
from .artemis import open_artemis
from .averages import averages_of, open_averages
from .bti import data_file, open_bti
from .checks import judge_sizes, judge_units, settle_geometry
from .ctf import ds_folder, open_ctf
from .fil import open_fil
from .formats import refuse_unread
from .kit import open_kit
from .megin import mne_can_open, open_megin, unlinked_parts
from .side_files import SideFileKind, SideFiles
from .sidecars import apply_sidecars, participant

SHORTEST_RUN_S = 10.0
SHORTEST_EMPTY_ROOM_S = 2.0

_OPENERS = {
    Format.FIF: open_megin,
    Format.EVOKED: open_averages,
    Format.CTF: open_ctf,
    Format.BTI: open_bti,
    Format.KIT: open_kit,
    Format.FIL: open_fil,
    Format.ARTEMIS: open_artemis,
}
_GIVE_A_RECORDING = "Give the continuous recording: a FIF file, a CTF .ds folder, or a 4D, KIT or OPM data file."


@dataclass(frozen=True, eq=False)
class Recording:
    raw: Any  # mne.io.BaseRaw, not preloaded
    name: str
    files: tuple[Path, ...]  # all that changes the data or its geometry, in a fixed order, the samples' files first
    simulated: bool
    patient_name: str
    patient_id: str
    findings: tuple[Finding, ...]
    side_files: tuple[Path, ...] = ()  # those of `files` that hold no samples, given or found
    calibration: Path | None = None  # MEGIN's fine calibration
    cross_talk: Path | None = None
    head_positions: Path | None = None  # in MaxFilter's format
    birth_date: str = ""  # ISO 8601
    sex: str = ""  # "F" or "M"
    participant: str = ""  # its label in a BIDS dataset
    counter: str = ""  # the acquisition computer's own number for the subject, which is no ID
    doubted: tuple[Path, ...] = ()  # side files that were left aside, for want of proof that they fit
    edit: str = ""  # a key of what was changed in its samples since they were read

    @property
    def is_average(self) -> bool:
        """Whether it holds averages that another program has made."""
        return bool(averages_of(self.raw))

    @property
    def day(self) -> date | None:
        return _local_day(self.raw.info)

    @property
    def n_sensors(self) -> int:
        """MEG sensors, bad ones too, without references."""
        return _count_sensors(self.raw)


def read_meg(
    path: Path | str, *, empty_room: bool = False, side_files: Sequence[Path] = (), runs: Sequence[Path] = ()
) -> Recording:
    """A recording in any supported format, with findings. Its samples stay on the disk.

    `side_files` may be those of a whole case: what is of another system or run is left aside. `runs` are all of a
    case's recordings, this one among them. With them, a part that was left out is reported.
    """
    path = Path(path)
    found = identify(path)
    if found not in RECORDINGS:
        refuse_unread(path)
        wanted = "a continuous recording" if found is Format.EPOCHS else "a MEG recording"
        raise wrong_kind(path, found, wanted, _GIVE_A_RECORDING)
    with reading(path.name):
        path = ds_folder(path) if found is Format.CTF else data_file(path) if found is Format.BTI else path
        sides = SideFiles(path, side_files)
        raw, files, findings = _OPENERS[found](path, sides, empty_room=empty_room)
        raw.get_data(start=raw.n_times - 1, verbose="error")  # a cut-off file must fail here, not in mid-analysis
        _require_tesla(raw, path.name)
        findings += judge_units(raw, path.name)  # which fails on a channel of a kind that does not exist
        if empty_room and averages_of(raw):
            raise wrong_kind(path, Format.EVOKED, "a continuous recording", _GIVE_A_RECORDING)
        if found is Format.FIF and runs:
            findings += unlinked_parts(files, runs)
    subject = raw.info["subject_info"] or {}
    names = [_stated(subject.get(part)) for part in ("first_name", "middle_name", "last_name")]
    used, findings, label = list(sides.used), [*findings, *sides.all_findings()], ""
    run = path.absolute().parent if found is Format.BTI else sides.place
    if is_run(run):
        sidecars, about_sidecars = apply_sidecars(raw, run)
        used, findings, label = used + sidecars, findings + about_sidecars, participant(run)
    name = f"{run.name}/{path.name}" if found is Format.BTI and is_run(run) else path.name
    findings += _judge(raw, name, empty_room, any(each.code == "no-head-position" for each in findings))
    years = _age(subject.get("birthday"), _local_day(raw.info))
    findings += [] if empty_room else _about_age(years, name)
    # MNE's anonymizer shifts the birthday along with the recording.
    is_true = years != 0 and not (raw.info["description"] or "").startswith("Anonymized using a time shift")
    return Recording(
        raw=raw,
        name=name,
        files=tuple(dict.fromkeys((*files, *used))),
        simulated=SIMULATED_MARK in (raw.info["description"] or ""),
        patient_name=" ".join(filter(None, names)),
        patient_id=_stated(subject.get("his_id")),
        findings=tuple(findings),
        side_files=tuple(used),
        calibration=sides.first(SideFileKind.CALIBRATION),
        cross_talk=sides.first(SideFileKind.CROSS_TALK),
        head_positions=sides.first(SideFileKind.HEAD_POSITIONS),
        birth_date=birth_date(str(subject.get("birthday"))) if is_true else "",
        # A form that nobody has filled in may have a sex all the same.
        sex={1: "M", 2: "F"}.get(subject.get("sex", 0), "") if is_true and any(names) else "",
        participant=label,
        counter=_stated(subject.get("id")),
        doubted=tuple(sides.doubted),
    )


def read_empty_room(path: Path | str, side_files: Sequence[Path] = ()) -> Any:
    """A `Recording`, or the `mne.Covariance` that was computed from one."""
    path = Path(path)
    found = identify(path)
    if found in RECORDINGS:
        return read_meg(path, empty_room=True, side_files=side_files)
    if found is not Format.COVARIANCE:
        refuse_unread(path)
        remedy = "Give a continuous recording made without the patient, or its covariance as a FIF file."
        raise wrong_kind(path, found, "an empty-room recording", remedy)
    import mne

    with reading(path.name):
        scratch = Scratch()
        covariance = mne.read_cov(path if mne_can_open(path) else scratch.show(path, "noise-cov.fif"), verbose="error")
    if not np.isfinite(covariance.data).all() or not covariance.data.any():
        raise InputError(
            f"The covariance in {path.name} is zero or not a number. Give the empty-room recording itself."
        )
    # It does not say which sensors are planar, and the range of the others holds their usual sizes too.
    variances = covariance.data if covariance.data.ndim == 1 else covariance.data.diagonal()
    is_meg = np.array([not name.upper().startswith(("EEG", "EOG", "ECG")) for name in covariance.ch_names])
    if len(variances := variances[is_meg & (variances > 0)]):
        raise_if_refused(judge_sizes({"mag": float(np.sqrt(np.quantile(variances, 0.25)))}, path.name))
    return covariance


def _require_tesla(raw: Any, name: str) -> None:
    from mne.io.constants import FIFF

    for channel in raw.info["chs"]:
        if channel["kind"] == FIFF.FIFFV_MEG_CH and channel["unit"] not in (FIFF.FIFF_UNIT_T, FIFF.FIFF_UNIT_T_M):
            unit = "volts" if channel["unit"] == FIFF.FIFF_UNIT_V else f"the unit {channel['unit']}"
            raise InputError(
                f"{name} has the MEG sensor {channel['ch_name']} in {unit}. Export it again, calibrated in T and T/m."
            )


def _local_day(info: Any) -> date | None:
    """FIF keeps UTC, and may add the site's offset as +HH:MM. CTF keeps the local time itself."""
    if not info["meas_date"]:
        return None
    offset = re.fullmatch(r"([-+]?)([01]?\d):?([0-5]\d)", (info["utc_offset"] or "").strip())
    ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3])) if offset else timedelta()
    return (info["meas_date"] + (-ahead if offset and offset[1] == "-" else ahead)).date()


def _age(born: date | None, recorded: date | None) -> float | None:
    """In years. It is 0 where an anonymizer or an idle form has left the day of the recording as the birthday."""
    if not (born and recorded):
        return None
    years = (recorded - born).days / 365.25
    return years if years > 0.05 else 0


def _about_age(years: float | None, name: str) -> list[Finding]:
    if not years or years >= 18:
        return []
    problem = say(
        "By {name}, the patient is {years} years old, and the methods and templates are adults'.",
        name=name,
        years=int(years),
    )
    action = say("Check the regions, and lower the search range for the alpha peak if need be.")
    return [warning("child", problem, action)]


def _stated(value: Any) -> str:
    """Anonymizers leave placeholders, which must not be printed as a patient's name or ID."""
    text = str(value or "").strip()
    return "" if text in ("0", "mne_anonymize") or re.fullmatch(r"Anonymized[\d_]+", text) else text


def _count_sensors(raw: Any) -> int:
    return sum(kind in ("mag", "grad") for kind in raw.get_channel_types())


def _judge(raw: Any, name: str, empty_room: bool, lacks_head: bool) -> list[Finding]:
    findings = []
    if not _count_sensors(raw):
        findings.append(refusal("no-meg-channels", f"{name} holds no MEG channels.", "Give the MEG recording."))
    elif not empty_room:
        findings += settle_geometry(raw, name, is_refused=lacks_head)
    if averages_of(raw):
        return findings
    if raw.info.get("maxshield"):
        problem = say(
            "{name} was recorded with internal active shielding (MaxShield), which distorts it until filtered.",
            name=name,
        )
        findings.append(note("maxshield", problem, say("SSS will be applied to it.")))
    shortest_s = SHORTEST_EMPTY_ROOM_S if empty_room else SHORTEST_RUN_S
    if raw.n_times + 1 < shortest_s * raw.info["sfreq"]:
        problem = say(
            "{name} is too short: it holds {duration:.1f} s.", name=name, duration=np.floor(raw.duration * 10) / 10
        )
        findings.append(refusal("too-short", problem, f"Give a recording of at least {shortest_s:.0f} s."))
    return findings
