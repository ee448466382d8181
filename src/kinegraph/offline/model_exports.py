"""Writes the exports that put one person on another program's skeleton."""

from pathlib import Path

from kinegraph.offline.exports import EXPORTS
from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import Body
from kinegraph_core.formats.bvh_export import write_bvh
from kinegraph_core.formats.gltf import write_humanoid_glb


def export_opensim(folder: Path, body: Body, poses: Floats, fps: float, start: float) -> None:
    # This imports scipy, which is slow to load and which a plain `track` does not need.
    from kinegraph_core.formats.opensim import write_marker_trc, write_mot

    trc, mot = EXPORTS["opensim"]
    write_marker_trc(folder / trc, body, poses, fps, start)
    write_mot(folder / mot, body, poses, fps, start)


def export_humanoid(folder: Path, body: Body, poses: Floats, fps: float) -> None:
    bvh, glb = EXPORTS["humanoid"]
    write_bvh(folder / bvh, body, poses, fps, humanoid=True)
    write_humanoid_glb(folder / glb, body, poses, fps)
