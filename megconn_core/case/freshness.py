"""What each derived part of a case was made from. A part whose basis is no longer the case's is stale."""

import functools
import json
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..choices import DEFAULT_ICA, DEFAULT_PREPARATION, ExtraInputs, RunChoices, State
from ..errors import InputError
from ..geometry import Volume
from ..geometry.volume import box_of
from ..masks.resection import Resection
from ..result.masks import MaskRole, union
from ..store import key_of
from ..words import listed
from .age import plain_years
from .derivation import Derivation, Outside, file_key, file_version
from .edits import read_choices
from .folder import mask_path, result_folder
from .images import read_volume
from .migrations import for_digest, migrated_basis, staleness_for_digest
from .record import FOR_DIGEST, Record, read_record
from .resection import stored_resection

BASIS_NAME = "basis.json"
ANATOMY_FACTS = Path("anatomy/anatomy.json")
CLEANING_FACTS = Path("cleaning/cleaning.json")
REPORT_FACTS = Path("results/report.json")
_READS = "reads"  # a basis lists them itself, so that a case's status needs no protocol to be imported
_ROLE = "lesion_role"
_CAVITIES = "cavities"
# For the user, where it is not simply "the" and the part's name.
_WORDS = {
    "mri": "the MRI",
    "lesion": "the mask",
    _ROLE: "the mask's role",
    _CAVITIES: "what counts as resected",
    "onset_zone": "the seizure onset zone",
    "bold": "the BOLD matrices",
    "empty_room": "the empty room",
    "surgical_masks": "the onset zone or resection",
    "patient": "the patient's name or ID",
    "age": "the patient's age",
}


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that the user has decided, at one moment."""

    folder: Path
    record: Record
    choices: tuple[RunChoices, ...]  # of each run
    lesion_key: str | None
    onset_key: str | None  # these two are of masks as well
    resection_key: str | None
    masks: dict[str, Volume] | None = None  # those that the keys are of, unless they are the files

    @classmethod
    def of(cls, folder: Path, record: Record | None = None, masks: dict[str, Volume] | None = None) -> "Snapshot":
        """A mask counts as it is now, not as it was imported."""
        record = record or read_record(folder)
        inputs = record.inputs

        def key(parts: list[str]) -> str | None:
            if masks is not None:
                return _mask_key(masks[name] for name in parts)
            paths = (mask_path(folder, name) for name in parts)
            return _key_of_files(tuple((path, file_version(path)) for path in paths))

        groups = inputs.lesion_parts, inputs.masks_of(MaskRole.SOZ), inputs.masks_of(MaskRole.RESECTION)
        lesion, onset, resection = map(key, groups)
        return cls(
            folder, record, tuple(read_choices(folder, run) for run in inputs.meg), lesion, onset, resection, masks
        )

    @property
    def resection(self) -> Resection:
        return stored_resection(self.folder, self.record, self.lesion_key, self.resection_key, self.masks)

    @property
    def anatomy_id(self) -> str:
        """The head and its placement are found without the mask, so drawing one needs no new check."""
        return basis_id(self._placed() | {"lesion": None})

    @property
    def cleaning_id(self) -> str:
        """Choices of segments, states and components need no new examination."""
        settings = self.record.latest_settings
        ica: list[object] = [method := str(settings.get("cleaning", "ica"))]
        ica += [settings.get(key, default) for key, default in DEFAULT_ICA.items() if method.startswith("ica")]
        ica += [[key, settings[key]] for key, usual in DEFAULT_PREPARATION.items() if settings.get(key, usual) != usual]
        return key_of(self._recordings(), [sorted(each.channels.items()) for each in self.choices], ica)

    def basis(self, protocol: str, reads: Collection[str] = ()) -> dict[str, Any]:
        """By part. `reads` are the protocol's further inputs."""
        room, runs = self.record.inputs.empty_room, list(zip(self.record.inputs.meg, self.choices, strict=True))
        if ExtraInputs.NETWORKS not in reads:
            state = self.record.settings.get(protocol, {}).get("state", State.REST)
            runs = [(run, its) for run, its in runs if not run.is_task or its.may_hold(state)]
        choices = [each.plain() for _, each in runs]
        return (
            self._placed()
            | ({_ROLE: self.record.inputs.lesion_noun} if protocol == "tumor" else {})  # its sentences say it
            | self._cavities()
            | (self._evidence() if ExtraInputs.EVIDENCE in reads else {})
            | (self._networks() if ExtraInputs.NETWORKS in reads else {})
            | {
                _READS: sorted(reads),
                "recordings": [run.sha256 for run, _ in runs],
                "empty_room": room and room.sha256,
                "cleaning": choices if any(choices) else None,
                "settings": self.record.settings.get(protocol),
            }
        )

    def derivation(self, protocol: str, outside: Path, words: str) -> Derivation:
        """The basis of a result that is made now from this protocol's, and from a file or another case."""
        found = Outside.at(outside, self.folder, words, _outside_key(outside, protocol))
        return Derivation(derived_from=protocol, made_from=self._offered(protocol), outside=found, is_cleared=True)

    def why_stale(self, name: str, stored: dict[str, Any]) -> str | None:
        """Of a protocol's result, or a derived one."""
        words = _WORDS
        if derivation := Derivation.of(stored):
            changed = self._changed_under(derivation)
            words = words | {
                "result": f"the {derivation.derived_from} result or its inputs",
                "outside": derivation.outside.words,
            }
        else:
            now = self._basis_like(name, stored)
            changed = [part for part, value in now.items() if part != _READS and stored.get(part) != value]
            changed = [part for part in changed if part != _CAVITIES or "resection" not in changed]  # it is said once
        what = listed(words.get(part, f"the {part}") for part in changed)
        return f"{what[0].upper()}{what[1:]} changed after it was computed." if changed else None

    def outside_of(self, derivation: Derivation) -> dict[Path, bool]:
        """The places where it can still be read, and whether it is unchanged there. Such a place comes first."""
        outside = derivation.outside
        keys = {path: _outside_key(path, derivation.derived_from) for path in outside.places(self.folder)}
        found = [(path, key == outside.key) for path, key in keys.items() if key]
        return dict(sorted(found, key=lambda each: not each[1]))

    def report_id(self, bases: dict[str, dict[str, Any]]) -> str:
        parts: dict[str, Any] = {
            "patient": True,
            "bookmarks": True,
            "clinical": True,
            "draft": True,
            "inputs": {"masks", "scans", "contacts", "dipoles", "events", "seeds", "bold", "onset_regions"},
        }
        shown = self.record.model_dump(mode="json", include=parts, context=FOR_DIGEST)
        shown["findings"] = [run.model_dump(include={"findings"}, context=FOR_DIGEST) for run in self.record.inputs.meg]
        if overruled := [key for key, each in self.record.acknowledged.items() if each.problem]:
            shown["acknowledged"] = overruled
        states = [(for_digest(each), self._state_of(name, each)) for name, each in bases.items()]
        return key_of(shown, for_digest(self._placed()), states)

    def _state_of(self, name: str, stored: dict[str, Any]) -> object:
        if derivation := Derivation.of(stored):
            return staleness_for_digest(
                self._changed_under(derivation), derivation.derived_from, derivation.outside.words
            )
        return for_digest(self._basis_like(name, stored))

    def _offered(self, protocol: str) -> dict[str, Any]:
        """What a derived result takes from this case."""
        stored = read_basis(self.folder, protocol)
        is_current = bool(stored) and not self.why_stale(protocol, stored)
        return {
            "result": basis_id(stored) if is_current else None,
            "surgical_masks": [self.onset_key, self.resection_key],
            "patient": key_of(self.record.patient.name, self.record.patient.id),
        }

    def _basis_like(self, name: str, stored: dict[str, Any]) -> dict[str, Any]:
        """The present one. A stored basis need not hold the mask's role, and is not out of date for that."""
        now = self.basis(name, stored.get(_READS, ()))
        if _CAVITIES in stored:
            now.setdefault(_CAVITIES, None)
        return {part: value for part, value in now.items() if part != _ROLE or part in stored}

    def _changed_under(self, derivation: Derivation) -> list[str]:
        now, unchanged = self._offered(derivation.derived_from), self.outside_of(derivation).values()
        changed = [part for part, value in now.items() if value is None or derivation.made_from.get(part) != value]
        if derivation.age and not derivation.age.holds(plain_years(self.record.clinical.age)):
            changed.append("age")
        return changed + (["outside"] if unchanged and not any(unchanged) else [])

    def _cavities(self) -> dict[str, Any]:
        """Absent where there is neither a cavity nor an answer, as in every case of format 1."""
        emptied, rejected = self.resection.emptied if self.resection_key else None, self.record.rejected_cavities
        answers = [emptied and _mask_key([emptied]), [list(point) for point in rejected]]
        return {_CAVITIES: answers} if any(answers) else {}

    def _evidence(self) -> dict[str, Any]:
        inputs = self.record.inputs
        return {
            "onset_zone": [self.onset_key, list(inputs.onset_regions)],
            "resection": self.resection_key,
            "contacts": inputs.contacts and key_of(inputs.contacts.points),
            "dipoles": inputs.dipoles and key_of(inputs.dipoles.points),
        }

    def _networks(self) -> dict[str, Any]:
        inputs = self.record.inputs
        return {
            "events": [[each.run, each.sha256] for each in inputs.events],
            "seeds": inputs.seeds and inputs.seeds.sha256,
            "bold": [[each.name, each.sha256] for each in inputs.bold],  # a name may tell rest from task
        }

    def _recordings(self) -> list[str]:
        return [run.sha256 for run in self.record.inputs.meg]

    def _placed(self) -> dict[str, Any]:
        inputs = self.record.inputs
        return {
            "recordings": self._recordings(),
            "mri": inputs.anatomy_sha256,
            "lesion": self.lesion_key,
            "coregistration": [inputs.trans and inputs.trans.sha256, self.record.placement.model_dump(mode="json")],
        }


def read_facts(path: Path) -> dict[str, Any]:
    """One of the small JSON files that say what a step has done. Empty if it has not, or the file is damaged."""
    try:
        facts = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return facts if isinstance(facts, dict) else {}


def read_basis(folder: Path, name: str) -> dict[str, Any]:
    """Of a result. Empty if there is none."""
    return migrated_basis(read_facts(result_folder(folder, name) / BASIS_NAME))


def basis_id(basis: dict[str, Any], protocol: str = "") -> str:
    return key_of(for_digest(basis, protocol))


def stored_bases(folder: Path, record: Record) -> dict[str, dict[str, Any]]:
    """Of all results: the protocols' own, the latest first, and then those that are derived from them."""
    own = protocol_bases(folder, record)
    names = (path.parent.name for path in sorted(folder.glob(f"results/[a-z]*/{BASIS_NAME}")))
    others = {name: read_basis(folder, name) for name in names if name not in record.settings}
    origins = {name: each.derived_from for name, each in derivations(others).items()}
    return own | {name: others[name] for protocol in own for name in origins if origins[name] == protocol}


def derivations(bases: dict[str, dict[str, Any]]) -> dict[str, Derivation]:
    return {name: found for name, basis in bases.items() if (found := Derivation.of(basis))}


def protocol_bases(folder: Path, record: Record) -> dict[str, dict[str, Any]]:
    """Of the protocols that have a result, the latest first."""
    found = {name: read_basis(folder, name) for name in reversed(record.settings)}
    return {name: basis for name, basis in found.items() if basis}


def _outside_key(path: Path, protocol: str) -> str | None:
    """None if it is gone, or cannot be read."""
    try:
        return basis_id(Snapshot.of(path)._offered(protocol), protocol) if path.is_dir() else file_key(path)
    except (InputError, OSError):
        return None


def _mask_key(parts: Iterable[Volume]) -> str | None:
    """Of the box around the voxels that are set, which is many times quicker than a digest of all."""
    if (lesion := union(parts)) is None:
        return None
    box = box_of(lesion.data)
    return key_of([each.start for each in box], lesion.data[box])


@functools.lru_cache(maxsize=16)
def _key_of_files(files: tuple[tuple[Path, object], ...]) -> str | None:
    return _mask_key(read_volume(path, bool) for path, _ in files)
