"""The steps that need only the T1 and its masks."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..anatomy import (
    Head,
    extract_cortex,
    fit_head,
    label_atlas,
    refine_warp,
    subject_cortex,
    subject_head,
    template_head,
)
from ..anatomy.atlas import labels_in_lobe
from ..anatomy.cortex import Vertices, cortex_vertices, vertex_patches
from ..anatomy.surfaces import coarsened
from ..anatomy.templates import mni_atlas
from ..anatomy.without_mri import TEMPLATE_WARNING
from ..arrays import Array
from ..errors import InputError
from ..findings import Finding, note, warning
from ..geometry import Grid, Surface, Volume, Warp
from ..geometry.volume import compact, cropped
from ..masks.resection import Resection, judge_resection
from ..phrases import say
from ..readers import Image
from ..readers.freesurfer import Subject
from ..result import Gap
from ..result.masks import union
from ..sources import Conductor, Sphere, fit_sphere, moved_inside, solve_conductor, source_grid, template_grid
from ..store import key_of
from .workspace import Workspace

_MAX_GAP_MM = 10.0  # between a mask and the brain: a meningioma may only touch it
_MOSTLY_INSIDE = 0.75
_HALF_INSIDE = 0.5  # a superficial lesion often reaches beyond the brain's outline, but seldom with most of itself
_MAX_SHARE_OF_BRAIN = 0.5
_SHOWN_MM = 4.0  # the voxels on which values at the template's nodes are shown


class PatientAnatomy:
    """The patient's head, warp, atlas and source spaces, each computed when first asked for, and cached."""

    def __init__(
        self,
        t1: Image,
        lesion: Image | None,
        workspace: Workspace,
        landmarks: Array | None = None,
        subject: Subject | None = None,
        is_template: bool = False,
        resection_mask: Volume | None = None,
        rejected_cavities: Sequence[Sequence[float]] = (),
    ) -> None:
        """`landmarks` are the user's, in place of those that are found. `subject` is in the T1's coordinates.

        With `is_template`, the T1 is one that `template_mri` made.
        """
        t1 = replace(t1, volume=compact(t1.volume))
        self.t1, self.lesion, self._workspace, self._landmarks = t1, lesion, workspace, landmarks
        self.subject, self.is_template = subject, is_template
        self._resection_mask, self._rejected_cavities = resection_mask, rejected_cavities
        self._t1_key = key_of(t1.volume.data.T, t1.volume.affine, is_template)  # as files hold it, which spares a copy
        self.key = self._t1_key if subject is None else key_of(self._t1_key, subject)

    @cached_property
    def head(self) -> Head:
        """The head model. It uses no mask, so editing one never repeats it, the coregistration or the beamformer."""
        if (subject := self.subject) is None:
            return self._own_head
        return self._workspace.step(
            "anatomy", "subject-head", self.key, Head, lambda: subject_head(self.t1.volume, self._own_head, subject)
        )

    @cached_property
    def _own_head(self) -> Head:
        def compute() -> Head:
            try:
                return (template_head if self.is_template else fit_head)(self.t1.volume, self._workspace.progress)
            except InputError as error:
                raise InputError(f"{self.t1.name}: {error}") from error

        return self._workspace.step("anatomy", "head", self._t1_key, Head, compute)

    @property
    def marked_head(self) -> Head:
        if self._landmarks is None:
            return self.head
        return replace(self.head, landmarks=self._landmarks, has_placed_landmarks=True)

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """Findings about the T1 and the lesion. Raises InputError for a mask that cannot be a lesion of this brain."""
        about_lesion = (*self.lesion.findings, *self._lesion_findings(self.lesion)) if self.lesion else ()
        is_unsaid = self.is_template and all(each.code != TEMPLATE_WARNING.code for each in self.t1.findings)
        return (*([TEMPLATE_WARNING] if is_unsaid else []), *self.t1.findings, *self.head.findings, *about_lesion)

    @cached_property
    def resection(self) -> Resection:
        lesion = self.lesion.volume if self.lesion else None
        return judge_resection(self.head.cavities, self._resection_mask, lesion, self._rejected_cavities)

    @cached_property
    def removed(self) -> Volume | None:
        return self.resection.removed if self._resection_mask else None

    @cached_property
    def brain(self) -> Volume:
        """The brain mask, without what was resected."""
        whole = self.head.brain
        return whole.with_data(whole.data & ~self.removed.data) if self.removed else whole

    def remains(self, points: Array) -> Array:
        """(n,) bool: which of the points (n, 3) in RAS were not resected."""
        return self.removed.sample(points) < 0.5 if self.removed else np.ones(len(points), bool)

    @cached_property
    def warp(self) -> Warp:
        lesion = union(filter(None, (self.lesion.volume if self.lesion else None, self.removed)))
        # The template has no lesion in it to leave out.
        if lesion is None or self.is_template:
            return self.head.warp
        progress = self._workspace.progress
        return self._workspace.step(
            "anatomy", "warp", self._warp_key, Warp, lambda: refine_warp(self.t1.volume, self.head, lesion, progress)
        )

    @cached_property
    def atlas(self) -> Volume:
        return self._workspace.step(
            "anatomy",
            "atlas",
            self._warp_key,
            Volume,
            lambda: label_atlas(replace(self.head, brain=self.brain), self.warp),
        )

    @cached_property
    def cortex(self) -> dict[str, Surface]:
        def compute() -> dict[str, Surface]:
            self._workspace.progress("Cortical surface", 0)
            cortex = subject_cortex(self.head, self.subject) if self.subject else None
            cortex = cortex or extract_cortex(self.t1.volume, self.head)
            self._workspace.progress("Cortical surface", 1)
            return cortex

        return self._workspace.step("anatomy", "cortex", self.key, dict[str, Surface], compute)

    def cortex_and_brainstem(self, points: Array) -> tuple[Array, Array]:
        """Which points lie in the cerebral cortex, and which in the lower brainstem, by the warp that knows no mask."""
        mni = self.head.warp.to_mni(points)
        labels, (x, y, z) = mni_atlas().sample(mni, order=0), mni.T
        in_cortex = ~np.isin(labels, [0, *labels_in_lobe("deep nuclei"), *labels_in_lobe("cerebellum")])
        return in_cortex, (labels == 0) & (np.abs(x) < 12) & (y > -50) & (z < -35)

    def grid(self, spacing_mm: float) -> Grid:
        """Sources on a lattice in the brain. As with `nodes` and `vertices`, `remaining` takes out resected ones."""
        key = key_of(self.key, spacing_mm)
        return self._workspace.step(
            "forward", "grid", key, Grid, lambda: source_grid(self.head.brain, self.head.inner_skull, spacing_mm)
        )

    def nodes(self, spacing_mm: float) -> Grid:
        """The template's lattice in this patient: the same nodes, in the same order, for everyone."""

        def compute() -> Grid:
            lattice = template_grid(spacing_mm)
            points = moved_inside(self.warp.to_ras(lattice.points()), self.head.inner_skull)
            return Grid.warped(lattice, points, self.warp, self.grid(_SHOWN_MM))

        return self._workspace.step("forward", "nodes", key_of(self._warp_key, spacing_mm), Grid, compute)

    def vertices(self, count: int) -> tuple[Vertices, Grid]:
        """About so many sources on the cortex, and the same as a grid."""

        def compute() -> tuple[Vertices, Grid]:
            found = cortex_vertices(self.head, self.warp, self.subject, count)
            found = replace(found, points=moved_inside(found.points, self.head.inner_skull))
            return found, vertex_patches(found, self.head, self.warp)

        return self._workspace.step(
            "forward", "vertices", key_of(self._warp_key, count), tuple[Vertices, Grid], compute
        )

    def remaining(self, whole: Grid) -> tuple[Grid, Gap | None]:
        """A grid without the sources that were resected and, if there were any, which they are."""
        if not self.removed or (kept := self.remains(whole.points())).all():
            return whole, None
        return whole.only(kept, self.remains(whole.inside.points())), Gap(whole, kept, cropped(self.removed, 2))

    def conductor(self, head_model: str) -> Conductor | Sphere:
        if head_model == "sphere":
            return fit_sphere(self.head.scalp, self.head.landmarks)

        def compute() -> Conductor:
            self._workspace.progress("Forward model", 0)
            outer = (self.head.outer_skull, self.head.outer_skin) if head_model == "three_shell" else ()
            # MEG hardly feels the outer shells, and at full resolution they would take minutes to solve.
            return solve_conductor([self.head.inner_skull, *map(coarsened, outer)])

        return self._workspace.step("forward", "conductor", key_of(self.key, head_model), Conductor, compute)

    @cached_property
    def _warp_key(self) -> str:
        return key_of(self.key, self.lesion and cropped(self.lesion.volume, 0), self.removed)

    def _lesion_findings(self, lesion: Image) -> list[Finding]:
        brain, mask = self.head.brain, lesion.volume
        inside = np.count_nonzero(brain.data & mask.data) / np.count_nonzero(mask.data)
        if inside * mask.volume_ml > _MAX_SHARE_OF_BRAIN * brain.volume_ml:
            raise InputError(
                f"{lesion.name} covers most of the brain ({mask.volume_ml:.0f} mL), so it seems to be a brain mask or "
                "an atlas. Give a mask of the lesion alone."
            )
        if inside == 0 and KDTree(brain.points()[::8]).query(mask.points())[0].min() > _MAX_GAP_MM:
            raise InputError(
                f"{lesion.name} lies outside the brain in {self.t1.name}. Give a mask that was drawn on that scan, "
                "or registered to it."
            )
        if inside < _MOSTLY_INSIDE:
            problem = say("Only {inside:.0%} of {lesion} lies in the brain.", inside=inside, lesion=lesion.name)
            if inside < _HALF_INSIDE:
                action = say("Only that part has sources. Check that it fits this MRI.")
                return [warning("mask-outside-brain", problem, action)]
            return [note("mask-outside-brain", problem, say("Only that part has sources."))]
        return []
