"""A FreeSurfer subject's folder, with what MNE adds to it. All is carried from surface RAS to scanner RAS, in mm."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import nibabel as nib
import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..findings import Finding, note, warning
from ..geometry import Surface, Volume, apply_affine
from ..geometry.volume import box_of, part_of
from ..phrases import own_words, say
from ..words import listed
from .files import reading
from .images.loading import Image
from .images.mri import read_mri
from .meg.fif import is_fif

T = TypeVar("T")

# In the order of FreeSurfer's color table, where the left regions are 1000 and the right ones 2000 higher.
DESIKAN_KILLIANY = (
    *("unknown", "bankssts", "caudalanteriorcingulate", "caudalmiddlefrontal", "corpuscallosum", "cuneus"),
    *("entorhinal", "fusiform", "inferiorparietal", "inferiortemporal", "isthmuscingulate", "lateraloccipital"),
    *("lateralorbitofrontal", "lingual", "medialorbitofrontal", "middletemporal", "parahippocampal", "paracentral"),
    *("parsopercularis", "parsorbitalis", "parstriangularis", "pericalcarine", "postcentral", "posteriorcingulate"),
    *("precentral", "precuneus", "rostralanteriorcingulate", "rostralmiddlefrontal", "superiorfrontal"),
    *("superiorparietal", "superiortemporal", "supramarginal", "frontalpole", "temporalpole", "transversetemporal"),
    "insula",
)

_FOLDERS = ("mri", "surf", "label", "bem", "", "bem/flash", "bem/watershed")
_T1S = ("T1.mgz", "orig.mgz", "nu.mgz", "brain.mgz", "brainmask.mgz")
_SEGMENTATIONS = ("aparc+aseg.mgz", "aseg.mgz")
_SCALPS = ("*-head-dense.fif", "lh.seghead", "lh.smseghead", "*-head-medium.fif", "*-head.fif")
_SIDES = {"left": ("lh", 1000), "right": ("rh", 2000)}
_LABEL_REACH_MM = 2.0
_FIF_SURFACE_RAS, _FIF_SCALP = 5, 4


@dataclass(frozen=True, eq=False)
class Hemisphere:
    """Its surfaces share their vertices' order and their faces. It has a white or a pial surface, or both."""

    white: Surface | None
    pial: Surface | None
    sphere: Array | None  # (n, 3) unit vectors: each vertex's place on fsaverage's sphere
    labels: Array | None  # (n,) indices into DESIKAN_KILLIANY

    @property
    def middle(self) -> Surface:
        surfaces = [surface for surface in (self.white, self.pial) if surface]
        return Surface(np.mean([surface.vertices for surface in surfaces], axis=0), surfaces[0].faces)


@dataclass(frozen=True, eq=False)
class Subject:
    """What the folder holds, unjudged. Each part may be missing."""

    segmentation: Volume | None = None  # FreeSurfer's label numbers, cropped; the brain is what is not 0
    hemispheres: dict[str, Hemisphere] = field(default_factory=dict)  # "left" and "right", or neither
    inner_skull: Surface | None = None
    outer_skull: Surface | None = None
    outer_skin: Surface | None = None
    scalp: Surface | None = None
    landmarks: Array | None = None  # (3, 3): LPA, nasion, RPA


@dataclass(frozen=True, eq=False)
class FreeSurferFolder:
    t1: Image
    subject: Subject
    trans: Path | None  # to be read against this `t1`
    files: tuple[Path, ...]  # those that `t1` and `subject` were read from
    findings: tuple[Finding, ...]  # beside those of `t1`


def is_freesurfer(path: Path | str) -> bool:
    """Whether this is a subject's folder, or its mri, surf, label or bem folder."""
    folder = _root(Path(path))
    parts = *_SEGMENTATIONS, "lh.white", "lh.pial", "inner_skull.surf"
    return any((folder / "mri" / name).is_file() for name in _T1S) or bool(
        _find(folder, *_T1S) and _find(folder, *parts)
    )


def read_freesurfer(folder: Path | str) -> FreeSurferFolder:
    """The T1 and whatever else a subject's folder holds. The files may also lie side by side in one folder."""
    folder = _root(Path(folder))
    t1_path = _t1_path(folder)
    t1 = read_mri(t1_path)
    with reading(t1_path.name):
        header: Any = nib.MGHImage.from_filename(t1_path).header
    parts = _Parts(folder, header.get_vox2ras() @ np.linalg.inv(header.get_vox2ras_tkr()))
    segmentation = parts.read(_segmentation, *_SEGMENTATIONS)
    sides = {side: parts.hemisphere(side, segmentation) for side in _SIDES}
    shells = {
        name: parts.read(parts.surface, f"{name}.surf", f"*-{name}.surf", f"*_{name}_surface")
        for name in ("inner_skull", "outer_skull", "outer_skin")
    }
    subject = Subject(
        segmentation=segmentation,
        hemispheres={side: each for side, each in sides.items() if each and all(sides.values())},
        scalp=parts.read(parts.surface, *_SCALPS),
        landmarks=parts.read(parts.fiducials, "*fiducials.fif"),
        **shells,
    )
    trans, about_trans = _trans(folder)
    findings = *_about_template(folder), *parts.findings, *_about_missing(folder, subject), *about_trans
    named = replace(t1, name=f"{folder.name}/{t1_path.relative_to(folder).as_posix()}")
    return FreeSurferFolder(named, subject, trans, (t1_path, *parts.files), findings)


class _Parts:
    def __init__(self, folder: Path, to_scanner: Array) -> None:
        self._folder, self._to_scanner = folder, to_scanner
        self.files: list[Path] = []
        self.findings: list[Finding] = []

    def read(self, reader: Callable[[Path], T], *patterns: str) -> T | None:
        """The first of these files that can be read."""
        for path in _find(self._folder, *patterns):
            try:
                with reading(path.name):
                    value = reader(path)
            except InputError:
                problem = say(
                    "{path} in {folder} is damaged, or does not belong with the other files.",
                    path=path.name,
                    folder=self._folder.name,
                )
                self.findings.append(warning("freesurfer-damaged", problem, say("It was left out.")))
            else:
                self.files.append(path)
                return value
        return None

    def surface(self, path: Path, like: Surface | None = None) -> Surface:
        vertices, faces = _fif_surface(path) if path.suffix == ".fif" else _geometry(path, like)
        surface = Surface(vertices, faces).transformed(self._to_scanner)
        faces = surface.faces if surface.volume_ml > 0 else surface.faces[:, ::-1]
        faces = like.faces if like else np.ascontiguousarray(faces, np.int32)
        return Surface(surface.vertices.astype(np.float32), faces)

    def fiducials(self, path: Path) -> Array:
        import mne

        points, frame = mne.io.read_fiducials(path, verbose="error")
        places = {int(point["ident"]): point["r"] for point in points}
        landmarks = 1000 * np.array([places[ident] for ident in (1, 2, 3)], float)
        if frame != _FIF_SURFACE_RAS or not np.isfinite(landmarks).all():
            raise ValueError("the fiducials are not on the MRI")
        return apply_affine(self._to_scanner, landmarks)

    def hemisphere(self, side: str, segmentation: Volume | None) -> Hemisphere | None:
        prefix, first_label = _SIDES[side]
        white = self.read(self.surface, f"{prefix}.white")
        # Since FreeSurfer 7, lh.pial is a link to one of the other two, and copying often loses it.
        pial = self.read(lambda path: self.surface(path, white), *(f"{prefix}.pial{end}" for end in ("", ".T2", ".T1")))
        if (mesh := white or pial) is None:
            return None
        sphere = self.read(lambda path: _directions(_geometry(path, mesh)[0]), f"{prefix}.sphere.reg")
        hemisphere = Hemisphere(white, pial, sphere, None)
        labels = self.read(lambda path: _annotation(path, len(mesh.vertices)), f"{prefix}.aparc.annot")
        if labels is None and segmentation is not None:
            labels = _labels_at(hemisphere.middle.vertices, segmentation, first_label)
        return replace(hemisphere, labels=labels)


def _root(path: Path) -> Path:
    path = path.absolute()
    is_part = path.name in ("mri", "surf", "label", "bem") and (path.parent / "mri").is_dir()
    return path.parent if is_part else path


def _find(folder: Path, *patterns: str) -> list[Path]:
    """Without broken links, and without the hidden twins that macOS leaves on a USB stick."""
    paths = (path for pattern in patterns for place in _FOLDERS for path in sorted((folder / place).glob(pattern)))
    return [path for path in paths if path.is_file() and not path.name.startswith(".")]


def _t1_path(folder: Path) -> Path:
    remedy = "Give the folder of one FreeSurfer subject, which holds mri and surf."
    if not folder.is_dir():
        raise InputError(f"{folder.name} {'is not a folder' if folder.exists() else 'does not exist'}. {remedy}")
    if found := _find(folder, *_T1S):
        return found[0]
    if names := sorted(path.parents[1].name for path in folder.glob("*/mri/T1.mgz")):
        raise InputError(f"{folder.name} is a folder of FreeSurfer subjects ({listed(names, most=5)}). {remedy}")
    raise InputError(f"{folder.name} has no mri/T1.mgz. {remedy}")


def _segmentation(path: Path) -> Volume:
    image = nib.MGHImage.from_filename(path)
    data = np.asarray(image.dataobj).reshape(image.shape[:3]).astype(np.int16)
    if not data.any():
        raise ValueError("nothing is labeled")
    part = part_of(Volume(data, np.array(image.affine, float)), box_of(data > 0, 2))
    return part.with_data(np.ascontiguousarray(part.data))


def _geometry(path: Path, like: Surface | None) -> tuple[Array, Array]:
    vertices, faces = nib.freesurfer.read_geometry(path)[:2]
    if len(faces) < 20 or not np.isfinite(vertices).all() or faces.min() < 0 or faces.max() >= len(vertices):
        raise ValueError("not a surface")
    if like and len(like.vertices) != len(vertices):
        raise ValueError("from another run of FreeSurfer")
    return vertices, faces


def _fif_surface(path: Path) -> tuple[Array, Array]:
    import mne

    if not is_fif(path):  # a link to the watershed's surface, under MNE's name
        return _geometry(path, None)
    surface = mne.read_bem_surfaces(path, s_id=_FIF_SCALP, on_defects="ignore", verbose="error")
    return 1000 * surface["rr"], surface["tris"]


def _directions(vertices: Array) -> Array:
    return (vertices / np.linalg.norm(vertices, axis=1, keepdims=True)).astype(np.float32)


def _annotation(path: Path, n_vertices: int) -> Array:
    indices, _, names = nib.freesurfer.read_annot(path)
    known = {name.encode(): index for index, name in enumerate(DESIKAN_KILLIANY)}
    if len(indices) != n_vertices or not known.keys() & set(map(bytes, names[1:])):
        raise ValueError("not this surface's Desikan-Killiany labels")
    # A vertex without a label has the index -1.
    return np.array([*(known.get(bytes(name), 0) for name in names), 0], np.uint8)[indices]


def _labels_at(vertices: Array, segmentation: Volume, first_label: int) -> Array | None:
    """Of the nearest voxel of this side's cortex. The medial wall has none in reach."""
    from scipy.spatial import KDTree

    is_cortex = (segmentation.data >= first_label) & (segmentation.data < first_label + len(DESIKAN_KILLIANY))
    if not is_cortex.any():
        return None
    reach_mm = _LABEL_REACH_MM * max(segmentation.voxel_mm.max(), 1)
    tree = KDTree(segmentation.with_data(is_cortex).points(), balanced_tree=False)
    nearest = tree.query(vertices, distance_upper_bound=reach_mm)[1]
    return np.append(segmentation.data[is_cortex] - first_label, 0).astype(np.uint8)[nearest]


def _trans(folder: Path) -> tuple[Path | None, list[Finding]]:
    paths = list({path.resolve(): path for path in _find(folder, "*[-_]trans.fif", "*[-_]trans.fif.gz")}.values())
    if len(paths) < 2:
        return next(iter(paths), None), []
    problem = say(
        "{folder} holds several coregistrations: {paths}.",
        folder=folder.name,
        paths=listed(path.name for path in paths),
    )
    action = say("None was used. Give the right one as the coregistration.")
    return None, [warning("freesurfer-several-trans", problem, action, "--trans")]


def _about_template(folder: Path) -> list[Finding]:
    # MNE leaves this file in a subject that it made by scaling another.
    if not (folder.name.startswith("fsaverage") or (folder / "MRI scaling parameters.cfg").is_file()):
        return []
    problem = say(
        "{folder} is a template or a scaled copy of another head, so the anatomy is not the patient's.",
        folder=folder.name,
    )
    action = say("Positions may be 1 to 2 cm off. It must not be used to plan surgery.")
    return [warning("template-mri", problem, action)]


def _about_missing(folder: Path, subject: Subject) -> list[Finding]:
    parts = {
        "segmentation (aseg.mgz)": subject.segmentation,
        "pair of cortical surfaces": subject.hemispheres,
        "inner skull": subject.inner_skull,
        "scalp": subject.scalp or subject.outer_skin,
        "fiducials": subject.landmarks is not None,
    }
    if not (missing := [name for name, part in parts.items() if not part]):
        return []
    problem = say(
        "The FreeSurfer subject {folder} has {missing}.",
        folder=folder.name,
        missing=own_words(listed(f"no {name}" for name in missing)),
    )
    return [note("freesurfer-missing", problem, say("megconn finds what is missing from the T1."))]
