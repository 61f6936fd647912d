"""The bundled anatomy, which resources/make_anatomy.py makes."""

from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import TypeVar

import numpy as np

from .. import store
from ..arrays import Array
from ..geometry import Surface, Volume

T = TypeVar("T")

# Placed on slices and a rendering of Colin27: on the skin just in front of each tragus, and at the root of the nose.
_COLIN_LANDMARKS = ((-87.5, -17.0, -51.0), (0.0, 85.0, -39.0), (87.0, -17.0, -51.0))


@dataclass(frozen=True, eq=False)
class Template:
    """Colin27, one person's head, in its own coordinates. The image ends just under the cerebellum."""

    head: Volume  # T1, 1 mm
    brain: Volume  # bool
    atlas: Volume  # uint8, AAL
    inner_skull: Surface
    scalp: Surface
    landmarks: Array  # (3, 3): LPA, nasion, RPA


@cache
def template() -> Template:
    """Colin27. The object is shared between callers, so copy an array before changing it."""
    head = _bundled("colin27_head", Volume)
    return Template(
        head=head.with_data(head.data.astype(np.float32)),
        brain=_bundled("colin27_brain", Volume),
        atlas=_bundled("colin27_aal", Volume),
        inner_skull=_bundled("colin27_inner_skull", Surface),
        scalp=_bundled("colin27_scalp", Surface),
        landmarks=np.array(_COLIN_LANDMARKS),
    )


def depth_under_vault_mm(template_points: Array) -> Array:
    """The distances (n,) of points (n, 3) from Colin27's inner skull, without its base, where no sensor is near."""
    from scipy.spatial import KDTree

    skull = template().inner_skull
    return KDTree(skull.vertices[skull.vertex_normals()[:, 2] > -0.5]).query(template_points)[0]


@dataclass(frozen=True, eq=False)
class MniTemplate:
    """The symmetric ICBM 2009 brain, an average of 152 adults. It defines MNI space."""

    brain: Volume  # uint8 T1, 0 outside the brain, 2 mm
    gray: Volume  # uint8 probability, 255 for certain, 2 mm
    white: Volume


@cache
def mni_template() -> MniTemplate:
    """The ICBM 2009 brain with its tissue probabilities, shared between callers."""
    return _bundled("icbm2009", MniTemplate)


@cache
def mni_atlas() -> Volume:
    """AAL, which was drawn on Colin27, carried to MNI space."""
    return _bundled("icbm2009_aal", Volume)


@dataclass(frozen=True, eq=False)
class TemplateHemisphere:
    """fsaverage5 without the medial wall. However many vertices are taken from the start, they lie evenly."""

    points_mni: Array  # halfway between the white and pial surfaces
    sphere: Array  # unit vectors, as in a FreeSurfer subject's sphere.reg
    labels: Array  # indices into DESIKAN_KILLIANY


@cache
def template_cortex() -> dict[str, TemplateHemisphere]:
    """fsaverage5's hemispheres, under "left" and "right"."""
    return _bundled("fsaverage5", dict[str, TemplateHemisphere])


def _bundled(name: str, kind: type[T]) -> T:
    with resources.as_file(resources.files("megconn_resources") / "anatomy" / f"{name}.npz") as path:
        return store.load(path, kind)
