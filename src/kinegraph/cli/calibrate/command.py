"""The command `calibrate`. It imports its work when it runs, so that --help answers at once."""

import argparse
import re
from dataclasses import fields

from kinegraph.cli.calibrate.request import CalibrationRequest
from kinegraph.cli.options import add_keypoint_sources
from kinegraph.options import camera_names, number_within, path
from kinegraph_core.config import HEIGHT_RANGE
from kinegraph_core.errors import KinegraphError

SUMMARY = "calibrate cameras from videos of a board or of a person, or write a board to print"
# A value below this range is nearly always in metres, centimetres or inches.
_SQUARE_RANGE = (8, 1000)
_CORNER_RANGE = (3, 39)


def _corners(text: str) -> tuple[int, int]:
    match, (least, most) = re.fullmatch(r"(\d{1,2})[xX](\d{1,2})", text), _CORNER_RANGE
    if not match or not all(least <= int(count) <= most for count in match.groups()):
        raise argparse.ArgumentTypeError(f"{text!r} is not two counts from {least} to {most}, as in 9x6")
    return int(match[1]), int(match[2])


def _names(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(camera_names(text)))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=path, nargs="?", metavar="FOLDER", help="a video from each camera, named after it")
    add("--out", type=path, metavar="FILE", help="the TOML to write (default: FOLDER/calibration.toml, if it is new)")
    add("--cameras", type=_names, metavar="A,B,C", help="the videos to use (default: all)")
    add("--intrinsics", type=path, metavar="PATH", help="known intrinsics: a calibration, or a folder of board videos")
    add("--fisheye", type=_names, nargs="?", const=(), metavar="A,B", help="fit fisheye lenses to all or these cameras")
    add = parser.add_argument_group("with a board", "A ChArUco board's layout is detected.").add_argument
    add("--square", type=number_within(_SQUARE_RANGE, "millimetres"), metavar="MM", help="the side of one square")
    add("--chessboard", type=_corners, metavar="9x6", help="a plain chessboard, with so many inner corners")
    add(
        "--camera-height",
        type=number_within((0.0, 30.0), "metres"),
        metavar="METRES",
        help="of the first camera's lens above the floor, if the board never lies there",
    )
    add("--print-board", type=path, metavar="FILE", help="write a board to print, as .pdf or .svg, and stop")
    add("--paper", type=str.lower, choices=("a4", "letter", "a3"), default="a4", help="for --print-board (default: a4)")
    group = parser.add_argument_group("with a person and no board")
    group.add_argument("--height", type=number_within(HEIGHT_RANGE, "metres"), metavar="METRES", help="the person's")
    add_keypoint_sources(group)
    parser.set_defaults(command=_calibrate)


def _calibrate(arguments: argparse.Namespace) -> int:
    if (arguments.folder is None) == (arguments.print_board is None):
        raise KinegraphError("Give either a FOLDER of videos or --print-board FILE. See `kinegraph calibrate --help`.")
    if arguments.print_board:
        from camera_sync.calibration.sheet import write_sheet

        board = write_sheet(arguments.print_board, arguments.paper)
        print(f"Wrote {arguments.print_board}. Print it at 100%, and calibrate with --square {1000 * board.square:g}.")
        return 0
    given = {field.name: getattr(arguments, field.name) for field in fields(CalibrationRequest)}
    request = CalibrationRequest(**{name: value for name, value in given.items() if value is not None})
    if request.height and (request.square or request.chessboard):
        raise KinegraphError("--height is for a person, and --square and --chessboard are for a board. Choose one.")
    if not request.height and (request.keypoint_model or request.keypoint_files):
        raise KinegraphError("Keypoints give no scale. Add the person's --height in metres.")
    if request.height and request.fisheye is not None:
        raise KinegraphError("A person does not show a fisheye's distortion. Use a board, or pass --intrinsics.")
    from kinegraph.cli.calibrate.run import calibrate

    calibrate(request)
    return 0
