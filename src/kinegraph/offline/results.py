"""The files that a tracked take leaves in its output folder."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from tqdm import tqdm

from kinegraph.offline.excerpt import Excerpt
from kinegraph.offline.exports import EXPORTS
from kinegraph.offline.model_exports import export_humanoid, export_opensim
from kinegraph.offline.resampling import Poses, at_even_rate, body_of
from kinegraph.offline.targets import write_target
from kinegraph.quality.presence import frames_by_person
from kinegraph.quality.report import QUALITY, Quality
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import JOINT_NAMES
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.bvh_export import write_bvh
from kinegraph_core.formats.c3d import write_c3d
from kinegraph_core.formats.gltf import Actor, partner_actor, write_glb, write_scene
from kinegraph_core.formats.joints_csv import write_joints_csv
from kinegraph_core.formats.markers_csv import write_markers_csv
from kinegraph_core.formats.trc import write_trc
from kinegraph_core.formats.writing import check_writable, staged
from kinegraph_core.frames import MAIN_PERSON, NANOSECONDS, People, SkeletonFrame, Skeletons
from kinegraph_core.sources.take import Take
from retargeter.config import CHARACTER_FILE, ROBOT_FILE
from retargeter.stage import Target
from viz.preview.overlay import person_colour
from viz.preview.robot import RobotParts

JOINTS, MARKERS, MOTION, PREVIEW = "joints.csv", "markers.csv", EXPORTS["bvh"][0], "preview.mp4"
FILE_NAMES = (
    JOINTS,
    MARKERS,
    *(name for names in EXPORTS.values() for name in names),
    ROBOT_FILE,
    CHARACTER_FILE,
    PREVIEW,
    QUALITY,
)
PEOPLE = "people"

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
        several: bool = False,
        excerpt: Excerpt | None = None,
        hands: bool = False,
        target: Target | None = None,
    ) -> None:
        """`exports` are keys of `EXPORTS`; BVH is always written. No result may replace the `source`.

        With `several`, each person gets a folder, and the glTF scene and the preview show everybody.
        """
        self._several, self._hands, self._target = several, hands, target
        self._excerpt = excerpt or Excerpt()
        self._fps = self._excerpt.rate(take)
        if several:
            check_writable([out_dir / PEOPLE / str(MAIN_PERSON) / JOINTS])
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
        """Write one person's results and return their paths.

        Args:
            frames: the results, for those frame sets that have one.
            stamps: of all frame sets, in order, counted as the take counts them.
        """
        by_stamp = {frame.stamp: frame for frame in frames}
        return self.write_people([People.of(stamp, by_stamp.get(stamp)) for stamp in stamps], quality)

    def write_people(self, results: Sequence[Skeletons], quality: Quality | None = None) -> list[Path]:
        """Write the results of all frame sets, and return the paths. The files at the top are the main person's."""
        if not results:
            raise KinegraphError("The source gave no frames, so there is nothing to write. Check that its videos play.")
        origin = self._excerpt.origin(self._take)
        times = [(one.stamp - (results[0].stamp if origin is None else origin)) / NANOSECONDS for one in results]
        people = frames_by_person(results) if self._several else {}
        with ExitStack() as stack:
            top = stack.enter_context(staged(self._out_dir))
            stagings = {self._out_dir: top}
            robot = self._write_person(top, times, [one.main for one in results])
            if people and "glb" in self._exports:
                write_scene(top / EXPORTS["glb"][0], self._actors(times, results), self._fps)
            if self._preview:
                self._write_preview(top / PREVIEW, results, robot)
            if quality:
                (top / QUALITY).write_text(quality.to_json(), encoding="utf-8")
            for person in people:
                folder = self._out_dir / PEOPLE / str(person)
                check_writable([folder / name for name in FILE_NAMES])
                stagings[folder] = stack.enter_context(staged(folder))
                self._write_person(stagings[folder], times, [one.entry_of(person) for one in results])
            written = [
                folder / name for folder, own in stagings.items() for name in FILE_NAMES if (own / name).exists()
            ]
        if not (quality or any(one.entries for one in results)):
            _log.warning("Nobody was seen, so %s has empty rows and no %s was written.", JOINTS, MOTION)
        stale = [folder / name for folder in stagings for name in FILE_NAMES if folder / name not in written]
        stale += [folder for folder in person_folders(self._out_dir).values() if folder not in stagings]
        for path in filter(Path.exists, stale):
            _log.warning("%s is from an earlier run.", path)
        return written

    def _write_person(
        self, folder: Path, times: Sequence[float], rows: Sequence[SkeletonFrame | None]
    ) -> RobotParts | None:
        write_joints_csv(folder / JOINTS, times, rows, grips=self._hands)
        if any(row and row.markers for row in rows):
            write_markers_csv(folder / MARKERS, times, [row.markers if row else None for row in rows])
        people = [[row.pose if row else None for row in rows], [row.partner if row else None for row in rows]]
        if people := [poses for poses in people if any(pose is not None for pose in poses)]:
            self._export(folder, body_of(rows), times, people)
        return write_target(folder, self._target, times, rows, self._fps) if self._target else None

    def _actors(self, times: Sequence[float], results: Sequence[Skeletons]) -> list[Actor]:
        actors, fps, mains = [], self._fps, [one.main for one in results]
        for person, frames in frames_by_person(results).items():
            rows = [one.entry_of(person) for one in results]
            poses = at_even_rate(times, [row.pose if row else None for row in rows], fps)
            colour = (*(round((value / 255) ** 2.2, 3) for value in person_colour(person)[::-1]), 1.0)
            actors.append(Actor(f"person_{person}", f"person_{person}_", frames[-1].body, poses, colour, vanishes=True))
        partner = [row.partner if row else None for row in mains]
        if any(pose is not None for pose in partner):
            actors.append(partner_actor(body_of(mains), at_even_rate(times, partner, fps)))
        return actors

    def _write_preview(self, path: Path, results: Sequence[Skeletons], robot: RobotParts | None) -> None:
        from viz.preview.video import write_preview

        footage = tqdm(
            self._excerpt.frame_sets(self._take),
            "Drawing the preview",
            len(results),
            leave=False,
            unit="frame",
            disable=None,
        )
        write_preview(path, self._take.rig, self._fps, footage, results, robot)

    def _export(self, folder: Path, body: Body, times: Sequence[float], people: Sequence[Poses]) -> None:
        fps = self._fps
        even = [at_even_rate(times, poses, fps) for poses in people]
        for kind in self._exports:
            if kind == "opensim":
                export_opensim(folder, body, even[0], fps, times[0])
                continue
            if kind == "humanoid":
                export_humanoid(folder, body, even[0], fps)
                continue
            for name, poses, steady in zip(EXPORTS[kind], people, even, strict=False):
                if kind == "bvh":
                    write_bvh(folder / name, body, steady, fps)
                elif kind == "glb":
                    write_glb(folder / name, body, even, fps)
                elif kind == "angles":
                    from kinegraph_core.formats.angles_csv import write_angles_csv

                    write_angles_csv(folder / name, times, poses)
                elif kind == "c3d":
                    write_c3d(folder / name, JOINT_NAMES, joint_positions(body, steady), fps)
                else:
                    write_trc(folder / name, JOINT_NAMES, joint_positions(body, steady), fps, times[0])


def person_folders(out_dir: Path) -> dict[int, Path]:
    """The folders people/<id> of a result, in the order of their IDs."""
    tables = out_dir.glob(f"{PEOPLE}/*/{JOINTS}")
    return dict(sorted((int(path.parent.name), path.parent) for path in tables if path.parent.name.isdecimal()))
