"""All stages at once, for a method that takes the whole clip. `track` and the live graph share it."""

from collections.abc import Iterator
from dataclasses import replace

from kinegraph_core.formats.video import read_video
from kinegraph_core.frames import FrameSet, PoseEstimate, SkeletonFrame
from kinegraph_core.motion.library import MotionLibrary
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import Take
from motion_graph.animator import create_animator
from pose_estimator.methods import Method
from silhouette_node.detectors.camera_rotation import CameraTurns
from silhouette_node.detectors.clip import clip_keypoints


def _watched(take: Take, scene: CameraTurns) -> Iterator[FrameSet]:
    """The footage, shown to `scene` on its way, so that it is decoded once."""
    for stamp, image in read_video(take.videos[0]):
        scene.watch(stamp, image)
        yield FrameSet(stamp, (image,))


def solve_clip(
    settings: Settings, take: Take, method: Method, library: MotionLibrary
) -> tuple[dict[int, PoseEstimate | None], list[SkeletonFrame]]:
    """The estimate for each stamp of the video, and the finished frames, each with its camera."""
    animator, solver = (
        create_animator(settings, library, offline=True),
        method.create_solver(settings, take.rig, library),
    )
    scene = CameraTurns(take.rig[0])
    keypoints = clip_keypoints(settings, take, _watched(take, scene))
    estimates = solver.solve(keypoints, scene.turns(keypoints))
    finished = [frame for stamp, estimate in estimates.items() for frame in animator.push(stamp, estimate)]
    frames, camera = [], None
    for frame in finished + animator.flush():
        # A bridged frame has no estimate, and keeps the camera of the one before it.
        camera = estimate.camera if (estimate := estimates[frame.stamp]) else camera
        frames.append(replace(frame, camera=camera))
    return estimates, frames
