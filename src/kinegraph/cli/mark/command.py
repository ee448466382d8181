"""The command `mark`. It imports its work when it runs, so that --help answers at once."""

import argparse

from kinegraph.cli.options import add_keypoint_sources
from kinegraph.options import path
from kinegraph_core.config import KeypointConfig
from kinegraph_core.errors import KinegraphError

SUMMARY = "correct a video's 2D joints and add key times in a window, for --method guided"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("video", type=path, metavar="VIDEO", help="the clip to mark")
    parser.add_argument("--marks", type=path, required=True, metavar="FILE", help="read if there, and saved to")
    group = parser.add_argument_group("joints to start from", "Give `track` the same. The default is the detector.")
    add = add_keypoint_sources(group)
    add("--patch-tracker", action="store_true", help="follow the joints that you mark in one frame")
    parser.set_defaults(command=_mark)


def _mark(arguments: argparse.Namespace) -> int:
    from kinegraph.cli.mark.opening import open_editor

    config = KeypointConfig(
        model=arguments.keypoint_model,
        files=arguments.keypoint_files,
        layout=arguments.keypoint_layout,
        marks=arguments.marks,
        patch_tracker=arguments.patch_tracker,
    )
    by_hand = f"or write {arguments.marks} in a text editor, as docs/keypoints.md describes."
    try:
        from kinegraph.cli.mark import window
    except ImportError as error:
        raise KinegraphError(f"The window needs Python's tkinter. Install it (python3-tk), {by_hand}") from error
    if not window.has_display():
        raise KinegraphError(f"There is no display for the window. Run it on a desktop, {by_hand}")
    with open_editor(arguments.video, config) as editor:
        window.show(editor)
    if editor.saves:
        print(f"Wrote {arguments.marks}")
    return 0
