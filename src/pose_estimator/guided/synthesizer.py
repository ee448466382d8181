"""From a whole clip's 2D joints to its motion."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

import numpy as np

from kinegraph_core.arrays import Bools, Floats
from kinegraph_core.body.keypoints import KEYPOINTS, MISSING
from kinegraph_core.body.model import HEIGHT_LIMITS, STANDARD_HEIGHT, Body
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.marks import KeyTime
from kinegraph_core.frames import NANOSECONDS, PoseEstimate
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.motion.library import LIBRARY_FPS, MotionLibrary
from kinegraph_core.optimization.local_model import PoseExamples
from pose_estimator.guided.contacts import seen_contacts
from pose_estimator.guided.fitter import Motion, MotionFitter
from pose_estimator.guided.key_times import Timing, with_key_time
from pose_estimator.guided.reference_library import FPS
from pose_estimator.guided.selection import ReferenceSelector
from pose_estimator.guided.stretches import Guide, blended, split
from pose_estimator.guided.upright_view import UprightView
from pose_estimator.guided.viewpoint import adjusted

# A frame with fewer limb joints than this shows nobody. The reference carries the motion over gaps of so many seconds.
_FEWEST_JOINTS, _LONGEST_GAP = 4, 0.5
# The camera's elevation is voted on in this many windows of a clip, each this many seconds long.
_VOTE_WINDOWS, _VOTE_SECONDS = 3, 0.8
# A reference whose mismatch is larger than this, in metres, shows a different motion from the video's.
_MAX_MISMATCH = 0.1
# Up to this mismatch the fit usually makes up for it, and has done so if its confidence is above the second value.
_CORRECTABLE_MISMATCH, _GOOD_CONFIDENCE = 0.2, 0.42
# With a calibrated camera, feet that are within this many metres of the floor are placed on it.
_STEP = 0.15
# The confidence is one half for a frame whose mean keypoint residual is this large, in metres.
_HALF_CONFIDENCE = 0.05

_log = logging.getLogger(__name__)


class MotionSynthesizer:
    def __init__(
        self,
        camera: Camera,
        library: MotionLibrary,
        selector: ReferenceSelector,
        *,
        height: float | None = None,
        key_times: Sequence[KeyTime] = (),
        moments: Sequence[tuple[int, str, float]] = (),
    ) -> None:
        """Each of the `moments` is a frame of the video, and the clip and the time in seconds that it shows."""
        self._moments = {frame: _frame_of(library, selector, clip, time) for frame, clip, time in sorted(moments)}
        self._camera, self._selector, self._height, self._key_times = camera, selector, height, key_times
        self._examples = PoseExamples(library)
        self.guides: list[Guide] = []
        """The reference motions of the last clip, one for each period in which the person was in view."""

    def solve(
        self, keypoints: Mapping[int, Floats | None], turns: Mapping[int, Floats] | None = None
    ) -> dict[int, PoseEstimate | None]:
        """The estimate of each frame, with its camera, in a world whose floor is z = 0.

        Args:
            keypoints: By the stamps of all the video's frames, in order.
            turns: By the same stamps, the rotation from the first frame's camera axes to that frame's; None if still.
        """
        stamps = list(keypoints)
        estimates: dict[int, PoseEstimate | None] = dict.fromkeys(stamps)
        nobody = np.tile(MISSING, (KEYPOINTS, 1))
        whole = UprightView(
            (np.array(stamps, np.int64) - sum(stamps[:1])) / NANOSECONDS,
            np.array([nobody if one is None else one for one in keypoints.values()]).reshape(-1, KEYPOINTS, 3),
            self._camera,
            np.array([np.eye(3) if turns is None else turns[stamp] for stamp in stamps]),
        )
        self.guides, body, confidences = [], None, []
        # The longest period in view comes first, and the body shape that is fitted to it is used for all.
        for frames in sorted(_appearances(whole), key=lambda frames: frames.start - frames.stop):
            motion, residuals = self._follow(whole[frames], frames.start, body, still=turns is None)
            body = motion.body
            confidences.append(1 / (1 + (residuals / _HALF_CONFIDENCE) ** 2))
            for stamp, pose, camera, confidence in zip(
                stamps[frames], motion.poses, motion.cameras, confidences[-1], strict=True
            ):
                estimates[stamp] = PoseEstimate(stamp, pose, body, confidence, camera=camera)
        self._report_unlike(confidences)
        return estimates

    def _follow(self, upright: UprightView, first: int, body: Body | None, *, still: bool) -> tuple[Motion, Floats]:
        """The motion during one period in view, and each frame's mean residual in metres."""
        guessed = upright.camera.guessed
        seen = self._with_key_times(seen_contacts(upright), first, upright.fps)
        timing = Timing(seen, {frame - first: shown for frame, shown in self._moments.items()})
        if guessed:
            upright = adjusted(upright, self._voted_pitch(upright.filled, timing))
        guide = blended(self._selector, upright, split(self._selector, upright.filled, timing))
        self.guides.append(guide)
        fitter = MotionFitter(upright, guide, self._examples, body or Body.of_height(self._height or STANDARD_HEIGHT))
        fitter.orient()
        fitter.undo_swaps()
        if body is None:
            fitter.measure()
        if guessed:
            fitter.find_camera()
        fitter.orient()
        if body is None:
            fitter.measure()
        seen = self._with_key_times(seen_contacts(fitter.upright, guide.contacts), first, upright.fps)
        fixed, floor = still and not guessed, float(np.median(fitter.floor(seen)))
        if guessed:
            fitter.lower(floor)
        elif body is None and self._height is None:
            above = upright.camera.position[2]
            factor = above / max(above - floor, 1e-3)
            if HEIGHT_LIMITS[0] < factor * fitter.body.height < HEIGHT_LIMITS[1]:
                fitter.scale(factor)
        floors = fitter.floor(seen)
        fitter.stand(seen, np.where(fixed & (np.abs(floors) < _STEP), 0.0, floors))
        motion = fitter.plant(seen, fixed_camera=fixed)
        residuals = np.where(upright.weights > 0, fitter.residuals(), _HALF_CONFIDENCE)
        return motion, residuals[:, :12].mean(axis=1)

    def _with_key_times(self, contacts: Bools, first: int, fps: float) -> Bools:
        for key in self._key_times:
            if 0 <= key.frame - first < len(contacts):
                contacts = with_key_time(contacts, key.frame - first, key.foot, key.strike, fps)
        return contacts

    def _voted_pitch(self, upright: UprightView, timing: Timing) -> float:
        """How much further down the camera looks than was guessed."""
        length = min(max(round(_VOTE_SECONDS * upright.fps), 1), len(upright))
        changes, weights = [], []
        for first in np.unique(np.linspace(0, len(upright) - length, _VOTE_WINDOWS).astype(int)).tolist():
            frames = slice(first, first + length)
            for one in self._selector.select(upright, frames, timing, any_elevation=True):
                changes.append(one.elevation + np.arcsin(upright.axes[frames, 2, 2]).mean())
                weights.append((one.mismatch + 1e-3) ** -4)
        return float(np.average(changes, weights=weights))

    def _report_unlike(self, confidences: list[Floats]) -> None:
        """Advise other motions only where the lack of them has harmed the result."""
        unlike = [
            clip
            for guide, own in zip(self.guides, confidences, strict=True)
            for clip, mismatch, confidence in zip(guide.clips, guide.mismatches, own, strict=True)
            if mismatch > (_CORRECTABLE_MISMATCH if confidence > _GOOD_CONFIDENCE else _MAX_MISMATCH)
        ]
        frames = sum(len(guide.clips) for guide in self.guides)
        if len(unlike) > frames / 4:
            _log.warning(
                "No clip in the library resembles the video in %d%% of its frames; the nearest is %r. "
                "Add a closer one with --motions.",
                100 * len(unlike) // frames,
                Counter(unlike).most_common(1)[0][0],
            )


def _frame_of(library: MotionLibrary, selector: ReferenceSelector, clip: str, time: float) -> int:
    """The frame of the reference library at a given time of a clip."""
    names = [name.casefold() for name in library.names]
    if clip.casefold() not in names:
        like = ", ".join(map(repr, get_close_matches(clip, library.names, cutoff=0)))
        raise KinegraphError(f"A mark names the clip {clip!r}, which the library lacks. The nearest names are {like}.")
    index = names.index(clip.casefold())
    length = (library.starts[index + 1] - library.starts[index] - 1) / LIBRARY_FPS
    if not 0 <= time <= length + 1 / FPS:
        raise KinegraphError(f"A mark names second {time:g} of the clip {clip!r}. Give one from 0 to {length:.2f}.")
    return int(selector.reference_library.starts[index]) + min(round(time * FPS), int(length * FPS))


def _appearances(upright: UprightView) -> list[slice]:
    seen = np.flatnonzero(np.count_nonzero(upright.keypoints[:, :12, 2], axis=1) >= _FEWEST_JOINTS)
    runs = np.split(seen, 1 + np.flatnonzero(np.diff(upright.times[seen]) > _LONGEST_GAP))
    return [slice(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]
