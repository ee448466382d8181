"""A ChArUco board on a sheet of paper at true scale, as PDF or SVG."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from camera_sync.calibration.aruco import marker_cells
from camera_sync.calibration.board import Board
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.writing import write_file

# The width and height of each paper in millimetres, and its board. Squares are few and large, to show across a room.
PAPERS = {
    "a4": ((210.0, 297.0), Board(4, 5, 0.046, "DICT_4X4_50")),
    "letter": ((215.9, 279.4), Board(4, 5, 0.046, "DICT_4X4_50")),
    "a3": ((297.0, 420.0), Board(4, 5, 0.068, "DICT_4X4_50")),
}
# Millimetres.
_CAPTION, _RULER, _LETTERS = 24.0, 150, 3.0
_POINTS_PER_MM = 72 / 25.4


class _Drawing(NamedTuple):
    """In millimetres from the top left corner."""

    size: tuple[float, float]
    boxes: list[tuple[float, float, float, float]]
    texts: list[tuple[float, float, str]]


def _draw(size: tuple[float, float], board: Board) -> _Drawing:
    assert board.dictionary is not None
    side = 1000 * board.square
    left, top = (size[0] - board.columns * side) / 2, (size[1] - board.rows * side - _CAPTION) / 2
    black = [(x, y) for x in range(board.columns) for y in range(board.rows) if not (x + y + board.legacy) % 2]
    boxes = [(left + x * side, top + y * side, side, side) for x, y in black]
    for marker, (x, y) in enumerate(board.marker_corners[:, 0] * side + (left, top)):
        cells = marker_cells(board.dictionary, marker)
        cell = side * board.marker_share / len(cells)
        boxes += [(x + column * cell, y + row * cell, cell, cell) for row, column in np.argwhere(cells == 0)]
    base = top + board.rows * side + _CAPTION - 10
    boxes += [
        (left + mm - 0.1, base - (3 if mm % 10 == 0 else 1.5), 0.2, 3 if mm % 10 == 0 else 1.5)
        for mm in range(0, _RULER + 1, 5)
    ]
    boxes.append((left, base, _RULER, 0.2))
    texts = [
        (left + _RULER + 2, base, f"{_RULER} mm"),
        (left, base + 5, f"{board}, markers of {side * board.marker_share:g} mm. Print at 100%, and check the ruler."),
        (left, base + 10, f"Glue it to something flat.    kinegraph calibrate FOLDER --square {side:g}"),
    ]
    return _Drawing(size, boxes, texts)


def _svg(drawing: _Drawing) -> str:
    width, height = drawing.size
    # One path, so that no hairlines show between the boxes.
    outline = "".join(f"M{x:.3f} {y:.3f}H{x + w:.3f}V{y + h:.3f}H{x:.3f}z" for x, y, w, h in drawing.boxes)
    texts = "".join(f'<text x="{x:.3f}" y="{y:.3f}">{text}</text>' for x, y, text in drawing.texts)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}mm" height="{height}mm" viewBox="0 0 {width} {height}" '
        f'font-family="Helvetica, Arial, sans-serif" font-size="{_LETTERS}">'
        f'<rect width="{width}" height="{height}" fill="white"/><path d="{outline}"/>{texts}</svg>\n'
    )


def _pdf(drawing: _Drawing) -> str:
    width, height = (side * _POINTS_PER_MM for side in drawing.size)
    lines = [f"{_POINTS_PER_MM:.6f} 0 0 {-_POINTS_PER_MM:.6f} 0 {height:.3f} cm"]
    lines += [*(" ".join(f"{value:.3f}" for value in box) + " re" for box in drawing.boxes), "f"]
    # The texts' brackets are balanced, so PDF needs none escaped.
    lines += [f"BT /F {_LETTERS} Tf 1 0 0 -1 {x:.3f} {y:.3f} Tm ({text}) Tj ET" for x, y, text in drawing.texts]
    content = "\n".join(lines)
    objects = [
        "<< /Type /Catalog /Pages 2 0 R /ViewerPreferences << /PrintScaling /None >> >>",
        "<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
        f"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 {width:.3f} {height:.3f}] /Contents 4 0 R "
        "/Resources << /Font << /F << /Type /Font /Subtype /Type1 /BaseFont /Helvetica >> >> >> >>",
        f"<< /Length {len(content)} >>\nstream\n{content}\nendstream",
    ]
    body, table = "%PDF-1.6\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, own in enumerate(objects, 1):
        table += f"{len(body):010} 00000 n \n"
        body += f"{number} 0 obj\n{own}\nendobj\n"
    return f"{body}{table}trailer\n<< /Size {len(objects) + 1} /Root 1 0 R >>\nstartxref\n{len(body)}\n%%EOF\n"


def write_sheet(path: Path, paper: str) -> Board:
    """Write the board for one of `PAPERS`, in the format that the file's name asks for."""
    render = {".pdf": _pdf, ".svg": _svg}.get(path.suffix.lower())
    if render is None:
        raise KinegraphError(f"{path} names no format for the board. End the name with .pdf or .svg.")
    write_file(path, render(_draw(*PAPERS[paper])))
    return PAPERS[paper][1]
