"""KIT and Ricoh recordings. The head's place comes from marker coils, located by the MEG and by a digitizer."""

from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...findings import Finding, refusal, warning
from ...geometry import apply_affine, match_points
from ...phrases import own_words, say
from ...words import listed
from .. import bids_names
from ..cells import read_text
from ..files import cut_off, reading
from .digitizer import in_head_frame, plain_rows, read_head_shape, read_landmarks_and_coils
from .headers import KIT_SIGNATURE, KitHeader, check_extent, kit_header
from .side_files import SIDE_FILE, SideFileKind, SideFiles

_N_COILS = 5
_LOOSE_MM = 15.0
_SAME_VISIT_S = 2 * 3600
# Pairs of limits, for the mean over the coils: doubtful, and clearly wrong.
_MISFIT_MM = 5.0, 10.0
_MOVEMENT_MM = 5.0, 20.0


def open_kit(path: Path, sides: SideFiles, *, empty_room: bool) -> tuple[Any, tuple[Path, ...], list[Finding]]:
    """The raw recording, its file and findings. The head is placed by the file's own coils, or by those in `sides`."""
    header = kit_header(path)
    if header.n_samples is None:
        holds = "marker positions" if np.isfinite(header.markers).any() else "epochs or an average"
        raise InputError(f"{path.name} holds {holds}, not a continuous recording. Give the recording's .sqd or .con.")
    check_extent(path.name, header.n_channels, header.rate_hz, header.n_samples)
    # MNE would read zeros past the end.
    if path.stat().st_size < header.end or header.n_values < header.n_samples * header.n_channels:
        raise cut_off(path.name)
    raw = _read(path)
    if empty_room:
        return raw, (path,), []
    coils, markers = _own_coils(raw)
    if markers.any():
        return raw, (path,), _judge_fit(_misfit_mm(markers, coils), path.name, "the digitized coils in it")
    placed, findings = _place(path, header, sides)
    return placed or raw, (path,), findings


def _read(path: Path, *digitization: Array) -> Any:
    import mne

    try:
        return mne.io.read_raw_kit(path, *digitization, verbose="error")
    except NotImplementedError as error:
        raise InputError(
            f"{path.name} has a type of KIT sensor that megconn cannot read; only axial gradiometers are. "
            "Convert it to FIF with its sensor geometry."
        ) from error
    except ValueError as error:
        if "not officially supported" not in str(error):
            raise
        raise InputError(f"{path.name} has a KIT format older than V2R003. Save it again with MEG160.") from error


def _own_coils(raw: Any) -> tuple[Array, Array]:
    """As digitized and as measured, in a file that was exported with its coregistration."""
    from mne.io.constants import FIFF

    coils = [point["r"] for point in raw.info["dig"] or () if point["kind"] == FIFF.FIFFV_POINT_HPI]
    markers = [point["r"] for result in raw.info["hpi_results"] for point in result["dig_points"]]
    return np.array(coils, float), np.array(markers, float)


def _place(path: Path, header: KitHeader, sides: SideFiles) -> tuple[Any, list[Finding]]:
    marker_files, rival_markers = _choose_markers(header, sides)
    landmark_file, rival_landmarks = sides.one(SideFileKind.LANDMARKS)
    if not (marker_files and landmark_file):
        return None, [_lacking(sides, marker_files, rival_markers, landmark_file, rival_landmarks)]
    shape_file = sides.optional(SideFileKind.HEAD_SHAPE)
    sides.use(SideFileKind.MARKERS, *marker_files)
    sides.use(SideFileKind.LANDMARKS, landmark_file)
    sides.use(SideFileKind.HEAD_SHAPE, shape_file)

    digitized, shape = read_landmarks_and_coils(landmark_file), np.empty((0, 3))
    assert digitized.landmarks is not None
    landmarks, coils = (in_head_frame(each, digitized.landmarks) for each in (digitized.landmarks, digitized.points))
    if shape_file:
        scan = read_head_shape(shape_file)
        shape = in_head_frame(scan.points, digitized.landmarks if scan.landmarks is None else scan.landmarks)

    names = listed(file.name for file in marker_files)
    measured = np.array([_markers(file) for file in marker_files])
    markers = measured.mean(axis=0)
    kept = _sound_coils(markers, coils)
    if kept.sum() < 3:
        problem = say("In {names}, fewer than three marker coils were found.", names=names)
        return None, [
            refusal("no-head-position", problem, "Give another marker measurement as a side file.", SIDE_FILE)
        ]
    findings = _judge_fit(_misfit_mm(markers[kept], coils[kept]), names, f"the coils in {landmark_file.name}")
    if not kept.all():
        numbers = [str(index + 1) for index in np.flatnonzero(~kept)]
        # Only one coil is ever dropped for being loose.
        fault = "were not found" if numbers[1:] else "was not found, or is not where it was digitized"
        problem = say(
            "In {names}, marker coil{s} {numbers} {fault}.",
            names=names,
            s=own_words("s" if len(numbers) > 1 else ""),
            numbers=own_words(listed(numbers)),
            fault=own_words(fault),
        )
        action = say("The head was placed by the other {kept}.", kept=kept.sum())
        findings.append(warning("marker-dropped", problem, action))
    findings += _judge_movement(1000 * np.linalg.norm(measured[0] - measured[-1], axis=1)[kept].mean(), names)
    if any(_gap_s(file, header) > _SAME_VISIT_S for file in marker_files if _header(file)):
        problem = say(
            "By their dates, the markers in {names} were not measured within 2 hours of {path}.",
            names=names,
            path=path.name,
        )
        remedy = (
            "The head lay elsewhere then. Give this run's markers as a side file. If only a date is wrong, give them "
            "as text: five rows of x, y and z, in meters."
        )
        findings.append(refusal("markers-other-time", problem, remedy, SIDE_FILE))
    return _read(path, markers[kept], np.vstack([landmarks[[1, 0, 2]], coils[kept]]), shape), findings


def _choose_markers(header: KitHeader, sides: SideFiles) -> tuple[list[Path], list[Path]]:
    """The last measurement before the run and the first after it; or else those between which nothing decides."""

    def fits(file: Path) -> bool:
        theirs = _header(file)
        is_vouched = file in sides.given or "sub" in bids_names.entities(file)
        if theirs is None:
            return is_vouched
        return theirs.system == header.system and (is_vouched or _gap_s(file, header) <= _SAME_VISIT_S)

    for group in sides.choices(SideFileKind.MARKERS, fits):
        times = {file: theirs.time_s for file in group if (theirs := _header(file))}
        timely = sorted((file for file in times if _gap_s(file, header) <= _SAME_VISIT_S), key=times.__getitem__)
        if timely and len({times[file] for file in timely}) == len(timely):
            before = [file for file in timely if times[file] <= header.time_s]
            return before[-1:] + timely[len(before) :][:1], []
        if len(group) <= 2:
            return group, []
        if group[0] in sides.given or not sides.given:
            return [], group
    return [], []


def _lacking(
    sides: SideFiles, markers: list[Path], rival_markers: list[Path], landmarks: Path | None, rivals: list[Path]
) -> Finding:
    problems = [f"{sides.place.name} does not say where the head was in the helmet."]
    if rival_markers:
        problems.append(str(sides.ambiguity(SideFileKind.MARKERS, rival_markers)))
    elif not markers:
        problems.append("Beside it is no marker file (.mrk or .sqd) that was measured within 2 hours of it.")
    if rivals:
        problems.append(str(sides.ambiguity(SideFileKind.LANDMARKS, rivals)))
    elif not landmarks:
        problems.append("Its file of 3 digitized landmarks and 5 marker coils (.elp or .txt) is missing.")
    remedy = "Give its markers, landmarks and head shape as side files, or export it with its coregistration."
    return refusal("no-head-position", " ".join(problems), remedy, SIDE_FILE)


def _header(file: Path) -> KitHeader | None:
    """None for markers that were saved as text."""
    with reading(file.name), file.open("rb") as content:
        return kit_header(file) if content.read(len(KIT_SIGNATURE)) == KIT_SIGNATURE else None


def _gap_s(file: Path, recording: KitHeader) -> float:
    theirs = _header(file)
    assert theirs is not None
    end_s = recording.time_s + (recording.n_samples or 0) / recording.rate_hz
    return max(recording.time_s - theirs.time_s, theirs.time_s - end_s, 0)


def _markers(file: Path) -> Array:
    header = _header(file)
    rows = header.markers if header else plain_rows(read_text(file)[0])
    return np.vstack([rows, np.full((_N_COILS, 3), np.nan)])[:_N_COILS]


def _sound_coils(markers: Array, coils: Array) -> Array:
    """Those that were found, less one that came loose: it is far from where the other four, which agree, put it."""
    found = np.count_nonzero(np.nan_to_num(markers), axis=1) > 0
    if not found.all() or _misfit_mm(markers, coils) <= _MISFIT_MM[0]:
        return found
    best = min(~np.eye(_N_COILS, dtype=bool), key=lambda kept: _misfit_mm(markers[kept], coils[kept]))
    gaps_mm = _gaps_mm(markers, coils, best)
    is_loose = gaps_mm[~best].item() > max(_LOOSE_MM, 3 * gaps_mm[best].mean())
    return best if is_loose and gaps_mm[best].mean() < _MISFIT_MM[1] else found


def _gaps_mm(markers: Array, coils: Array, fitted: Array | slice) -> Array:
    """Each coil's distance after the best rotation and shift. A mirror image does not count as a fit."""
    return 1000 * np.linalg.norm(apply_affine(match_points(markers[fitted], coils[fitted]), markers) - coils, axis=1)


def _misfit_mm(markers: Array, coils: Array) -> float:
    return float(_gaps_mm(markers, coils, slice(None)).mean())


def _judge_fit(misfit_mm: float, markers: str, coils: str) -> list[Finding]:
    problem = say(
        "The markers in {markers} lie {misfit_mm:.1f} mm from {coils}, on average.",
        markers=markers,
        misfit_mm=misfit_mm,
        coils=coils,
    )
    if misfit_mm > _MISFIT_MM[1]:
        remedy = "Check that both are of this visit, with the coils in one order. Give the right side files."
        return [refusal("markers-misfit", problem, remedy, SIDE_FILE)]
    return (
        [warning("markers-misfit", problem, say("Sources may be off by as much."))] if misfit_mm > _MISFIT_MM[0] else []
    )


def _judge_movement(moved_mm: float, names: str) -> list[Finding]:
    problem = say(
        "Between the marker measurements {names}, the head moved {moved_mm:.1f} mm.", names=names, moved_mm=moved_mm
    )
    if moved_mm > _MOVEMENT_MM[1]:
        remedy = "If one of them holds for the whole run, give it alone as a side file."
        return [refusal("markers-moved", problem, remedy, SIDE_FILE)]
    return [warning("markers-moved", problem, say("Their mean was used."))] if moved_mm > _MOVEMENT_MM[0] else []
