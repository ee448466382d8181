from dataclasses import replace

import numpy as np

from kinegraph.cli import main
from kinegraph_core.config import LibraryConfig
from kinegraph_core.motion.library import load_library
from kinegraph_core.registry import METHODS
from pose_estimator import features
from pose_estimator.config import EstimatorConfig


def test_the_command_writes_a_model_of_the_size_asked_for(filmed_take, bvh_library, tmp_path, monkeypatch):
    """The training itself is that of first use, whose result is taken from the cache."""
    config, rig, asked = EstimatorConfig(METHODS["features"]), filmed_take.rig, []
    library, out = load_library(LibraryConfig((bvh_library[0],))), tmp_path / "model.npz"
    model = features.load_model(config, rig, library)
    monkeypatch.setattr(features, "train_model", lambda *arguments: asked.append(arguments) or model)
    words = [filmed_take.folder, "--motions", bvh_library[0], "--method", "features", "--examples", 3600, "--out", out]
    assert main(["train", *map(str, words)]) == 0
    ((given_rig, given_library, examples, _),) = asked
    assert np.allclose(given_rig.packed, rig.packed) and (given_library.key, examples) == (library.key, 3600)
    assert np.array_equal(features.load_model(replace(config, model=out), rig, library).body_codes, model.body_codes)
