"""What each derived part of a case was made from. A part whose basis is no longer the case's is stale."""

import functools
import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..choices import DEFAULT_ICA, DEFAULT_PREPARATION, ExtraInputs, RunChoices, State
from ..errors import InputError
from ..geometry import Volume
from ..geometry.volume import box_of
from ..marks import RunMarks
from ..masks.resection import Resection
from ..result.masks import MaskRole, union
from ..store import key_of
from ..words import listed
from .age import plain_years
from .derivation import Derivation, Outside, file_key, file_version
from .edits import read_choices
from .folder import mask_path, result_folder
from .images import read_volume
from .marks import read_run_marks
from .migrations import for_digest, migrated_basis, staleness_for_digest
from .record import FOR_DIGEST, Record, RunSource, read_record
from .resection import stored_resection

BASIS_NAME = "basis.json"
ANATOMY_FACTS = Path("anatomy/anatomy.json")
REPORT_FACTS = Path("results/report.json")
_READS = "reads"  # a basis lists them itself, so that a case's status needs no protocol to be imported
_ROLE = ExtraInputs.LESION_ROLE.value
_FITTED = ExtraInputs.FITTED_DIPOLES.value
_CAVITIES = "cavities"
# For the user, where it is not simply "the" and the part's name.
_WORDS = {
    "mri": "the MRI",
    "lesion": "the mask",
    _ROLE: "the mask's role",
    _CAVITIES: "what counts as resected",
    _FITTED: "the accepted spikes",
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
    choices: tuple[RunChoices, ...]  # of each run, without any analysis's own removals
    lesion_key: str | None
    onset_key: str | None  # these two are of masks as well
    resection_key: str | None
    masks: dict[str, Volume] | None = None  # those that the keys are of, unless they are the files
    new_marks: Mapping[str, RunMarks] = field(default_factory=dict)  # by checksum, in place of those that are stored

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

    @functools.cached_property
    def marks(self) -> dict[str, RunMarks]:
        """Each run's, by its checksum. They are read when they are first asked for."""
        runs = self.record.inputs.meg
        return {run.sha256: self.new_marks.get(run.sha256) or read_run_marks(self.folder, run) for run in runs}

    def fitted_by(self) -> str | None:
        """The latest analysis of marks whose result is current. Its dipoles serve others as imported ones do."""
        bases = analysis_bases(self.folder, self.record)
        of_marks = (name for name, basis in bases.items() if ExtraInputs.MARKS in basis.get(_READS, ()))
        return next((name for name in of_marks if not self.why_stale(name, bases[name])), None)

    def choices_in(self, name: str) -> list[RunChoices]:
        """Those of each of the case's runs, with the removals of that analysis."""
        own, runs = self.record.analysis(name).removals, self.record.inputs.meg
        return [its.with_removals(own.get(run.sha256)) for run, its in zip(runs, self.choices, strict=True)]

    def cleaning_id(self, name: str) -> str:
        """An ID of what an analysis's cleaning is found from. Choices of time and components do not change it."""
        runs = self._runs_of(name)
        channels = [sorted(choices.channels.items()) for _, choices in runs]
        return key_of([run.sha256 for run, _ in runs], channels, self._cleaning_settings(name))

    def cleaning_kind(self, name: str) -> str:
        """A short key that is the same for analyses whose runs are examined alike, and that outlasts a choice."""
        return key_of(self._cleaning_settings(name), sorted(self.record.analysis(name).runs))[:8]

    def basis(self, name: str, reads: Collection[str] = ()) -> dict[str, Any]:
        """What an analysis would be made from now, by part. `reads` are its protocol's further inputs."""
        inputs, runs = self.record.inputs, self._runs_of(name)
        foreign = {run.sha256 for run in inputs.meg if run.is_private} - {run.sha256 for run, _ in runs}
        if ExtraInputs.NETWORKS not in reads and not self.record.analysis(name).runs:
            state = self.record.settings.get(name, {}).get("state", State.REST)
            runs = [(run, its) for run, its in runs if not run.is_task or its.may_hold(state)] or runs
        choices = [each.plain() for _, each in runs]
        return (
            self._placed(foreign)
            | ({_ROLE: inputs.lesion_noun} if _ROLE in reads else {})
            | self._cavities()
            | (self._evidence() if ExtraInputs.EVIDENCE in reads else {})
            | (self._networks([run for run, _ in runs]) if ExtraInputs.NETWORKS in reads else {})
            | (self._events([run for run, _ in runs]) if ExtraInputs.EVENTS in reads else {})
            | (self._marks([run for run, _ in runs]) if ExtraInputs.MARKS in reads else {})
            | (self._fitted() if _FITTED in reads else {})
            | {
                _READS: sorted(set(reads) - {_ROLE, _FITTED}),
                "recordings": [run.sha256 for run, _ in runs],
                "empty_room": inputs.empty_room and inputs.empty_room.sha256,
                "cleaning": choices if any(choices) else None,
                "settings": self.record.settings.get(name),
            }
        )

    def derivation(self, parents: Sequence[str], outside: Outside | None = None) -> Derivation:
        """The basis of a result that is made now from those of these analyses."""
        first, others, made_from = parents[0], tuple(parents[1:]), self._offered(parents)
        return Derivation(derived_from=first, also_from=others, made_from=made_from, outside=outside, is_cleared=True)

    def outside(self, path: Path, words: str, analysis: str = "") -> Outside:
        """A file as it is now, or else an analysis of another case. `words` name it for the user."""
        return Outside.at(path, self.folder, words, _outside_key(path, analysis), analysis)

    def why_stale(self, name: str, stored: dict[str, Any]) -> str | None:
        """A sentence that says what has changed since the result with the `stored` basis was made, or None."""
        words = _WORDS
        if derivation := Derivation.of(stored):
            changed = self._changed_under(derivation)
            parents = zip(_parent_parts(derivation.parents), derivation.parents, strict=True)
            words = words | {part: f"the {parent} result or its inputs" for part, parent in parents}
            words["outside"] = derivation.outside_words
        else:
            now = self._basis_like(name, stored)
            changed = [part for part, value in now.items() if part != _READS and stored.get(part) != value]
            changed = [part for part in changed if part != _CAVITIES or "resection" not in changed]  # it is said once
        what = listed(words.get(part, f"the {part}") for part in changed)
        return f"{what[0].upper()}{what[1:]} changed after it was computed." if changed else None

    def outside_of(self, derivation: Derivation) -> dict[Path, bool]:
        """Where its file or other case can still be read, and whether that is unchanged. Unchanged ones come first."""
        if not (outside := derivation.outside):
            return {}
        analysis = outside.analysis or derivation.derived_from
        keys = {path: _outside_key(path, analysis) for path in outside.places(self.folder)}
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
        # An accession number only files the report, and often comes after the signature.
        if typed := self.record.particulars.model_dump(exclude={"accession_number"}):
            shown["particulars"] = typed
        if self.record.acceptances:
            shown["acceptances"] = self.record.model_dump(mode="json", include={"acceptances"})
        states = [(for_digest(each), self._state_of(name, each)) for name, each in bases.items()]
        return key_of(shown, for_digest(self._placed()), states)

    def _state_of(self, name: str, stored: dict[str, Any]) -> object:
        if derivation := Derivation.of(stored):
            return staleness_for_digest(
                self._changed_under(derivation), derivation.derived_from, derivation.outside_words
            )
        return for_digest(self._basis_like(name, stored))

    def _offered(self, parents: Sequence[str]) -> dict[str, Any]:
        """What a derived result takes from this case. A parent that is out of date has no ID."""
        bases = {name: read_basis(self.folder, name) for name in parents}
        ids = [basis_id(basis) if basis and not self.why_stale(name, basis) else None for name, basis in bases.items()]
        return dict(zip(_parent_parts(parents), ids, strict=True)) | {
            "surgical_masks": [self.onset_key, self.resection_key],
            "patient": key_of(self.record.patient.name, self.record.patient.id),
        }

    def _basis_like(self, name: str, stored: dict[str, Any]) -> dict[str, Any]:
        """The present basis, with the parts that the stored one has.

        Case format 1 did not hold the mask's role. A result that used no fitted dipoles stays true when some come.
        """
        now = self.basis(name, [*stored.get(_READS, ()), *({_ROLE, _FITTED} & stored.keys())])
        for part in {_CAVITIES, _FITTED} & stored.keys():
            now.setdefault(part, None)
        return now

    def _runs_of(self, name: str) -> list[tuple[RunSource, RunChoices]]:
        read = {run.sha256 for run in self.record.runs_of(name)}
        every = zip(self.record.inputs.meg, self.choices_in(name), strict=True)
        return [(run, choices) for run, choices in every if run.sha256 in read]

    def _cleaning_settings(self, name: str) -> list[object]:
        settings = self.record.settings.get(name, {})
        parts: list[object] = [method := str(settings.get("cleaning", "ica"))]
        parts += [settings.get(key, default) for key, default in DEFAULT_ICA.items() if method.startswith("ica")]
        changed = (key for key, usual in DEFAULT_PREPARATION.items() if settings.get(key, usual) != usual)
        return parts + [[key, settings[key]] for key in changed]

    def _changed_under(self, derivation: Derivation) -> list[str]:
        now, unchanged = self._offered(derivation.parents), self.outside_of(derivation).values()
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

    def _marks(self, runs: list[RunSource]) -> dict[str, Any]:
        """Paging through a run changes nothing: a result tells how much had been seen when it was made."""
        return {"marks": key_of([[mark.model_dump() for mark in self.marks[run.sha256].marks] for run in runs])}

    def _fitted(self) -> dict[str, Any]:
        """Absent where no analysis has accepted dipoles."""
        name = self.fitted_by()
        has_any = name and read_facts(result_folder(self.folder, name) / "summary.json").get("n_dipoles")
        return {_FITTED: basis_id(read_basis(self.folder, name))} if name and has_any else {}

    def _events(self, runs: list[RunSource]) -> dict[str, Any]:
        read = {run.sha256 for run in runs}
        return {"events": [[each.run, each.sha256] for each in self.record.inputs.events if each.run in read]}

    def _networks(self, runs: list[RunSource]) -> dict[str, Any]:
        inputs = self.record.inputs
        return self._events([run for run in runs if run.is_task]) | {
            "seeds": inputs.seeds and inputs.seeds.sha256,
            "bold": [[each.name, each.sha256] for each in inputs.bold],  # a name may tell rest from task
        }

    def _placed(self, without: Collection[str] = ()) -> dict[str, Any]:
        """What the runs' places on the anatomy depend on. `without` are the checksums of runs that do not count."""
        inputs = self.record.inputs
        placement = self.record.placement.model_dump(mode="json", exclude={"head_to_ras": set(without)})
        return {
            "recordings": [run.sha256 for run in inputs.meg],
            "mri": inputs.anatomy_sha256,
            "lesion": self.lesion_key,
            "coregistration": [inputs.trans and inputs.trans.sha256, placement],
        }


def read_facts(path: Path) -> dict[str, Any]:
    """One of the small JSON files that say what a step has done. Empty if it has not, or the file is damaged."""
    try:
        facts = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return facts if isinstance(facts, dict) else {}


def read_basis(folder: Path, name: str) -> dict[str, Any]:
    """What a stored result was made from. Empty if there is no such result."""
    return migrated_basis(read_facts(result_folder(folder, name) / BASIS_NAME))


def basis_id(basis: dict[str, Any], parent: str = "") -> str:
    return key_of(for_digest(basis, parent))


def stored_bases(folder: Path, record: Record) -> dict[str, dict[str, Any]]:
    """The basis of each result by its name: the analyses' own, the latest first, and then the derived ones."""
    own = analysis_bases(folder, record)
    names = sorted(path.parent.name for path in folder.glob(f"results/[a-z]*/{BASIS_NAME}"))
    others = {name: read_basis(folder, name) for name in names if name not in record.settings}
    origins = {name: each.derived_from for name, each in derivations(others).items()}
    return own | {name: others[name] for parent in own for name in origins if origins[name] == parent}


def derivations(bases: dict[str, dict[str, Any]]) -> dict[str, Derivation]:
    return {name: found for name, basis in bases.items() if (found := Derivation.of(basis))}


def analysis_bases(folder: Path, record: Record) -> dict[str, dict[str, Any]]:
    """The basis of each analysis that has a result, the latest first."""
    found = {name: read_basis(folder, name) for name in reversed(record.settings)}
    return {name: basis for name, basis in found.items() if basis}


def _parent_parts(parents: Sequence[str]) -> list[str]:
    """The keys under which a derived result's `made_from` has its parents' IDs."""
    return ["result", *(f"result of {name}" for name in parents[1:])]


def _outside_key(path: Path, analysis: str) -> str | None:
    """None if it is gone, or cannot be read."""
    try:
        return basis_id(Snapshot.of(path)._offered([analysis]), analysis) if path.is_dir() else file_key(path)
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
