"""From a folder of videos to a calibration, a report and an image."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from camera_sync.calibration import floor, quality
from camera_sync.calibration.board import Board
from camera_sync.calibration.bundle import Bundle
from camera_sync.calibration.caliscope import read_board
from camera_sync.calibration.diagram import draw_rig
from camera_sync.calibration.from_board import calibrate_from_board, find_intrinsics, follow_board
from camera_sync.calibration.from_person import calibrate_from_person
from camera_sync.calibration.recognition import recognize_board
from camera_sync.calibration.tracks import Track, at_common_moments, find_delays
from kinegraph.cli.calibrate.footage import Footage, board_track, open_footage, person_tracks, set_clock, videos_in
from kinegraph.cli.calibrate.request import CalibrationRequest
from kinegraph_core.arrays import Ints
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration import write_calibration
from kinegraph_core.formats.calibration.for_take import fitted_to_video, intrinsics_for
from kinegraph_core.formats.folders import file_named
from kinegraph_core.formats.png import write_png
from kinegraph_core.formats.video import sample_video
from kinegraph_core.formats.writing import check_writable, staged
from kinegraph_core.geometry.camera import Camera, Rig

# So many images in all are searched for a ChArUco board: a few, and more if those show none.
_SAMPLES = (20, 60)

_log = logging.getLogger(__name__)


def calibrate(request: CalibrationRequest) -> None:
    """Print the report, and write the calibration and its image unless the cameras disagree."""
    out = request.out or request.folder / "calibration.toml"
    if out.suffix.lower() != ".toml" or out.is_dir():
        raise KinegraphError(f"{out} is no name for a TOML file. Pass one, as in --out calibration.toml.")
    if request.out is None and out.exists():
        raise KinegraphError(f"{out} exists. To replace it, name it with --out.")
    image = out.with_suffix(".png")
    check_writable([out, image])
    footage = open_footage(request)
    videos_in(request.folder, request.fisheye or ())  # Refuses a name that no video has.
    if request.height:
        bundle, limits = _from_person(request, footage, request.height), quality.PERSON_LIMITS
    else:
        bundle, limits = _from_board(request, footage), quality.BOARD_LIMITS
    if request.camera_height is not None:
        bundle = bundle.in_world(np.eye(3), np.array([0, 0, bundle.rig[0].position[2] - request.camera_height]))
    print(quality.table(bundle), flush=True)
    for line in quality.weaknesses(bundle, limits):
        _log.warning("%s", line)
    with staged(out.parent) as staging:
        write_png(staging / image.name, draw_rig(bundle))
        write_calibration(staging / out.name, bundle.rig)
    print(f"Wrote {out}\nWrote {image}")


def _from_person(request: CalibrationRequest, footage: Sequence[Footage], height: float) -> Bundle:
    if len(footage) < 2:
        raise KinegraphError(f"{request.folder} has one video, and a person calibrates two or more. Use a board.")
    known = _known_intrinsics(request, footage, None)
    set_clock(footage, request.folder)
    tracks = person_tracks(request, footage)
    keypoints = at_common_moments(_synchronized(footage, tracks))[1]
    cameras = [
        camera or Camera.guess(own.video.stem, own.info.size) for camera, own in zip(known, footage, strict=True)
    ]
    rig = Rig(tuple(replace(camera, guessed=False) for camera in cameras))
    bundle = calibrate_from_person(rig, keypoints, [camera is not None for camera in known], height)
    quality.check(bundle, quality.PERSON_LIMITS)
    print("Floor: from the feet")
    return floor.floor_from_feet(bundle, height)


def _from_board(request: CalibrationRequest, footage: Sequence[Footage]) -> Bundle:
    board = _board(request, footage)
    print(f"Board: {board}", flush=True)
    known = _known_intrinsics(request, footage, board)
    set_clock(footage, request.folder)
    tracks = [board_track(board, own) for own in footage]
    for own, track in zip(footage, tracks, strict=True):
        if np.isnan(track.values).all():
            hint = "" if board.dictionary else "that --chessboard counts inner corners, and "
            raise KinegraphError(f"{own.video} never shows the {board}. Check {hint}that it is near and sharp enough.")
    cameras = [
        camera or _fit_intrinsics(request, board, own, track).rig[0]
        for camera, own, track in zip(known, footage, tracks, strict=True)
    ]
    times, views = at_common_moments(_synchronized(footage, tracks, board.turns))
    rig = Rig(tuple(replace(camera, guessed=False) for camera in cameras))
    bundle = calibrate_from_board(board, rig, views, [camera is not None for camera in known])
    quality.check(bundle, quality.BOARD_LIMITS)
    if warning := quality.loosely_fixed(bundle):
        _log.warning("warning: %s", warning)
    if np.ptp(bundle.points, axis=0).max() < board.square:
        print("The board stayed in one place, so the errors below cannot reveal wrong intrinsics.")
    if grounded := floor.floor_from_board(bundle, times, follow_board(board, bundle.rig, views)):
        print("Floor: where the board lay")
        return grounded
    if request.camera_height is None:
        _log.warning(
            "The board never lay on the floor, so the floor is a guess: level with the cameras' horizons, about %g m "
            "below the board. Lay the board down for two seconds, or pass --camera-height.",
            floor.CARRYING_HEIGHT,
        )
    else:
        print(f"Floor: {request.camera_height:g} m below {rig[0].name}, level with the cameras' horizons")
    return floor.floor_from_cameras(bundle)


def _board(request: CalibrationRequest, footage: Sequence[Footage]) -> Board:
    square = request.square / 1000 if request.square else None
    if not request.chessboard and (described := file_named(request.folder, "charuco.toml")):
        return read_board(described, square)
    if square is None:
        raise KinegraphError(
            f"Nothing gives {request.folder} a scale. Pass --square MM for a board, or --height METRES for a person."
        )
    if request.chessboard:
        return Board(request.chessboard[0] + 1, request.chessboard[1] + 1, square)
    for count in _SAMPLES:
        images = [image for own in footage for image in sample_video(own.video, max(2, count // len(footage)))]
        if board := recognize_board(images, square):
            return board
    raise KinegraphError(
        f"The videos in {request.folder} show no ChArUco board. Film it nearer; for a plain chessboard, pass its inner "
        "corners, as in --chessboard 9x6."
    )


def _fit_intrinsics(request: CalibrationRequest, board: Board, footage: Footage, track: Track) -> Bundle:
    name = footage.video.stem
    fisheye = request.fisheye is not None and name in (request.fisheye or (name,))
    return find_intrinsics(board, name, track.size, track.values, fisheye=fisheye)


def _known_intrinsics(
    request: CalibrationRequest, footage: Sequence[Footage], board: Board | None
) -> list[Camera | None]:
    source = request.intrinsics
    if source is None:
        return [None] * len(footage)
    if source.is_dir() and (videos := {video.stem: video for video in videos_in(source)}):
        if board is None:
            raise KinegraphError(f"{source} holds videos. Calibrate them with their board first, and pass that file.")
        cameras = [_filmed_intrinsics(request, board, videos.get(own.video.stem)) for own in footage]
    else:
        cameras = intrinsics_for(source, [own.video for own in footage])
    missing = [own.video.stem for own, camera in zip(footage, cameras, strict=True) if camera is None]
    if len(missing) == len(footage):
        raise KinegraphError(
            f"{source} has no intrinsics for {', '.join(missing)}. Name its cameras as the videos are named."
        )
    if missing:
        _log.warning("%s has no intrinsics for %s, so they are found from the videos.", source, ", ".join(missing))
    return [
        camera and fitted_to_video(camera, own.video, own.info.size)
        for own, camera in zip(footage, cameras, strict=True)
    ]


def _filmed_intrinsics(request: CalibrationRequest, board: Board, video: Path | None) -> Camera | None:
    if video is None:
        return None
    footage = Footage(video)
    bundle = _fit_intrinsics(request, board, footage, board_track(board, footage))
    (own,) = quality.measure(bundle)
    print(f"Intrinsics from {video}: error {own.pixels:.2f} px, coverage {own.coverage:.0%}", flush=True)
    for line in quality.weaknesses(bundle, quality.BOARD_LIMITS):
        _log.warning("%s", line)
    return bundle.rig[0]


def _synchronized(footage: Sequence[Footage], tracks: Sequence[Track], orders: Sequence[Ints] = ()) -> list[Track]:
    """The tracks, with the starts corrected where they clearly ask for it."""
    delays = find_delays(tracks, orders)
    starts = delays + [own.start for own in footage]
    if len(footage) > 1:
        listed = (f"{own.video.stem} {start - starts.min():.3f} s" for own, start in zip(footage, starts, strict=True))
        print(f"Starts: {', '.join(listed)}", flush=True)
    return [track.delayed(delay) for track, delay in zip(tracks, delays, strict=True)]
