"""The case's own NIfTI files."""

from pathlib import Path

import nibabel as nib
import numpy as np
from isal import igzip, isal_zlib

from ..arrays import Array
from ..errors import InputError, raise_if_out_of_memory
from ..geometry import Volume
from ..result.nifti import to_nifti
from ..store import replacing

_GZIP = 16 + isal_zlib.MAX_WBITS
_SLAB = 32  # slices


def as_stored(volume: Volume) -> Volume:
    """With the precision that NIfTI keeps of an affine, so that a volume and its stored copy have one cache key."""
    return Volume(volume.data, volume.affine.astype(np.float32).astype(np.float64) + 0.0)


def write_volume(path: Path, volume: Volume, simulated: bool, space: str = "scanner") -> None:
    write_image(path, to_nifti(volume, space=space, simulated=simulated))


def write_image(path: Path, image: nib.Nifti1Image) -> None:
    with replacing(path) as scratch:
        # A result has ninety of these, and ISA-L packs them several times faster than zlib.
        scratch.write_bytes(isal_zlib.compress(image.to_bytes(), 1, wbits=_GZIP))


def read_volume(path: Path, kind: type) -> Volume:
    try:
        with igzip.open(path) as stream:
            image = nib.Nifti1Image.from_stream(stream)
            data: Array = np.zeros(image.shape, kind, "F")
            # A fine scan is thus in memory only once, and a mask's empty slabs take none at all.
            for start in range(0, image.shape[2], _SLAB):
                if (slab := image.dataobj[:, :, start : start + _SLAB]).any():
                    data[:, :, start : start + _SLAB] = slab
            stream.read()  # its end holds the checksum
        return as_stored(Volume(data, image.affine))
    except Exception as error:  # nibabel, gzip and zlib each have their own
        raise_if_out_of_memory(error)
        raise InputError(
            f"{path} is missing or damaged. Restore it from a backup, or run the case again with its MRI and mask."
        ) from error
