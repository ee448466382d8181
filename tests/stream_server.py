"""A network camera on loopback: MJPEG over HTTP, behind a password."""

import base64
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count

import cv2
import numpy as np

PASSWORD = "s3cret-word"
SIZE = (160, 96)
_BITS = 10


def image(hundredths):
    """Shows a number as black and white bars."""
    bars = np.array([255 * (hundredths >> bit & 1) for bit in range(_BITS)], np.uint8)
    return np.broadcast_to(np.repeat(bars, SIZE[0] // _BITS)[None, :, None], (SIZE[1], SIZE[0], 3)).copy()


def shown_time(image):
    """When the image was sent, in seconds, modulo 10.24."""
    bars = image[SIZE[1] // 2, SIZE[0] // _BITS // 2 :: SIZE[0] // _BITS, 1] > 127
    return sum(int(bar) << bit for bit, bar in enumerate(bars)) / 100


class _Camera(BaseHTTPRequestHandler):
    """/RATE streams without end, and /RATE/COUNT hangs up after that many images."""

    def do_GET(self):
        if self.headers.get("Authorization") != "Basic " + base64.b64encode(f"user:{PASSWORD}".encode()).decode():
            self.send_response(401)
            self.send_header("WWW-Authenticate", 'Basic realm="camera"')
            self.end_headers()
            return
        rate, *most = map(int, self.path.strip("/").split("/"))
        self.send_response(200)
        self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
        self.end_headers()
        start = time.time()
        with suppress(OSError):
            for index in range(*most) if most else count():
                time.sleep(max(start + index / rate - time.time(), 0))
                jpeg = cv2.imencode(".jpg", image(round(time.time() * 100)))[1].tobytes()
                head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
                self.wfile.write(head.encode() + jpeg + b"\r\n")

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    """Yields the address, with the password in it."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Camera) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://user:{PASSWORD}@127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
