import json
from dataclasses import replace

import pytest

from kinegraph.cli import main
from kinegraph.offline.results import ResultWriter
from kinegraph_core.sources.take import Take
from reported_take import RIG, STAMPS, frames_with, quality_of

HOSTILE = "<script>alert(1)"


@pytest.fixture
def result(tmp_path):
    frames = frames_with(2, 4, confidence=0.2, sigma=0.13)
    quality = quality_of(frames)
    cameras = (replace(quality.cameras[0], name=HOSTILE), *quality.cameras[1:])
    quality = replace(quality, cameras=cameras, warnings=(*quality.warnings, HOSTILE))
    ResultWriter(tmp_path / HOSTILE, Take(RIG, 30, (), ())).write(frames, STAMPS, quality)
    return tmp_path / HOSTILE


def page_of(*results, out):
    assert main(["evaluate", *map(str, results), "--out", str(out)]) == 0
    return (out / "evaluation.html").read_text()


def test_the_page_shows_the_report_and_text_stays_text(result, tmp_path):
    page = page_of(result, result / "joints.csv", out=tmp_path)
    assert page.count("from 2.0 to 4.0 s") == 2 and "Sigma per joint" in page and "Time offset" in page
    assert page.count('class="band" d="M200.0,0H400.0') == 6
    assert "<script" not in page and "&lt;script&gt;" in page
    assert json.loads((tmp_path / "evaluation.json").read_text())["results"][0]["quality"]["verdict"] == "doubtful"


def test_a_table_with_no_sigmas_and_no_report_is_judged_by_its_confidence(result, tmp_path):
    rows = [row.split(",")[:75] for row in (result / "joints.csv").read_text().splitlines()]
    assert rows[0][-1] == "bridged"
    (tmp_path / "old.csv").write_text("\n".join(map(",".join, rows)))
    page = page_of(tmp_path / "old.csv", out=tmp_path)
    assert "doubtful from 2.0 to 4.0 s" in page and "Sigma" not in page


@pytest.mark.parametrize("text", ["", "[]", '{"format_version": 1}', '{"format_version": 2}'])
def test_a_damaged_report_is_named(result, tmp_path, capsys, text):
    (result / "quality.json").write_text(text)
    assert main(["evaluate", str(result), "--out", str(tmp_path)]) == 2
    assert "quality.json" in capsys.readouterr().err


def test_an_option_for_a_truth_asks_for_one(result, tmp_path, capsys):
    assert main(["evaluate", str(result), "--out", str(tmp_path), "--time-offset", "0"]) == 2
    assert "--truth" in capsys.readouterr().err
