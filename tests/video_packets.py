"""Short videos whose frames can be told apart by their colours."""

from fractions import Fraction

import av
import numpy as np

COLOURS = [(30 + 15 * number, 120, 220 - 15 * number) for number in range(12)]


def packets(encoder="libx264", b_frames=0):
    """Each frame's number and bytes, in the order of coding. Frames 0 and 6 are keyframes."""
    context = av.CodecContext.create(encoder, "w")
    context.width, context.height, context.pix_fmt, context.time_base = 96, 64, "yuv420p", Fraction(1, 25)
    settings = f"keyint=6:min-keyint=6:scenecut=0:bframes={b_frames}:b-adapt=0:open-gop=0:repeat-headers=1:qp=10"
    context.options = {"x264-params": settings} if "264" in encoder else {"x265-params": f"{settings}:log-level=none"}
    coded = []
    for number, colour in enumerate(COLOURS):
        frame = av.VideoFrame.from_ndarray(np.full((64, 96, 3), colour, np.uint8), "bgr24")
        frame.pts = number
        coded += context.encode(frame)
    return [(packet.pts, bytes(packet)) for packet in coded + context.encode(None)]


def number_of(image):
    errors = np.abs(np.asarray(image).mean(axis=(0, 1)) - COLOURS).max(axis=1)
    assert errors.min() < 6
    return errors.argmin()
