"""The offline pipeline: the live graph's algorithms in one process, as fast as they run, with no ROS."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from camera_sync.sources.resolving import resolve_rig
from camera_sync.sync.synchronizer import frame_sets
from kinegraph.offline.grounding import grounded
from kinegraph.offline.results import ResultWriter
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.writing import check_writable
from kinegraph_core.frames import FrameSet, PoseEstimate
from kinegraph_core.motion.library import load_library
from kinegraph_core.settings import Settings
from kinegraph_core.sources.live_rig import is_rig_file
from kinegraph_ros.sources import open_source
from motion_graph.animator import create_animator
from pose_estimator.methods import DelayedEstimator, Estimator, RefusingEstimator, RevisingEstimator, choose_method
from silhouette_node.markers import MarkerObserver, create_spotter
from silhouette_node.observer import Observer, create_source
from silhouette_node.segmentation.segmenter import AnySegmenter, create_segmenter


def track(settings: Settings, out: Path, *, preview: bool = False, exports: Sequence[str] = ()) -> list[Path]:
    """Track the whole source, write the results into the folder `out`, and return their paths."""
    if settings.marker_topic is not None:
        raise KinegraphError("A topic needs the live graph. Use `kinegraph run`, or track a C3D or TRC file.")
    if is_rig_file(settings.source):
        raise KinegraphError(
            f"{settings.source} is taken for a rig file of live cameras, and `track` needs videos. "
            "Use `kinegraph run`, or film a take with `kinegraph record` and track its folder."
        )
    take = open_source(settings)
    writer = ResultWriter(out, take, preview=preview, exports=exports, source=settings.source)
    method = choose_method(settings, take.rig)
    library = load_library(settings)
    if method.whole_clip:
        from kinegraph.whole_clip import solve_clip

        estimates, frames = solve_clip(settings, take, method, library)
        return writer.write(frames, list(estimates))
    # Training can take minutes, so every other stage has its chance to refuse the input first.
    segmenter = (
        create_spotter(settings, take)
        if method.uses_markers
        else Observer(
            take.rig, create_segmenter(settings, take, guided=method.guides_segmentation), create_source(settings, take)
        )
    )
    animator = create_animator(settings, library, offline=True)
    estimator = method.create(settings, take.rig, library)

    footage = tqdm(frame_sets(take), "Tracking", take.frames or None, leave=False, unit=" frames", disable=None)
    stamps, frames, markers = [], [], {}
    for stamp, estimate in estimate_all(footage, segmenter, estimator):
        stamps.append(stamp)
        frames += animator.push(stamp, estimate)
        if estimate and estimate.markers:
            markers[stamp] = estimate.markers
    frames += animator.flush()
    if any(camera.guessed for camera in take.rig):
        rig, frames = grounded(take.rig, frames)
        writer = ResultWriter(out, replace(take, rig=rig), preview=preview, exports=exports)
    return writer.write(frames, stamps, markers)


def estimate_all(
    footage: Iterable[FrameSet], segmenter: AnySegmenter | MarkerObserver, estimator: Estimator
) -> Iterator[tuple[int, PoseEstimate | None]]:
    """Each frame set's stamp and estimate, in order. Match costs are large, so none is held unless it may change."""
    revising = estimator if isinstance(estimator, RevisingEstimator) else None
    delayed = estimator if isinstance(estimator, DelayedEstimator) else None
    held: dict[int, PoseEstimate | None] = {}
    latest = None
    for frames in footage:
        latest = estimator.estimate(segmenter.segment(frames, latest))
        if revising:
            held[frames.stamp] = latest
            held.update((revised.stamp, revised) for revised in revising.look_back())
        elif not delayed:
            yield frames.stamp, latest
    if revising:
        held.update((revised.stamp, revised) for revised in revising.look_back(last=True))
    yield from delayed.commit(last=True) if delayed else held.items()
    if isinstance(estimator, RefusingEstimator):
        estimator.finish()


def train(settings: Settings, out: Path | None, *, examples: int | None = None) -> None:
    """Train the method's model for the source's cameras, into the file `out` or else the cache."""
    if out is not None:
        check_writable([out])
    rig = open_source(resolve_rig(settings)[0]).rig
    choose_method(settings, rig).train(settings, rig, load_library(settings), out, examples)
