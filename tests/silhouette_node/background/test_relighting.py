import numpy as np
import pytest

from kinegraph_core.formats.video import read_video
from silhouette_node.background.model import load_background
from silhouette_node.background.relighting import Relighter
from silhouette_node.background.subtraction import STRONG, classify, measure_exposure

SECOND = 10**9


@pytest.fixture
def scene(filmed_take):
    video = filmed_take.folder / "cam0.mp4"
    return load_background(video, video.parent / "background" / video.name), next(read_video(video))[1]


def changed(image, background):
    return classify(image, background.pixels, measure_exposure(image, background)) == STRONG


def test_a_lamp_is_followed_while_the_performer_stays(scene):
    background, image = scene
    y, x = np.mgrid[:240, :320] / 320
    lit = (image * (0.6 + 0.5 * np.exp(-((x - 0.3) ** 2 + (y - 0.4) ** 2) / 0.08))[..., None]).clip(0, 255)
    lit, relighter = lit.astype(np.uint8), Relighter(background)
    assert measure_exposure(lit, background).blind
    assert relighter.relight(SECOND, lit, background) is None
    relit = relighter.relight(2 * SECOND, lit, background)
    before, after = changed(image, background), changed(lit, relit)
    assert (before & after).sum() > 0.9 * (before | after).sum()
    assert relighter.relight(3 * SECOND, image, relit) is None
    assert np.array_equal(relighter.relight(4 * SECOND, image, relit).pixels, background.pixels)


@pytest.mark.parametrize("spoil", [np.copy, np.zeros_like, lambda image: np.full_like(image, 90), np.flipud])
def test_a_sound_dark_covered_or_moved_camera_keeps_its_background(scene, spoil):
    background, image = scene
    relighter, image = Relighter(background), np.ascontiguousarray(spoil(image))
    assert not any(relighter.relight(time * SECOND, image, background) for time in (1, 2, 3))
