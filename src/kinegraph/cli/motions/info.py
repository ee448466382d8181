"""Says what was understood of motion files."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from kinegraph_core.arrays import Image
from kinegraph_core.body.skeleton import LOWER_LIMITS, POSE_NAMES, UPPER_LIMITS
from kinegraph_core.errors import KinegraphError, printable
from kinegraph_core.formats.motion_mapping import MAPPED_JOINTS, read_mapping
from kinegraph_core.formats.writing import write_file
from kinegraph_core.motion.files import find_motion_files
from kinegraph_core.motion.importing import ImportedMotion, import_motion
from viz.preview.motion_sheet import draw_motion

# More rows than this make an image too tall to look at.
MAX_DRAWN = 40
# A joint that is beyond its range by this much (rad) in most frames is probably matched wrongly.
_FAR_OUTSIDE = 0.35


def show_motions(paths: Sequence[Path], mapping: Path | None, image: Path | None) -> None:
    """Print one file in full, or a line for each of several and a summary. Any that is unusable raises at the end."""
    if image and image.suffix.lower() not in (".png", ".jpg", ".jpeg"):
        raise KinegraphError(f"Cannot draw into {image}. End the name of --draw with .png or .jpg.")
    if mapping:
        read_mapping(mapping)
    files = find_motion_files(paths)
    rows: list[Image] = []
    rates: Counter[str] = Counter()
    seconds = 0.0
    for path in files:
        try:
            motion = import_motion(path, mapping)
        except KinegraphError as error:
            if len(files) == 1:
                raise
            _print(str(error))
            continue
        _print(*(_in_full(motion) if len(files) == 1 else [_in_short(motion)]))
        rates[f"{motion.source.fps:.5g} fps"] += 1
        seconds += _seconds(motion)
        if image and len(rows) < MAX_DRAWN:
            rows.append(draw_motion(motion))
    if len(files) > 1:
        listed = "".join(f", {number} at {rate}" for rate, number in rates.most_common())
        print(f"{rates.total()} of {len(files)} files are usable: {seconds / 60:.1f} minutes{listed}.")
    if image and rows:
        write_file(image, cv2.imencode(image.suffix.lower(), np.vstack(rows))[1].tobytes(), "Choose another --draw.")
        _print(f"Wrote {image}" + f", with the first {MAX_DRAWN} clips" * (rates.total() > MAX_DRAWN))
    if unusable := len(files) - rates.total():
        raise KinegraphError(f"{unusable} of the files cannot be used. Repair or remove those that are named above.")


def _print(*lines: str) -> None:
    """Names come from files, and may hold terminal control codes."""
    for line in lines:
        print(printable(line))


def _seconds(motion: ImportedMotion) -> float:
    return (len(motion.poses) - motion.first) / motion.source.fps


def _notes(motion: ImportedMotion) -> list[str]:
    poses = motion.poses[motion.first :]
    excess = np.median(np.abs(poses - poses.clip(LOWER_LIMITS, UPPER_LIMITS)), axis=0)
    strained = dict.fromkeys(POSE_NAMES[i].rpartition("_")[0] for i in np.flatnonzero(excess > _FAR_OUTSIDE))
    return [*motion.notes, *[f"far beyond the human range: {', '.join(strained)}; check with --draw"] * bool(strained)]


def _in_short(motion: ImportedMotion) -> str:
    found = motion.retargeted
    facts = [
        f"{_seconds(motion):.1f} s at {motion.source.fps:.5g} fps",
        f"{found.up} up",
        f"unit {motion.unit.name}",
    ]
    facts += [f"rest {found.rest}", *[f"{motion.first} dropped"] * bool(motion.first)]
    return "; ".join([f"{motion.path}: {', '.join(facts)}", *_notes(motion)])


def _in_full(motion: ImportedMotion) -> list[str]:
    source, found, (unit, _, height) = motion.source, motion.retargeted, motion.unit
    orders = Counter("".join(name[0] for name in joint.channels if "rotation" in name) for joint in source.joints)
    travel = np.linalg.norm(motion.poses[-1, :2] - motion.poses[motion.first, :2])
    order = ", ".join(order for order, _ in orders.most_common() if order)
    facts = {
        "Frames": f"{len(motion.poses)} at {source.fps:.5g} fps; {_seconds(motion):.2f} s are used",
        "Dropped": f"{motion.first} at the start, as an added pose or a glitch" if motion.first else "none",
        "Up axis": found.up,
        "Unit": unit + (f"; by the legs the performer is about {height:.2f} m tall" if height else ""),
        "Rest pose": found.rest + "; the axes of the bones are found from the motion" * (found.rest == "no pose"),
        "Rotation order": "as the ASF file gives it" if motion.path.suffix.lower() == ".amc" else order,
        "Travel": f"{travel:.2f} m from start to end",
        "Joints": f"{sum(bool(joint.channels) for joint in source.joints)}; these are used, as a mapping names them:",
    }
    return [
        str(motion.path),
        *(f"  {title:16}{fact}" for title, fact in facts.items()),
        *(f"    {ours} = {source.joints[found.joints[ours]].name}" for ours in MAPPED_JOINTS),
        *(f"  {'Note':16}{note}" for note in _notes(motion)),
    ]
