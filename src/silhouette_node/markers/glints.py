"""Small bright patches in a grey image, measured to a fraction of a pixel."""

import numpy as np

from kinegraph_core.arrays import Floats, Image, Ints
from kinegraph_core.runtime.compiled import kernel, leaf

# A glint's columns: its centre, its area in pixels, its second moments, and the mean colour of its core.
X, Y, AREA, XX, XY, YY, BLUE, GREEN, RED = range(9)
COLUMNS = RED + 1
# A glint's core is within this many grey levels of its brightest pixel; or within half of it, on white clothes.
CORE_DEPTH = 32
# A glint outshines three quarters of its surroundings by this many grey levels. A highlight on skin fades gently.
MIN_CONTRAST = 24
# The widest glint, in working pixels: two touching markers of 4 cm, at 2.5 m from a VGA camera.
REACH = 18
# An image with more than this shows sequins or sunlit leaves. The limit bounds the time that it takes.
MAX_GLINTS = 256


@kernel
def find_glints(grey: Ints, image: Image, level: int, scale: int) -> Floats:
    """(glints, COLUMNS): the patches that have a pixel of `level` or more, and are small.

    Args:
        scale: The side of a working pixel, which is also about how wide a blurred edge is.
    """
    reach = REACH * scale
    height, width = grey.shape
    out = np.zeros((MAX_GLINTS, COLUMNS))
    taken = np.zeros((height, width), np.bool_)
    # The core, in a window around the seed with room for its rim.
    side = 2 * (reach + 2 * scale) + 1
    core = np.zeros((side, side), np.bool_)
    members = np.empty((core.size, 2), np.int64)
    count = 0
    for y in range(height):
        row = grey[y]
        brightest = np.uint8(0)
        for x in range(width):
            brightest = max(brightest, row[x])
        if brightest < level:
            continue
        for x in range(width):
            if row[x] < level or taken[y, x] or count == MAX_GLINTS or not _is_peak(grey, x, y, reach):
                continue
            for depth in (CORE_DEPTH, CORE_DEPTH // 2):
                size = _flood(grey, taken, x, y, int(row[x]) - depth, reach, core, members)
                if size:
                    for i in range(size):
                        taken[members[i, 1], members[i, 0]] = True
                    count += _measure(grey, image, x, y, scale, core, members[:size], out[count])
                    break
    return out[:count]


@leaf
def _at(grey: Ints, x: int, y: int) -> float:
    return float(grey[min(max(y, 0), grey.shape[0] - 1), min(max(x, 0), grey.shape[1] - 1)])


@leaf
def _is_peak(grey: Ints, x: int, y: int, reach: int) -> bool:
    """Whether no neighbour is brighter, and the brightness ends in most directions, as a window's does not."""
    value, ends = float(grey[y, x]), 0
    for dy in range(-1, 2):
        for dx in range(-1, 2):
            if _at(grey, x + dx, y + dy) > value:
                return False
            ends += _at(grey, x + reach * dx, y + reach * dy) < value - CORE_DEPTH // 2
    return ends >= 4


@leaf
def _flood(grey: Ints, taken: Ints, x: int, y: int, floor: int, reach: int, core: Ints, members: Ints) -> int:
    """Gather the pixels above `floor` that join the seed. Returns their number; 0 if they go on, or join a glint."""
    middle = len(core) // 2
    core[:] = False
    core[middle, middle], members[0, 0], members[0, 1] = True, x, y
    done, size = 0, 1
    while done < size:
        for v in range(max(members[done, 1] - 1, 0), min(members[done, 1] + 2, grey.shape[0])):
            for u in range(max(members[done, 0] - 1, 0), min(members[done, 0] + 2, grey.shape[1])):
                if grey[v, u] <= floor or core[v - y + middle, u - x + middle]:
                    continue
                if taken[v, u] or max(abs(u - x), abs(v - y)) > reach:
                    return 0
                core[v - y + middle, u - x + middle], members[size, 0], members[size, 1] = True, u, v
                size += 1
        done += 1
    return size


@leaf
def _is_near(core: Ints, i: int, j: int, distance: int) -> bool:
    for di in range(-distance, distance + 1):
        for dj in range(-distance, distance + 1):
            if di * di + dj * dj <= distance * distance and core[i + di, j + dj]:
                return True
    return False


@leaf
def _measure(grey: Ints, image: Image, x: int, y: int, scale: int, core: Ints, members: Ints, out: Floats) -> bool:
    """Fill in a glint's row, and return whether it stands out.

    Each pixel counts by the share of it that the marker covers. For a pixel of the rim, that is judged against the
    next one outwards, so that a marker between a dark sleeve and a pale wall is not drawn towards the wall.
    """
    middle, size = len(core) // 2, len(members)
    out[:] = 0.0
    white = centre_x = centre_y = 0.0
    left, top, right, bottom = x, y, x, y
    for i in range(size):
        u, v = members[i, 0], members[i, 1]
        white, centre_x, centre_y = white + grey[v, u] / size, centre_x + u / size, centre_y + v / size
        left, top, right, bottom = min(left, u), min(top, v), max(right, u), max(bottom, v)
        for channel in range(3):
            out[BLUE + channel] += image[v, u, channel] / size
    rim = darker = 0
    for v in range(top - scale, bottom + scale + 1):
        for u in range(left - scale, right + scale + 1):
            i, j, share = v - y + middle, u - x + middle, 1.0
            if not core[i, j]:
                if not _is_near(core, i, j, scale):
                    continue
                step = 1.3 * scale / max(np.hypot(u - centre_x, v - centre_y), 0.5)
                behind = _at(grey, round(u + step * (u - centre_x)), round(v + step * (v - centre_y)))
                rim, darker = rim + 1, darker + (behind < white - MIN_CONTRAST)
                share = min(max((_at(grey, u, v) - behind) / max(white - behind, MIN_CONTRAST), 0.0), 1.0)
            dx, dy = u - x, v - y
            out[AREA], out[X], out[Y] = out[AREA] + share, out[X] + share * dx, out[Y] + share * dy
            out[XX], out[XY], out[YY] = out[XX] + share * dx * dx, out[XY] + share * dx * dy, out[YY] + share * dy * dy
    area = out[AREA]
    dx, dy = out[X] / area, out[Y] / area
    out[XX], out[XY], out[YY] = out[XX] / area - dx * dx, out[XY] / area - dx * dy, out[YY] / area - dy * dy
    out[X], out[Y] = x + dx, y + dy
    return 4 * darker >= 3 * rim
