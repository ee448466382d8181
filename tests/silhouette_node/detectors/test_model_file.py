import hashlib
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from kinegraph_core.errors import KinegraphError
from silhouette_node.detectors.model_file import ADDRESS_VARIABLE, Published, cached_model, install_model, present_model

CONTENT = b"weights" * 1000


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        self.send_response(404 if self.path == "/missing" else 200)
        self.end_headers()
        self.wfile.write({"/cut": CONTENT[:99], "/long": CONTENT + b"!"}.get(self.path, CONTENT))


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("KINEGRAPH_CACHE", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv(ADDRESS_VARIABLE, raising=False)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.address = 0, f"http://127.0.0.1:{server.server_port}"
        server.model = Published(f"{server.address}/model", len(CONTENT), hashlib.sha256(CONTENT).hexdigest())
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def test_it_downloads_once_and_again_after_damage(server):
    path = cached_model(server.model)
    assert (cached_model(server.model).read_bytes(), server.requests) == (CONTENT, 1)
    path.write_bytes(b"damaged")
    assert (cached_model(server.model).read_bytes(), server.requests) == (CONTENT, 2)


@pytest.mark.parametrize(("name", "cause"), [("missing", "Not Found"), ("cut", "checksum"), ("long", "checksum")])
def test_a_failed_download_leaves_nothing(server, tmp_path, monkeypatch, name, cause):
    monkeypatch.setenv(ADDRESS_VARIABLE, f"{server.address}/{name}")
    with pytest.raises(KinegraphError, match=f"{cause}.*--keypoint-model"):
        cached_model(server.model)
    assert not list(tmp_path.iterdir())


def test_a_model_from_a_wheel_is_checked_and_then_needs_no_download(server, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "environment"))
    model = server.model._replace(in_wheel="model.tflite")
    (tmp_path / "model.tflite").write_bytes(b"another")
    with pytest.raises(KinegraphError, match="checksum"):
        install_model(tmp_path, model)
    assert present_model(model) is None
    (tmp_path / "model.tflite").write_bytes(CONTENT)
    assert install_model(tmp_path, model) == cached_model(model)
    assert server.requests == 0


def test_the_processes_that_tests_start_have_no_real_address_either():
    script = f"import os; print(os.environ[{ADDRESS_VARIABLE!r}])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).startswith("file:")
