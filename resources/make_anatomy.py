"""Make the files in resources/anatomy from their sources.

    python resources/make_anatomy.py /usr/share/mricron/templates nilearn-0.14.1-py3-none-any.whl

The folder comes with Debian's mricron-data; `pip download --no-deps nilearn` fetches the wheel.
"""

import argparse
from pathlib import Path

import nibabel as nib
import numpy as np

from megconn_core import store
from megconn_core.anatomy.scalp import skin_surface
from megconn_core.anatomy.shells import inner_skull_around
from megconn_core.anatomy.voxels import blurred_to, closed, corners, filled, largest_part, lattice
from megconn_core.geometry import Surface, Volume

OUT = Path(__file__).parent / "anatomy"

COLIN_AIR_BELOW = 30


def volume_of(image: nib.Nifti1Image) -> Volume:
    return Volume(np.ascontiguousarray(image.dataobj.get_unscaled()), image.affine)


def make_colin(folder: Path) -> None:
    head, stripped, atlas = (
        volume_of(nib.Nifti1Image.from_filename(folder / f"{name}.nii.gz")) for name in ("ch2", "ch2bet", "aal")
    )
    brain = head.with_data(filled(closed(largest_part(stripped.data > 0), 3)))
    coarse = lattice(corners(head).min(axis=0), corners(head).max(axis=0), 2)
    scalp = skin_surface(blurred_to(head, 2).resample(*coarse), brain.resample(*coarse, order=0), COLIN_AIR_BELOW)
    save("colin27_head", head)
    save("colin27_brain", brain)
    save("colin27_aal", atlas)
    save("colin27_inner_skull", inner_skull_around(brain))
    save("colin27_scalp", Surface(scalp.vertices.astype(np.float32), scalp.faces.astype(np.int32)))


def save(name: str, value: object) -> None:
    store.save(OUT / f"{name}.npz", value, compress=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("mricron_templates", type=Path)
    parser.add_argument("nilearn_wheel", type=Path)
    arguments = parser.parse_args()
    make_colin(arguments.mricron_templates)


if __name__ == "__main__":
    main()
