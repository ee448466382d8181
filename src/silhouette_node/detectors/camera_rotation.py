"""Estimates a camera's pan, tilt and roll by tracking corner features through its images."""

from collections.abc import Mapping
from dataclasses import replace

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Bools, Floats, Image, Ints
from kinegraph_core.geometry.camera import Camera

# Corners are followed in grey images of at most this many pixels. All distances below are in those pixels.
_PIXELS = 480 * 300
# The spacing keeps a patterned shirt from outvoting a plain wall.
_MOST_CORNERS, _SPACING, _SEARCH_PERIOD = 150, 14, 5
# The least eigenvalue of a corner, as OpenCV scales it. The noise of a plain wall stays below it.
_FAINTEST = 1e-4
_WINDOW = (15, 15)
# The mean of this area is taken from each pixel, so that a flare or a change of exposure moves no corner.
_SURROUNDINGS = (41, 41)
# The forward-backward check: a corner that is tracked to the next image and back must return this close.
_ROUND_TRIP = 0.5
# A corner that is this far from where the rotation predicts it is an outlier.
_TOLERANCE = 1.0
# A rotation needs this many inliers, with this standard deviation as a fraction of the image's width. The corners on
# one person are not that far apart.
_FEWEST, _LEAST_SIGMA = 8, 0.1
# A corner's weight grows for up to this many frames while it stays an inlier.
_MAX_WEIGHT_FRAMES = 10
_TRIALS = 40
# The person's box is widened by this share of its longer side, for the head, the hands and the clothes.
_MARGIN = 0.15
# The camera counts as still if its rotation never shifts the image by more than this.
_STILL = 1.5
# A guessed focal length is also tried at these multiples. One that is too short mistakes part of a pan for a roll.
_ZOOMS = (1.7, 3.0, 12.0)


class CameraTurns:
    """Tracks corners while the video is decoded. Those that lie on the person are discarded afterwards."""

    def __init__(self, camera: Camera) -> None:
        self._scale = 1 / int(np.ceil(np.sqrt(np.prod(camera.size) / _PIXELS)))
        self._camera = camera.resized((round(camera.size[0] * self._scale), round(camera.size[1] * self._scale)))
        self._seen: dict[int, tuple[Ints, Floats]] = {}
        self._grey: Image | None = None
        self._ids, self._corners, self._count = np.empty(0, int), np.empty((0, 2), np.float32), 0

    def watch(self, stamp: int, image: Image) -> None:
        """Take the video's next image."""
        grey = cv2.resize(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), self._camera.size, interpolation=cv2.INTER_AREA)
        grey = cv2.addWeighted(grey, 1.0, cv2.blur(grey, _SURROUNDINGS), -1.0, 128.0)
        before = len(self._corners)
        if self._grey is not None and len(self._corners):
            self._follow(self._grey, grey)
        if len(self._seen) % _SEARCH_PERIOD == 0 or 2 * len(self._corners) < before:
            self._replenish(grey)
        self._grey, self._seen[stamp] = grey, (self._ids, self._corners)

    def turns(self, keypoints: Mapping[int, Floats | None]) -> dict[int, Floats] | None:
        """By stamp, the rotation from the first image's camera axes to that image's; None for a still camera.

        Where too little of the scene can be followed, the turn stays as it was. With guessed intrinsics, the
        rotations are those that move the centre of the guessed camera's image as the video's moves.
        """
        tries = {1.0: self._fit(1.0, keypoints)}
        if tries[1.0][1].magnitude().max() * self._camera.focal < _STILL:
            return None
        tries |= {zoom: self._fit(zoom, keypoints) for zoom in _ZOOMS if self._camera.guessed}
        zoom = min(tries, key=lambda zoom: tries[zoom][0])
        found, turns = tries[zoom][1], [np.eye(3)]
        steps = (found * Rotation.concatenate([found[:1], found])[:-1].inv()).as_rotvec() * (zoom, zoom, 1)
        for step in Rotation.from_rotvec(steps).as_matrix():
            turns.append(step @ turns[-1])
        return dict(zip(self._seen, turns[1:], strict=True))

    def _fit(self, zoom: float, keypoints: Mapping[int, Floats | None]) -> tuple[float, Rotation]:
        """The fit's cost, and each frame's rotation, with the focal length multiplied by `zoom`.

        Each corner keeps the direction in which it was first seen, so errors add up only as corners are replaced.
        """
        camera = replace(self._camera, matrix=self._camera.matrix @ np.diag([zoom, zoom, 1]), rotation=np.eye(3))
        directions, votes = np.zeros((self._count, 3)), np.zeros(self._count)
        turn, turns, cost, random = np.eye(3), [], 0.0, np.random.default_rng(0)
        tolerance = _TOLERANCE / camera.focal
        for stamp, (ids, corners) in self._seen.items():
            clear = ~self._on_person(corners, keypoints.get(stamp))
            votes[ids[~clear]] = 0
            ids, corners = ids[clear], corners[clear]
            rays, known = camera.rays(corners), votes[ids] > 0
            agree = np.zeros(len(ids), bool)
            if known.sum() >= _FEWEST:
                old = ids[known]
                found, residuals = _consensus(directions[old], rays[known], votes[old], tolerance, random)
                agree[known], cost = residuals < 1, cost + np.minimum(residuals, 1).sum()
                if agree.sum() >= _FEWEST and corners[agree, 0].std() > _LEAST_SIGMA * self._camera.size[0]:
                    turn = found
                else:
                    agree[:] = False
            directions[ids[~agree]] = rays[~agree] @ turn
            votes[ids] = np.where(agree, np.minimum(votes[ids] + 1, _MAX_WEIGHT_FRAMES), 1)
            turns.append(turn)
        return cost, Rotation.from_matrix(turns or [turn])

    def _follow(self, before: Image, grey: Image) -> None:
        start = self._corners
        moved, there, _ = cv2.calcOpticalFlowPyrLK(before, grey, start, start.copy(), winSize=_WINDOW)
        back, again, _ = cv2.calcOpticalFlowPyrLK(grey, before, moved, moved.copy(), winSize=_WINDOW)
        inside = ((moved >= _WINDOW[0] // 2) & (moved < np.subtract(self._camera.size, _WINDOW[0] // 2))).all(axis=1)
        returned = np.logical_and(there, again).ravel() & (np.linalg.norm(back - start, axis=1) < _ROUND_TRIP)
        kept = returned & inside
        self._ids, self._corners = self._ids[kept], moved[kept]

    def _replenish(self, grey: Image) -> None:
        if len(self._corners) >= _MOST_CORNERS:
            return
        free = (cv2.cornerMinEigenVal(grey, 3) > _FAINTEST).view(np.uint8)
        for x, y in np.rint(self._corners).astype(int).tolist():
            cv2.circle(free, (x, y), _SPACING, 0, cv2.FILLED)
        new = cv2.goodFeaturesToTrack(grey, _MOST_CORNERS - len(self._corners), 1e-4, _SPACING, mask=free)
        if new is not None:
            self._ids = np.append(self._ids, self._count + np.arange(len(new)))
            self._corners, self._count = np.vstack([self._corners, new[:, 0]]), self._count + len(new)

    def _on_person(self, corners: Floats, keypoints: Floats | None) -> Bools:
        if keypoints is None or not (keypoints[:, 2] > 0).any():
            return np.zeros(len(corners), bool)
        joints = keypoints[keypoints[:, 2] > 0, :2] * self._scale
        margin = _MARGIN * np.ptp(joints, axis=0).max()
        return ((corners > joints.min(axis=0) - margin) & (corners < joints.max(axis=0) + margin)).all(axis=1)


def _rotations(moments: Floats) -> Floats:
    """The rotations nearest to sums (..., 3, 3) of outer products of turned and original directions."""
    left, _, right = np.linalg.svd(moments)
    left[..., 2] *= np.linalg.det(left @ right)[..., None]
    return left @ right


def _consensus(
    directions: Floats, rays: Floats, votes: Floats, tolerance: float, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """RANSAC: the rotation that best maps the weighted directions to their rays, and each residual in tolerances."""
    products = rays[:, :, None] * directions[:, None]
    trials = _rotations(products[random.choice(len(rays), (_TRIALS, 2), p=votes / votes.sum())].sum(axis=1))
    residuals = np.linalg.norm(directions @ trials.transpose(0, 2, 1) - rays, axis=2) / tolerance
    residual = residuals[(np.minimum(residuals, 1) ** 2 @ votes).argmin()]
    for _ in range(3):
        turn = _rotations(np.tensordot(votes * (1 - np.minimum(residual, 1) ** 2) ** 2, products, 1))
        residual = np.linalg.norm(directions @ turn.T - rays, axis=1) / tolerance
    return turn, residual
