import shutil

import cv2

from kinegraph.cli import main
from kinegraph_core.formats.motion_mapping import read_mapping
from viz.preview.overlay import LEFT_COLOUR


def test_a_file_is_described_and_drawn(bvh_library, tmp_path, capsys):
    assert main(["motions", "info", str(bvh_library[0] / "dance_0.bvh"), "--draw", str(tmp_path / "é.png")]) == 0
    out = capsys.readouterr().out
    assert all(fact in " ".join(out.split()) for fact in ("60 fps", "Up axis y", "about 1.75 m tall", "pose T-pose"))
    (tmp_path / "mapping.txt").write_text("\n".join(line for line in out.split("\n") if " = " in line))
    assert read_mapping(tmp_path / "mapping.txt").joints["left_knee"] == "left_knee"
    assert (cv2.imread(str(tmp_path / "é.png")) == LEFT_COLOUR).all(axis=-1).sum() > 100


def test_a_folder_is_summed_up_past_a_bad_file(bvh_library, tmp_path, capsys):
    shutil.copy(bvh_library[0] / "dance_0.bvh", tmp_path / "é good.BVH")
    (tmp_path / "bad.bvh").write_text("HIERARCHY")
    assert main(["motions", "info", str(tmp_path)]) == 2
    out = capsys.readouterr().out
    assert "bad.bvh is not a usable BVH file" in out and "1 of 2 files are usable" in out
