"""From spots, or from markers that are labelled already, to poses."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

from kinegraph_core.body.markers import LabelledMarkers, Spots
from kinegraph_core.body.model import STANDARD_BODY, STANDARD_HEIGHT, Body
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import NANOSECONDS, Observation, PoseEstimate
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.optimization.local_model import LocalPrior
from pose_estimator.estimator import CausalEstimator
from pose_estimator.markers.calibration import T_POSE, calibrate
from pose_estimator.markers.control import MarkerDetections
from pose_estimator.markers.joint_markers import joint_markers
from pose_estimator.markers.labelling import SpotRays
from pose_estimator.markers.marker_set import MarkerSet
from pose_estimator.markers.neighbour_graph import MarkerExamples
from pose_estimator.markers.performer_file import load_marked_body, save_marked_body
from pose_estimator.markers.relabelling import Relabeller
from pose_estimator.markers.spot_tracker import SpotTracker
from pose_estimator.markers.synthesis import MarkedBody, PoseSynthesizer, Synthesis
from pose_estimator.markers.t_pose import find_t_pose

# The T-pose must come within this many seconds of the first marker. It is looked for this often.
_T_POSE_WITHIN, _T_POSE_PERIOD = 20.0, 0.1
# After a gap this long in labelled markers, in seconds, the search starts afresh.
_LOST_AFTER = 0.25
# The confidence halves when the markers miss the model by this much on average, in metres.
_HALF_CONFIDENCE = 0.03
_FEWEST_MARKERS = 3

_log = logging.getLogger(__name__)


class MarkerEstimator(CausalEstimator):
    def __init__(
        self,
        rig: Rig,
        examples: MarkerExamples,
        relabeller: Relabeller,
        height: float | None,
        performer: Path | None,
        examples_for: Callable[[MarkerSet], MarkerExamples] | None = None,
    ) -> None:
        """With `examples_for`, a source that names joints and lacks the set's markers gets a set of those joints."""
        self._examples_for = examples_for
        self._rig, self._examples, self._markers = rig, examples, examples.markers
        self._height, self._performer, self._relabeller = height, performer, relabeller
        self._synthesizer: PoseSynthesizer | None = None
        self._tracker: SpotTracker | None = None
        self._last: tuple[float, Synthesis] | None = None
        self._first_seen: float | None = None
        self._looked, self._counts = -np.inf, np.zeros(0, int)
        self._offered: dict[str, None] = {}
        if performer and performer.exists():
            self._adopt(load_marked_body(performer, self._markers))

    def estimate(self, observation: Observation) -> PoseEstimate | None:
        time = observation.stamp / NANOSECONDS
        if observation.markers is not None:
            found = self._from_labelled(observation.markers, time)
        else:
            found = self._from_spots(observation.spots, time) if observation.spots else None
        if not found:
            return None
        seen, synthesis = found
        points, views = seen.located(synthesis.points)
        points[views == 0] = np.nan
        confidence = float((views > 0).mean() / (1 + (seen.misses(synthesis.points).mean() / _HALF_CONFIDENCE) ** 2))
        markers = LabelledMarkers(self._markers.names, points, views)
        return PoseEstimate(observation.stamp, synthesis.posed.pose, synthesis.posed.body, confidence, markers=markers)

    def check_source(self) -> None:
        """At the end of a source: an error if markers were seen but could never be used."""
        if self._synthesizer is not None:
            return
        offered = tuple(self._offered)
        if offered:
            absent = [
                name for name, at in zip(self._markers.names, self._markers.among(offered), strict=True) if at < 0
            ]
            cause = (
                f"has no marker for {', '.join(absent)}" if absent else "never shows all of the set's markers at once"
            )
            raise KinegraphError(
                f"The source {cause} among its {len(offered)} ({', '.join(offered[:12])}"
                f"{', ...' if len(offered) > 12 else ''}). Pass a --marker-set that suits it."
            )
        if not len(self._rig):
            raise KinegraphError("No markers came from the source. Check its name, and that it sends any.")
        wanted = f"the {len(self._markers.names)} markers of the set ({', '.join(self._markers.names)})"
        most = int(self._counts.max(initial=0))
        usual = int(np.bincount(self._counts).argmax()) if most else 0
        if max(usual, most) < len(self._markers.names) or usual > len(self._markers.names) + 2:
            raise KinegraphError(
                f"The best view showed {usual} markers, and {most} at most, but {wanted} were expected. "
                "Wear them all and face the cameras, or choose another --marker-set."
            )
        raise KinegraphError(
            f"Up to {most} markers were seen, but never as {wanted} lie in a T-pose. "
            "Start upright, facing the cameras, "
            "with the arms out to the sides; or pass a saved --performer, or another --marker-set."
        )

    def _adopt(self, marked_body: MarkedBody) -> tuple[PoseSynthesizer, SpotTracker]:
        if self._performer and not self._performer.exists():
            save_marked_body(self._performer, marked_body)
        self._synthesizer = PoseSynthesizer(self._examples, marked_body)
        self._tracker = SpotTracker(self._synthesizer, self._relabeller, len(self._rig))
        return self._synthesizer, self._tracker

    def _waited(self, count: int, time: float) -> None:
        if count:
            self._first_seen = time if self._first_seen is None else self._first_seen
            self._counts = np.append(self._counts[-2000:], count)
            if time - self._first_seen > _T_POSE_WITHIN:
                self.check_source()

    def _from_spots(self, spots: Spots, time: float) -> tuple[MarkerDetections, Synthesis] | None:
        rays = SpotRays(self._rig, spots)
        if self._tracker is not None:
            found = self._tracker.track(rays, time)
            return found and (rays.detections(found[0]), found[1])
        most = max(map(len, rays.rays))
        if most >= len(self._markers.names) and abs(time - self._looked) >= _T_POSE_PERIOD:
            self._looked = time
            if standing := find_t_pose(rays, self._markers, self._height):
                marked_body, pose, labelling = standing
                return rays.detections(labelling), self._adopt(marked_body)[1].begin(rays, labelling, pose, time)[1]
        self._waited(most, time)
        return None

    def _choose_markers(self, names: tuple[str, ...]) -> None:
        if self._examples_for and (self._markers.among(names) < 0).any() and (markers := joint_markers(names)):
            self._examples, self._markers, self._examples_for = self._examples_for(markers), markers, None
            self._relabeller = Relabeller(self._examples)
            _log.warning("The source names joints, so these are the markers: %s.", ", ".join(markers.names))

    def _from_labelled(self, given: LabelledMarkers, time: float) -> tuple[MarkerDetections, Synthesis] | None:
        if self._synthesizer is None:
            self._choose_markers(given.names)
        index = self._markers.among(given.names)
        self._offered |= dict.fromkeys(given.names)
        points = np.vstack([given.points, np.full(3, np.nan)])[index]
        seen, synthesizer = MarkerDetections.of_points(points), self._synthesizer
        if synthesizer is None and len(seen.labels) == len(index):
            synthesizer = self._adopt(self._marked_body_in_any_pose(seen))[0]
        if synthesizer is None:
            self._waited(int(np.isfinite(given.points[:, 0]).sum()), time)
        if synthesizer is None or len(seen.labels) < _FEWEST_MARKERS:
            return None
        if self._last and 0 < time - self._last[0] <= _LOST_AFTER:
            synthesis = synthesizer.follow(seen, self._last[1], time - self._last[0])
        else:
            guess = self._last[1].posed.pose.copy() if self._last else np.zeros(POSE_SIZE)
            guess[:3] += (
                seen.origins
                - synthesizer.marked_body.markers.positions(synthesizer.marked_body.body, guess)[seen.labels]
            ).mean(axis=0)
            synthesis = synthesizer.start(seen, guess)
        self._last = time, synthesis
        return seen, synthesis

    def _marked_body_in_any_pose(self, seen: MarkerDetections) -> MarkedBody:
        """Labelled markers need no T-pose. Without one, the library's nearest pose stands in for it."""
        heights = [self._height] if self._height else STANDARD_HEIGHT * np.geomspace(0.6, 1.25, 9)
        marked_bodies = [MarkedBody(Body.of_height(h), self._markers.scaled(h / STANDARD_HEIGHT)) for h in heights]
        fits = [
            PoseSynthesizer(self._examples, marked_body).start(seen, np.zeros(POSE_SIZE))
            for marked_body in marked_bodies
        ]
        best = min(fits, key=lambda fit: fit.distance)
        example = self._examples.table[best.neighbours[:8], self._examples.split :].mean(axis=0).astype(float)
        stances = (T_POSE, LocalPrior(example, np.eye(len(example)) / 0.1**2, tail=1e3))
        height, given = best.posed.body.height, bool(self._height)
        tries = [calibrate(self._markers, seen, best.posed.pose, height, [one], given=given) for one in stances]
        return tries[0][0] if tries[0][2] < 0.05 * height / STANDARD_BODY.height else tries[1][0]
