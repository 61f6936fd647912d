"""Simulated digitizations of a head, with what a real one adds to the skin."""

import numpy as np
from mne.io.constants import FIFF

from megconn_core.anatomy import Digitization
from megconn_core.anatomy.digitization import in_own_frame
from megconn_core.geometry import Frame, Transform, match_points

NONE = np.zeros((0, 3))
KINDS = ("careful", "hair", "cap", "sloppy", "few points", "coils", "all at once", "bun", "distorted")


def digitize(head, kind, seed):
    """A digitization without sensors, and its true transform. Every second one has no points on the face.

    All have 1 mm of noise and landmarks 3 mm off. All differ from the MRI's scalp, as by its distortion and the
    pressure of the stylus: by 1% along each axis, by up to 1 mm throughout, and by waves of 1 mm rms.
    """
    rng = np.random.default_rng([*np.ravel(seed), KINDS.index(kind)])

    def has(what):
        return kind == what or (kind == "all at once" and what in ("hair", "cap", "sloppy", "coils"))

    def waves(points):
        """Of 1 rms, and 15 cm long."""
        directions = rng.standard_normal((3, 8))
        directions *= 2 * np.pi / 150 / np.linalg.norm(directions, axis=0)
        return np.sin(points @ directions + rng.uniform(0, 2 * np.pi, 8)).sum(axis=1) / 2

    to_ras = Transform(Frame.HEAD, Frame.RAS, match_points(in_own_frame(head.landmarks), head.landmarks))
    skin, marks = to_ras.inverse()(head.scalp.vertices), to_ras.inverse()(head.landmarks)
    x, y, z = skin.T
    is_cranium = z > np.interp(y, [-60, -20, 60], [0, 25, 20])
    is_face = (y > marks[1, 1] - 25) & (np.abs(x) < 45) & (z > -30) & ~is_cranium
    count = rng.integers(25, 41) if has("few points") else rng.choice([80, 150, 400])
    on_face = round(0.15 * count) * rng.integers(2) * (is_face & head.scalp_is_skin).any()
    parts = (is_cranium, count - on_face), (is_face, on_face)
    chosen = np.concatenate([rng.choice(np.flatnonzero(part & head.scalp_is_skin), n) for part, n in parts if n])
    points, normals = skin[chosen], to_ras.inverse().rotate(head.scalp.vertex_normals()[chosen])

    distortion = 1 + has("distorted")
    lift_mm = distortion * (rng.uniform(-1, 1) + waves(points))
    if has("hair") or has("cap"):  # uneven, and pressed flat by a cap
        behind_hairline = np.clip((points[:, 2] - np.interp(points[:, 1], [20, 70], [0, 65])) / 20, 0, 1)
        thickness_mm = rng.uniform(1, 3) if has("cap") else rng.uniform(2, 8)
        lift_mm += thickness_mm * behind_hairline * np.maximum(1 + 0.3 * waves(points), 0)
    if has("cap"):
        lift_mm += rng.uniform(2, 5) * is_cranium[chosen]
    if has("bun"):  # or a swelling
        lift_mm += rng.uniform(10, 20) * np.exp(-np.sum((points - points[0]) ** 2, axis=1) / (2 * 20**2))
    if has("sloppy"):  # the stylus was in the air
        lift_mm += rng.uniform(5, 40, count) * (rng.random(count) < 0.1)
    points = points + lift_mm[:, None] * normals + rng.normal(0, 2.5 if has("sloppy") else 1, (count, 3))
    marks = marks + rng.normal(0, 5 if has("sloppy") else 3, (3, 3))
    if has("coils"):  # off the skin, over the nasion, and at another point of the ear
        off_mm, (forward_mm, up_mm) = rng.uniform(3, 10), rng.uniform((-15, -5), (15, 10))
        marks += [[-off_mm, forward_mm, up_mm], [0, off_mm, rng.uniform(0, 15)], [off_mm, forward_mm, up_mm]]

    center, scales = np.array([0, 10, 40]), rng.normal(1, 0.01 * distortion, 3)
    points, marks = (to_ras(center + (each - center) * scales) for each in (points, marks))
    truth = Transform(Frame.HEAD, Frame.RAS, match_points(in_own_frame(marks), marks))
    return Digitization(truth.inverse()(marks), truth.inverse()(points), NONE, NONE), truth


def with_landmarks_only(raw):
    raw.info["dig"][:] = [each for each in raw.info["dig"] if each["kind"] == FIFF.FIFFV_POINT_CARDINAL]
    return raw
