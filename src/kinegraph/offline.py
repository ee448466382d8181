"""The offline pipeline: the live graph's algorithms in one process, as fast as they run, with no ROS."""

from pathlib import Path

from tqdm import tqdm

from camera_sync.synchronizer import frame_sets
from kinegraph.results import ResultWriter, check_writable
from kinegraph_core.frames import SkeletonFrame
from kinegraph_core.library import load_library
from kinegraph_core.settings import Settings
from kinegraph_core.take import open_take
from motion_graph.animator import create_animator
from pose_estimator.methods import choose_method
from silhouette_node.segmenter import create_segmenter


def track(settings: Settings, out: Path, *, preview: bool = False) -> list[Path]:
    """Track the whole source, write the results into the folder `out`, and return their paths."""
    take = open_take(settings)
    writer = ResultWriter(out, take, preview=preview)
    method = choose_method(settings, take.rig)
    library = load_library(settings)
    # Training can take minutes, so every other stage has its chance to refuse the input first.
    segmenter = create_segmenter(settings, take)
    animator = create_animator(settings, library)
    estimator = method.create(settings, take.rig, library)

    frames: list[SkeletonFrame] = []
    stamps: list[int] = []
    for footage in tqdm(frame_sets(take), "Tracking", leave=False, unit=" frames", disable=None):
        stamps.append(footage.stamp)
        frames += animator.push(footage.stamp, estimator.estimate(segmenter.segment(footage)))
    frames += animator.flush()
    return writer.write(frames, stamps)


def train(settings: Settings, out: Path | None, *, examples: int | None = None) -> None:
    """Train the method's model for the source's cameras, into the file `out` or else the cache."""
    if out is not None:
        check_writable([out])
    rig = open_take(settings).rig
    choose_method(settings, rig).train(settings, rig, load_library(settings), out, examples)
