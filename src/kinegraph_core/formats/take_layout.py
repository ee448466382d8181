"""Where a take's videos and backgrounds lie, in our layout and in the project folders of other tools."""

from pathlib import Path

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.folders import files_by_stem, listing, subfolders
from kinegraph_core.formats.image_sequence import sequence_files
from kinegraph_core.formats.video import VIDEO_SUFFIXES

# FreeMoCap's; Pose2Sim's and EasyMocap's; EasyMocap's image sequences.
VIDEO_FOLDERS = ("synchronized_videos", "videos", "images")
BACKGROUND_FOLDERS = ("background", "backgrounds")
# Caliscope's, with a subfolder for each take.
_RECORDINGS = "recordings"


def videos_of(folder: Path) -> dict[str, Path]:
    """A take's videos or image sequences by name: the folder's own, or those where another tool keeps them."""
    own = files_by_stem(folder, VIDEO_SUFFIXES)
    if len(own) > 1:
        return own
    for place in subfolders(folder, VIDEO_FOLDERS):
        # One video beside a project's folders is a rendering of its result.
        if len(found := _footage(place)) > len(own):
            return found
    recordings = [take for place in subfolders(folder, (_RECORDINGS,)) for take in listing(place) if _footage(take)]
    if own or not recordings:
        return _footage(folder)
    if len(recordings) > 1:
        raise KinegraphError(f"{folder} has {len(recordings)} recordings. Name one, such as {recordings[0]}.")
    return _footage(recordings[0])


def project_of(folder: Path) -> Path | None:
    """The folder above this one in which another tool's project keeps the calibration, if the layout shows one."""
    folder = folder.resolve() if folder.name in ("", "..") else folder.absolute()
    if folder.name.casefold() in VIDEO_FOLDERS:
        return folder.parent
    if folder.parent.name.casefold() == _RECORDINGS:
        return folder.parent.parent
    # The trials of a Pose2Sim session share its calibration.
    if subfolders(folder, ("videos",)) and subfolders(folder.parent, ("calibration",)):
        return folder.parent
    return None


def _footage(folder: Path) -> dict[str, Path]:
    return files_by_stem(folder, VIDEO_SUFFIXES) or {
        path.stem: path
        for path in listing(folder)
        if path.name.casefold() not in (*BACKGROUND_FOLDERS, "calibration") and sequence_files(path)
    }
