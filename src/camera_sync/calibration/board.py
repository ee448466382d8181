"""The layout of a ChArUco board or a chessboard: x along its rows, y down its columns, from its top left corner."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kinegraph_core.arrays import Floats, Ints

# Fewer squares along a side leave the corners on one line; more are too small to film.
SIDE_RANGE = (3, 40)
MARKER_CORNERS = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)])


@dataclass(frozen=True)
class Board:
    columns: int
    rows: int
    """Both count squares."""
    square: float
    """Metres."""
    dictionary: str | None = None
    """OpenCV's name for the markers; None for a plain chessboard."""
    marker_share: float = 0.75
    """The side of a marker as a fraction of the side of a square."""
    inverted: bool = False
    legacy: bool = False
    """Whether the top left square holds a marker, as OpenCV before 4.6 drew boards with an even number of rows."""

    def __str__(self) -> str:
        notes = [self.dictionary or "", "inverted" * self.inverted, "legacy pattern" * self.legacy]
        kind = f"ChArUco board ({', '.join(filter(None, notes))})" if self.dictionary else "chessboard"
        return f"{kind} of {self.columns}x{self.rows} squares of {1000 * self.square:g} mm"

    @cached_property
    def grid(self) -> Floats:
        """(corners, 2): where four squares meet, row by row, in squares."""
        return np.array([(x, y) for y in range(1, self.rows) for x in range(1, self.columns)], dtype=float)

    @cached_property
    def points(self) -> Floats:
        """(corners, 3): the same in metres, about the board's centre."""
        return np.c_[self.grid - self.grid.mean(axis=0), np.zeros(len(self.grid))] * self.square

    @cached_property
    def marker_centres(self) -> Floats:
        """(markers, 2): by id, in squares."""
        cells = [(x, y) for y in range(self.rows) for x in range(self.columns) if (x + y + self.legacy) % 2]
        return np.array(cells) + 0.5

    @cached_property
    def marker_corners(self) -> Floats:
        """(markers, 4, 2): clockwise from the top left, in squares."""
        return self.marker_centres[:, None] + self.marker_share * MARKER_CORNERS

    @cached_property
    def turns(self) -> list[Ints]:
        """The corner orderings that look alike. A half turn swaps the colours if just one side has an odd count."""
        order = np.arange(len(self.grid)).reshape(self.rows - 1, self.columns - 1)
        quarters: tuple[int, ...] = (0, 1, 2, 3) if self.rows == self.columns and self.rows % 2 else (0, 2)
        if self.dictionary or (self.rows + self.columns) % 2:
            quarters = (0,)
        return [np.rot90(order, count).ravel() for count in quarters]
