"""Carrying points from their space to the T1, and checking that they lie in the head."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...findings import Finding, note, refusal, warning
from ...geometry import apply_affine
from ...geometry.transform import LPS_TO_RAS
from ...phrases import Phrase, all_of, own_words, say
from ...words import listed
from ..masks.resample import Target
from ..masks.space import MNI, T1, Surroundings, same_place_mm
from ..trans import surface_to_scanner
from .coordinates import ACPC, CT, FOREIGN, FSAVERAGE, HEAD, LPS, SURFACE, TALAIRACH, TEMPLATE, UNKNOWN, VOXELS, Claim

# From FreeSurfer's wiki page CoordinateSystems.
MNI305_TO_MNI152 = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429],
        [0.0146, 1.0009, -0.0024, 1.5496],
        [-0.0130, -0.0093, 0.9971, 1.1840],
        [0, 0, 0, 1],
    ]
)
_MARGIN_MM = 6.0  # a T1 may be stripped of its skull, and the outline of the head is coarse
_MOST_OUTSIDE = 0.25
_ANY_HEAD = (MNI, FSAVERAGE, HEAD)  # these need no scan of the patient
# The centers and half axes of ellipsoids that hold any brain, in mm.
_BOUNDS = {MNI: ((0, -18, 5), (85, 105, 95)), HEAD: ((0, 10, 40), (100, 125, 110))}
SPACE_WORDS = {
    MNI: "MNI space",
    FSAVERAGE: "fsaverage space (MNI305)",
    HEAD: "the MEG head frame",
    VOXELS: "voxel indices",
    TALAIRACH: "Talairach space",
    TEMPLATE: "the space of a template other than MNI152",
    ACPC: "the coordinates of a T1 that was aligned to the AC-PC line",
    FOREIGN: "a frame that megconn cannot carry to the T1",
    UNKNOWN: "a space that megconn does not know",
    CT: "the coordinates of a CT",
}
_CHECK = "Check them on the slices."
# The refusals that naming a space may lift.
SPACE_UNKNOWN = ("points-space", "points-lps", "points-outside", "points-in-voxels", "contacts-mirrored")


@dataclass(frozen=True)
class Space:
    key: str
    is_lps: bool = False  # x runs to the left and y to the back

    @property
    def option(self) -> str:
        return self.key if not self.is_lps else LPS if self.key == T1 else f"{self.key}-{LPS}"


def spaces_of_points(around: Surroundings) -> tuple[str, ...]:
    """The options for a space that points can have and a mask cannot."""
    return FSAVERAGE, SURFACE, HEAD, *(Space(key, True).option for key in (T1, *around.scans))


@dataclass(frozen=True, eq=False)
class Placer:
    """Finds the space of one file's points, carries them to the T1, and collects the findings."""

    name: str
    noun: str  # "contacts" or "dipoles"
    target: Target
    flag: str
    allows_head: bool = False
    findings: list[Finding] = field(default_factory=list)
    # Whether points in the T1's RAS lie mostly on other sides than the file says of them.
    seem_mirrored: Callable[[Array], bool] = lambda _: False

    @property
    def keys(self) -> list[str]:
        return [*self.target.scans, MNI, FSAVERAGE, SURFACE, *([HEAD] if self.allows_head else [])]

    @property
    def options(self) -> str:
        return ", ".join([*self.keys, LPS])

    @property
    def _space_flag(self) -> str:
        return f"{self.flag}space"

    def parse(self, option: str | None) -> Space | None:
        """The space that the user's option names; None without one. Raises InputError if it is unknown."""
        if not option:
            return None
        spaces = [*map(Space, self.keys), *(Space(key, True) for key in self.target.scans)]
        found = next((space for space in spaces if space.option.casefold() == option.strip().casefold()), None)
        if found is None:
            remedy = "If they were marked on another scan, add that scan too."
            problem = f"The space is one of {self.options} for {self.noun}, not “{option}”."
            raise InputError(f"{problem} {remedy}", option=f"{self._space_flag}; or megconn image add")
        return found

    def choose(self, points: Array, given: Space | None, claims: Sequence[Claim]) -> Space | None:
        """The space of the points (n, 3): the `given` one, else the file's claim, else by where they would lie.

        None, with a refusal, if none of these tells.
        """
        # A name's "head" may be CTF's frame or 4D's, which are turned against MNE's.
        claims = [each for each in claims if not (each.is_hint and each.space == HEAD)]
        claim = next((each for each in claims if each.space), None)
        lps = next((each for each in claims if each.is_lps), None)
        # A file's word on its axes holds for whichever scan the user names. A hint yields to the user.
        hint, lps = (lps, None) if lps and lps.is_hint else (None, lps)
        if lps and not (given and given.is_lps):
            self.findings.append(note("points-lps", self._says_lps(lps), say("Both were reversed.")))
        if hint and given and not given.is_lps:
            action = say("On the user's word, x was taken to run to the right. {check}", check=own_words(_CHECK))
            self.findings.append(warning("points-lps", self._says_lps(hint), action))
        if given:
            space = Space(given.key, given.is_lps or bool(lps))
            if claim and claim.space != given.key and not claim.is_hint:
                action = say(
                    "On the user's word, they were read in {space}. {check}",
                    space=self.words(space),
                    check=own_words(_CHECK),
                )
                self.findings.append(warning("points-space-given", self._says(claim), action))
            return space
        if self.target.around.is_template and not (claim and claim.space in _ANY_HEAD and not claim.is_hint):
            problem = say(
                "The {noun} in {name} have no place on a template.", noun=own_words(self.noun), name=self.name
            )
            remedy = "Give the patient's T1. If they are in MNI space, say so when you import them."
            self.findings.append(refusal("points-space", problem, remedy, f"--mri, or {self._space_flag} mni"))
            return None
        is_ras = not (lps or hint) and any(each.is_ras for each in claims)
        axes = [True] if lps else [False] if is_ras else [False, True]  # whether LPS, in each reading that is left
        if claim is None:
            return self._by_evidence(points, list(self.target.scans), axes, hint)
        assert claim.space is not None
        if claim.space not in self.keys:
            remedy = "Add that CT to the case" if claim.space == CT else "Export them in mm, on the T1 or in MNI space"
            remedy = f"{remedy}. If the file is wrong, name the space when you import it."
            if claim.space == UNKNOWN:
                remedy = "Find out which it is, and name it when you import them."
            elif claim.space == ACPC:
                remedy = "Give that very scan as the T1 or as a further image, and name it when you import them."
            self.findings.append(refusal("points-space", self._says(claim), remedy, self._space_flag))
            return None
        rival = next((each for each in claims if each.space not in (None, claim.space) and not each.is_hint), None)
        if rival:
            remedy = "Name the space when you import them."
            self.findings.append(
                refusal("points-space", f"{self._says(claim)} {self._says(rival)}", remedy, self._space_flag)
            )
            return None
        if len(axes) > 1 and claim.space in self.target.scans:
            return self._by_evidence(points, [claim.space], axes, hint, claim)
        if hint:
            remedy = "Name the space when you import them."
            self.findings.append(refusal("points-lps", self._says_lps(hint), remedy, self._space_flag))
            return None
        space = Space(claim.space, bool(lps))
        if claim.is_hint:
            action = say(
                "They were read so. {check} To change it, import them naming their space.", check=own_words(_CHECK)
            )
            self.findings.append(warning("points-space", self._says(claim, bool(lps)), action, self._space_flag))
        elif space != Space(HEAD):
            self.findings.append(note("points-space", self._says(claim, bool(lps))))
        return space

    def carry(self, points: Array, space: Space) -> Array:
        """The points (n, 3) in the T1's scanner RAS. Points in the head frame stay there."""
        points = apply_affine(LPS_TO_RAS, points) if space.is_lps else points
        if space.key == HEAD:
            return points
        if space.key == SURFACE:
            return apply_affine(surface_to_scanner(self.target.t1), points)
        if space.key in self.target.scans:
            return apply_affine(self.target.scans[space.key].to_t1, points)
        assert self.target.around.warp is not None
        mni = apply_affine(MNI305_TO_MNI152, points) if space.key == FSAVERAGE else points
        return self.target.around.warp().to_ras(mni)

    def place(
        self, points: Array, names: Sequence[str], space: Space, needed: Collection[str] = ()
    ) -> tuple[Array, Array] | None:
        """The points carried, and which lie in the head. None, with a refusal, if too many or a `needed` one do not."""
        if space.key in (MNI, FSAVERAGE) and self.target.around.warp is None:
            problem = say(
                "{name} is in {space}, and {target} has no warp to it.",
                name=self.name,
                space=self.words(space),
                target=self.target.name,
            )
            self.findings.append(refusal("points-in-mni", problem, f"Give the {self.noun} in the T1's coordinates."))
            return None
        placed = self.carry(points, space)
        inside = _within(placed, HEAD) if space.key == HEAD else self._in_head(placed)
        outside = [name for name, is_inside in zip(names, inside, strict=True) if not is_inside]
        problem = say(
            "Read in {space}, {n_outside} of the {n_names} {noun} in {name} lie outside the head: {outside}.",
            space=self.words(space),
            n_outside=len(outside),
            n_names=len(names),
            noun=own_words(self.noun),
            name=self.name,
            outside=all_of(outside, most=8),
        )
        if not _fits(inside):
            remedy = "Check their unit and that they are this patient's, or name their space when you import them."
            self.findings.append(
                self._as_voxels(points) or refusal("points-outside", problem, remedy, self._space_flag)
            )
            return None
        if lost := [name for name in outside if name in needed]:
            remedy = (
                f"The onset zone would lack {listed(lost, most=8)}. Correct the table, or name the space when you "
                "import it."
            )
            self.findings.append(refusal("points-outside", problem, remedy, self._space_flag))
            return None
        if outside:
            self.findings.append(warning("points-outside", problem, say("These were left out. Check the others.")))
        if space.key != HEAD and (doubt := self._as_voxels(points)):
            action = say("They were read as millimeters. {check}", check=own_words(_CHECK))
            self.findings.append(warning(doubt.code, doubt.problem, action))
        return placed, inside

    def words(self, space: Space) -> Phrase:
        """A space in words, for a message."""
        if space.key in self.target.scans:
            axes = own_words("LPS" if space.is_lps else "RAS")
            return say("the scanner coordinates ({axes}) of {scan}", axes=axes, scan=self.target.name_of(space.key))
        surface = say("FreeSurfer's surface RAS of {scan}", scan=self.target.name)
        return (surface if space.key == SURFACE else own_words(SPACE_WORDS[space.key])) + (
            say(" (LPS)") if space.is_lps else Phrase()
        )

    def _says(self, claim: Claim, is_lps: bool = False) -> Phrase:
        words = self.words(Space(claim.space or T1, claim.is_lps or is_lps))
        return say(
            "By {source}, the {noun} in {name} are in {space}.",
            source=claim.source,
            noun=own_words(self.noun),
            name=self.name,
            space=words,
        )

    def _says_lps(self, claim: Claim) -> Phrase:
        return say(
            "By {source}, {name} is in LPS: x runs to the left and y to the back.", source=claim.source, name=self.name
        )

    def _by_evidence(
        self, points: Array, scans: list[str], axes: list[bool], hint: Claim | None, claim: Claim | None = None
    ) -> Space | None:
        """The only reading on these scans that puts the points in the head, and on the sides that their names give.

        A head is nearly symmetric, so most points fit it as RAS and as LPS. `claim` has named the one scan.
        """
        if doubt := self._as_voxels(points):
            self.findings.append(doubt)
            return None
        fitting: dict[Space, Array] = {}
        for space in (Space(key, is_lps) for key in scans for is_lps in axes):
            placed = self.carry(points, space)
            gaps = [np.linalg.norm(placed - other, axis=1).max() for other in fitting.values()]
            if _fits(self._in_head(placed)) and min(gaps, default=np.inf) > same_place_mm(self.target.t1):
                fitting[space] = placed
        likely = [space for space, placed in fitting.items() if not self.seem_mirrored(placed)]
        others = []
        if not claim and False in axes:
            if _fits(self._in_head(self.carry(points, Space(SURFACE)))):
                others.append(Space(SURFACE))
            others += [Space(key) for key in (MNI, HEAD) if key in self.keys and _fits(_within(points, key))]

        unknown = say(
            "{name} does not say {what}.",
            name=self.name,
            what=own_words("whether x runs to the right (RAS) or the left (LPS)" if claim else "its space"),
        )
        # Points are mirrored only where the file speaks of LPS. Dipoles come in the head frame as often as not.
        is_clear = len(likely) == 1 and likely[0].is_lps == (bool(hint) or axes == [True]) and Space(HEAD) not in others
        if is_clear and (claim or ((likely[0].key == T1 or not others) and self._in_head(fitting[likely[0]]).all())):
            action = say(
                "The {noun} fit as {space}, and were read so.", noun=own_words(self.noun), space=self.words(likely[0])
            )
            if others:
                action += say(" They would also lie in the head in {space}", space=self.words(others[0]))
                for space in others[1:]:
                    action += say(", or in {space}", space=self.words(space))
                action += say(".")
            action += say(" {check} To settle it, import them naming their space.", check=own_words(_CHECK))
            report = note if claim and not claim.is_hint else warning
            self.findings.append(report("points-space", unknown, action, self._space_flag))
            return likely[0]
        spaces = [space.option for space in (*likely, *others)]
        mirrored = [space for space in fitting if space not in likely]
        problem = f"{unknown} The {self.noun} lie outside the head in every space that was tried."
        if mirrored and not mirrored[0].is_lps and all(space.is_lps for space in likely):
            problem = f"{unknown} Read as RAS, the {self.noun} lie on the other side than their names or sides say."
            if likely:
                problem += " As LPS they do not."
            spaces = [space.option for space in likely]
        elif spaces:
            problem = f"{unknown} The {self.noun} would lie in the head as {listed(spaces, 'or')}."
            if len({each.is_lps for each in likely}) > 1:
                problem += " RAS and LPS put them on opposite sides."
        code = "points-space" if fitting or others else "points-outside"
        option = f"{self._space_flag} {listed(spaces, 'or') or f'({self.options})'}"
        self.findings.append(refusal(code, problem, "Name the space when you import them.", option))
        return None

    def _in_head(self, points: Array) -> Array:
        from scipy.spatial import KDTree

        head = self.target.head
        inside = head.sample(points, order=0)
        if not inside.all():
            gaps, _ = KDTree(head.points(), balanced_tree=False).query(points[~inside], distance_upper_bound=_MARGIN_MM)
            inside[~inside] = np.isfinite(gaps)
        return inside

    def _as_voxels(self, points: Array) -> Finding | None:
        """Programs count voxels from different corners, so indices cannot be placed without guessing a side."""
        for scan in self.target.scans.values() if (points >= 0).all() else ():
            as_voxels = apply_affine(scan.to_t1 @ scan.affine, points)
            if not np.allclose(as_voxels, points, atol=1) and _fits(self._in_head(as_voxels)):
                problem = f"The positions in {self.name} look like voxel indices of {scan.name}."
                remedy = "Export them in mm. If they are in mm, name their space when you import them."
                return refusal("points-in-voxels", problem, remedy, self._space_flag)
        return None


def _within(points: Array, key: str) -> Array:
    center, half_axes = _BOUNDS[key]
    return np.linalg.norm((points - center) / half_axes, axis=1) <= 1


def _fits(inside: Array) -> bool:
    return bool(1 - inside.mean() <= _MOST_OUTSIDE)
