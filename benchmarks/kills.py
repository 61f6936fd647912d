"""Kill megconn at random moments, and fill its disk. Each time, the case must open, be whole, and finish the same.

    python benchmarks/kills.py CASE [--kills 100] [--full 20] [--seed 0] [--small-disk DIR]

CASE is a finished tumor case with one mask, and is only read. It is made again, analyzed, drawn on and given another
scan. Half of the kills come at a random time, and half just before a random change to a file, where the danger lies.
`--small-disk` is a small volume of its own, which is really filled. Otherwise files' sizes are limited. POSIX only.
"""

import argparse
import itertools
import json
import multiprocessing
import os
import random
import resource
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from megconn_core import Case, InputError
from megconn_core.case.folder import REPORT, T1, is_case, mask_path
from megconn_core.case.freshness import Snapshot, read_facts
from megconn_core.case.images import read_volume, write_volume
from megconn_core.case.locks import tidy
from megconn_core.case.masks import remove_mask, save_mask
from megconn_core.case.record import read_record
from megconn_core.case.review import has_anatomy, load_review
from megconn_core.case.status import step_statuses
from megconn_core.geometry import Volume
from megconn_core.result.masks import MaskStyle
from megconn_core.store import file_digest, key_of

Step = Callable[[Path], object]
_CHANGES = ("os.rename", "os.remove", "os.rmdir", "os.mkdir")
_FORK = multiprocessing.get_context("fork")  # spares each victim the imports
_GRID_MM = 12


def analyze(folder: Path, **settings: Any) -> None:
    Case.open(folder).run("tumor", grid_mm=_GRID_MM, **settings)


def activities(case: Path, inputs: Path) -> dict[str, list[Step]]:
    """Each starts where the one before it ended."""
    t1, lesion = read_volume(case / T1, np.float32), read_volume(mask_path(case, "lesion"), bool)
    record, moved = read_record(case), np.eye(4, k=3) * 7
    first: dict[str, Any] = {"mri": inputs / "t1.nii.gz", "lesion": inputs / "mask.nii.gz"}
    second: dict[str, Any] = {"mri": inputs / "moved-t1.nii.gz", "lesion": inputs / "moved-mask.nii.gz"}
    for key, volume in (("mri", t1), ("lesion", lesion)):
        shutil.copyfile(case / T1 if key == "mri" else mask_path(case, "lesion"), first[key])
        write_volume(second[key], Volume(volume.data, volume.affine + moved), record.simulated)
    meg = [run.location(case) for run in record.inputs.meg]

    shifted = {size: lesion.with_data(np.roll(lesion.data, size, 0)) for size in (1, 2, 3)}
    return {
        "starting": [lambda folder: Case.create(folder, meg=meg, **first), analyze],
        "running": [partial(analyze, margin_mm=15), lambda folder: Case.open(folder).report()],
        "drawing": [
            lambda folder: save_mask(folder, "drawn", shifted[1], MaskStyle.usual("drawn")),
            lambda folder: Case.open(folder).set_report(interpretation="First thoughts"),
            lambda folder: save_mask(folder, "drawn", shifted[2], MaskStyle.usual("drawn")),
            lambda folder: Case.open(folder).set_cleaning(0, spans=[(0.0, 1.0, "bad")]),
            lambda folder: remove_mask(folder, "drawn"),
        ],
        "importing": [
            lambda folder: Case.open(folder).update(**second),
            lambda folder: Case.open(folder).update(**first),
        ],
    }


def decided(folder: Path) -> str:
    """A digest of all that the user has put into the case, which is opened as the window opens it."""
    if not is_case(folder):
        return ""
    tidy(folder)
    now = Snapshot.of(folder)
    step_statuses(folder, now)
    masks = {name: read_volume(mask_path(folder, name), bool) for name in now.record.inputs.masks}
    for name, source in now.record.inputs.masks.items():
        assert not source.drawn or source.sha256 == file_digest(mask_path(folder, name)), "another mask than recorded"
    t1 = read_volume(folder / T1, np.float32)
    if has_anatomy(folder):
        assert np.allclose(load_review(folder).brain.affine, t1.affine), "the anatomy is another scan's"
    assert not (folder / REPORT).exists() or (folder / REPORT).read_bytes().rstrip().endswith(b"%%EOF")
    # Only a mask that is still in the case may lack a copy.
    kept = "drawn" in masks or any(folder.glob("masks/earlier/[!.]*"))
    record = now.record.model_dump_json(exclude={"history", "uid"})
    return key_of(record, t1, masks, [each.plain() for each in now.choices], kept)


def finished(folder: Path, steps: list[Step]) -> str:
    """The numbers, once the work is done and the case analyzed."""
    for step in (*steps, *([analyze] if analyze not in steps else [])):
        step(folder)
    assert not (litter := [path for path in folder.rglob(".*-*") if "lock" not in path.name]), litter
    summary = read_facts(folder / "results/tumor/summary.json")
    return json.dumps([summary["contrasts"], summary["regions"], summary["seconds_used"]])


@dataclass
class Reference:
    """One activity, undisturbed."""

    start: Path
    states: list[str]  # before the first step, and after each
    seconds: float
    changes: int
    numbers: str


def in_child(work: Callable[[], Any]) -> Any:
    """The typesetter's threads would not survive a fork, so this process never starts them."""
    receiver, sender = _FORK.Pipe(False)
    child = _FORK.Process(target=lambda: sender.send(work()))
    child.start()
    sender.close()
    try:
        return receiver.recv()
    finally:
        child.join()


def on_changes(folder: Path, action: Callable[[int], object]) -> None:
    counter = itertools.count()

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        is_change = event in _CHANGES or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR))
        # The ninety maps of a result would drown the rest.
        if is_change and str(folder) in (path := str(arguments[0])) and not ("results" in path and ".nii" in path):
            action(next(counter))

    sys.addaudithook(hook)


def undisturbed(folder: Path, steps: list[Step]) -> tuple[list[str], float, int]:
    states, seconds, count = [decided(folder)], 0.0, 0
    changes: list[int] = []
    on_changes(folder, changes.append)
    for step in steps:
        began, before = time.perf_counter(), len(changes)
        step(folder)
        seconds, count = seconds + time.perf_counter() - began, count + len(changes) - before
        states.append(decided(folder))
    return states, seconds, count


def disturbed(folder: Path, steps: list[Step], arm: Callable[[], object], after_s: float | None) -> tuple[int, bool]:
    """How many steps were done, and whether the next was cut short."""
    done = _FORK.Value("i", 0, lock=False)

    def work() -> None:
        arm()
        with suppress(InputError):  # anything else is a fault
            for step in steps:
                step(folder)
                done.value += 1

    child = _FORK.Process(target=work)
    child.start()
    child.join(after_s)
    child.kill()
    child.join()
    assert child.exitcode in (0, -signal.SIGKILL), "an error that was not explained to the user"
    return done.value, done.value < len(steps)


@contextmanager
def filled(disk: Path | None, room: int) -> Iterator[Callable[[], object]]:
    if disk is None:
        yield partial(resource.setrlimit, resource.RLIMIT_FSIZE, (room, room))
        return
    with tempfile.TemporaryFile(dir=disk) as filler:
        os.posix_fallocate(filler.fileno(), 0, max(1, shutil.disk_usage(disk).free - room))
        yield lambda: None


def trial(folder: Path, steps: list[Step], usual: Reference, how: str, chance: float, disk: Path | None) -> bool:
    """Whether the work was cut short."""
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(usual.start, folder)
    if how == "full disk":
        with filled(disk, int(10 ** (2 + 5 * chance))) as arm:
            done, was_cut = disturbed(folder, steps, arm, None)
    elif how == "killed at a time":
        done, was_cut = disturbed(folder, steps, lambda: None, chance * usual.seconds)
    else:

        def die(count: int) -> None:
            if count == int(chance * usual.changes):
                os.kill(os.getpid(), signal.SIGKILL)

        done, was_cut = disturbed(folder, steps, partial(on_changes, folder, die), None)
    if was_cut:
        state = decided(folder)
        assert state in usual.states[done : done + 2], f"{how}: neither before nor after step {done}"
        # A run's settings are stored before its result, so its state does not show that it is done.
        rest = steps[done + (state != usual.states[done] and not _computes(steps[done])) :]
        assert in_child(partial(finished, folder, rest)) == usual.numbers, f"{how}: other numbers"
    return was_cut


def _computes(step: Step) -> bool:
    return getattr(step, "func", step) is analyze


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", type=Path)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--full", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--small-disk", type=Path)
    arguments = parser.parse_args()
    generator, counts = random.Random(arguments.seed), Counter[str]()
    with tempfile.TemporaryDirectory() as kept, tempfile.TemporaryDirectory(dir=arguments.small_disk) as place:
        folder, references = Path(place) / "case", {}
        plan = activities(arguments.case.absolute(), Path(kept))
        anatomy_only = shutil.ignore_patterns("run-*", "filters-*", "spectra-*")
        shutil.copytree(arguments.case / "cache", folder / "cache", ignore=anatomy_only)
        for name, steps in plan.items():
            start = shutil.copytree(folder, Path(kept) / name)
            states, seconds, changes = in_child(partial(undisturbed, folder, steps))
            references[name] = Reference(start, states, seconds, changes, finished(folder, []))
        ways = [("killed at a change", "killed at a time")[at // len(plan) % 2] for at in range(arguments.kills)]
        for how, name in zip([*ways, *["full disk"] * arguments.full], itertools.cycle(plan), strict=False):
            while not trial(folder, plan[name], references[name], how, generator.random(), arguments.small_disk):
                continue  # it came too late, and does not count
            counts[f"{name}, {how}"] += 1
    for what, count in sorted(counts.items()):
        print(f"{what}: {count}")
    print(f"All {counts.total()} opened, held what was saved, and finished with the same numbers.")


if __name__ == "__main__":
    main()
