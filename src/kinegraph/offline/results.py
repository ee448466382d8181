"""The files that a tracked take leaves in its output folder."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from tqdm import tqdm

from camera_sync.sync.synchronizer import frame_sets
from kinegraph.offline.exports import EXPORTS
from kinegraph.quality.report import QUALITY, Quality
from kinegraph_core.arrays import Floats
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import JOINT_NAMES, POSE_SIZE
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.bvh_export import write_bvh
from kinegraph_core.formats.c3d import write_c3d
from kinegraph_core.formats.gltf import write_glb
from kinegraph_core.formats.joints_csv import write_joints_csv
from kinegraph_core.formats.markers_csv import write_markers_csv
from kinegraph_core.formats.trc import write_trc
from kinegraph_core.formats.writing import check_writable, staged
from kinegraph_core.frames import NANOSECONDS, SkeletonFrame
from kinegraph_core.sources.take import Take

JOINTS, MARKERS, MOTION, PREVIEW = "joints.csv", "markers.csv", EXPORTS["bvh"][0], "preview.mp4"
FILE_NAMES = (JOINTS, MARKERS, *(name for names in EXPORTS.values() for name in names), PREVIEW, QUALITY)
# A frame set stands for a frame of a steady rate that is less than this many frames from it.
_NEAREST_FRAME = 0.75

Poses = Sequence[Floats | None]

_log = logging.getLogger(__name__)


class ResultWriter:
    """Writes all of a take's results or none: earlier files are replaced only when the new ones are complete."""

    def __init__(
        self,
        out_dir: Path,
        take: Take,
        *,
        preview: bool = False,
        exports: Sequence[str] = (),
        source: Path | None = None,
    ) -> None:
        """`exports` are keys of `EXPORTS`; BVH is always written. No result may replace the `source`."""
        self._exports = [kind for kind in EXPORTS if kind == "bvh" or kind in exports]
        if source and source.resolve() in {(out_dir / n).resolve() for kind in self._exports for n in EXPORTS[kind]}:
            raise KinegraphError(f"A result would replace the source {source}. Choose another --out.")
        check_writable([out_dir / name for name in FILE_NAMES])
        if preview and (out_dir / PREVIEW).resolve() in {Path(video).resolve() for video in take.videos}:
            raise KinegraphError(f"The preview would replace the video {out_dir / PREVIEW}. Choose another --out.")
        self._out_dir, self._take, self._preview = out_dir, take, preview

    def write(
        self,
        frames: Sequence[SkeletonFrame],
        stamps: Sequence[int],
        quality: Quality | None = None,
    ) -> list[Path]:
        """Write the results and return their paths.

        Args:
            frames: the results, for those frame sets that have one.
            stamps: of all frame sets, in order, counted as the take counts them.
        """
        if not stamps:
            raise KinegraphError("The source gave no frames, so there is nothing to write. Check that its videos play.")
        with staged(self._out_dir) as staging:
            self._write_into(staging, frames, stamps)
            if quality:
                (staging / QUALITY).write_text(quality.to_json(), encoding="utf-8")
            written = [self._out_dir / name for name in FILE_NAMES if (staging / name).exists()]
        if not (frames or quality):
            _log.warning("Nobody was seen, so %s has empty rows and no %s was written.", JOINTS, MOTION)
        for path in (self._out_dir / name for name in FILE_NAMES):
            if path.exists() and path not in written:
                _log.warning("%s is from an earlier run.", path)
        return written

    def _write_into(
        self,
        folder: Path,
        frames: Sequence[SkeletonFrame],
        stamps: Sequence[int],
    ) -> None:
        take = self._take
        by_stamp = {frame.stamp: frame for frame in frames}
        rows = [by_stamp.get(stamp) for stamp in stamps]
        times = [(stamp - stamps[0]) / NANOSECONDS for stamp in stamps]
        write_joints_csv(folder / JOINTS, times, rows)
        if any(frame.markers for frame in frames):
            write_markers_csv(folder / MARKERS, times, [row.markers if row else None for row in rows])
        people = [[row.pose if row else None for row in rows], [row.partner if row else None for row in rows]]
        if people := [poses for poses in people if any(pose is not None for pose in poses)]:
            self._export(folder, frames[-1].body, times, people)
        if self._preview:
            from viz.preview.video import write_preview

            footage = tqdm(
                frame_sets(take), "Drawing the preview", len(stamps), leave=False, unit="frame", disable=None
            )
            write_preview(folder / PREVIEW, take.rig, take.fps, footage, frames)

    def _export(self, folder: Path, body: Body, times: Sequence[float], people: Sequence[Poses]) -> None:
        fps = self._take.fps
        even = [_at_even_rate(times, poses, fps) for poses in people]
        for kind in self._exports:
            for name, poses, steady in zip(EXPORTS[kind], people, even, strict=False):
                if kind == "bvh":
                    write_bvh(folder / name, body, steady, fps)
                elif kind == "glb":
                    write_glb(folder / name, body, even, fps)
                elif kind == "angles":
                    from kinegraph_core.formats.angles_csv import write_angles_csv

                    write_angles_csv(folder / name, times, poses)
                else:
                    write_points = write_c3d if kind == "c3d" else write_trc
                    write_points(folder / name, JOINT_NAMES, joint_positions(body, steady), fps)


def _at_even_rate(times: Sequence[float], poses: Poses, fps: float) -> Floats:
    """(frames, POSE_SIZE) at a constant rate, NaN where unknown, so that dropped frames do not shorten the motion."""
    ticks = np.multiply(times, fps)
    known = [index for index, pose in enumerate(poses) if pose is not None]
    out = np.full((round(ticks[-1]) + 1, POSE_SIZE), np.nan)
    nearest = np.rint(np.interp(np.arange(len(out)), ticks, np.arange(len(ticks)))).astype(int)
    for frame, index in enumerate(nearest):
        if poses[index] is not None and abs(ticks[index] - frame) < _NEAREST_FRAME:
            out[frame] = poses[index]
    if np.isnan(out).all():
        out[round(ticks[known[0]])] = poses[known[0]]
    return out
