import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from kinegraph.cli import main
from kinegraph.cli.motions.cmu import COLLECTIONS
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.config import LibraryConfig
from kinegraph_core.formats.bvh import read_bvh
from kinegraph_core.formats.bvh_export import write_bvh
from kinegraph_core.motion.importing import load_clip
from kinegraph_core.motion.library import load_library


@pytest.fixture
def server(tmp_path, bvh_library, monkeypatch):
    """Serves one clip at 120 fps under every name. `budget` is how many bytes it sends before it breaks down."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    write_bvh(tmp_path / "clip.bvh", STANDARD_BODY, load_clip(bvh_library[0] / "dance_0.bvh").poses[:12], 120)
    state = SimpleNamespace(data=(tmp_path / "clip.bvh").read_bytes(), budget=10**9, ranges=True, status=200, asked=[])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            wanted, size = self.headers.get("Range"), len(state.data)
            state.asked.append((self.path, wanted))
            start = int(wanted[6:-1]) if wanted and state.ranges else 0
            self.send_response(416 if start >= size else 206 if start else state.status)
            if start:
                self.send_header("Content-Range", f"bytes {start}-{size - 1}/{size}")
            self.send_header("Content-Length", str(max(size - start, 0)))
            self.end_headers()
            state.budget -= self.wfile.write(state.data[start:][: state.budget])

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        options = ["--out", str(tmp_path / "out"), "--base-address", f"http://127.0.0.1:{http.server_port}/data/"]
        state.download = lambda: main(["motions", "download", "salsa", *options])
        state.folder = tmp_path / "out/salsa"
        yield state
        http.shutdown()


def test_salsa_arrives_as_partners_at_its_true_rate_with_credit(server, capsys):
    assert server.download() == 0
    assert [path for path, _ in server.asked[:2]] == ["/data/060/60_01.bvh", "/data/061/61_01.bvh"]
    assert read_bvh(server.folder / "61/61_12.bvh").fps == 60
    assert "NSF EIA-0196217" in (server.folder / "CREDIT.txt").read_text()
    assert f"--motions {server.folder}/60 --partner {server.folder}/61" in capsys.readouterr().out
    library = load_library(LibraryConfig(motions=(server.folder / "60",), partner=(server.folder / "61",)))
    assert len(library.names) == 12 and library.partner.shape == library.poses.shape
    assert server.download() == 0 and len(server.asked) == 24


@pytest.mark.parametrize("ranges", [True, False])
def test_a_broken_download_goes_on_where_it_was(server, ranges):
    # So near its end, the file that is cut short would still parse.
    server.budget, server.ranges = 2 * len(server.data) - 3, ranges
    assert server.download() == 2
    assert [path.name for path in server.folder.rglob("*.bvh")] == ["60_01.bvh"]
    server.budget, server.asked = 10**9, []
    assert server.download() == 0
    assert server.asked[0] == ("/data/061/61_01.bvh", f"bytes={len(server.data) - 3}-" if ranges else None)
    assert len({path.read_bytes() for path in server.folder.rglob("*.bvh")}) == 1
    assert not list(server.folder.rglob("*.part"))


@pytest.mark.parametrize("size", [100, 100_000])
def test_a_leftover_of_another_file_is_replaced(server, size):
    (server.folder / "60").mkdir(parents=True)
    (server.folder / "60/.60_01.bvh.part").write_bytes(b"x" * size)
    assert server.download() == 0
    assert len({path.read_bytes() for path in server.folder.rglob("*.bvh")}) == 1


@pytest.mark.parametrize(("status", "cause"), [(404, "answers 404"), (503, "answers 503"), (200, "no complete BVH")])
def test_a_page_in_place_of_a_clip_is_not_kept(server, capsys, status, cause):
    server.status, server.data = status, b"<html>Sign in</html>"
    assert server.download() == 2
    assert cause in capsys.readouterr().err and not list(server.folder.rglob("*.bvh*"))


def test_no_collection_holds_what_the_benchmark_takes_perform(shared):
    performed = {json.loads(path.read_text())["clip"] for path in shared.glob("takes/*/about.json")}
    offered = {place[4:-4] for collection in COLLECTIONS.values() for place in collection.files().values()}
    assert performed and "60_01" in offered and not performed & offered
