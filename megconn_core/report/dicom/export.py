"""All series of an export, one after the other, so that only one is in memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count

from pydicom import Dataset

from ...progress import Progress
from ...result import Map, Result, Review
from ...words import count_of
from ..wording import capitalized, map_heading, one_line, standing, why_no_map
from .burning import Burner
from .cuts import Selection, caution
from .frames import map_segmentation, mask_segmentation, parametric_map, point_segmentation
from .images import burned_series, report_document, t1_series
from .lattice import squared, upright
from .points import point_sets
from .structures import mask_structure, point_structures, structure_set
from .study import Study
from .text import joined

STAGE = "Writing DICOM"
_T1, _BURNED, _FIRST_MASK, _FIRST_POINTS, _STRUCTURES, _FIRST_MAP, _REPORT = 0, 1, 100, 200, 300, 400, 998


@dataclass(frozen=True, eq=False)
class Series:
    name: str  # for its files
    text: str  # for the user
    datasets: Iterable[Dataset] = ()  # none, if `text` says why it is left out


def all_series(review: Review, study: Study, selection: Selection, pdf: bytes, progress: Progress) -> Iterator[Series]:
    n_most = 3 + len(review.masks) + len(selection.maps) + sum(len(cut.signs) for cut in selection.cuts)
    n_most += 1 + len(point_sets(review))
    progress(STAGE, 0.0)
    for done, series in enumerate(_series(review, study, selection, pdf), 1):
        yield series
        progress(STAGE, done / (n_most + 1))
    progress(STAGE, 1.0)


def _series(review: Review, study: Study, selection: Selection, pdf: bytes) -> Iterator[Series]:
    # Each kind has numbers of its own, so that a new mask does not renumber the maps, and so make new objects of them.
    masks, points, maps = count(_FIRST_MASK), count(_FIRST_POINTS), count(_FIRST_MAP)
    # A segmentation lies on the slices that it refers to: the source's, or those that are written here.
    source = study.source
    arranged = squared if source and source.has_same_voxels else upright
    # Contours lie in the source's planes even if that was resampled, since a planning system takes no others.
    on_planes = squared if source else upright
    t1, planes = arranged(review.t1), on_planes(review.t1)
    if source is None:
        source, slices = t1_series(study, _T1, t1)
        yield Series("t1", "The T1", slices)
    yield from _burned(review, study, selection)
    structures = []
    for name, mask in review.masks.items():
        style = review.style(name)
        if mask.data.any():
            dataset = mask_segmentation(study, next(masks), source, arranged(mask), style)
            yield Series(f"mask_{style.file_stem(name)}", f"Segmentation: {one_line(style.title)}", [dataset])
            structures.append(mask_structure(on_planes(mask), style))
        else:
            yield Series("", f"No segmentation, as it is empty: {one_line(style.title)}")
    for marked in point_sets(review):
        if n_outside := marked.n_outside(t1):
            yield Series("", f"Warning: {count_of(n_outside, 'point')} outside the T1 cannot be shown. {marked.about}")
        if (balls := marked.balls(t1)).data.any():
            dataset = point_segmentation(study, next(points), source, balls, marked)
            yield Series(marked.name, f"Segmentation. {marked.about}", [dataset])
            structures += point_structures(study, marked, marked.balls(planes))
    if structures:
        dataset = structure_set(study, _STRUCTURES, source, structures)
        doubt = "" if source.has_same_voxels else ". The T1 was resampled, so its contours may lie between the slices"
        yield Series("structures", f"The masks and points as a structure set (RTSTRUCT){doubt}", [dataset])
    for result, shown in selection.maps:
        name, comments = f"{result.name}_{shown.name}", _comments(review, result, shown)
        said = capitalized(standing(result, shown))
        dataset = parametric_map(study, next(maps), source, result, shown, joined(said and f"{said}.", comments))
        yield Series(f"map_{name}", f"Parametric map. {map_heading(result, shown)}", [dataset])
        for part in (part for cut in selection.cuts if cut.map is shown for part in cut.signs):
            if (mask := part.on(t1)).data.any():
                dataset = map_segmentation(study, next(maps), source, mask, part, comments)
                yield Series(f"{'below' if part.is_below else 'above'}_{name}", f"Segmentation. {part.text}", [dataset])
            else:
                yield Series("", f"No segmentation, as nothing passes. {part.text}")
    yield Series("report", "The report", [report_document(study, _REPORT, pdf)])


def _burned(review: Review, study: Study, selection: Selection) -> Iterator[Series]:
    cut, burner = selection.burned, Burner(review)
    if cut or burner.points:
        said = []
        if burner.points:
            said.append("Symbols for the points below, with a key")
        if cut:
            said.append(f"Nothing is hatched, as nothing passes. {cut.text}" if cut.is_empty else cut.text)
        comments = _comments(review, cut.result, cut.map) if cut else ""
        slices = burned_series(study, _BURNED, burner.burned(cut, study.marks), cut, comments, burner.points)
        yield Series("burned", ". ".join(["Burned into the T1", *said]), slices)
    elif selection.maps:
        why = why_no_map(result for result, _ in selection.maps)
        if any(result.mapped_findings for result, _ in selection.maps):
            why = "The map that leads a finding was not among those chosen."
        yield Series("", f"Nothing is burned into the T1. {why}")


def _comments(review: Review, result: Result, shown: Map) -> str:
    doubt = caution(review, result, shown)
    return joined(doubt and f"{doubt}.", shown.caption)
