"""Opens any SOURCE, for the commands and the nodes. Needs no ROS."""

from pathlib import Path

from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.folders import files_by_stem
from kinegraph_core.formats.rosbag import storage_files
from kinegraph_core.formats.video import VIDEO_SUFFIXES
from kinegraph_core.sources.live_rig import is_rig_file
from kinegraph_core.sources.take import Take, open_take


def open_source(config: SourceConfig) -> Take:
    """As `open_take`, and a bag too, which is unpacked into the cache on first use."""
    try:
        if is_rig_file(config.source) or not _is_bag(config.source):
            return open_take(config)
        # No other source needs the readers of ROS's messages, which are slow to import.
        from kinegraph_ros.bags.source.opening import open_bag

        return open_bag(config)
    except OSError as error:
        raise KinegraphError(
            f"Cannot read {error.filename or config.source}: {error.strerror}. Check the path."
        ) from error


def _is_bag(source: Path) -> bool:
    """A folder of videos is a take, even if a bag's file lies among them."""
    return bool(storage_files(source)) and (
        not files_by_stem(source, VIDEO_SUFFIXES) or (source / "metadata.yaml").exists()
    )
