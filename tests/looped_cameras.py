"""Camera drivers that never end: `python looped_cameras.py TAKE A,B,C [clock]` plays a take back and forth as JPEG.

With `clock` they also publish a simulated time. Each line on the standard input is the name of a method of `Drivers`,
with a number if it takes one, and is answered with the present stamp.
"""

import array
import select
import sys
import time
from itertools import count
from pathlib import Path

import cv2
import numpy as np
import rclpy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CompressedImage

from kinegraph_core.formats.video import probe_video, read_video

SECOND = 10**9


def jpeg(image):
    return cv2.imencode(".jpg", image, (cv2.IMWRITE_JPEG_QUALITY, 95))[1].tobytes()


class Drivers:
    def __init__(self, take, names, simulated):
        self.clips = [[jpeg(image) for _, image in read_video(take / f"{name}.mp4")] for name in names]
        self.period = round(SECOND / probe_video(take / f"{names[0]}.mp4").fps)
        node = rclpy.create_node("drivers")
        self.publishers = [node.create_publisher(CompressedImage, f"/drivers/{name}", 5) for name in names]
        self.clock = node.create_publisher(Clock, "/clock", 1) if simulated else None
        self.offset = 1000 * SECOND - time.time_ns() if simulated else 0
        self.muted = self.paused = self.mangling = False
        self.lamp = None

    def mute(self, on):
        """Silence the last camera."""
        self.muted = on

    def pause(self, on):
        self.paused = on

    def jump(self, seconds):
        self.offset += round(seconds * SECOND)

    def mangle(self, on):
        """Follow each image with one that is repeated, old, from the future, cut short or of another size."""
        self.mangling = on

    def light(self, gain):
        """Scale the light."""
        self.lamp = None if gain == 1 else lambda image: cv2.convertScaleAbs(image, alpha=gain)

    def side_light(self, gain):
        """Scale the light at the images' left edge, and ever less to the right."""
        self.lamp = lambda image: cv2.convertScaleAbs(
            image * np.linspace(gain, 1, image.shape[1], dtype=np.float32)[:, None]
        )

    def send(self, camera, stamp, data):
        message = CompressedImage(format="jpeg", data=array.array("B", data))
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, SECOND)
        self.publishers[camera].publish(message)

    def tick(self, number, stamp):
        if self.clock:
            message = Clock()
            message.clock.sec, message.clock.nanosec = divmod(stamp, SECOND)
            self.clock.publish(message)
        last = min(map(len, self.clips)) - 1
        for camera, clip in enumerate(self.clips[:-1] if self.muted else self.clips):
            data = clip[last - abs(number % (2 * last) - last)]
            if self.lamp:
                data = jpeg(self.lamp(cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR)))
            self.send(camera, stamp, data)
            if self.mangling:
                shifts = (0, -SECOND // 5, -100 * SECOND, 1000 * SECOND)
                bad = [(stamp + shift, data) for shift in shifts]
                bad += [(stamp + 1, junk) for junk in (data[:100], b"", jpeg(np.zeros((9, 7, 3), np.uint8)))]
                self.send(camera, *bad[number % len(bad)])

    def run(self):
        start, played = time.time_ns(), count()
        for tick in count():
            due = start + tick * self.period
            if select.select([sys.stdin], [], [], max(due - time.time_ns(), 0) / SECOND)[0]:
                if not (words := sys.stdin.readline().split()):
                    return
                getattr(self, words[0])(*map(float, words[1:]))
                print(due + self.offset, flush=True)
            time.sleep(max(due - time.time_ns(), 0) / SECOND)
            if self.paused:
                self.offset -= self.period
            elif time.time_ns() - due < SECOND // 5:
                self.tick(next(played), due + self.offset)


if __name__ == "__main__":
    rclpy.init()
    drivers = Drivers(Path(sys.argv[1]), sys.argv[2].split(","), sys.argv[3:] == ["clock"])
    print("ready", flush=True)
    drivers.run()
