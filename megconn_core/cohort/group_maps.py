"""Each group's mean maps in MNI space, and their differences from the controls'. They describe, and test nothing."""

import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .. import store
from ..anatomy.templates import mni_atlas
from ..arrays import Array
from ..case.images import read_volume, write_volume
from ..case.review import RESULT_NAME
from ..errors import InputError
from ..geometry import Grid, Volume
from ..geometry.warp import MNI_AFFINE, MNI_SHAPE
from ..progress import Progress
from ..protocols import compare_of
from ..protocols.summary import read_summary
from ..report.wording import band_words
from ..result import Map, Result, Scale
from ..words import count_of
from .analysis import RegionalMap
from .subjects import Cohort, Subject

_STAGE = "Averaging the maps"
_MEAN = "The mean of {}, where at least half of them have a value. It is no test."
_DIFFERENCE = "The mean of {} minus that of {}. It is no test: noise differs between any two groups."


@dataclass(frozen=True, eq=False)
class GroupMap:
    file: str  # within the maps' folder
    map: Map
    is_key: bool


def group_maps(cohort: Cohort, target: Path, progress: Progress) -> Iterator[GroupMap]:
    """Writes and yields each group's mean maps and differences, one map at a time so that memory stays bounded."""
    cohort = _with_usual_seeds(cohort)
    # The subject with the most maps gives their labels and units, since another may lack a band or the task.
    fullest = max(cohort.subjects, key=lambda each: len(list((each.results / "mni").glob("*.nii.gz"))), default=None)
    if not (fullest and (model := _stored_result(fullest))):
        return
    # A map against the patient's own mask means another place in every patient.
    wanted = [each for each in model.maps.values() if "_vs_" not in each.measure]
    # A finished case may come from anyone, and each name becomes that of a file.
    if any(Path(each.name).name != each.name for each in wanted):
        raise _damaged(fullest.results / RESULT_NAME)
    names = [each.name for each in wanted]
    key = [name for name in compare_of(cohort.protocol).group_maps if name in names][:2] or names[:1]
    folders = {group: _folder_name(group, number) for number, group in enumerate(cohort.groups, start=1)}

    def write(shown: Map) -> list[GroupMap]:
        made = list(_of_one_map(cohort, shown, folders, shown.name in key))
        for each in made:
            write_map(target / each.file, each.map)
        return made

    with ThreadPoolExecutor(2) as pool:
        for done, made in enumerate(pool.map(write, wanted), start=1):
            progress(_STAGE, done / len(wanted))
            yield from made


def regional_map(shown: RegionalMap, simulated: bool) -> Map:
    atlas = mni_atlas().resample(MNI_SHAPE, MNI_AFFINE, order=0)
    by_label = np.full(256, np.nan, np.float32)
    by_label[list(shown.values)] = list(shown.values.values())
    grid = Grid(atlas.with_data(atlas.data > 0))
    values = by_label[atlas.data[atlas.data > 0].astype(int)]
    about = shown.name, "", shown.label, shown.unit, Scale.DIVERGING, shown.caption
    return Map(*about, grid, values, simulated=simulated, limits=(-shown.span, shown.span))


def write_map(path: Path, shown: Map) -> None:
    write_volume(path, shown.grid.to_volume(shown.values), shown.simulated, "mni")


def _with_usual_seeds(cohort: Cohort) -> Cohort:
    """The subjects with the commonest seeds. Maps on other seeds are of other places."""
    seeds = {each.id: str(read_summary(cohort.protocol, each.summary).seed_set.seed_mni) for each in cohort.subjects}
    usual = [it for it, _ in Counter(seeds.values()).most_common(1)]
    return cohort.where(lambda each: seeds[each.id] in usual)


def _stored_result(subject: Subject) -> Result | None:
    if not (path := subject.results / RESULT_NAME).exists():
        return None
    try:
        return store.load(path, Result)
    except store.UnreadableError as error:
        raise _damaged(path) from error


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged. Run the protocol on that case again.")


def _of_one_map(cohort: Cohort, shown: Map, folders: dict[str, str], is_key: bool) -> Iterator[GroupMap]:
    coverage = compare_of(cohort.protocol).coverage.get(shown.measure)
    means = {
        group: _mean([it for it in cohort.subjects if it.group == group], shown, coverage) for group in cohort.groups
    }
    means = {group: (mean, count) for group, (mean, count) in means.items() if np.isfinite(mean).any()}
    who = {group: count_of(count, "subject") + (f" in {group}" if group else "") for group, (_, count) in means.items()}
    label, control = f"{shown.label}, {band_words(shown.band)}".removesuffix(", "), cohort.control_group

    def made(folder: str, whose: str, data: Array, **changes: object) -> GroupMap:
        grid = Grid(Volume(np.isfinite(data), MNI_AFFINE))
        changes |= {"label": f"{label}: {whose}", "band": "", "peak": None, "simulated": cohort.simulated}
        changes |= {"at_chance": False, "doubt": ""}  # these were said of one subject
        item = replace(shown, grid=grid, values=data[grid.inside.data], **changes)  # type: ignore[arg-type]
        return GroupMap(f"{folder}/{shown.name}.nii.gz", item, is_key)

    for group, (mean, _) in means.items():
        yield made(folders[group], f"mean of {group or 'all'}", mean, caption=_MEAN.format(who[group]))
    for group, (mean, _) in means.items():
        if control in means and group != control and np.isfinite(difference := mean - means[control][0]).any():
            assert control is not None
            # Half the controls' own range, so that a difference that is small beside the values stays pale.
            span = float(np.ptp(np.nanpercentile(means[control][0], (1, 99)))) / 2
            about = {"caption": _DIFFERENCE.format(who[group], who[control]), "scale": Scale.DIVERGING, "limits": None}
            folder = f"{folders[group]}_minus_{folders[control]}"
            yield made(folder, f"{group or 'others'} minus {control}", difference, min_span=span, **about)


def _mean(subjects: list[Subject], shown: Map, coverage: str | None) -> tuple[Array, int]:
    """The subjects' mean of a map on the MNI voxels, and how many of them have the map."""
    total, covered, count = np.zeros(MNI_SHAPE, order="F"), np.zeros(MNI_SHAPE, np.int32, "F"), 0
    for subject in subjects:
        path = subject.results / "mni" / f"{shown.name}.nii.gz"
        if path.exists() and not subject.withholds(shown.measure, shown.band):
            data = reach = read_volume(path, np.float32).data
            if coverage:
                reach = read_volume(path.with_name(f"{coverage}_{shown.band}.nii.gz"), np.float32).data
            total, covered, count = np.add(total, data, out=total), covered + (reach != 0), count + 1
    is_shown = covered >= max(count / 2, 1)
    return np.divide(total, covered, out=np.full(MNI_SHAPE, np.nan), where=is_shown).astype(np.float32), count


def _folder_name(group: str, number: int) -> str:
    """A group's folder. The number keeps apart names that a file system would take for the same."""
    name = re.sub(r"[^A-Za-z0-9]+", "-", group).strip("-")[:40]
    return f"{number}-{name or ('group' if group else 'all')}"
