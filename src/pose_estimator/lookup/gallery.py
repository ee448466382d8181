"""The silhouette library: distinct poses, drawn from 36 azimuths at the camera's elevation.

An entry is one pose at one azimuth, numbered pose * AZIMUTHS + azimuth. At azimuth 0 the pose faces the camera.
"""

from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree
from tqdm import tqdm

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.keypoints import keypoint_positions
from kinegraph_core.body.kinematics import sphere_centres
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.poses import centred, mirrored, relative_to, turned
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.geometry.rendering import fill_capsules, project_spheres
from kinegraph_core.motion.library import LIBRARY_FPS, NODE_STEP, MotionLibrary, configurations
from kinegraph_core.numerics.clustering import k_means_representatives
from kinegraph_core.runtime.storage import ArrayFormat, Arrays, digest
from pose_estimator.lookup.distances import packed
from pose_estimator.lookup.outlines import POINTS, Outline, outline_of

AZIMUTHS = 36
STEP = 2 * np.pi / AZIMUTHS
AHEAD = NODE_STEP / LIBRARY_FPS
"""`Gallery.successors` lie this many seconds on."""
_FORMAT = ArrayFormat("gallery", 2)
_MOST_POSES, _POSE_NEIGHBOURS = 1500, 8
# Poses that differ mostly in their speed are distinct too: one metre a second counts as this many metres a joint.
_SPEED_WEIGHT = 0.04
# The poses are drawn from this far, in metres, at this many pixels a metre, on a canvas this large.
DISTANCE, _PIXELS_PER_METRE, _CANVAS = 5.0, 48, 128
_INDEXED, _INDEX_DIMENSIONS = ("points", "turning", "joints"), 12


def _index_arrays(name: str, vectors: Floats) -> Arrays:
    """The leading principal components of each entry's vector, and their axes."""
    vectors = vectors.reshape(len(vectors), -1).astype(np.float32)
    axes = np.linalg.eigh(np.cov(vectors[:: 1 + len(vectors) // 5000].T))[1][:, -_INDEX_DIMENSIONS:].astype(np.float32)
    return {f"{name}_axes": axes, f"{name}_components": vectors @ axes}


class _Index:
    """A k-d tree over principal components, which answers in time that grows slower than its size."""

    def __init__(self, name: str, arrays: Arrays) -> None:
        self._axes, self._components = arrays[f"{name}_axes"], arrays[f"{name}_components"]

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self._components, balanced_tree=False)

    def near(self, vector: Floats, count: int) -> Ints:
        return np.atleast_1d(self._tree.query(vector.ravel() @ self._axes, min(count, self._tree.n), eps=1.0)[1])


def _normalized(joints: Floats) -> Floats:
    """2D joints (..., joints, 2) relative to their mean, in units of their RMS radius."""
    around = joints - joints.mean(axis=-2, keepdims=True, dtype=np.float32)
    return around / (np.sqrt((around**2).sum(axis=-1).mean(axis=-1))[..., None, None] + 1e-9)


class Gallery:
    """
    Attributes:
        poses: (poses, POSE_SIZE), centred; `successors` are where each goes next, in the same frame.
        neighbours: (poses, n): the poses that may follow each.
        points, turning: each entry's `Outline`, `packed`.
        radii, centres: each outline's RMS radius and centroid, in metres across the line of sight.
        joints: each entry's keypoints, likewise in metres, about its pelvis.
    """

    def __init__(self, library: MotionLibrary, elevation: float, *, kinetic_jumps: bool = True) -> None:
        """With `kinetic_jumps`, mirrored poses are entries too, as their silhouettes from behind are similar."""
        self._camera = Camera.looking_at(
            "gallery",
            DISTANCE * np.array([np.cos(elevation), 0.0, np.sin(elevation)]),
            (0.0, 0.0, 0.0),
            size=(_CANVAS, _CANVAS),
            focal=DISTANCE * _PIXELS_PER_METRE,
        )
        key = digest(library.key, round(elevation, 3), kinetic_jumps, STANDARD_BODY.shape)
        arrays = _FORMAT.cached(key, lambda: self._build(library, kinetic_jumps))
        self.poses, self.successors, self.neighbours = arrays["poses"], arrays["successors"], arrays["neighbours"]
        self.points, self.turning, self.joints = arrays["points"], arrays["turning"], arrays["joints"]
        self.radii, self.centres = arrays["spreads"], arrays["centres"]
        self._by_points, self._by_turning, self._by_joints = (_Index(name, arrays) for name in _INDEXED)

    def like(self, outline: Outline, count: int) -> Ints:
        """This many entries by each measure; some may come twice."""
        by_points = self._by_points.near(packed(outline.points), count)
        return np.concatenate([by_points, self._by_turning.near(packed(outline.turning), count)])

    def like_joints(self, joints: Floats, count: int) -> Ints:
        return self._by_joints.near(_normalized(joints), count)

    def around(self, entries: Ints) -> Ints:
        """The entries that a body can reach from these in one frame, with repetitions."""
        poses, azimuths = np.divmod(entries, AZIMUTHS)
        turns = (azimuths[:, None, None] + (-1, 0, 1)) % AZIMUTHS
        return (self.neighbours[poses][..., None] * AZIMUTHS + turns).ravel()

    def _build(self, library: MotionLibrary, kinetic_jumps: bool) -> Arrays:
        nodes = library.nodes[library.shifted(library.nodes, NODE_STEP) == library.nodes + NODE_STEP]
        nodes = nodes if len(nodes) else library.nodes
        poses = centred(library.poses[nodes])
        successors = relative_to(library.poses[library.shifted(nodes, NODE_STEP)], library.poses[nodes])
        states = np.c_[configurations(poses), _SPEED_WEIGHT * (successors - poses)[:, :3] / AHEAD].astype(np.float32)
        distinct = k_means_representatives(states, min(_MOST_POSES, max(len(states) - 1, 1)))
        poses, successors = poses[distinct], successors[distinct]
        if kinetic_jumps:
            poses, successors = (np.concatenate([part, mirrored(part)]) for part in (poses, successors))
        tree, ranks = cKDTree(configurations(poses)), list(range(1, _POSE_NEIGHBOURS // 2 + 1))
        neighbours = np.hstack([tree.query(configurations(part), ranks)[1] for part in (poses, successors)])
        views = [self._draw(turned(poses, STEP * n)) for n in tqdm(range(AZIMUTHS), "Drawing the library", leave=False)]
        drawn = {name: np.stack([view[name] for view in views], axis=1) for name in views[0]}
        drawn = {name: array.reshape(-1, *array.shape[2:]) for name, array in drawn.items()}
        for name, vectors in zip(
            _INDEXED, (drawn["points"], drawn["turning"], _normalized(drawn["joints"])), strict=True
        ):
            drawn |= _index_arrays(name, vectors)
        return {"poses": poses, "successors": successors, "neighbours": neighbours.clip(0, len(poses) - 1), **drawn}

    def _draw(self, poses: Floats) -> Arrays:
        poses[:, :3], middle = 0.0, (_CANVAS - 1) / 2
        points, turning = np.zeros((len(poses), 2, POINTS), np.float32), np.zeros((len(poses), POINTS), np.float32)
        radii, centres = np.ones(len(poses), np.float32), np.zeros((len(poses), 2), np.float32)
        discs, mask = np.empty((len(STANDARD_BODY.radii), 4)), np.zeros((_CANVAS, _CANVAS), np.uint8)
        for n, spheres in enumerate(sphere_centres(STANDARD_BODY, poses)):
            project_spheres(self._camera.packed, spheres, STANDARD_BODY.radii, discs)
            # A border runs through the centres of the outermost pixels, which here are coarse.
            discs[:, 2] += 0.25
            mask[:] = 0
            fill_capsules(discs, mask)
            if outline := outline_of(mask):
                points[n], turning[n], centres[n], radii[n] = outline
        joints = self._camera.project(keypoint_positions(STANDARD_BODY, poses))
        return {
            "points": packed(points),
            "turning": packed(turning),
            "spreads": radii / _PIXELS_PER_METRE,
            "centres": (centres - middle) / _PIXELS_PER_METRE,
            "joints": ((joints - middle) / _PIXELS_PER_METRE).astype(np.float16),
        }
