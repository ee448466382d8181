import json
import struct
from dataclasses import replace

import numpy as np

from kinegraph.cli.app import main
from kinegraph.offline.results import ResultWriter
from kinegraph.quality.report import assess_people, read_quality
from kinegraph_core.body.model import Body
from kinegraph_core.config import MOST_PEOPLE
from kinegraph_core.frames import People
from kinegraph_core.sources.take import Take
from reported_take import FUSION, RIG, STAMPS, reported

TAKE, SHORT = Take(RIG, 30, (), ()), Body.of_height(1.5)
ALONE = [People(stamp, (reported(stamp),), main_id=1) for stamp in STAMPS[:60]]
SECOND = [replace(reported(stamp, y=1.2), person=2, body=SHORT) for stamp in STAMPS[:60]]
BOTH = ALONE[:10] + [replace(one, entries=(*one.entries, SECOND[row])) for row, one in enumerate(ALONE) if row >= 10]


def write(out, results, *, several=True):
    writer = ResultWriter(out, TAKE, exports=["glb"], several=several)
    return writer.write_people(results, assess_people(results, RIG, FUSION))


def test_each_person_has_a_folder_and_a_body_in_the_scene(tmp_path):
    assert tmp_path / "people/2/motion.glb" in write(tmp_path, BOTH)
    main_table, first, second = ((tmp_path / own / "joints.csv").read_text() for own in ("", "people/1", "people/2"))
    assert main_table == first != second
    data = (tmp_path / "motion.glb").read_bytes()
    scene = json.loads(data[20 : 20 + struct.unpack_from("<I", data, 12)[0]])
    tops = [scene["accessors"][mesh["primitives"][0]["attributes"]["POSITION"]]["max"][1] for mesh in scene["meshes"]]
    assert tops[0] > tops[1] + 0.05
    scaled = [one["target"]["node"] for one in scene["animations"][0]["channels"] if one["target"]["path"] == "scale"]
    assert [scene["nodes"][node]["name"] for node in scaled] == ["person_2_pelvis"]


def test_folders_of_an_earlier_run_are_named(tmp_path, caplog):
    write(tmp_path, BOTH)
    write(tmp_path, ALONE)
    assert caplog.messages == [f"{tmp_path / 'people/2'} is from an earlier run."]


def test_others_in_view_are_reported_and_are_no_fault(tmp_path):
    quality = assess_people([replace(one, unreported=(2,)) for one in ALONE], RIG, FUSION)
    assert (quality.verdict, quality.others[0].id, quality.others[0].spans) == ("good", 2, ((0, 2),))
    (path := tmp_path / "quality.json").write_text(quality.to_json())
    assert read_quality(path) == quality
    old = json.loads(quality.to_json())
    del old["others"], old["main_person"], old["people"][0]["verdict"], old["people"][0]["warnings"]
    path.write_text(json.dumps(old))
    assert read_quality(path).people[0].height == quality.people[0].height


def test_warnings_about_people():
    def warning(results, setup=FUSION):
        (text,) = assess_people(results, RIG, setup).warnings
        return text

    changed = ALONE[:30] + [People(frame.stamp, (frame,), main_id=2) for frame in SECOND[30:]]
    assert "from person 1 to person 2 at 1.0 s" in warning(changed)
    missed = [People(one.stamp, main_id=0, unreported=(1,)) for one in ALONE]
    assert "--main 5,5 points at nobody" in warning(missed, replace(FUSION, pointer="5,5"))
    crowd = [replace(one, unreported=tuple(range(2, MOST_PEOPLE + 1)), untracked=1) for one in ALONE[30:]]
    assert f"More than {MOST_PEOPLE} people are in view from 1.0 to 2.0 s" in warning(ALONE[:30] + crowd)


def test_truths_are_paired_with_people_one_to_one(tmp_path):
    write(result := tmp_path / "result", BOTH)
    (take := tmp_path / "take").mkdir()
    for number, person in ((1, 2), (2, 1)):
        (take / f"truth_{number}.csv").write_text((result / f"people/{person}/joints.csv").read_text())

    def pairs(*truths):
        assert main(["evaluate", str(result), *(f"--truth={one}" for one in truths), "--out", str(tmp_path)]) == 0
        entries = json.loads((tmp_path / "evaluation.json").read_text())["results"]
        assert np.allclose([one["figures"]["absolute_mm"] for one in entries if one["person"]], 0)
        return [one["person"] for one in entries]

    assert pairs(take) == [2, 1]
    assert pairs(take / "truth_2.csv", take / "truth_1.csv") == [1, 2]
    write(result, ALONE, several=False)
    assert pairs(take) == [None, 1]
