"""Characters are built here, and played back through pygltflib's typed reader."""

import base64
import copy
import json
import struct

import numpy as np
import pytest
from pygltflib import GLTF2
from scipy.spatial.transform import Rotation

from kinegraph.demo.run import DANCER, DEMO_FPS, dancer_poses
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.skeleton import JOINT_INDEX, POSE_SIZE
from kinegraph_core.errors import KinegraphError
from retargeter.character import document
from retargeter.character.character import load_character
from retargeter.character.hints import ARM, LEG, SIDES, VRM_NAMES

LIMBS = [f"{side}_{part}" for parts in (ARM, LEG) for side in SIDES for part in parts]
POSES = dancer_poses()[:120]


def layout(droop=0.0, twist=False, legs=1.0, extras=False):
    """Each bone's parent and position, facing +Z."""
    hips = 0.08 + 0.84 * legs
    bones = {"root": (None, (0, 0, 0)), "pelvis": ("root", (0, hips + 0.05, 0))}

    def chain(parent, *links):
        for name, position in links:
            if twist or "twist" not in name:
                bones[name], parent = (parent, position), name

    trunk = {"spine": 0.15, "chest": 0.3, "neck": 0.52, "head": 0.62, "top": 0.8}
    chain("pelvis", *((name, (0, hips + height, 0)) for name, height in trunk.items()))
    for side, x in zip(SIDES, (1, -1), strict=True):
        start, along = np.array([0.17 * x, hips + 0.46, 0]), np.array([x * np.cos(droop), -np.sin(droop), 0])
        arm = {"shoulder": 0, "twist1": 0.14, "elbow": 0.28, "twist2": 0.41, "wrist": 0.54}
        links = [(f"{side}_{name}", start + along * reach) for name, reach in arm.items()]
        chain("chest", (f"{side}_clavicle", (0.04 * x, hips + 0.44, 0.02)), *links)
        for finger in range(3):
            chain(f"{side}_wrist", (f"{side}_finger{finger}", start + along * 0.64 + (0, 0, 0.02 * finger)))
        leg = {"hip": (hips, 0), "knee": (0.08 + 0.42 * legs, 0.01), "ankle": (0.08, 0), "toe": (0.02, 0.13)}
        chain("pelvis", *((f"{side}_{name}", (0.1 * x, y, z)) for name, (y, z) in leg.items()))
        if extras:
            chain("pelvis", *((f"{side}_skirt{n}", (0.16 * x, hips * (1 - 0.2 * n), 0)) for n in range(4)))
            chain("head", *((f"{side}_hair{n}", ((0.1 + 0.03 * n) * x, hips + 0.7 - 0.2 * n, -0.1)) for n in range(5)))
            chain("root", (f"{side}_control", (0.1 * x, 0.08, 0)))
    return bones


def build(bones, *, turn=(0, 0, 0), scale=1.0, matrices=False, posed=False, vrm=None):
    """A glTF with numbered bones, whose own axes point anywhere, and the node of each bone."""
    rng, index = np.random.default_rng(1), {name: n for n, name in enumerate(bones)}
    armature = np.eye(4)
    armature[:3, :3] = Rotation.from_rotvec(turn, degrees=True).as_matrix() * scale
    nodes, worlds = [], {None: np.eye(4)}
    for name, (parent, position) in bones.items():
        world = worlds[name] = np.eye(4)
        world[:3, :3], world[:3, 3] = Rotation.from_quat(rng.normal(size=4)).as_matrix(), np.divide(position, scale)
        local = np.linalg.inv(worlds[parent]) @ world
        if posed:
            local[:3, :3] = local[:3, :3] @ Rotation.from_rotvec(rng.normal(0, 0.25, 3)).as_matrix()
        parts = {
            "translation": local[:3, 3].tolist(),
            "rotation": Rotation.from_matrix(local[:3, :3]).as_quat().tolist(),
        }
        nodes.append({"name": f"b{index[name]}", **({"matrix": local.T.ravel().tolist()} if matrices else parts)})
        if parent:
            nodes[index[parent]].setdefault("children", []).append(index[name])
    nodes.append({"matrix": armature.T.ravel().tolist(), "children": [0]})
    data = np.array([np.linalg.inv(armature @ worlds[name]).T for name in bones], "<f4").tobytes()
    uri = "data:application/octet-stream;base64," + base64.b64encode(data).decode()
    tree = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [len(bones)]}],
        "nodes": nodes,
        "skins": [{"joints": list(index.values()), "inverseBindMatrices": 0}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": len(bones), "type": "MAT4"}],
        "bufferViews": [{"buffer": 0, "byteLength": len(data)}],
        "buffers": [{"byteLength": len(data), "uri": uri}],
    }
    human = {name: {"node": index[joint]} for joint, name in VRM_NAMES.items() if joint in index}
    if vrm:
        listed = [{"bone": name, **entry} for name, entry in human.items()] if vrm == "VRM" else human
        tree["extensions"] = {vrm: {"humanoid": {"humanBones": listed}}}
    return tree, index


def save(folder, tree):
    (folder / "in.gltf").write_text(json.dumps(tree))
    return folder / "in.gltf"


def json_of(path):
    data = path.read_bytes()
    return json.loads(data[20 : 20 + struct.unpack("<I", data[12:16])[0]])


def play(path, wanted):
    """(frames, nodes, 3) in the last animation, in our axes."""
    file, curves = GLTF2.load(path), {}
    for channel in file.animations[-1].channels:
        accessor = file.accessors[file.animations[-1].samplers[channel.sampler].output]
        view, frames = file.bufferViews[accessor.bufferView], accessor.count
        values = np.frombuffer(file.binary_blob(), "<f4", view.byteLength // 4, view.byteOffset)
        curves[channel.target.node, channel.target.path] = values.reshape(frames, -1).astype(float)
        assert not file.nodes[channel.target.node].matrix
    parents = {child: n for n, node in enumerate(file.nodes) for child in node.children}

    def world(n):
        node, local = file.nodes[n], np.tile(np.eye(4), (frames, 1, 1))
        rotation = Rotation.from_quat(curves.get((n, "rotation"), node.rotation or (0, 0, 0, 1)))
        local[:, :3, :3] = rotation.as_matrix() * (node.scale or 1)
        local[:, :3, 3] = curves.get((n, "translation"), node.translation or 0)
        if node.matrix:
            local[:] = np.reshape(node.matrix, (4, 4)).T
        return world(parents[n]) @ local if n in parents else local

    return np.stack([world(n)[:, [2, 0, 1], 3] for n in wanted], axis=1)


def limb_errors(points):
    person = joint_positions(DANCER, POSES)[:, [JOINT_INDEX[joint] for joint in LIMBS]]
    a, b = (np.diff(p.reshape(-1, 4, 3, 3), axis=2) for p in (points, person))
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), (a * b).sum(axis=-1)))


def refusal(*paths):
    with pytest.raises(KinegraphError) as caught:
        load_character(*paths)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ({}, {}),
        ({"droop": 0.9}, {"scale": 0.01, "matrices": True}),
        ({"twist": True}, {"turn": (0, 180, 0)}),
        ({"legs": 0.4}, {"turn": (0, 70, 0)}),
        ({"droop": 1.2, "extras": True}, {"turn": (90, 0, 0)}),
        ({"extras": True}, {"posed": True, "scale": 0.01}),
        ({}, {"vrm": "VRM", "turn": (0, 180, 0)}),
        ({"twist": True}, {"vrm": "VRMC_vrm"}),
    ],
)
def test_limbs_point_as_the_persons_do(tmp_path, shape, options):
    tree, index = build(layout(**shape), **options)
    character = load_character(save(tmp_path, tree))
    assert {joint: bone.node for joint, bone in character.humanoid.bones.items()} == {j: index[j] for j in VRM_NAMES}
    character.write(tmp_path / "out.glb", DANCER, POSES, DEMO_FPS)
    points = play(tmp_path / "out.glb", [index[joint] for joint in LIMBS])
    errors = limb_errors(points)
    assert errors[:, :2].max() < 0.1
    assert errors[:, 2:].mean() < 5
    assert np.median(points[:, [8, 11], 2].min(axis=1)) == pytest.approx(0.08, abs=0.015)


def test_planted_feet_stay_on_their_spots_while_the_body_sways(tmp_path):
    tree, index = build(layout(legs=0.5))
    poses = np.zeros((60, POSE_SIZE))
    poses[:, 2], poses[:, 3] = DANCER.hip_height, 0.1 * np.sin(np.arange(60) / 8)
    poses[[0, 30]] = np.nan
    load_character(save(tmp_path, tree)).write(tmp_path / "out.glb", DANCER, poses, 30, np.ones((60, 2), bool))
    ankles = play(tmp_path / "out.glb", [index["left_ankle"], index["right_ankle"]])
    assert np.ptp(ankles, axis=0).max() < 0.012


def test_everything_else_is_kept_and_outside_files_are_embedded(tmp_path):
    tree, _ = build(layout(), vrm="VRM")
    (tmp_path / "a b.bin").write_bytes(base64.b64decode(tree["buffers"][0]["uri"].partition(",")[2]))
    (tmp_path / "skin.png").write_bytes(b"\x89PNG pixels")
    tree["buffers"][0]["uri"], tree["images"] = "a%20b.bin", [{"uri": "skin.png"}]
    tree["materials"] = [{"extras": {"empty": []}, "extensions": {"KHR_materials_unlit": {}}}]
    first, second = tmp_path / "out/first.glb", tmp_path / "out/second.glb"
    load_character(save(tmp_path, tree)).write(first, DANCER, POSES[:1], 30)
    load_character(first).write(second, DANCER, POSES, 30)
    written = json_of(second)
    assert all(written[key] == tree[key] for key in ("materials", "extensions", "nodes", "skins"))
    assert written["animations"][0] == json_of(first)["animations"][0]
    assert [animation["name"] for animation in written["animations"]] == ["kinegraph", "kinegraph_2"]
    assert b"\x89PNG pixels" in second.read_bytes()
    assert b'"uri"' not in second.read_bytes()


@pytest.mark.parametrize("uri", ["../other.bin", "%2e%2e/other.bin", "link.bin", "{}/other.bin", "file://{}/other.bin"])
def test_nothing_is_read_outside_the_folder(tmp_path, uri):
    tree, _ = build(layout())
    (tmp_path / "other.bin").write_bytes(bytes(10_000))
    (tmp_path / "in").mkdir()
    (tmp_path / "in/link.bin").symlink_to(tmp_path / "other.bin")
    tree["buffers"][0]["uri"] = uri.format(tmp_path)
    assert "outside its folder" in refusal(save(tmp_path / "in", tree))


def test_a_refusal_says_what_was_found(tmp_path, monkeypatch):
    tree, _ = build(layout())
    assert f"no skeleton: found {len(tree['nodes'])} nodes" in refusal(save(tmp_path, tree | {"skins": []}))
    snake = {f"s{n}": (f"s{n - 1}" if n else None, (0, 0, n)) for n in range(9)}
    assert "10 bones, with no pair of legs" in refusal(save(tmp_path, build(snake)[0]))
    armless = {name: bone for name, bone in layout().items() if name.endswith(("root", "pelvis", *LEG))}
    assert "no pair of arms" in refusal(save(tmp_path, build(armless)[0]))
    tree["nodes"][5]["children"] = [len(tree["nodes"]) - 1]
    assert "loop" in refusal(save(tmp_path, tree))
    monkeypatch.setattr(document, "MAX_BYTES", 100)
    assert "larger than the limit" in refusal(tmp_path / "in.gltf")


def test_a_mapping_overrides_the_matches(tmp_path):
    tree, index = build(layout())
    target, mapping = save(tmp_path, tree), tmp_path / "bones.toml"
    mapping.write_text(f'[bones]\nhead = "b{index["top"]}"')
    assert f"head = b{index['top']}" in load_character(target, mapping).matches
    for text, message in {
        '[bones]\nhed = "b1"': "unknown keys hed",
        "speed = 1\n[bones]": "unknown keys speed",
        '[bones]\nhead = "skull"': "'skull'",
        '[bones]\nleft_knee = "b0"': "left_knee",
        "[bones": "not TOML",
    }.items():
        mapping.write_text(text)
        assert message in refusal(target, mapping)


def test_a_damaged_file_is_animated_or_refused_in_one_line(tmp_path):
    rng, (whole, _) = np.random.default_rng(0), build(layout(), vrm="VRM")
    load_character(save(tmp_path, whole)).write(tmp_path / "whole.glb", DANCER, POSES[:2], 30)
    binary = (tmp_path / "whole.glb").read_bytes()
    values = [None, -1, 0, 3, 10**30, 1e308, 0.5, True, "x\ny", [], {}, [[]], [0, 0, 0], [{}], float("nan")]
    for trial in range(600):
        tree = holder = copy.deepcopy(whole)
        if trial % 2:
            del tree["extensions"]
        while True:
            keys = list(holder) if isinstance(holder, dict) else range(len(holder))
            key = keys[rng.integers(len(keys))]
            if not isinstance(holder[key], dict | list) or rng.random() < 0.2:
                break
            holder = holder[key]
        holder[key] = values[rng.integers(len(values))]
        path = save(tmp_path, tree)
        if trial % 5 == 0:
            damaged = bytearray(binary[: rng.integers(30, 2 * len(binary))])
            damaged[rng.integers(len(damaged) if trial % 10 else 20)] = rng.integers(256)
            path.write_bytes(damaged)
        try:
            load_character(path).write(tmp_path / "out.glb", DANCER, POSES[:3], 30)
        except KinegraphError as error:
            assert "\n" not in str(error)


def test_the_reference_characters_need_no_mapping(shared, tmp_path):
    for path in sorted(shared.glob("targets/*/*.glb")):
        character = load_character(path)
        character.write(tmp_path / "out.glb", DANCER, POSES, DEMO_FPS)
        errors = limb_errors(play(tmp_path / "out.glb", [character.humanoid.bones[joint].node for joint in LIMBS]))
        assert errors.mean(axis=0).max() < 5, path.name


def test_mixamo_names_tell_left_from_right_on_a_character_without_toes(tmp_path):
    tree, index = build({name: bone for name, bone in layout().items() if "toe" not in name}, turn=(0, 180, 0))
    names = dict(zip((*ARM, *LEG), ("Arm", "ForeArm", "Hand", "UpLeg", "Leg", "Foot"), strict=True))
    for joint in LIMBS:
        side, part = joint.split("_")
        tree["nodes"][index[joint]]["name"] = f"mixamorig:{side.title()}{names[part]}"
    bones = load_character(save(tmp_path, tree)).humanoid.bones
    assert [bones[joint].node for joint in LIMBS] == [index[joint] for joint in LIMBS]
