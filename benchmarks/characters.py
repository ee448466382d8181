"""Measures in Blender how closely characters follow a person.

    python benchmarks/characters.py --blender PYTHON --out DIR --motions A/motion.bvh ... --characters A.glb ...

PYTHON is an interpreter that has the `bpy` wheel. DIR receives each animated character and a small rendered frame.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

LIMBS = [
    [f"{side}_{part}" for part in parts]
    for parts in (("shoulder", "elbow", "wrist"), ("hip", "knee", "ankle"))
    for side in ("left", "right")
]
JOINTS = [joint for limb in LIMBS for joint in limb]
FEET = ["left_ankle", "left_toe", "right_ankle", "right_toe"]


def play_in_blender(file: str, names: list[str], frames: int, fps: float) -> None:
    """Save the positions of the named bones in every frame, and render the middle frame."""
    import bpy

    bpy.ops.wm.read_factory_settings(use_empty=True)
    scene = bpy.context.scene
    scene.render.fps, scene.render.fps_base = round(fps), round(fps) / fps
    bpy.ops.import_scene.gltf(filepath=file)
    rig = next(item for item in scene.objects if item.type == "ARMATURE")
    action = next(action for action in bpy.data.actions if action.name.startswith("kinegraph"))
    rig.animation_data.action = action
    rig.animation_data.action_slot = action.slots[0]
    points = []
    for frame in range(frames):
        scene.frame_set(frame)
        points.append([tuple(rig.matrix_world @ rig.pose.bones[name].head) for name in names])
    np.save(Path(file).with_suffix(".npy"), points)
    scene.frame_set(frames // 2)
    x, y, _ = np.mean(points[frames // 2], axis=0)
    bpy.ops.object.camera_add(location=(x, y - 4, 1.0), rotation=(np.pi / 2, 0, 0))
    scene.camera, scene.world = bpy.context.object, bpy.data.worlds.new("world")
    scene.world.node_tree.nodes["Background"].inputs[0].default_value = (0.2, 0.2, 0.2, 1)
    bpy.ops.object.light_add(type="SUN", rotation=(1.0, 0, 0.5))
    bpy.context.object.data.energy = 3
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 4, False
    scene.render.resolution_x, scene.render.resolution_y = 160, 200
    scene.render.filepath = str(Path(file).with_suffix(".png"))
    bpy.ops.render.render(write_still=True)


def main() -> None:
    # Blender's interpreter runs this file too, and lacks these packages.
    from kinegraph_core.body.kinematics import joint_positions
    from kinegraph_core.body.model import STANDARD_BODY
    from kinegraph_core.body.skeleton import JOINT_INDEX
    from kinegraph_core.motion.importing import load_clip
    from retargeter.character.character import load_character
    from retargeter.character.feet import detect_contacts

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blender", required=True)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--motions", type=Path, nargs="+", required=True)
    parser.add_argument("--characters", type=Path, nargs="+", required=True)
    options = parser.parse_args()
    for motion in options.motions:
        clip = load_clip(motion)
        person = joint_positions(STANDARD_BODY, clip.poses)[:, [JOINT_INDEX[joint] for joint in JOINTS + FEET]]
        feet = person[:, 12:].reshape(-1, 2, 2, 3)
        planted = detect_contacts(feet, feet[..., 2] - (STANDARD_BODY["ankle_height"], 0), clip.fps)
        # Blender's x is our y, and its y points backwards.
        person = person[..., [1, 0, 2]] * (1, -1, 1)
        for path in options.characters:
            character, file = load_character(path), options.out.resolve() / f"{motion.parent.name}_{path.stem}.glb"
            character.write(file, STANDARD_BODY, clip.poses, clip.fps)
            job = [str(file), [character.humanoid.bones[joint].name for joint in JOINTS + FEET], len(person), clip.fps]
            subprocess.run(
                [options.blender, __file__, "--play", json.dumps(job)], check=True, stdout=subprocess.DEVNULL
            )
            played = np.load(file.with_suffix(".npy"))
            a, b = (np.diff(p[:, :12].reshape(-1, 4, 3, 3), axis=2) for p in (person, played))
            steps = np.linalg.norm(np.diff(played[:, 12:, :2], axis=0), axis=-1).reshape(-1, 2, 2).min(axis=-1)
            slide = steps[planted[1:] & planted[:-1]].mean() * clip.fps * 1000
            angles = np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), (a * b).sum(axis=-1)))
            arms, legs = angles[:, :2], angles[:, 2:]
            print(
                f"{file.stem}: arms at most {arms.max():.1f} degrees; legs {legs.mean():.1f} on average, "
                f"{np.percentile(legs, 95):.1f} at the 95th percentile and at most {legs.max():.1f}; "
                f"planted feet slide {slide:.1f} mm/s",
                flush=True,
            )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--play"]:
        play_in_blender(*json.loads(sys.argv[2]))
    else:
        main()
