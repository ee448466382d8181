import cv2
import numpy as np
import pytest

from kinegraph_core.formats.video_writer import VideoWriter
from silhouette_node.background.grid import CellBox
from silhouette_node.background.model import REFRESH_PERIOD, Background, load_background

ROOM = np.full((96, 128, 3), (90, 120, 150), np.uint8)


def error(background):
    return np.abs(background.pixels[:3].transpose(1, 2, 0).astype(int) - ROOM).max()


@pytest.mark.parametrize("source", ["image", "clip", "take"])
def test_each_source_gives_the_empty_room(tmp_path, source):
    cv2.imwrite(str(tmp_path / "room.png"), ROOM)
    with (
        VideoWriter(tmp_path / "room.mp4", (128, 96), 30) as clip,
        VideoWriter(tmp_path / "a.mp4", (128, 96), 30) as take,
    ):
        for x in range(110):
            clip.write(ROOM)
            take.write(cv2.rectangle(ROOM.copy(), (x, 20), (x + 16, 80), (10, 10, 10), -1))
    empty = {"image": tmp_path / "room.png", "clip": tmp_path / "room.mp4", "take": None}[source]
    assert error(load_background(tmp_path / "a.mp4", empty)) <= 8


def test_a_flickering_pixel_gets_more_tolerance():
    images = [cv2.rectangle(ROOM.copy(), (0, 0), (20, 20), (v, v, v), -1) for v in range(60, 130, 10)]
    tolerance = Background(images).pixels[3]
    assert tolerance[10, 10] >= 30
    assert tolerance[60, 60] == 0


def test_it_follows_a_slow_change_but_no_jump_and_nothing_near_the_performer():
    background, image = Background([ROOM]), ROOM + 4
    image[:, 100:] += 40
    for _ in range(5 * REFRESH_PERIOD):
        background.refresh(image, np.ones(3, np.float32), CellBox(0, 0, 5, 24))
    assert background.pixels[0, 50, [10, 50, 110]].tolist() == [90, 94, 90]
    assert background.cells[0, 12, 12] == 94
