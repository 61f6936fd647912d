"""The files that a recording needs beside its samples: what each is by its content, and which belong to a run."""

import codecs
import re
from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from pathlib import Path

import numpy as np

from ...errors import InputError, raise_if_out_of_memory
from ...findings import Finding, note, warning
from ...phrases import Phrase, say
from ...words import listed
from .. import bids_names
from ..files import decoded, files_in, reading
from . import fif
from .digitizer import count_named_rows, plain_rows
from .headers import KIT_SIGNATURE, bti_loops, is_bti_head_shape, kit_header


class SideFileKind(Enum):
    """Each value completes the sentence "x holds ..."."""

    MARKERS = "KIT marker positions"
    LANDMARKS = "digitized landmarks and marker coils"
    HEAD_SHAPE = "a digitized head shape"
    CTF_HEAD_SHAPE = "a CTF head shape"
    BTI_CONFIG = "a 4D config"
    BTI_HEAD_SHAPE = "a 4D head shape"
    CALIBRATION = "a MEGIN fine calibration"
    CROSS_TALK = "a MEGIN cross-talk matrix"
    HEAD_POSITIONS = "head positions over time"


SIDE_FILE = "--side-file"  # the option of each finding that a further side file would mend

_OF_THE_SITE = (SideFileKind.CALIBRATION, SideFileKind.CROSS_TALK)
_ENDINGS = (".sqd", ".mrk", ".txt", ".elp", ".hsp", ".pos", ".dat", ".fif")
_RECORDING_ENDINGS = (".con", ".ds")
_HEAD_BYTES = 8192
_LARGEST_CROSS_TALK_BYTES = 2**21
_CROSS_TALK_BLOCKS = {500, 501}
_FEWEST_SHAPE_POINTS = 15
_DIGITIZERS = re.compile("fastscan|position of fiducials", re.IGNORECASE)
_DIGITIZED_NAME = re.compile(r"head.?shape|(?<![a-z])(hsp?|elp)(?![a-z])|\.pos$", re.IGNORECASE)
_CALIBRATION_ROW = re.compile(r"\s*\S+(\s+[-+\d.eE]+){13}((\s+[-+\d.eE]+){2})?\s*")
_BIDS_MARKER = re.compile(r"run(\d+)(pre|post)?")


def side_kind(path: Path, *, is_given: bool = False) -> SideFileKind | None:
    """What kind of side file this is, by its content; None if it is none.

    Bare rows of x, y and z count only if the file `is_given` as a side file, or is named like one.
    """
    try:
        return _kind(path, is_given or bool(_DIGITIZED_NAME.search(path.name))) if path.is_file() else None
    except Exception as error:  # a damaged neighbor is no fault of the recording
        raise_if_out_of_memory(error)
        return None


def _kind(path: Path, is_meant: bool) -> SideFileKind | None:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    size = path.stat().st_size
    if head.startswith(KIT_SIGNATURE):
        header = kit_header(path)
        return SideFileKind.MARKERS if header.n_samples is None and np.isfinite(header.markers).any() else None
    if head.startswith(fif.SIGNATURE):
        is_matrix = size < _LARGEST_CROSS_TALK_BYTES and fif.scan(path).blocks == _CROSS_TALK_BLOCKS
        return SideFileKind.CROSS_TALK if is_matrix else None
    if is_bti_head_shape(head, size):
        return SideFileKind.BTI_HEAD_SHAPE
    if b"\0" in head and not head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return SideFileKind.BTI_CONFIG if head[0] == 0 < head[1] and bti_loops(path) else None
    lines = decoded(head, path.name).removeprefix("\ufeff").splitlines()
    return _text_kind([line for line in lines[: -1 if size > len(head) else None] if line.strip()], is_meant)


def _text_kind(lines: list[str], is_meant: bool) -> SideFileKind | None:
    if lines[0].lower().split()[:3] == ["time", "q1", "q2"]:
        return SideFileKind.HEAD_POSITIONS
    rows = [line for line in lines if not line.startswith("#")]
    if len(rows) > 20 and all(map(_CALIBRATION_ROW.fullmatch, rows)):
        axes = np.array([row.split()[4:13] for row in rows], float).reshape(-1, 3)
        return SideFileKind.CALIBRATION if np.allclose(np.linalg.norm(axes, axis=1), 1, atol=0.05) else None
    text = "\n".join(lines)
    if not (is_meant or _DIGITIZERS.search(text)):
        return None
    points = plain_rows(text)
    n_points = len(points) + sum(line.startswith("%F") for line in lines)
    if len(points) >= _FEWEST_SHAPE_POINTS:
        return SideFileKind.HEAD_SHAPE
    if n_points == 8:
        return SideFileKind.LANDMARKS
    if n_points == 5 and np.abs(points).max() < 0.3:  # as mne kit2fiff saves them, in meters
        return SideFileKind.MARKERS
    return SideFileKind.CTF_HEAD_SHAPE if count_named_rows(text) >= max(3, len(lines) / 2) else None


def check_side_file(path: Path) -> SideFileKind:
    """The kind of a file that was given as a side file. Raises `InputError` if it is none."""
    if not path.exists():
        raise InputError(f"The side file {path} does not exist. Check the name and the folder.")
    if kind := side_kind(path, is_given=True):
        return kind
    raise InputError(
        f"{path.name} is not a side file that megconn knows, or it is damaged. Side files are KIT markers, landmarks "
        "and head shapes; 4D config and hs_file; CTF .pos head shapes; MEGIN calibration, cross-talk, head positions."
    )


class SideFiles:
    """Chooses one recording's side files, and keeps account of them. `place` is its file, or its .ds folder."""

    def __init__(self, place: Path, given: Iterable[Path]) -> None:
        self.place = place
        self.given = {path: check_side_file(path) for path in map(Path, given)}
        self.used: dict[Path, SideFileKind] = {}
        self.doubted: list[Path] = []  # not used, for want of proof that they fit
        self.findings: list[Finding] = []
        self._folders = [place, place.parent] if place.is_dir() else [place.parent]
        self._found: dict[Path, SideFileKind | None] | None = None

    def choices(self, kind: SideFileKind, fits: Callable[[Path], bool] = lambda _: True) -> list[list[Path]]:
        """Groups of candidates, the most trusted first.

        The given files are those of a whole case, so one in another folder may be another run's. It comes after the
        run's own neighbors, unless it describes the site.
        """
        given = [path for path, its in self.given.items() if its is kind and self._may_belong(path) and fits(path)]
        found = [path for path, its in self._neighbors().items() if its is kind and fits(path)]
        near = [path for path in given if self._is_near(path)]
        inside = [path for path in found if path.parent == self.place]
        groups = [near, given, found] if kind in _OF_THE_SITE else [near, inside, found, given]
        return [self._narrowed(group) for group in groups if group]

    def one(self, kind: SideFileKind, fits: Callable[[Path], bool] = lambda _: True) -> tuple[Path | None, list[Path]]:
        """The file of this kind and no rivals; or None and the candidates between which nothing decides."""
        groups = self.choices(kind, fits)
        for group in groups:
            if len(group) == 1:
                return group[0], []
            if group[0] in self.given:
                return None, group
        return None, groups[0] if groups else []

    def optional(self, kind: SideFileKind, fits: Callable[[Path], bool] = lambda _: True) -> Path | None:
        """The file of this kind, if there is a clear one. Rivals get a warning."""
        path, rivals = self.one(kind, fits)
        if rivals:
            action = say("None was used. Give the right one as a side file.")
            self.findings.append(warning("side-file-ambiguous", self.ambiguity(kind, rivals), action, SIDE_FILE))
        return path

    def ambiguity(self, kind: SideFileKind, rivals: Sequence[Path]) -> Phrase:
        """The sentence that says that several files could be this run's."""
        return say(
            "Several files hold {kind} that could be of {run}: {files}.",
            kind=kind,
            run=self.place.name,
            files=_names(rivals),
        )

    def use(self, kind: SideFileKind, *paths: Path | None) -> None:
        """Record that these files were used. None is skipped."""
        self.used |= {path: kind for path in paths if path}

    def warn_unused(self, path: Path, fault: str) -> None:
        """Warn that a file was not used. `fault` completes a sentence about it."""
        problem = say("{path} {fault}.", path=path.name, fault=fault)
        self.findings.append(warning("side-file-unused", problem, say("It was not used.")))

    def first(self, kind: SideFileKind) -> Path | None:
        """The first file of this kind that was used."""
        return next((path for path, its in self.used.items() if its is kind), None)

    def all_findings(self) -> list[Finding]:
        """All findings, with one that names the files used."""
        if not self.used:
            return self.findings
        used = "; ".join(f"{path.name} ({kind.value.removeprefix('a ')})" for path, kind in self.used.items())
        resolved = {path.resolve() for path in self.used}
        others = [path for path, its in self.given.items() if its in self.used.values()]
        others = [path for path in others if path.resolve() not in resolved]
        action = (
            say("Of those given, these were not taken to be of this run: {names}.", names=_names(others))
            if others
            else Phrase()
        )
        problem = say("{place} was read with {used}.", place=self.place.name, used=used)
        return [
            note("side-files", problem, action),
            *self.findings,
        ]

    def _neighbors(self) -> dict[Path, SideFileKind | None]:
        if self._found is None:
            with reading(self.place.absolute().parent.name):
                files = [file for folder in self._folders for file in files_in(folder) if file != self.place]
                others = [path for path in self.place.parent.iterdir() if path.suffix.lower() in _RECORDING_ENDINGS]
            # In a folder of several patients, names begin with the patient.
            foreign = set(map(_first_word, others)) - {_first_word(self.place)}
            self._found = {
                file: side_kind(file)
                for file in files
                if (file.suffix.lower() in _ENDINGS or file.name.lower() in ("config", "hs_file"))
                and (file.parent == self.place or (_first_word(file) not in foreign and self._may_belong(file)))
            }
        return self._found

    def _is_near(self, path: Path) -> bool:
        return any(path.parent.samefile(folder) for folder in self._folders)

    def _may_belong(self, path: Path) -> bool:
        """By their BIDS names, if both have one."""
        ours, theirs = bids_names.entities(self.place), bids_names.entities(path)
        if marker := _BIDS_MARKER.fullmatch(theirs.get("acq", "")):  # as MNE-BIDS names the markers of a run
            theirs["run"] = str(int(marker[1]))
        is_site_file = theirs.get("acq") in ("calibration", "crosstalk")
        keys = ours.keys() & theirs.keys() & {"sub", "ses", "task", "run"}
        return (is_site_file and path in self.given) or all(ours[key] == theirs[key] for key in keys)

    def _narrowed(self, paths: list[Path]) -> list[Path]:
        """Those named like the recording, if there are any. Copies of one file count once."""
        paths = [path for path in paths if _first_word(path) == _first_word(self.place)] or paths
        with reading(self.place.name):
            return list({path.read_bytes(): path for path in paths}.values()) if len(paths) > 1 else paths


def _first_word(path: Path) -> str:
    return re.split(r"[_. ]", path.name.lower())[0]


def _names(paths: Sequence[Path]) -> str:
    is_clear = len({path.name for path in paths}) == len(paths)
    return listed([path.name if is_clear else str(path) for path in paths], most=8)
