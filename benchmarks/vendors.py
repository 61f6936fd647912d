"""Each MEG system from its file to a source: `python benchmarks/vendors.py [PICTURE.png]`. Needs ../shared/data."""

import sys
import tempfile
from pathlib import Path

import checkout  # noqa: F401
import numpy as np

from support.helmets import SYSTEMS, locate, model, read_system

GRID_MM = 8


def main() -> None:
    print("Missed: on the grid; off it, as a distance; off it, along any one axis.\n")
    print("| System | Sensors | Head shape, mm | Gap to skin, mm | Field against MNE | Missed, mm |")
    models = {}
    for name in SYSTEMS:
        with tempfile.TemporaryDirectory() as folder:
            models[name] = each = model(read_system(name, Path(folder)))
            (_, on_mm), (field_error, off_mm) = (locate(each, GRID_MM, on_grid) for on_grid in (True, False))
        shape_mm, gap_mm = each.fit.headshape_mm, np.median(each.head.scalp.signed_distance(each.centers))
        cells = name, len(each.centers), shape_mm and f"{shape_mm:.1f}", f"{gap_mm:.0f}", f"{field_error:.0e}"
        codes = [finding.code for finding in each.fit.findings]
        missed_mm = *(np.linalg.norm(each, axis=1).max() for each in (on_mm, off_mm)), np.abs(off_mm).max()
        print("|", " | ".join(map(str, cells)), "|", ", ".join(f"{mm:.1f}" for mm in missed_mm), "|", *codes)
    if sys.argv[1:]:
        draw(models, sys.argv[1])


def draw(models: dict, path: str) -> None:
    """From the right and from above. Sensors whose names say left are red."""
    from matplotlib.figure import Figure

    figure = Figure((3 * len(models), 6), layout="tight")
    for column, (name, each) in zip(figure.subplots(2, len(models)).T, models.items(), strict=True):
        colors = ["red" if sensor.startswith("ML") else "blue" for sensor in each.sensors.names]
        shape = each.fit.head_to_ras(each.digitization.head_shape)
        for axes, plane in zip(column, ([1, 2], [0, 1]), strict=True):
            for points, color in ((each.head.scalp.vertices[::9], "0.8"), (shape, "green"), (each.centers, colors)):
                axes.scatter(*points[:, plane].T, 3, color)
            axes.set(aspect=1, title=name)
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    main()
