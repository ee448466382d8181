import shutil

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinegraph.cli import main
from kinegraph.cli.doctor.images import check_images
from kinegraph.cli.doctor.source import check_source
from kinegraph_core.config import SourceConfig
from kinegraph_core.formats.calibration import write_calibration
from kinegraph_core.formats.video import read_video
from kinegraph_core.geometry.camera import Rig


def faults(findings):
    return [finding.text for finding in findings if finding.verdict == "FIX"]


def test_a_good_take_has_nothing_to_fix(filmed_take, capsys):
    assert main(["doctor", str(filmed_take.folder)]) == 0
    out = capsys.readouterr().out
    assert out.count("outlines lie") == out.count("by its motion") == 3
    assert "Verdict: good" in out and out.endswith("Nothing to fix.\n")


def test_the_camera_that_was_knocked_is_named(filmed_take, tmp_path):
    first, second, third = filmed_take.rig
    knocked = second.moved(Rotation.from_euler("x", 1.5, degrees=True).as_matrix() @ second.rotation, second.position)
    write_calibration(tmp_path / "knocked.toml", Rig((first, knocked, third)))
    sections = dict(check_source(SourceConfig(filmed_take.folder, calibration=tmp_path / "knocked.toml")))
    (fault,) = faults(sections["Calibration"])
    assert fault.startswith(second.name)


def test_a_source_that_does_not_open_is_a_finding(filmed_take, tmp_path, capsys):
    folder = shutil.copytree(filmed_take.folder, tmp_path / "take")
    (folder / f"{filmed_take.rig.names[0]}.mp4").write_bytes(b"no video")
    assert main(["doctor", str(folder)]) == 1
    assert "damaged" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("change", "period", "complaint"),
    [
        (lambda image: np.roll(image, 4, axis=1), 33, "moved by 4 px"),
        (lambda image: image // 16, 33, "too dark"),
        (lambda image: image, 125, "only 8.0 frames"),
    ],
)
def test_faults_of_the_images(filmed_take, change, period, complaint):
    image, stamps = (
        next(read_video(filmed_take.folder / f"{filmed_take.rig.names[0]}.mp4"))[1],
        np.arange(9) * 1_000_000,
    )
    assert not faults(check_images("cam", stamps * 33, [image], [image]))
    (fault,) = faults(check_images("cam", stamps * period, [change(image)], [image]))
    assert complaint in fault


def test_a_missing_background_is_not_blamed_on_the_calibration(filmed_take, tmp_path):
    folder = shutil.copytree(filmed_take.folder, tmp_path / "take", ignore=shutil.ignore_patterns("background"))
    sections = dict(check_source(SourceConfig(folder)))
    assert [finding.text.endswith("no background.") for finding in sections["Calibration"]] == [True] * 3
    assert sections["Tracking"] and not any("Recalibrate" in one.text for own in sections.values() for one in own)
