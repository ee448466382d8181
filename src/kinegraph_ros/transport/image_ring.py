"""A ring buffer of images in shared memory. A message carries only a ticket, which says where its images lie.

DDS copies an image about nine times on its way, in fragments of 64 kB, which costs more than decoding and segmenting
it. Here it is copied in, and borrowed or copied out. The memory has no file, so no process leaves anything behind.
"""

import mmap
import os
import secrets
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Image, Ints
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.images import ImageLike, PlanarImage
from kinegraph_ros.transport.qos import QUEUE_DEPTH

TICKET_SIZE = 4
"""A ticket holds the writer's process and file descriptor, the ring's random name, and a slot."""

# A full queue, the set that is being read and the one that is being written; fewer where that takes too much memory.
_MOST_SLOTS, _FEWEST_SLOTS, _MEMORY = QUEUE_DEPTH + 2, 4, 128 << 20
# Holds the stamp of each slot, and then the coding of each of its images.
_HEADER = 4096
_UNFINISHED = _BGR = -1
# A reader may borrow images without a copy only while the writer has this many other slots to fill first.
_BORROW_MARGIN = 8


def _layout(rig: Rig) -> tuple[int, int]:
    """The number of slots, and the bytes of the whole ring."""
    size = sum(3 * camera.size[0] * camera.size[1] for camera in rig)
    slots = min(max(_MEMORY // size, _FEWEST_SLOTS), _MOST_SLOTS)
    return slots, _HEADER + slots * size


def _planes_in(buffer: Image) -> tuple[Ints, Ints, Ints]:
    """The Y, U and V planes of a 4:2:0 image, which take half of a BGR image's buffer."""
    rows, columns, _ = buffer.shape
    chroma = buffer.reshape(12, rows // 2, columns // 2)
    return buffer.reshape(3, rows, columns)[0], chroma[4], chroma[5]


class ImageRing:
    """The latest frame sets of a rig. The writer never waits: it overwrites the oldest."""

    def __init__(self, rig: Rig, descriptor: int, address: tuple[int, ...], *, writable: bool) -> None:
        slots, size = _layout(rig)
        # A reader's private map follows the writer's, and gives arrays that are writable, as kernels are compiled for.
        memory = mmap.mmap(descriptor, size, access=mmap.ACCESS_WRITE if writable else mmap.ACCESS_COPY)
        self._address, self._slot = address, 0
        self._stamps = np.frombuffer(memory, np.int64, slots)
        self._codings = np.frombuffer(memory, np.int8, slots * len(rig), self._stamps.nbytes).reshape(slots, -1)
        sets = np.frombuffer(memory, np.uint8, offset=_HEADER).reshape(slots, -1)
        ends = np.cumsum([3 * camera.size[0] * camera.size[1] for camera in rig])
        self._images = [
            part.reshape(slots, *camera.size[::-1], 3)
            for camera, part in zip(rig, np.split(sets, ends[:-1], axis=1), strict=True)
        ]

    @classmethod
    def create(cls, rig: Rig) -> "ImageRing | None":
        """A ring to write, which lasts as long as the process; None where the system offers none."""
        name = secrets.randbits(32)
        with suppress(AttributeError, OSError):
            descriptor = os.memfd_create(f"kinegraph-{name}")
            os.posix_fallocate(descriptor, 0, _layout(rig)[1])
            return cls(rig, descriptor, (os.getpid(), descriptor, name), writable=True)
        return None

    @classmethod
    def attach(cls, rig: Rig, ticket: Ints) -> "ImageRing | None":
        """The ticket's ring, to read; None if it is another machine's, another user's or another rig's."""
        process, descriptor, name = address = tuple(ticket[:3].tolist())
        path = Path(f"/proc/{process}/fd/{descriptor}")
        with suppress(OSError):
            if path.readlink().name == f"memfd:kinegraph-{name} (deleted)" and path.stat().st_size == _layout(rig)[1]:
                with path.open("rb") as file:
                    return cls(rig, file.fileno(), address, writable=False)
        return None

    def issued(self, ticket: Ints) -> bool:
        return tuple(ticket[:3].tolist()) == self._address

    def write(self, stamp: int, images: Sequence[ImageLike | None]) -> Ints:
        """Store a frame set, and return its ticket."""
        slot = self._slot = (self._slot + 1) % len(self._stamps)
        self._stamps[slot] = _UNFINISHED
        for camera, (buffers, image) in enumerate(zip(self._images, images, strict=True)):
            if isinstance(image, PlanarImage):
                self._codings[slot, camera] = image.coding
                for buffer, plane in zip(_planes_in(buffers[slot]), image.planes, strict=True):
                    buffer[:] = plane[:, : buffer.shape[1]]
            elif image is not None:
                self._codings[slot, camera], buffers[slot] = _BGR, image
        self._stamps[slot] = stamp
        return np.array([*self._address, slot], np.uint32)

    def read(
        self, ticket: Ints, stamp: int, present: Sequence[bool], *, borrow: bool = False
    ) -> tuple[ImageLike | None, ...] | None:
        """A frame set's images; None if it has been overwritten.

        Args:
            borrow: Whether they may be the ring's own, in place of copies. Then neither change nor keep them.
        """
        slot = int(ticket[3]) % len(self._stamps)
        if self._stamps[slot] != stamp:
            return None
        images = tuple(self._image(slot, camera) if has else None for camera, has in enumerate(present))
        if not (borrow and np.count_nonzero(self._stamps < stamp) >= _BORROW_MARGIN):
            images = tuple(None if image is None else image.copy() for image in images)
        return images if self._stamps[slot] == stamp else None

    def _image(self, slot: int, camera: int) -> ImageLike:
        buffer, coding = self._images[camera][slot], int(self._codings[slot, camera])
        return buffer if coding == _BGR else PlanarImage(_planes_in(buffer), buffer.shape[1], coding)
