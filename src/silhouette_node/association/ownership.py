"""Decides whose each pixel is where people overlap in an image: by the body in front, and by their colours."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image, Ints, Mask
from kinegraph_core.frames import Silhouette
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.geometry.rendering import project_spheres, surface_of
from kinegraph_core.images import ImageLike
from kinegraph_core.runtime.compiled import kernel
from silhouette_node.association.clothing import LEVELS_PER_NAT, Clothing
from silhouette_node.background.grid import CELL, CellBox
from silhouette_node.background.model import Background
from silhouette_node.segmentation.prediction import in_grid

# All in metres. A person's pixels lie at most this far from their predicted body.
REACH = 0.3
# Two people whose spheres come this near in an image share its pixels out.
_NEAR = 0.25
# The prediction is good to about this much. A pixel further off costs the logarithm of that ratio, times a weight.
_SIGMA, _PLACE_WEIGHT = 0.03, 1.0
# Somebody who is this much further from the camera lies behind, so the border with them is a true outline.
_BEHIND = 0.15
# The detector is not shown what lies within this distance of a neighbour's body, if it is the neighbour's.
_PAINTED = 0.06
# Colours shift the odds by at most this many nats, and settle a pixel with this lead.
_MOST_COLOUR, _CLEAR = 4.0, 1.5
# Geometry is worked out on squares of this many working pixels.
_COARSE = 2
# Unknown pixels are kept this many pixels around a silhouette.
_MARGIN = 8


class Figure(NamedTuple):
    """A person as they are expected in this frame set."""

    centres: Floats
    radii: Floats
    clothing: Clothing
    keypoints: Floats


class _Layer(NamedTuple):
    """A figure in one view, on the coarse squares of a box."""

    distance: Floats
    """In metres from the outline; negative inside."""
    depth: Floats
    """Of the nearest part."""


class Ownership:
    """For one camera's image. Nothing is computed for people who overlap with nobody."""

    def __init__(self, camera: Camera, image: ImageLike, background: Background, figures: Mapping[int, Figure]) -> None:
        self._camera, self._image, self._background, self._figures = camera, image, background, figures
        self._side = CELL * background.scale
        self.discs: dict[int, Floats] = {}
        self._boxes: dict[int, CellBox] = {}
        for person, figure in figures.items():
            discs = self.discs[person] = np.empty((len(figure.radii), 4))
            project_spheres(camera.packed, figure.centres, figure.radii, discs)
            if discs[:, 2].all():
                box = background.whole.around(discs[:, :2], (REACH + 0.05) * camera.focal / discs[0, 3], self._side)
                if box.right - box.left > 2 and box.bottom - box.top > 2:
                    self._boxes[person] = box
        self._crowded = [one for one in self._boxes if self.others_of(one)]

    def others_of(self, person: int) -> list[Floats]:
        """The discs of those whose bodies come near the person's in this image."""
        if person not in self._boxes:
            return []
        own, reach = self.discs[person], _NEAR * self._camera.focal / self.discs[person][0, 3]
        return [self.discs[other] for other in self._boxes if other != person and _gap(own, self.discs[other]) < reach]

    def is_crowded(self, person: int) -> bool:
        return person in self._crowded

    def hidden_share(self, person: int) -> float:
        """Of the person's body, the share of the spheres that lie behind somebody else."""
        return float(self.hides(person, self._figures[person].centres).mean()) if self.is_crowded(person) else 0.0

    def hides(self, person: int, points: Floats) -> Floats:
        """For each of a person's world points, whether somebody else's body is in front of it."""
        hidden, pixels = np.zeros(len(points), bool), self._camera.project(points)
        depths = points @ self._camera.rotation[2] + self._camera.translation[2]
        for other in set(self._crowded) - {person}:
            (distance, depth), box = self._layers[other], self._boxes[other]
            at = np.nan_to_num((pixels / self._side - box[:2]) * (CELL // _COARSE), nan=-1)
            x, y = at.clip(0, np.subtract(distance.shape[::-1], 1)).astype(int).T
            hidden |= (distance[y, x] < 0) & (depth[y, x] < depths)
        return hidden

    def without_others(self, person: int) -> ImageLike:
        """The image with the empty scene in place of the person's neighbours, for a detector that takes one person."""
        if not self.is_crowded(person):
            return self._image
        box, (owners, _, distances, _) = self._whole, self._verdicts
        others = (owners >= 0) & (owners != self._crowded.index(person)) & (distances < _PAINTED)
        out, scale = np.array(self._image), self._background.scale
        empty = cv2.merge([plane[box.pixels(1)] for plane in self._background.pixels[:3]])
        part = out[box.pixels(scale)]
        np.copyto(part, _scaled(empty, scale, part), where=_scaled(others.view(np.uint8), scale, part)[..., None] > 0)
        return out

    def divided(self, silhouettes: Mapping[int, Silhouette | None]) -> dict[int, Silhouette | None]:
        """Each foreground pixel goes to one person. For the others it is unknown, unless it lies behind them."""
        out = dict(silhouettes)
        if not self._crowded:
            return out
        scale, whole = self._background.scale, self._whole
        canvas = np.zeros(self._camera.size[::-1], np.uint8)
        for one in filter(None, map(silhouettes.get, self._crowded)):
            np.maximum(canvas[one.box], one.mask, out=canvas[one.box])
        for index, person in enumerate(self._crowded):
            box, own = self._boxes[person], silhouettes.get(person)
            corner, foreground = box.inside(whole), canvas[box.pixels(scale)].copy()
            near = cv2.dilate(foreground, np.ones((3, 3), np.uint8))
            depth = self._layers[person].depth
            mask, unknown, bounds = _shared_out(
                index, *self._verdicts, CELL * corner.left, CELL * corner.top, depth, scale, foreground, near
            )
            left, top = box.left * self._side, box.top * self._side
            if own and own.unknown is not None:
                moved = np.array([[1.0, 0, own.left - left], [0, 1, own.top - top]])
                unknown |= cv2.warpAffine(own.unknown, moved, mask.shape[::-1], flags=cv2.INTER_NEAREST) * (mask < 128)
            x, y = (max(int(bound) - _MARGIN, 0) for bound in bounds[:2])
            kept = slice(y, bounds[3] + _MARGIN), slice(x, bounds[2] + _MARGIN)
            out[person] = (
                Silhouette.from_mask(mask[kept], left + x, top + y, unknown[kept]) if mask[kept].size else None
            )
        return out

    @cached_property
    def _whole(self) -> CellBox:
        bounds = np.array([self._boxes[person] for person in self._crowded])
        return CellBox(*bounds[:, :2].min(axis=0).tolist(), *bounds[:, 2:].max(axis=0).tolist())

    @cached_property
    def _layers(self) -> dict[int, _Layer]:
        layers, side = {}, _COARSE * self._background.scale
        for person in self._crowded:
            box, squares = self._boxes[person], CELL // _COARSE
            discs = in_grid(self.discs[person], side, squares * box.left, squares * box.top)
            shape = squares * (box.bottom - box.top), squares * (box.right - box.left)
            depth, metres = (
                surface_of(discs, self._figures[person].radii, shape).depth,
                side * discs[0, 3] / self._camera.focal,
            )
            inside = np.isfinite(depth).view(np.uint8)
            outside, within = (cv2.distanceTransform(one, cv2.DIST_L2, 3) for one in (1 - inside, inside))
            nearby = cv2.erode(
                np.minimum(depth, np.float32(1e3)), np.ones((2 * round(_PAINTED / metres) + 1,) * 2, np.uint8)
            )
            depth = np.where(inside, depth, np.where(nearby < 1e3, nearby, np.float32(discs[:, 3].mean())))
            layers[person] = _Layer((outside - within) * np.float32(metres), depth)
        return layers

    @cached_property
    def _verdicts(self) -> tuple[Ints, Floats, Floats, Floats]:
        """For the working pixels of `_whole`: the owner's index or -1, lead in colour, distance and depth."""
        whole, scale = self._whole, self._background.scale
        crop = whole.crop(self._image, scale)
        front = np.full(
            (2, CELL // _COARSE * (whole.bottom - whole.top), CELL // _COARSE * (whole.right - whole.left)),
            1e3,
            np.float32,
        )
        boxes = [self._boxes[person].inside(whole) for person in self._crowded]
        for person, box in zip(self._crowded, boxes, strict=True):
            _mark_front(*self._layers[person], CELL // _COARSE * box.left, CELL // _COARSE * box.top, front)
        owners, state = np.full(crop.shape[:2], -1, np.int8), np.full((5, *crop.shape[:2]), -1e3, np.float32)
        coloured = all(self._figures[person].clothing.known for person in self._crowded)
        for index, (person, box) in enumerate(zip(self._crowded, boxes, strict=True)):
            colours = self._figures[person].clothing.likelihoods(np.ascontiguousarray(crop[box.pixels(1)]))
            colours = cv2.blur(colours, (3, 3)) * np.uint8(coloured)
            _compete(index, *self._layers[person], colours, CELL * box.left, CELL * box.top, front, owners, state)
        return owners, state[1] - state[2], state[3], state[4]


def _scaled(array: Image, scale: int, like: Image) -> Image:
    """From working pixels to those of the camera, at the size of `like`."""
    return array if array.shape[:2] == like.shape[:2] else cv2.resize(array, like.shape[1::-1])


@kernel
def _gap(discs: Floats, others: Floats) -> float:
    least = np.inf
    for one in discs:
        for other in others:
            least = min(least, np.sqrt((one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2) - one[2] - other[2])
    return least


@kernel
def _mark_front(distance: Floats, depth: Floats, left: int, top: int, front: Floats) -> None:
    """`front` holds the depth of the nearest body at each square, and the distance from its outline."""
    for y in range(distance.shape[0]):
        for x in range(distance.shape[1]):
            if distance[y, x] < 0 and depth[y, x] < front[0, top + y, left + x]:
                front[0, top + y, left + x], front[1, top + y, left + x] = depth[y, x], distance[y, x]


@kernel
def _compete(
    index: int,
    distance: Floats,
    depth: Floats,
    colours: Mask,
    left: int,
    top: int,
    front: Floats,
    owners: Ints,
    state: Floats,
) -> None:
    """Claim the pixels that suit this figure best.

    `state` holds the owner's score, their colour's, the best other's colour's, and the owner's distance and depth.
    """
    costs = np.empty(distance.shape, np.float32)
    for v in range(distance.shape[0]):
        for u in range(distance.shape[1]):
            off, row, column = max(distance[v, u], 0.0), top // _COARSE + v, left // _COARSE + u
            # A body in front hides this one, the more surely the deeper inside its outline the pixel lies.
            if front[0, row, column] < depth[v, u]:
                off = max(
                    off,
                    0.5 * _SIGMA - front[1, row, column] * min((depth[v, u] - front[0, row, column]) / _BEHIND, 1.0),
                )
            costs[v, u] = _PLACE_WEIGHT * np.log(1 + (off / _SIGMA) ** 2)
    for y in range(colours.shape[0]):
        for x in range(colours.shape[1]):
            if distance[y // _COARSE, x // _COARSE] > REACH:
                continue
            row, column, colour = top + y, left + x, min(colours[y, x] / LEVELS_PER_NAT, _MOST_COLOUR)
            score = colour - costs[y // _COARSE, x // _COARSE]
            if score > state[0, row, column]:
                state[2, row, column] = max(state[2, row, column], state[1, row, column])
                owners[row, column], state[0, row, column], state[1, row, column] = index, score, colour
                state[3, row, column], state[4, row, column] = (
                    distance[y // _COARSE, x // _COARSE],
                    depth[y // _COARSE, x // _COARSE],
                )
            elif score > -1e3:
                state[2, row, column] = max(state[2, row, column], colour)


@kernel
def _shared_out(
    index: int,
    owners: Ints,
    leads: Floats,
    distances: Floats,
    depths: Floats,
    left: int,
    top: int,
    own_depth: Floats,
    scale: int,
    foreground: Mask,
    near: Mask,
) -> tuple[Mask, Mask, tuple[int, int, int, int]]:
    """One figure's mask, its unknown pixels, and the bounds of what is its own or hides it.

    The first four arrays are `Ownership._verdicts`, in which the figure's box starts at (`left`, `top`). `near` is the
    foreground, grown by a pixel.
    """
    mask, unknown = np.zeros_like(foreground), np.zeros_like(foreground)
    x0, y0, x1, y1 = mask.shape[1], mask.shape[0], 0, 0
    for y in range(min(mask.shape[0], (owners.shape[0] - top) * scale)):
        v = y // scale
        for x in range(min(mask.shape[1], (owners.shape[1] - left) * scale)):
            u = x if scale == 1 else x // scale
            owner, inside = owners[top + v, left + u], -1e2 < distances[top + v, left + u] < 0
            if not (near[y, x] or inside):
                continue
            gap = depths[top + v, left + u] - own_depth[v // _COARSE, u // _COARSE]
            covered = 0 <= owner != index and inside and gap < 0
            if owner == index:
                mask[y, x] = foreground[y, x]
            elif covered or (
                owner >= 0 and near[y, x] > 64 and not (gap > _BEHIND and leads[top + v, left + u] > _CLEAR)
            ):
                unknown[y, x] = 255
            if covered or mask[y, x] > 127:
                x0, y0, x1, y1 = min(x0, x), min(y0, y), max(x1, x + 1), y + 1
    return mask, unknown, (x0, y0, x1, y1)
