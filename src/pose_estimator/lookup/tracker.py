"""Howe's tracker: retrieve candidates, chain them, smooth and optimize, and commit after a delay."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.kinematics import lowest_point, sphere_centres
from kinegraph_core.body.model import HEIGHT_LIMITS, STANDARD_HEIGHT, Body
from kinegraph_core.body.poses import blend
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import NANOSECONDS, Estimates, Observation, People, PoseEstimate
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.motion.library import MotionLibrary
from pose_estimator.estimator import Estimator
from pose_estimator.lookup.chain import Chain
from pose_estimator.lookup.gallery import Gallery
from pose_estimator.lookup.refiner import Refiner
from pose_estimator.lookup.retrieval import retrieve
from pose_estimator.lookup.splines import LENGTH, OVERLAP
from pose_estimator.lookup.twins import likelier_twin
from pose_estimator.terms.evidence import Evidence

# After this many seconds with nobody in view, tracking restarts. A shorter period in view is taken for noise.
_GONE_AFTER = 0.3
# Offline, the chain looks this many frames ahead at most, which bounds the memory.
_MOST_WAITING = 300
# With this share of the evidence unexplained the confidence is zero.
_ZERO_CONFIDENCE_SHARE = 0.6
# The feet are on the floor in at least this percentage of frames, of which this many are kept.
_FLOOR_PERCENTILE, _FLOOR_FRAMES = 30, 600


@dataclass
class _Frame:
    stamp: int
    evidence: Evidence | None
    pose: Floats | None = None
    """The pose from the earlier of the two spline windows that cover this frame."""


@dataclass
class _Visit:
    """One continuous period in which a person is in view."""

    last_seen: int
    waiting: list[_Frame] = field(default_factory=list)
    soles: deque[float] = field(default_factory=lambda: deque(maxlen=_FLOOR_FRAMES))
    """For recent frames, the distance from the camera down to the standard-sized body's lowest point."""


class LookupTracker(Estimator):
    """With a `delay` in seconds, estimates are final that long after their images; with None, at the end of a visit."""

    def __init__(
        self,
        rig: Rig,
        library: MotionLibrary,
        gallery: Gallery,
        refiner: Refiner,
        height: float | None,
        *,
        order: int = 2,
        delay: float | None = None,
    ) -> None:
        self._library, self._delay = library, delay
        self._rig, self._gallery, self._refiner, self._height = rig, gallery, refiner, height
        self._chain = Chain(gallery, order=order)
        self._visit: _Visit | None = None
        self._done: deque[Estimates] = deque()

    def push(self, observation: Observation) -> list[Estimates]:
        """Estimates become final in batches. Live, they leave one for each observation, so that motion looks even."""
        self._observe(observation)
        if self._delay is None:
            return []
        if (visit := self._visit) and len(visit.waiting) >= LENGTH:
            first, before, newest = (visit.waiting[n].stamp for n in (0, -2, -1))
            if 2 * newest - before - first > self._delay * NANOSECONDS:
                self._advance(visit, stretches=1)
        released = [self._done.popleft()] if self._done else []
        while self._done and self._done[0].stamp <= observation.stamp - self._delay * NANOSECONDS:
            released.append(self._done.popleft())
        return released

    def flush(self) -> list[Estimates]:
        if self._visit:
            self._end_visit(self._visit)
        done, self._done = self._done, deque()
        return list(done)

    def _observe(self, observation: Observation) -> None:
        stamp, keypoints = observation.stamp, observation.keypoints[0] if observation.keypoints else None
        if self._visit and not 0 < stamp - self._visit.last_seen <= _GONE_AFTER * NANOSECONDS:
            self._end_visit(self._visit)
        found = retrieve(self._gallery, self._rig[0], observation.silhouettes[0], keypoints, self._chain.promising())
        if found is None and self._visit is None:
            self._done.append(People(stamp))
            return
        self._visit = visit = self._visit or _Visit(stamp)
        evidence = Evidence.untraced(self._rig, observation, found.place) if found else None
        visit.last_seen = stamp if found else visit.last_seen
        visit.waiting.append(_Frame(stamp, evidence))
        self._chain.push(stamp / NANOSECONDS, found)
        if len(visit.waiting) > _MOST_WAITING:
            self._advance(visit, stretches=_MOST_WAITING // (2 * LENGTH))

    def _end_visit(self, visit: _Visit) -> None:
        seen = [frame.stamp for frame in visit.waiting if frame.evidence]
        if visit.soles or (seen and seen[-1] - seen[0] >= _GONE_AFTER * NANOSECONDS):
            self._advance(visit, stretches=None)
        self._done += [People(frame.stamp) for frame in visit.waiting]
        self._visit = None
        self._chain.clear()
        self._refiner.clear()

    def _advance(self, visit: _Visit, stretches: int | None) -> None:
        """Refine and commit the frames of this many spline windows, or of all if `stretches` is None."""
        chained, frames, hop = self._chain.path(POSE_SIZE), visit.waiting, LENGTH - OVERLAP
        results: list[tuple[_Frame, Body, float]] = []
        for start in range(0, len(frames), hop)[:stretches]:
            own, final = frames[start : start + LENGTH], stretches is None and start + LENGTH >= len(frames)
            usable = np.isfinite(chained[start : start + LENGTH, 0])
            body, shares = self._refiner.body, np.ones(len(own))
            if usable.any():
                evidences = [frame.evidence if good else None for frame, good in zip(own, usable, strict=True)]
                poses, shares = self._refiner.refine(
                    chained[start : start + LENGTH], evidences, len(own) if final else hop
                )
                earlier = [pose if frame.pose is None else frame.pose for frame, pose in zip(own, poses, strict=True)]
                fade = np.minimum(np.arange(1, len(own) + 1) / (OVERLAP + 1), 1)
                for frame, pose in zip(own, blend(np.array(earlier), poses, fade), strict=True):
                    frame.pose = pose
            results += [(frame, body, share) for frame, share in zip(own if final else own[:hop], shares, strict=False)]
            if final:
                break
        if stretches is None and not visit.soles:
            self._settle_sides(frames)
        for frame, body, _ in results:
            if frame.pose is not None and frame.evidence:
                lowest = float(lowest_point(body, sphere_centres(body, frame.pose)))
                visit.soles.append(self._rig[0].position[2] - lowest)
        drop = float(np.percentile(visit.soles, 100 - _FLOOR_PERCENTILE)) if visit.soles else 1.0
        self._done += [
            People.of(frame.stamp, self._on_the_floor(frame, body, share, drop)) for frame, body, share in results
        ]
        del frames[: len(results)]
        self._chain.forget(len(results))

    def _settle_sides(self, frames: list[_Frame]) -> None:
        """Resolve left and right over a whole visit, before any of it is committed. With keypoints, they decide."""
        posed = [frame for frame in frames if frame.pose is not None and np.isfinite(frame.pose).all()]
        if posed and not any(frame.evidence and frame.evidence.keypoints for frame in frames):
            poses = likelier_twin(np.array([frame.pose for frame in posed]), self._rig[0], self._library)
            for frame, pose in zip(posed, poses, strict=True):
                frame.pose = pose

    def _on_the_floor(self, frame: _Frame, body: Body, share: float, drop: float) -> PoseEstimate | None:
        """Scale the scene about the camera, which leaves its image as it is, until the feet are on the floor."""
        if frame.pose is None or frame.evidence is None or not np.isfinite(frame.pose).all():
            return None
        camera, pose = self._rig[0], frame.pose.copy()
        height = self._height or STANDARD_HEIGHT
        if (
            not (self._height or camera.guessed)
            and HEIGHT_LIMITS[0] < STANDARD_HEIGHT * camera.position[2] / drop < HEIGHT_LIMITS[1]
        ):
            height = STANDARD_HEIGHT * camera.position[2] / drop
        factor = height / STANDARD_HEIGHT
        pose[:3] = camera.position + factor * (pose[:3] - camera.position)
        return PoseEstimate(
            frame.stamp, pose, Body(body.shape * factor), float(np.clip(1 - share / _ZERO_CONFIDENCE_SHARE, 0.05, 1))
        )
