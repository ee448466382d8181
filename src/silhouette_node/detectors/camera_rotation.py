"""A camera's pan, tilt and roll, from how the corners of the scene move through its images."""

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
# A corner that is followed there and back must return this close.
_ROUND_TRIP = 0.5
# A corner this far from where the turn puts it moves by itself.
_TOLERANCE = 1.0
# A turn needs so many corners, with this standard deviation across the image's width: more than one person gives.
_FEWEST, _LEAST_SIGMA = 8, 0.1
# A corner's vote grows for so many frames while it keeps to the scene.
_PROBATION = 10
_TRIALS = 40
# The person's box is widened by this share of its longer side, for the head, the hands and the clothes.
_MARGIN = 0.15
# A camera is still if it never shifts its image by more than this.
_STILL = 1.5
# A guessed lens is also tried at so many times its length. One that is too short mistakes part of a pan for a roll.
_ZOOMS = (1.7, 3.0, 12.0)


class CameraTurns:
    """Follows corners while the video is decoded. Which of them lie on the person need be known only afterwards."""

    def __init__(self, camera: Camera) -> None:
        self._scale = 1 / int(np.ceil(np.sqrt(np.prod(camera.size) / _PIXELS)))
        self._camera = camera.resized((round(camera.size[0] * self._scale), round(camera.size[1] * self._scale)))
        self._seen: dict[int, tuple[Ints, Floats]] = {}
        self._grey: Image | None = None
        self._names, self._corners, self._count = np.empty(0, int), np.empty((0, 2), np.float32), 0

    def watch(self, stamp: int, image: Image) -> None:
        """Take the video's next image."""
        grey = cv2.resize(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), self._camera.size, interpolation=cv2.INTER_AREA)
        grey = cv2.addWeighted(grey, 1.0, cv2.blur(grey, _SURROUNDINGS), -1.0, 128.0)
        before = len(self._corners)
        if self._grey is not None and len(self._corners):
            self._follow(self._grey, grey)
        if len(self._seen) % _SEARCH_PERIOD == 0 or 2 * len(self._corners) < before:
            self._replenish(grey)
        self._grey, self._seen[stamp] = grey, (self._names, self._corners)

    def turns(self, keypoints: Mapping[int, Floats | None]) -> dict[int, Floats] | None:
        """By stamp, the rotation from the first image's camera axes to that image's; None for a still camera.

        Where too little of the scene can be followed, the turn stays as it was. With a guessed lens, the turns are
        those that move the middle of that lens's image as the video's moves.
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
        """How badly a lens so many times as long explains the corners, and its turns.

        Each corner keeps the direction in which it was first seen, so errors add up only as corners are replaced.
        """
        camera = replace(self._camera, matrix=self._camera.matrix @ np.diag([zoom, zoom, 1]), rotation=np.eye(3))
        directions, votes = np.zeros((self._count, 3)), np.zeros(self._count)
        turn, turns, cost, random = np.eye(3), [], 0.0, np.random.default_rng(0)
        tolerance = _TOLERANCE / camera.focal
        for stamp, (names, corners) in self._seen.items():
            clear = ~self._on_person(corners, keypoints.get(stamp))
            votes[names[~clear]] = 0
            names, corners = names[clear], corners[clear]
            rays, known = camera.rays(corners), votes[names] > 0
            agree = np.zeros(len(names), bool)
            if known.sum() >= _FEWEST:
                old = names[known]
                found, misses = _consensus(directions[old], rays[known], votes[old], tolerance, random)
                agree[known], cost = misses < 1, cost + np.minimum(misses, 1).sum()
                if agree.sum() >= _FEWEST and corners[agree, 0].std() > _LEAST_SIGMA * self._camera.size[0]:
                    turn = found
                else:
                    agree[:] = False
            directions[names[~agree]] = rays[~agree] @ turn
            votes[names] = np.where(agree, np.minimum(votes[names] + 1, _PROBATION), 1)
            turns.append(turn)
        return cost, Rotation.from_matrix(turns or [turn])

    def _follow(self, before: Image, grey: Image) -> None:
        start = self._corners
        moved, there, _ = cv2.calcOpticalFlowPyrLK(before, grey, start, start.copy(), winSize=_WINDOW)
        back, again, _ = cv2.calcOpticalFlowPyrLK(grey, before, moved, moved.copy(), winSize=_WINDOW)
        inside = ((moved >= _WINDOW[0] // 2) & (moved < np.subtract(self._camera.size, _WINDOW[0] // 2))).all(axis=1)
        returned = np.logical_and(there, again).ravel() & (np.linalg.norm(back - start, axis=1) < _ROUND_TRIP)
        kept = returned & inside
        self._names, self._corners = self._names[kept], moved[kept]

    def _replenish(self, grey: Image) -> None:
        if len(self._corners) >= _MOST_CORNERS:
            return
        free = (cv2.cornerMinEigenVal(grey, 3) > _FAINTEST).view(np.uint8)
        for x, y in np.rint(self._corners).astype(int).tolist():
            cv2.circle(free, (x, y), _SPACING, 0, cv2.FILLED)
        new = cv2.goodFeaturesToTrack(grey, _MOST_CORNERS - len(self._corners), 1e-4, _SPACING, mask=free)
        if new is not None:
            self._names = np.append(self._names, self._count + np.arange(len(new)))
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
    """The rotation that takes most votes' directions to their rays, and by how many tolerances it misses each."""
    products = rays[:, :, None] * directions[:, None]
    trials = _rotations(products[random.choice(len(rays), (_TRIALS, 2), p=votes / votes.sum())].sum(axis=1))
    misses = np.linalg.norm(directions @ trials.transpose(0, 2, 1) - rays, axis=2) / tolerance
    miss = misses[(np.minimum(misses, 1) ** 2 @ votes).argmin()]
    for _ in range(3):
        turn = _rotations(np.tensordot(votes * (1 - np.minimum(miss, 1) ** 2) ** 2, products, 1))
        miss = np.linalg.norm(directions @ turn.T - rays, axis=1) / tolerance
    return turn, miss
