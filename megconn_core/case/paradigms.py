"""A laboratory's paradigms: the settings of its task analyses, saved once, and the names of their files."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import combinations
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter

from ..choices import ExtraInputs
from ..errors import InputError, writing_to
from ..protocols import find_protocol
from ..readers import read_meg
from ..readers.files import entries_of
from ..readers.formats import RECORDINGS, Format, identify
from ..readers.meg.event_kinds import event_kinds
from ..store import write_bytes
from ..study.onsets import EventSettings, chosen_codes, kinds_in_words
from ..words import listed
from .edits import editing_record, known_analysis
from .inputs.new_inputs import ForAnalysis, NewInputs
from .record import read_record
from .run.commands import set_inputs
from .site import site_path


class Paradigm(BaseModel):
    protocol: str
    files: str  # a pattern for their names, with * and ?, in any letter case
    settings: dict[str, Any]  # those that are not the defaults

    @property
    def all_settings(self) -> dict[str, Any]:
        """With the defaults, so that nothing stays of an analysis's earlier settings."""
        return find_protocol(self.protocol).parse_settings(self.settings).model_dump(mode="json")

    def takes(self, name: str) -> bool:
        return fnmatchcase(name.casefold(), self.files.casefold())


_STORED = TypeAdapter(dict[str, Paradigm])


@dataclass(frozen=True)
class Match:
    name: str  # of the paradigm, and of the analysis that it gives
    paradigm: Paradigm
    files: tuple[Path, ...]


def paradigms_path() -> Path:
    return site_path().with_name("paradigms.json")


def load_paradigms() -> dict[str, Paradigm]:
    """By name."""
    try:
        return _STORED.validate_json(paradigms_path().read_text("utf-8-sig"))
    except FileNotFoundError:
        return {}
    except (OSError, ValueError) as error:
        raise InputError(
            f"{paradigms_path()}, which holds the saved paradigms, cannot be read. Delete it, and save them again."
        ) from error


def save_paradigm(folder: Path, name: str, files: str | None = None) -> Paradigm:
    """Save an analysis's settings under its name, without the choices that were made for this patient.

    Without a pattern for the `files`, their names must hold the words of the analysis's name.
    """
    known_analysis(record := read_record(folder), name)
    protocol = find_protocol(record.analysis(name).protocol)
    if ExtraInputs.EVENTS not in protocol.reads:
        raise InputError(f"{name} is a {protocol.name} analysis, which has no paradigm. Name the analysis of a task.")
    personal = set(protocol.settings.personal) - set(EventSettings.of_paradigm)
    settings = protocol.parse_settings(record.settings[name]).model_dump(
        mode="json", exclude=personal, exclude_defaults=True
    )
    paradigm = Paradigm(protocol=protocol.name, files=files or f"*{name.replace('_', '*')}*", settings=settings)
    runs = [run.name for run in record.runs_of(name)]
    if runs and not any(map(paradigm.takes, runs)):
        raise InputError(
            f"The pattern {paradigm.files} does not fit this analysis's own {listed(runs)}. Give a pattern for the "
            "names of this paradigm's files, such as *sef_left*, without any patient's name.",
            option="--files PATTERN",
        )
    _store(load_paradigms() | {name: paradigm})
    return paradigm


def remove_paradigm(name: str) -> None:
    if name not in (saved := load_paradigms()):
        raise InputError(f"There is no paradigm “{name}”. The saved ones are: {listed(saved) or 'none'}.")
    _store({other: each for other, each in saved.items() if other != name})


def match_paradigms(paths: Iterable[Path]) -> tuple[list[Match], list[Path]]:
    """The paradigms that take any of these recordings, or of those in these folders; and the recordings left over.

    A file goes by its name alone, since paradigms share their codes. Raises InputError if it lacks the event.
    """
    if not (saved := load_paradigms()):
        raise InputError("No paradigm is saved. Save one from an analysis first.", option="megconn paradigms save")
    files, matches, codes = list(dict.fromkeys(file for path in paths for file in _recordings(path))), [], {}
    for name, paradigm in saved.items():
        if its := tuple(file for file in files if paradigm.takes(_run_name(file))):
            matches.append(Match(name, paradigm, its))
            codes[name] = {(file, code) for file in its for code in _codes(name, paradigm, file)}
    if not matches:
        patterns = listed(f"{name} ({each.files})" for name, each in saved.items())
        raise InputError(
            f"No paradigm takes any of these recordings: {listed(map(_run_name, files), most=8) or 'there are none'}. "
            f"The saved ones are {patterns}. Rename the files, or save the paradigms with other patterns."
        )
    for one, other in combinations(matches, 2):
        sides = {each.paradigm.settings.get("stimulated") for each in (one, other)}
        if sides == {"left", "right"} and (shared := codes[one.name] & codes[other.name]):
            raise InputError(
                f"{one.name} and {other.name} both take the same events of {_run_name(min(shared)[0])}, for opposite "
                "sides. Save them with patterns that tell their files apart."
            )
    return matches, [file for file in files if not any(file in each.files for each in matches)]


def set_up(folder: Path, matches: Sequence[Match]) -> None:
    """List an analysis for each, with its files and settings, without running it."""
    for each in matches:
        settings = each.paradigm.all_settings
        set_inputs(folder, NewInputs(task=each.files, analysis=ForAnalysis(each.paradigm.protocol, each.name)))
        with editing_record(folder, f"Set up {each.name} from the laboratory's paradigm") as record:
            record.settings[each.name] = settings


def _store(paradigms: dict[str, Paradigm]) -> None:
    with writing_to(paradigms_path().parent):
        write_bytes(paradigms_path(), _STORED.dump_json(paradigms, indent=2))


def _recordings(path: Path) -> list[Path]:
    """A split recording counts once, by its first part."""
    candidates = [path]
    if identify(path) is Format.FOLDER:
        entries = (each for each in entries_of(path) if each.is_file() or each.suffix.lower() == ".ds")
        candidates = [each for each in entries if _is_recording(each)]
    return [each if identify(each) is not Format.FIF else read_meg(each).files[0] for each in candidates]


def _is_recording(path: Path) -> bool:
    """An empty file is none. A damaged recording is refused, since its task would otherwise go unmapped."""
    return (path.is_dir() or bool(path.stat().st_size)) and identify(path) in RECORDINGS


def _run_name(path: Path) -> str:
    """4D's files are all named alike, so their folder's name counts too."""
    return f"{path.absolute().parent.name}/{path.name}" if identify(path) is Format.BTI else path.name


def _codes(name: str, paradigm: Paradigm, file: Path) -> list[str]:
    settings, recording = find_protocol(paradigm.protocol).parse_settings(paradigm.settings), read_meg(file)
    if not isinstance(settings, EventSettings):
        raise InputError(f"The paradigm {name} is of the {paradigm.protocol} protocol, which has no events. Remove it.")
    try:
        kinds = event_kinds(recording.raw, "auto" if recording.is_average else settings.stim)
        if kinds and kinds[0].is_analog and settings.wanted:  # it only times the triggers, if there are any
            kinds = event_kinds(recording.raw) or kinds
        wanted = [] if recording.is_average and len(kinds) == 1 else settings.wanted
        return chosen_codes(wanted, [each.code for each in kinds], kinds_in_words(recording.name, kinds))
    except InputError as error:
        raise InputError(f"{recording.name} does not fit the paradigm {name}. {error}") from error
