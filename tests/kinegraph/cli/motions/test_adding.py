import numpy as np
import pytest

from kinegraph.cli import main
from kinegraph.cli.motions.adding import add_result
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.config import LibraryConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.bvh_export import write_bvh
from kinegraph_core.motion.importing import load_clip
from kinegraph_core.motion.library import load_library


@pytest.fixture
def tracked(tmp_path, bvh_library):
    """A result at 30 fps: seen but for frame 20, bridged from 50, seen briefly, lost from 65, and seen from 70."""
    poses = load_clip(bvh_library[0] / "dance_0.bvh").poses[:220:2]
    flags = ["0"] * 20 + [""] + ["0"] * 29 + ["1"] * 10 + ["0"] * 5 + [""] * 5 + ["0"] * 40
    written = np.where(np.array(flags)[:, None] == "0", poses, 0.0)
    for name in ("motion", "partner"):
        write_bvh(tmp_path / f"take/{name}.bvh", STANDARD_BODY, written, 30)
    rows = [f"{frame / 30:.6f},{flag}" for frame, flag in enumerate(flags)]
    (tmp_path / "take/joints.csv").write_text("\n".join(["time,bridged", *rows]))
    return tmp_path / "take", poses


def test_only_what_was_seen_is_added(tracked, tmp_path):
    first, second = (load_clip(path).poses for path in add_result(tracked[0], tmp_path / "library"))
    np.testing.assert_allclose(first[:, 6:], tracked[1][:50, 6:], atol=0.05)
    np.testing.assert_allclose(second[:, 6:], tracked[1][70:, 6:], atol=0.01)


def test_nothing_is_overwritten_or_added_twice(tracked, tmp_path):
    (library := tmp_path / "library").mkdir()
    (library / "Take.bvh").write_text("mine")
    assert [path.name for path in add_result(tracked[0], library)] == ["take_2.bvh", "take_3.bvh"]
    assert add_result(tracked[0], library, name="again") == []
    assert (library / "Take.bvh").read_text() == "mine"


def test_a_partner_is_added_in_step(tracked, tmp_path):
    own, other = tmp_path / "own", tmp_path / "other"
    assert main(["motions", "add", str(tracked[0]), str(own), "--partner", str(other)]) == 0
    library = load_library(LibraryConfig(motions=(own,), partner=(other,)))
    assert library.names == ("take", "take_2") and library.partner.shape == library.poses.shape


def test_mistakes_are_named_and_write_nothing(tracked, tmp_path):
    result, library = tracked[0], tmp_path / "library"
    with pytest.raises(KinegraphError, match="cannot name a clip"):
        add_result(result, library, name="../up")
    with pytest.raises(KinegraphError, match="lies in the library"):
        add_result(result, tmp_path)
    with pytest.raises(KinegraphError, match=r"lacks joints\.csv"):
        add_result(tmp_path, library)
    table = result / "joints.csv"
    table.write_text(table.read_text().replace(",0", ",1"))
    with pytest.raises(KinegraphError, match="never seen"):
        add_result(result, library)
    assert not library.exists()
