"""`track`: runs the stages over a recording as fast as they go, with no ROS, and writes the results."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import cv2
from tqdm import tqdm

from camera_sync.sources.resolving import resolve_rig
from kinegraph.default_method import describe_default
from kinegraph.offline.excerpt import Excerpt
from kinegraph.offline.grounding import grounded
from kinegraph.offline.read_ahead import read_ahead
from kinegraph.offline.results import ResultWriter
from kinegraph.offline.scaling import scaled_to_height
from kinegraph.offline.targets import check_not_replaced
from kinegraph.quality.presence import frames_by_person
from kinegraph.quality.report import Quality, assess_people
from kinegraph.quality.setup import Setup
from kinegraph.stages import Stages
from kinegraph_core.config import CUTOFF
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.writing import check_writable
from kinegraph_core.frames import SkeletonFrame, Skeletons
from kinegraph_core.method_choice import choose_method
from kinegraph_core.settings import Settings
from kinegraph_core.sources.live_rig import is_rig_file
from kinegraph_core.sources.take import Take
from kinegraph_ros.sources import open_source
from pose_estimator import stage as estimator_stage
from pose_estimator.config import EstimatorConfig
from retargeter.config import RetargeterConfig
from retargeter.stage import create_target


@dataclass(frozen=True, eq=False)
class TrackedTake:
    files: list[Path]
    stamps: list[int]
    """Of all frame sets."""
    frames: list[SkeletonFrame]
    """The main person's, for the frame sets that show them."""
    quality: Quality
    people: dict[int, list[SkeletonFrame]] = field(default_factory=dict)
    """Everybody's frames, by ID."""
    origin: int | None = None
    """The stamp that times count from; None for the first of `stamps`."""
    picked: str | None = None
    """A line that names the method, if the user named none."""
    matches: str | None = None
    """Lines that say what was matched in the target."""


def track(
    settings: Settings,
    out: Path,
    *,
    preview: bool = False,
    exports: Sequence[str] = (),
    excerpt: Excerpt | None = None,
    cutoff: float = CUTOFF,
    foot_locking: bool = True,
) -> TrackedTake:
    """Track the source or an excerpt of it, and write the results into the folder `out`."""
    if settings.source_config.marker_topic is not None:
        raise KinegraphError("A topic needs the live graph. Use `kinegraph run`, or track a C3D or TRC file.")
    if is_rig_file(settings.source):
        raise KinegraphError(
            f"{settings.source} is taken for a rig file of live cameras, and `track` needs videos. "
            "Use `kinegraph run`, or film a take with `kinegraph record` and track its folder."
        )
    take, excerpt = open_source(settings.source_config), excerpt or Excerpt()
    excerpt.check(take)
    origin = excerpt.origin(take)
    several = settings.people > 1
    target = None
    if settings.target:
        check_not_replaced(settings.target, out)
        target = create_target(RetargeterConfig.from_settings(settings, choose_method(settings, take.rig)))
    create_writer = partial(
        ResultWriter,
        out,
        preview=preview,
        exports=exports,
        excerpt=excerpt,
        several=several,
        hands=settings.hands,
        target=target,
    )
    writer = create_writer(take, source=settings.source)
    # Marks and a clip's keypoint files go by frame numbers, so the excerpt is cut from the solution of the whole clip.
    numbered = choose_method(settings, take.rig).whole_clip and (settings.marks or settings.keypoint_files)
    solved = Excerpt() if numbered else excerpt
    with one_opencv_thread():
        if (scaled := scaled_to_height(settings, take, solved)) is not take:
            take, writer = scaled, create_writer(scaled, source=settings.source)
        stages = Stages(
            settings, replace(take, fps=solved.rate(take)), live=False, cutoff=cutoff, foot_locking=foot_locking
        )
        results = run_stages(stages, take, solved)
    if solved != excerpt:
        kept = {frames.stamp for frames in excerpt.frame_sets(take)}
        results = [one for one in results if one.stamp in kept]
    quality = assess_people(results, take.rig, Setup.of(stages.settings, take, stages.method), origin=origin)
    everybody = [frame for one in results for frame in one.entries]
    if any(camera.guessed for camera in take.rig) and not any(frame.camera for frame in everybody):
        rig, frames = grounded(take.rig, everybody)
        moved = dict(zip(everybody, frames, strict=True))
        results = [replace(one, entries=tuple(moved[frame] for frame in one.entries)) for one in results]
        writer = create_writer(replace(take, rig=rig))
    stamps, frames = [one.stamp for one in results], [one.main for one in results if one.main]
    files, picked = writer.write_people(results, quality), describe_default(settings, stages.method, take.rig)
    return TrackedTake(
        files, stamps, frames, quality, frames_by_person(results), origin, picked, target.matches if target else None
    )


def run_stages(stages: Stages, take: Take, excerpt: Excerpt | None = None) -> list[Skeletons]:
    """The result of each of a recording's frame sets."""
    excerpt = excerpt or Excerpt()
    footage = tqdm(
        read_ahead(excerpt.frame_sets(take)),
        "Tracking",
        excerpt.count(take) or None,
        leave=False,
        unit=" frames",
        disable=None,
    )
    return [skeletons for frames in footage for skeletons in stages.push(frames)] + stages.flush()


@contextmanager
def one_opencv_thread() -> Iterator[None]:
    """On images this small, waking OpenCV's thread pool doubles the CPU time and saves none on the clock."""
    before = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        yield
    finally:
        cv2.setNumThreads(before)


def train(settings: Settings, out: Path | None, *, examples: int | None = None) -> None:
    """Train the method's model for the source's cameras, into the file `out` or else the cache."""
    if out is not None:
        check_writable([out])
    rig = open_source(resolve_rig(settings.source_config)[0]).rig
    estimator_stage.train(EstimatorConfig.from_settings(settings, choose_method(settings, rig)), rig, out, examples)
