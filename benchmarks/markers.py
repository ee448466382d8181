"""The method `markers`: accuracy, the paper's leave-one-out experiments, and the time of search and solve.

python benchmarks/markers.py [takes] [angles] [paper] [dimensions] [speed]
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from judging import SHARED, kinegraph, score

from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_NAMES, ROOT_SIZE
from kinegraph_core.config import LibraryConfig, SourceConfig
from kinegraph_core.motion.library import LIBRARY_FPS, MotionLibrary, load_library
from kinegraph_core.numerics.clustering import k_means_representatives, nearest
from kinegraph_core.sources.take import open_take
from pose_estimator.markers.control import MarkerDetections
from pose_estimator.markers.marker_set import MarkerSet, load_marker_set
from pose_estimator.markers.neighbour_graph import MarkerExamples
from pose_estimator.markers.synthesis import MarkedBody, PoseSynthesizer

MOTIONS, MARKERS = SHARED / "motions", load_marker_set(None)
# A label is right if the marker lies this near to the true one in some image.
RIGHT_PIXELS = 4.0
# The paper's 18 joints leave out the clavicles and the hands, so its wrist only twists. Its six joints of the back, the
# neck and the head are four in this skeleton.
PAPER_ANGLES = np.array(
    ["clavicle" not in name and not name.endswith(("wrist_rx", "wrist_rz")) for name in POSE_NAMES[ROOT_SIZE:]]
)


def takes() -> None:
    for take in (SHARED / "takes/boxing_markers", SHARED / "takes/exercise_markers"):
        with tempfile.TemporaryDirectory() as out:
            kinegraph("track", take, "--method", "markers", "--motions", MOTIONS, "--out", out)
            found, truth = (
                np.array([[table[f"{name}_{axis}"] for axis in "xyz"] for name in MARKERS.names]).transpose(2, 0, 1)
                for path in (Path(out, "markers.csv"), take / "truth_markers.csv")
                for table in [np.genfromtxt(path, delimiter=",", names=True)]
            )
            print(take.name, score(Path(out, "joints.csv"), take))
        gaps = np.min(
            [np.linalg.norm(c.project(found) - c.project(truth), axis=2) for c in open_take(SourceConfig(take)).rig], 0
        )
        print(f"  {(gaps[np.isfinite(gaps)] < RIGHT_PIXELS).mean():.2%} of {np.isfinite(gaps).sum()} labels right")


def without(library: MotionLibrary, *clips: int) -> MotionLibrary:
    starts = np.cumsum([0, *np.delete(np.diff(library.starts), clips)])
    names = tuple(name for clip, name in enumerate(library.names) if clip not in clips)
    return MotionLibrary(names, starts, library.poses[~np.isin(library.clip_of_frame, clips)])


def synthesized(examples: MarkerExamples, poses: np.ndarray) -> tuple[np.ndarray, float]:
    """The poses as they are reconstructed from their markers, and the milliseconds of CPU for each."""
    synthesizer = PoseSynthesizer(examples, MarkedBody(STANDARD_BODY, examples.markers))
    seen = [MarkerDetections.of_points(points) for points in examples.markers.positions(STANDARD_BODY, poses)]
    results = [synthesizer.start(seen[0], np.zeros(poses.shape[1]))]
    start = time.process_time()
    for one in seen[1:]:
        results.append(synthesizer.follow(one, results[-1], 1 / LIBRARY_FPS))
    return np.array([result.posed.pose for result in results]), 1000 * (time.process_time() - start) / len(seen)


def baselines(examples: MarkerExamples, poses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The angles of the nearest example, and of the 24 nearest weighted by their distance, as in the paper."""
    worn, angles = examples.table[:, : examples.split], examples.poses[:, ROOT_SIZE:]
    queries = examples.in_trunk_frame(examples.markers.positions(STANDARD_BODY, poses))[0].reshape(len(poses), -1)
    squares = (worn**2).sum(1) - 2 * queries @ worn.T + (queries**2).sum(1)[:, None]
    near = np.argpartition(squares, 24, axis=1)[:, :24]
    weights = 1 / np.take_along_axis(squares, near, 1).clip(1e-6)
    return angles[squares.argmin(1)], np.einsum("nk,nka->na", weights / weights.sum(1, keepdims=True), angles[near])


def described_as(library: MotionLibrary, kind: str) -> list[int]:
    rows = [line.split("\t") for line in (MOTIONS / "index.tsv").read_text().splitlines()]
    names = {Path(row[0]).stem for row in rows if row[3].strip() == kind}
    return [clip for clip, name in enumerate(library.names) if name in names]


def left_out(library: MotionLibrary, clip: int, markers: MarkerSet) -> np.ndarray:
    """(3, frames, angles): the errors in degrees of this method and the two baselines, on a clip that they lack."""
    examples = MarkerExamples(without(library, clip), markers)
    poses = library.poses[library.clip_of_frame == clip][:600].astype(float)
    found = (synthesized(examples, poses)[0][:, ROOT_SIZE:], *baselines(examples, poses))
    return np.degrees(np.array(found) - poses[:, ROOT_SIZE:])


def angles() -> None:
    """Each clip in turn is left out. The error is the mean over the angles that the library moves at all."""
    library = load_library(LibraryConfig((MOTIONS,)))
    moving = library.poses[:, ROOT_SIZE:].std(axis=0) > np.radians(1)
    for kind, every in (("walk", 4), ("salsa dance", 6)):
        clips = described_as(library, kind)[::every]
        errors = [np.abs(left_out(library, clip, MARKERS)[..., moving]).mean(axis=(1, 2)) for clip in clips]
        ours, nearest_one, weighted = np.mean(errors, axis=0)
        print(
            f"{kind}, {len(errors)} clips, {moving.sum()} angles: {ours:.2f} degrees; "
            f"nearest neighbour {nearest_one:.2f}, locally weighted {weighted:.2f}"
        )


def paper() -> None:
    """The paper's figure 6b: walking from its six markers, with one clip at a time left out of a mixed database.

    The paper gives degrees "per joint" and "per joint angle", and calls its error an L2 distance, with no formula. So
    each reading is printed.
    """
    folders = tuple(MOTIONS / name for name in ("locomotion", "sport", "ballet", "salsa"))
    library, markers = load_library(LibraryConfig(folders)), load_marker_set("locomotion")
    clips = described_as(library, "walk")[::4]
    errors = np.concatenate([left_out(library, clip, markers)[..., PAPER_ANGLES] for clip in clips], axis=1)
    joints = np.array([name[:-3] for name in POSE_NAMES[ROOT_SIZE:]])[PAPER_ANGLES]
    by_joint = np.array([np.linalg.norm(errors[..., joints == joint], axis=2) for joint in np.unique(joints)])
    print(f"{len(clips)} clips, {len(library.poses)} frames, {len(joints)} angles of {len(by_joint)} joints")
    for measure, figures in (
        ("the paper", (1.30, 4.46, 3.32)),
        ("mean per angle", np.abs(errors).mean(axis=(1, 2))),
        ("RMS per angle", np.sqrt((errors**2).mean(axis=2)).mean(axis=1)),
        ("L2 per joint", by_joint.mean(axis=(0, 2))),
        ("L2 of the pose over the joints", np.linalg.norm(errors, axis=2).mean(axis=1) / len(by_joint)),
    ):
        print("{}: {:.2f} degrees; nearest neighbour {:.2f}, locally weighted {:.2f}".format(measure, *figures))


def dimensions() -> None:
    """Degrees per angle left after projecting a held-out clip's poses onto each kind of subspace."""
    library, sizes = load_library(LibraryConfig((MOTIONS,))), (1, 2, 4, 7, 10, 15, 20)
    nodes = library.poses[library.nodes, ROOT_SIZE:]
    nodes, held = nodes[:, nodes.std(axis=0) > np.radians(1)], library.clip_of_frame[library.nodes] % 8 == 0
    known, queries = nodes[~held], nodes[held][::10]
    centres = known[k_means_representatives(known, 100)]
    clusters = nearest(known, centres)

    def left(examples: np.ndarray, poses: np.ndarray) -> np.ndarray:
        around, axes = poses - examples.mean(axis=0), np.linalg.eigh(np.cov(examples.T, ddof=0))[1][:, ::-1]
        return np.degrees([np.abs(around - around @ axes[:, :b] @ axes[:, :b].T).mean() for b in sizes])

    rows = {
        "global PCA": [left(known, queries)],
        "clustered PCA": [
            left(known[clusters == c], q) for q, c in zip(queries, nearest(queries, centres), strict=True)
        ],
        "local model": [left(known[np.argpartition(((known - q) ** 2).sum(1), 54)[:54]], q) for q in queries],
    }
    print(f"{'dimensions':14}", *(f"{size:5}" for size in sizes))
    for name, errors in rows.items():
        print(f"{name:14}", *(f"{error:5.2f}" for error in np.mean(errors, axis=0)))


def speed() -> None:
    """All of the library, against a tenth of it that holds salsa alone."""
    library = load_library(LibraryConfig((MOTIONS,)))
    clip = library.names.index("60_01")
    poses, large = library.poses[library.clip_of_frame == clip][:900].astype(float), without(library, clip)
    last = int(np.searchsorted(large.starts, large.starts[clip] + len(large.poses) // 10))
    starts = large.starts[clip : last + 1]
    small = replace(
        large, names=large.names[clip:last], starts=starts - starts[0], poses=large.poses[starts[0] : starts[-1]]
    )
    examples = [MarkerExamples(one, MARKERS) for one in (small, large)]
    times = np.median([[synthesized(one, poses)[1] for one in examples] for _ in range(3)], axis=0)
    for one, each in zip((small, large), times, strict=True):
        print(f"{len(one.poses)} frames: {each:.2f} ms a frame, {each / times[0]:.2f} times the first")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (takes, angles, paper, dimensions, speed)}
    for name in sys.argv[1:] or parts:
        parts[name]()
