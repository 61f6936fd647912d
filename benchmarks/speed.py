"""The tumor protocol's time and memory beside a script in MNE, and as the input grows.

    python benchmarks/speed.py [peer] [paper] [long] [fine] [changes] [implant] [scan] [--repeats 3] [--folder DIR]
                               [--release PYTHON]

The patient is simulated: two runs of 150 s on 306 channels at 1 kHz, with the head moved between them. `--folder`
keeps those files for the next time; they and the cases take 7 GB. `--release` is the Python of another
installation of megconn, with which a new case takes turns. `kernels.py` times single steps.
"""

import argparse
import json
import os
import shutil
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import checkout  # noqa: F401
import mne
import numpy as np
from commands import Cost, megconn, python
from scipy import ndimage

from megconn_core import Case
from megconn_core.anatomy import template
from megconn_core.case.images import read_volume, write_volume
from megconn_core.geometry import Volume
from megconn_core.result.nifti import to_nifti
from megconn_core.simulate import Activity, Session, simulate_head, simulate_run, write_patient
from megconn_core.simulate.recording import transform_for_mne
from megconn_core.sources.forward import bem_surfaces
from support.implants import Magnet, with_implants

SESSIONS = Session(seed=1), Session(seed=2, offset_mm=2, roll_deg=-1)
ANALYSIS = "cleaning", "forward", "sources", "measures"
PARTS = "peer", "paper", "long", "fine", "changes", "implant", "scan"


@dataclass(frozen=True)
class Measured:
    cost: Cost
    timings: dict[str, float]
    n_sources: int

    def of(self, *stages: str) -> float:
        return sum(self.timings[stage] for stage in stages)

    def __str__(self) -> str:
        stages = ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in self.timings.items())
        return f"{self.cost} for {self.n_sources:,} sources ({stages})"


class Bench:
    def __init__(self, folder: Path, repeats: int) -> None:
        self.folder, self.repeats, self.case, self.head = folder, repeats, folder / "case", simulate_head()
        self.runs = [folder / f"simulated_run{number}_raw.fif" for number in (1, 2)]
        self.images = "--mri", folder / "simulated_T1.nii.gz", "--lesion", folder / "simulated_tumor.nii.gz"
        if not self.runs[-1].exists():
            write_patient(folder, self.head, Activity(), SESSIONS)
        self.new_case(self.runs)  # compiles the kernels, as only the first run after an installation does
        self.usual = self.new_case(self.runs)

    def run(self, *arguments: object) -> Measured:
        cost = megconn("run", "tumor", "--out", self.case, *arguments)
        summary = json.loads((self.case / "results/tumor/summary.json").read_text(encoding="utf-8"))
        return Measured(cost, summary["timings"], summary["n_sources"])

    def new_case(self, runs: Sequence[Path], *arguments: object, anatomy_first: bool = False) -> Measured:
        shutil.rmtree(self.case, ignore_errors=True)
        if anatomy_first:
            megconn("anatomy", "--out", self.case, *self.images)
        return self.run(*(word for run in runs for word in ("--meg", run)), *self.images, *arguments)

    def peer(self) -> None:
        skull, trans = self.folder / "skull-bem.fif", self.folder / "head-trans.fif"
        mne.write_bem_surfaces(skull, bem_surfaces([self.head.carried(template().inner_skull)]), overwrite=True)
        mne.write_trans(trans, transform_for_mne(self.head.head_to_ras, "head", "mri"), overwrite=True)
        ratios = []
        for _ in range(self.repeats):
            cost = python(Path(__file__).with_name("mne_peer.py"), skull, trans, self.folder / "peer.npy", *self.runs)
            theirs, ours = Measured(cost, **json.loads(cost.output)), self.new_case(self.runs)
            # Beside the anatomy, the cleaning is charged only its share of the time. Here it has no such company.
            alone = self.new_case(self.runs, anatomy_first=True)
            print(f"MNE: {theirs}\nmegconn: {ours}\n  with the anatomy made before: {alone}", flush=True)
            ratios.append((ours.cost.seconds / cost.seconds, alone.of(*ANALYSIS) / cost.seconds))
        print("Of MNE's time: the whole command {:.2f}, cleaning to measures {:.2f}".format(*np.median(ratios, axis=0)))

    def against(self, release: Path) -> None:
        """The first pair compiles the other's kernels, and does not count."""
        files, ratios = [word for run in self.runs for word in ("--meg", run)], []
        for _ in range(1 + self.repeats):
            shutil.rmtree(self.case)
            command = "-m", "megconn_app.main", "run", "tumor", "--out", self.case, *files, *self.images
            theirs, ours = python(*command, executable=release), self.new_case(self.runs)
            print(f"The release: {theirs}. This: {ours}", flush=True)
            ratios.append(ours.cost.seconds / theirs.seconds)
        print(f"{np.median(ratios[1:]):.2f} times the release's time")

    def paper(self) -> None:
        runs = [self.folder / f"paper{number}_raw.fif" for number in (1, 2)]
        for session, path in zip(SESSIONS, runs, strict=True):
            if not path.exists():
                simulate_run(self.head, Activity(), replace(session, seconds=300, rate_hz=1025)).save(path)
        print(f"Two runs of 5 min at 1,025 Hz: {self.new_case(runs)}")

    def long(self) -> None:
        runs = [self.folder / f"long{number}_raw.fif" for number in (1, 2)]
        for short, path in zip(self.runs, runs, strict=True):
            if not path.exists():
                # The simulated brain's signals are periodic, so copies join without a seam.
                mne.concatenate_raws([mne.io.read_raw_fif(short) for _ in range(10)]).set_annotations(None).save(path)
        long, usual = self.new_case(runs), self.usual.cost
        print(f"Ten times as long: {long}")
        time_ratio, memory_ratio = long.cost.seconds / usual.seconds, long.cost.gigabytes / usual.gigabytes
        print(f"  {time_ratio:.1f} times the time, {memory_ratio:.2f} times the memory")

    def implant(self) -> None:
        """A magnet in the skull, in runs of the usual length and of ten times that."""
        runs = {size: [self.folder / f"magnet{size}-{number}_raw.fif" for number in (1, 2)] for size in (1, 10)}
        for index, run in enumerate(self.runs):
            for size, paths in runs.items():
                if not paths[index].exists():
                    raw = mne.concatenate_raws([mne.io.read_raw_fif(run) for _ in range(size)]).set_annotations(None)
                    with_implants(raw, [Magnet((52, -35, 78))]).save(paths[index])
        clean, short, long = (self.new_case(each).cost for each in (self.runs, *runs.values()))
        print(f"No magnet: {clean}. A magnet: {short}, or {short.seconds / clean.seconds:.2f} times as long")
        print(f"  Ten times as long: {long}, or {long.gigabytes / short.gigabytes:.2f} times the memory")

    def fine(self) -> None:
        fine = self.new_case(self.runs, "--set", "grid_mm=2")
        print(f"A 2 mm grid: {fine}")
        for stages in (("sources", "measures"), ("forward", "sources", "measures")):
            print(f"  {fine.of(*stages) / self.usual.of(*stages):.1f} times the time of {', '.join(stages)}")

    def scan(self) -> None:
        """The T1 and its mask on voxels of half the size, in a scanner's usual matrix."""
        shape, paths = (352, 512, 512), [self.folder / f"fine_{name}.nii.gz" for name in ("T1", "tumor")]
        t1, tumor = (read_volume(Path(path), np.float32) for path in self.images[1::2])
        affine = t1.affine @ np.diag([0.5, 0.5, 0.5, 1])
        affine[:3, 3] -= affine[:3, :3] @ (shape - 2 * np.array(t1.data.shape)) / 2
        images = (8 * t1.resample(shape, affine).data).astype(np.int16), tumor.resample(shape, affine).data > 0.5
        for data, path in zip(images, paths, strict=True):
            write_volume(path, Volume(data, affine), simulated=True)
        shutil.rmtree(self.case)
        runs = (word for run in self.runs for word in ("--meg", run))
        print(f"A fine T1: {self.run(*runs, '--mri', paths[0], '--lesion', paths[1])}")

    def changes(self) -> None:
        """Each is new to the cache. The mask's warp, and the anatomy that is written with it, do not count."""
        self.new_case(self.runs)
        tumor, case = read_volume(self.case / "masks/lesion.nii.gz", bool), Case.open(self.case)
        masks = [self.folder / f"grown{steps}.nii.gz" for steps in (1, 2)]
        for steps, path in enumerate(masks, start=1):
            to_nifti(tumor.with_data(ndimage.binary_dilation(tumor.data, iterations=steps))).to_filename(path)

        def in_script(what: str, **settings: Any) -> None:
            start = time.perf_counter()
            timings = case.run("tumor", **settings).summary["timings"]
            anatomy_s = timings["anatomy"] if what == "mask" else 0
            print(f"Another {what}, by Case.run: {time.perf_counter() - start - anatomy_s:.1f} s")

        case.run("tumor")  # loads the libraries, which an open window or a running script has done
        in_script("set of bands", bands="fixed")
        case.update(lesion=masks[0])
        in_script("mask")
        self.new_case(self.runs)
        bands, mask = self.run("--set", "bands=fixed"), self.run("--lesion", masks[1])
        print(
            f"Other bands, by the command: {bands}; {bands.cost.seconds - bands.of('report'):.1f} s without the report"
        )
        print(f"Another mask: {mask}; {mask.cost.seconds - mask.of('report', 'anatomy'):.1f} s without report and warp")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--repeats", type=int, default=3, help="of the pair with MNE")
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--release", type=Path)
    arguments = parser.parse_args()
    mne.set_log_level("error")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.folder or Path(scratch), arguments.repeats)
        stored = (path for path in bench.case.rglob("*") if "cache" not in path.relative_to(bench.case).parts)
        megabytes = sum(path.stat().st_size for path in stored) / 1e6
        print(f"{os.cpu_count()} cores. A new case: {bench.usual}; {megabytes:.0f} MB without its cache", flush=True)
        if arguments.release:
            bench.against(arguments.release)
        for part in PARTS:
            if part in arguments.parts:
                getattr(bench, part)()


if __name__ == "__main__":
    main()
