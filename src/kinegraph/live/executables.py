"""The nodes as executables, for `ros2 run` and the launch files."""

import os
import runpy
import signal
import sys
from pathlib import Path

from kinegraph_core.errors import USER_ERROR, KinegraphError, printable

NODE_MODULES = {
    "camera_sync": "camera_sync.node",
    "camera_hub": "camera_sync.multihost.node",
    "silhouette_node": "silhouette_node.node",
    "pose_estimator": "pose_estimator.node",
    "motion_graph": "motion_graph.node",
    "retargeter": "retargeter.node",
    "viz": "viz.node",
    "clip_solver": "kinegraph.clip_node",
    "recorder": "kinegraph_ros.recorder",
    "rep155": "kinegraph_ros.rep155.node",
}
# In bytes: what a node that runs alone may send for a frame set, which is three images of 720p.
_SENT = 3 * 3 * 1280 * 720


def main() -> None:
    """Run the node that the executable is named after."""
    # Until the node has its own handler there is nothing to clean up, and an interrupted import would print a trace.
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from kinegraph_ros.transport.environment import check_domain, node_environment

    try:
        check_domain()
        os.environ.update(node_environment(_SENT))
    except KinegraphError as error:
        print(f"kinegraph: {printable(error)}", file=sys.stderr)
        sys.exit(USER_ERROR)
    runpy.run_module(NODE_MODULES[Path(sys.argv[0]).name], run_name="__main__")
