import shutil

import numpy as np
import pytest

from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.poses import placed
from kinegraph_core.config import LibraryConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.bvh_export import write_bvh
from kinegraph_core.motion.clip import Clip
from kinegraph_core.motion.library import MotionLibrary, configurations, load_library


def library_of(*motions, partner=()):
    return load_library(LibraryConfig(motions=motions, partner=partner))


def test_clips_lie_end_to_end_at_one_rate(random_poses):
    library = MotionLibrary.from_clips(
        [Clip("a", 60, random_poses[:6], random_poses[:6]), Clip("b", 30, random_poses[:3])]
    )
    assert library.starts.tolist() == [0, 6, 11]
    assert library.nodes.tolist() == [0, 4, 6, 10]
    assert library.shifted(np.array([4, 7]), np.array([5, -5])).tolist() == [5, 6]
    assert library.partner is None


def test_configurations_ignore_place_and_heading(random_poses):
    moved = configurations(placed(random_poses, (3.0, 1.0), 2.0))
    np.testing.assert_allclose(moved, configurations(random_poses), atol=1e-5)
    assert np.linalg.norm(moved[0] - moved[1]) > 0.1


def test_partners_are_paired_with_their_clips(bvh_library):
    motions, partner = bvh_library
    library = library_of(motions, partner=(partner,))
    assert library.names == ("dance_0", "dance_1")
    gaps = np.linalg.norm((library.poses - library.partner)[:, :2], axis=1)
    assert gaps.min() > 0.6 and gaps.max() < 1.2


def test_files_are_ordered_as_people_count_and_read_once(tmp_path, bvh_library):
    for name in ("take10.bvh", "take2.BVH", "._take1.bvh"):
        shutil.copy(bvh_library[0] / "dance_0.bvh", tmp_path / name)
    assert library_of(tmp_path, tmp_path / "take10.bvh").names == ("take2", "take10")


def test_an_edited_file_is_not_served_from_the_cache(tmp_path, starter):
    keys = []
    for name in ("walk_1", "run_1", "walk_1"):
        write_bvh(tmp_path / "a.bvh", STANDARD_BODY, starter[name].poses[:100], 60)
        keys.append(library_of(tmp_path).key)
    assert keys[0] == keys[2] != keys[1]


def test_mistakes_are_named(tmp_path, bvh_library):
    motions, partner = bvh_library
    for paths, partners, message in [
        ((tmp_path / "missing",), (), "does not exist"),
        ((tmp_path,), (), "holds no BVH or AMC file"),
        ((motions,), (partner / "dance_0.bvh",), "2 clips but --partner has 1"),
        ((), (partner,), "no clips to pair with"),
    ]:
        with pytest.raises(KinegraphError, match=message):
            library_of(*paths, partner=partners)
