"""The term that draws the body onto the keypoints of one image."""

from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import CARRIERS, IS_LEG, KEYPOINTS, OPPOSITE, SIGMAS, keypoint_offsets
from kinegraph_core.geometry.camera import NEAR_PLANE, Camera, to_camera
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.optimization.solver import add_row
from kinegraph_core.optimization.terms import cauchy
from kinegraph_core.runtime.compiled import kernel

# What it costs to read the legs, or the upper body, with left and right exchanged.
SWAP_COST = 4.0


@kernel
def _match(packed_camera: Floats, points: Floats, seen: Floats, scales: Floats, outlier: float) -> tuple[Floats, float]:
    """For each keypoint, the body's point that it shows, the residual's x and y and the row's weight; and the cost."""
    options, costs = np.zeros((2, KEYPOINTS, 4)), np.zeros((2, 2))
    costs[1] = SWAP_COST
    for swapped in range(2):
        for k in range(KEYPOINTS):
            p = OPPOSITE[k] if swapped else k
            if scales[k] > 0:
                x, y, z = to_camera(packed_camera, points[p, 0], points[p, 1], points[p, 2])
                u, v = x / max(z, NEAR_PLANE) - seen[k, 0], y / max(z, NEAR_PLANE) - seen[k, 1]
                loss, weight = cauchy(scales[k] * np.sqrt(u * u + v * v), outlier)
                options[swapped, k] = float(p), u, v, weight * scales[k] * (z > NEAR_PLANE)
                costs[swapped, int(IS_LEG[k])] += loss
    for k in range(KEYPOINTS):
        if costs[1, int(IS_LEG[k])] < costs[0, int(IS_LEG[k])]:
            options[0, k] = options[1, k]
    return options[0], min(costs[0, 0], costs[1, 0]) + min(costs[0, 1], costs[1, 1])


@kernel
def _add_matches(
    packed_camera: Floats, points: Floats, jacobian: Floats, matches: Floats, strength: float, normal_equations: Floats
) -> None:
    row = np.empty(len(normal_equations))
    for match in matches:
        p, weight = int(match[0]), match[3] * np.sqrt(strength)
        if weight > 0:
            at = to_camera(packed_camera, points[p, 0], points[p, 1], points[p, 2])
            for axis in range(2):
                row[:] = 0.0
                for i in range(3):
                    slope = weight * (packed_camera[3 * axis + i] - at[axis] / at[2] * packed_camera[6 + i]) / at[2]
                    for k in range(jacobian.shape[2]):
                        row[k] += slope * jacobian[p, i, k]
                row[-1] = weight * match[1 + axis]
                add_row(normal_equations, row)


@dataclass(frozen=True, eq=False)
class KeypointTerm:
    """Robust to single wrong joints, and to left and right being swapped in the legs, the upper body or both."""

    camera: Camera
    seen: Floats
    """(KEYPOINTS, 2), on the camera's plane z = 1."""
    scales: Floats
    """(KEYPOINTS,): one over each standard deviation on that plane; zero for a missing joint."""
    confidences: Floats
    distance: float
    """From the camera to the person, in metres."""
    strength: float = 1.0
    outlier: float = 2.0
    """Beyond this many standard deviations a keypoint loses its hold."""
    shift: Floats | float = 0.0
    """(KEYPOINTS, 3): how far the body's keypoints have moved by the time of this image."""

    @classmethod
    def of(cls, camera: Camera, keypoints: Floats, target: Floats, *, strength: float = 1.0) -> "KeypointTerm":
        """`target` is about where the person is."""
        distance = float(np.linalg.norm(target - camera.position))
        scales = distance * np.sqrt(keypoints[:, 2]) / SIGMAS
        return cls(camera, camera.normalize(keypoints[:, :2]), scales, keypoints[:, 2], distance, strength)

    def add_to(self, posed: Posed, normal_equations: Floats) -> float:
        points, jacobian = posed.attached(CARRIERS, keypoint_offsets(posed.body))
        points += self.shift
        matches, cost = _match(self.camera.packed, points, self.seen, self.scales, self.outlier)
        _add_matches(self.camera.packed, points, jacobian, matches, self.strength, normal_equations)
        return self.strength * cost

    def misses(self, posed: Posed) -> Floats:
        """(KEYPOINTS,): how far each lies from the body's, in metres across the line of sight; 0 if it is missing."""
        points = posed.attached(CARRIERS, keypoint_offsets(posed.body))[0] + self.shift
        matches, out = _match(self.camera.packed, points, self.seen, self.scales, self.outlier)[0], np.zeros(KEYPOINTS)
        seen = matches[self.scales > 0]
        out[seen[:, 0].astype(int)] = self.distance * np.hypot(seen[:, 1], seen[:, 2])
        return out
