"""The method `guided`: accuracy from detected joints, the paper's experiments on projected motion, and speed.

python benchmarks/guided.py [takes] [panning] [builds] [key_times] [kinds] [missing] [speed]
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from fusion import MOTIONS
from judging import SHARED, TAKES, kinegraph, score, track_and_score, truth_file
from markers import without
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from kinegraph_core.body.keypoints import keypoint_positions
from kinegraph_core.body.kinematics import joint_frames
from kinegraph_core.body.model import SHAPE_INDEX, STANDARD_BODY, STANDARD_SHAPE, Body
from kinegraph_core.body.poses import heading
from kinegraph_core.body.skeleton import JOINT_INDEX
from kinegraph_core.config import LibraryConfig, SourceConfig
from kinegraph_core.formats.video import read_video
from kinegraph_core.formats.video_writer import VideoWriter
from kinegraph_core.frames import NANOSECONDS
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.motion.library import MotionLibrary, configurations, load_library
from kinegraph_core.sources.take import open_take
from pose_estimator.guided import create_selector
from pose_estimator.guided.contacts import motion_contacts, seen_contacts
from pose_estimator.guided.key_times import KeyTimes
from pose_estimator.guided.synthesizer import MotionSynthesizer
from pose_estimator.guided.upright_view import UprightView

FPS, SIZE = 30, (1280, 720)
GUESS = Camera.guess("video", SIZE)
SEGMENTS = {"upper_arm": "shoulder", "forearm": "elbow", "thigh": "hip", "shin": "knee"}
# The lengths of those segments in the paper's three models, as multiples of the mean's.
BUILDS = {"mean": (1, 1, 1, 1), "long legs": (0.85, 0.88, 1.06, 1.06), "long arms": (1.06, 1.14, 0.94, 0.93)}
KINDS = {"kick": ("kick", "geri"), "jump": ("jump",), "run": ("run",), "walk": ("walk",)}


def library() -> MotionLibrary:
    return load_library(LibraryConfig((SHARED / "motions",)))


def held_out(motions: MotionLibrary, *names: str) -> MotionLibrary:
    return without(motions, *map(motions.names.index, names))


def clip(motions: MotionLibrary, name: str) -> np.ndarray:
    index = motions.names.index(name)
    return motions.poses[motions.starts[index] : motions.starts[index + 1] : 2].astype(float)


def filmed(poses: np.ndarray, body: Body = STANDARD_BODY, azimuth: float = 75, elevation: float = 10) -> tuple:
    """Keypoints by stamp, and the camera's rotation: as in the paper it keeps its height, and follows the pelvis."""
    bearing, rise = np.angle(np.exp(1j * heading(poses)).mean()) + np.radians(azimuth), np.radians(elevation)
    offset = 9.0 * np.array([np.cos(bearing) * np.cos(rise), np.sin(bearing) * np.cos(rise), np.sin(rise)])
    camera = Camera.looking_at("video", np.add(offset, (0, 0, 0.9)), (0, 0, 0.9), size=SIZE, focal=2000.0)
    pixels = camera.project(keypoint_positions(body, poses) - poses[:, None, :3] * (1, 1, 0))
    rows = np.concatenate([pixels, np.ones_like(pixels[..., :1])], axis=-1)
    return {frame * NANOSECONDS // FPS: row for frame, row in enumerate(rows)}, camera.rotation


def synthesizer(motions: MotionLibrary) -> MotionSynthesizer:
    return MotionSynthesizer(GUESS, motions, create_selector(motions))


def takes() -> None:
    options = ("--method", "guided", "--cameras", "cam0", *MOTIONS)
    scores = {take: track_and_score(SHARED / "takes" / take, options) for take in TAKES}
    for figure in ("aligned_mm", "absolute_mm", "foot_slide_mm_s"):
        values = {take: own[figure] for take, own in scores.items()}
        print(figure, values, f"mean {np.mean(list(values.values())):.1f}", flush=True)


def panning() -> None:
    """A window of 320x400 pixels that follows the walker, with no calibration."""
    walk = SHARED / "takes/walk"
    take = open_take(SourceConfig(walk, cameras=("cam0",)))
    truth = np.genfromtxt(truth_file(walk), delimiter=",", names=True)
    hips = take.rig[0].project(np.transpose([truth[f"left_hip_{axis}"] for axis in "xyz"]))
    corners = (gaussian_filter1d(hips, 8, axis=0, mode="nearest") - (160, 200)).clip(0, (320, 80)).astype(int)
    crops = (
        image[y : y + 400, x : x + 320] for (_, image), (x, y) in zip(read_video(take.videos[0]), corners, strict=True)
    )
    with tempfile.TemporaryDirectory() as folder:
        with VideoWriter(Path(folder, "pan.mp4"), (320, 400), take.fps) as video:
            for crop in crops:
                video.write(np.ascontiguousarray(crop))
        kinegraph("track", Path(folder, "pan.mp4"), "--out", folder, "--method", "guided", *MOTIONS)
        figures = score(Path(folder, "joints.csv"), walk)
    print("panning:", {name: figures[name] for name in ("aligned_mm", "foot_slide_mm_s")})


def builds() -> None:
    """Whole rotations of the limbs' segments as the camera sees them, and their lengths over the trunk's."""
    motions = library()
    joints = [JOINT_INDEX[f"{side}_{joint}"] for side in ("left", "right") for joint in SEGMENTS.values()]
    for label, references in (("in the library", motions), ("held out", held_out(motions, "35_17"))):
        solver, poses = synthesizer(references), clip(motions, "35_17")
        for name, factors in BUILDS.items():
            shape = STANDARD_SHAPE.copy()
            shape[[SHAPE_INDEX[segment] for segment in SEGMENTS]] *= factors
            keypoints, rotation = filmed(poses, body := Body(shape))
            found = [one for one in solver.solve(keypoints).values() if one]
            true = rotation @ joint_frames(body, poses)[1][:, joints]
            seen = np.array(
                [one.camera.rotation @ joint_frames(one.body, one.pose)[1][joints] for one in found if one.camera]
            )
            errors = np.degrees(Rotation.from_matrix((true.swapaxes(-1, -2) @ seen).reshape(-1, 3, 3)).magnitude())
            ratios = [found[0].body[part] / found[0].body["trunk"] * body["trunk"] / body[part] for part in SEGMENTS]
            print(
                f"{label}, {name}: {errors.mean():.1f} degrees, at most {errors.max():.1f};",
                f"proportions within {100 * np.abs(np.subtract(ratios, 1)).max():.1f}%",
            )


def key_times() -> None:
    motions, gaps, extra = library(), [], 0
    for name in ("07_01", "08_02", "16_21", "35_01", "09_01", "16_35", "35_17", "16_01", "16_06"):
        poses = clip(motions, name)
        true = KeyTimes.of(motion_contacts(poses, FPS)).within(3, len(poses) - 3)
        for azimuth, elevation in ((90, 5), (-55, 20)):
            rows = np.array(list(filmed(poses, STANDARD_BODY, azimuth, elevation)[0].values()))
            upright = UprightView(np.arange(len(rows)) / FPS, rows, GUESS, np.tile(np.eye(3), (len(rows), 1, 1)))
            found = KeyTimes.of(seen_contacts(upright))
            own = [
                np.abs(found.frames[found.symbols == s] - f).min(initial=99)
                for f, s in zip(true.frames, true.symbols, strict=True)
            ]
            gaps += own
            extra += max(len(found.within(6, len(poses) - 6).frames) - len(true.frames), 0)
    near = [gap for gap in gaps if gap <= 3]
    print(f"key times: {len(near)} of {len(gaps)} within 3 frames, by {np.mean(near):.2f} on average; {extra} too many")


def kinds() -> None:
    """A third of the clips are held out at a time. The kind of a result is that of most of its frames' references."""
    motions, random = library(), np.random.default_rng(0)
    rows = [line.split("\t") for line in (SHARED / "motions/index.tsv").read_text().splitlines()[1:]]
    kind_of = {
        Path(row[0]).stem: next(
            (kind for kind, words in KINDS.items() if any(w in row[-1].lower() for w in words)), None
        )
        for row in rows
        if row[0].startswith(("locomotion", "sport"))
    }
    names = [name for name, kind in kind_of.items() if kind]
    right, total = Counter[str | None](), Counter[str | None]()
    for fold in range(3):
        solver = synthesizer(held_out(motions, *names[fold::3]))
        for name in names[fold::3]:
            azimuth = random.choice([-1, 1]) * random.uniform(30, 150)
            solver.solve(filmed(clip(motions, name)[: 6 * FPS], STANDARD_BODY, azimuth, random.uniform(0, 30))[0])
            chosen = Counter(kind_of.get(one) for one in solver.guides[0].clips).most_common(1)[0][0]
            right[kind_of[name]] += chosen == kind_of[name]
            total[kind_of[name]] += 1
    print("right kind:", {kind: f"{right[kind]}/{total[kind]}" for kind in total}, f"{right.total() / len(names):.1%}")


def missing() -> None:
    motions, random = library(), np.random.default_rng(0)
    names = ("35_01", "35_17", "16_06", "11_01")
    solver = synthesizer(held_out(motions, *names))
    for name in names:
        keypoints = filmed(poses := clip(motions, name))[0]
        hidden = {s: np.where(random.random((len(k), 1)) < 0.35, (np.nan, np.nan, 0), k) for s, k in keypoints.items()}
        whole, partial = (
            configurations(np.array([one.pose for one in solver.solve(given).values() if one]))
            for given in (keypoints, hidden)
        )
        errors = [1000 * np.linalg.norm(one - configurations(poses), axis=1).mean() for one in (whole, partial)]
        print(f"{name}: {errors[0]:.1f} mm from the truth with all joints, {errors[1]:.1f} mm without 35%")


def speed() -> None:
    motions = library()
    solver, poses = synthesizer(held_out(motions, "01_01")), clip(motions, "01_01")
    for frames in (30, 162, 162, 324, 648):
        keypoints, start = filmed(poses[:frames])[0], time.process_time()
        solver.solve(keypoints)
        print(f"{frames} frames: {time.process_time() - start:.2f} s")


if __name__ == "__main__":
    parts = (takes, panning, builds, key_times, kinds, missing, speed)
    for name in sys.argv[1:] or [part.__name__ for part in parts]:
        globals()[name]()
