"""Scales Pose2Sim's model to a result of `track --export opensim`, solves its IK, and compares that with the .mot.

    python benchmarks/opensim_check.py RESULT SETUP

SETUP is a folder with Pose2Sim's simple model and its three Halpe26 files. Only their paths and time ranges are set
here. This needs the `opensim` wheel and numpy, and not kinegraph. The exit status is 1 if a limit is exceeded.
"""

import argparse
import sys
import tempfile
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import opensim

MAX_MARKER_RMS_MM = 25.0
MAX_FLEXION_RMS_DEGREES = 5.0
FLEXIONS = ("hip_flexion_l", "hip_flexion_r", "knee_angle_l", "knee_angle_r")


def read_table(path: Path) -> dict[str, np.ndarray]:
    table = opensim.TimeSeriesTable(str(path))
    columns = {name: table.getDependentColumn(name).to_numpy().copy() for name in table.getColumnLabels()}
    return {"time": np.array(table.getIndependentColumn()), **columns}


def filled_in(template: Path, folder: Path, values: dict[str, object]) -> str:
    """Copy a setup file into the folder, with new texts for the elements at the given paths."""
    tree = ET.parse(template)
    for path, value in values.items():
        for element in tree.iterfind(f".//{path}"):
            element.text = str(value)
    tree.write(folder / template.name)
    return str(folder / template.name)


def solve(trc: Path, setup: Path, folder: Path, time_range: str) -> None:
    """Leave scaled.osim, ik.mot and the marker errors in the folder."""
    # The scale tool reads its paths relative to its setup file.
    for source in (trc, setup / "Model_Pose2Sim_simple.osim", setup / "Markers_Halpe26.xml"):
        (folder / source.name).write_bytes(source.read_bytes())
    scaling: dict[str, object] = {
        "GenericModelMaker/model_file": "Model_Pose2Sim_simple.osim",
        "marker_set_file": "Markers_Halpe26.xml",
        "marker_file": trc.name,
        "time_range": time_range,
        "output_model_file": "scaled.osim",
    }
    # The tool returns False whenever its marker placer is switched off, as it is in this setup.
    opensim.ScaleTool(filled_in(setup / "Scaling_Setup_Pose2Sim_Halpe26.xml", folder, scaling)).run()
    if not (folder / "scaled.osim").exists():
        sys.exit("OpenSim could not scale the model.")
    ik = {
        "model_file": folder / "scaled.osim",
        "marker_file": folder / trc.name,
        "time_range": time_range,
        "output_motion_file": folder / "ik.mot",
        "results_directory": folder,
    }
    tool = opensim.InverseKinematicsTool(filled_in(setup / "IK_Setup_Pose2Sim_Halpe26.xml", folder, ik))
    tool.set_report_errors(True)
    tool.run()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("result", type=Path)
    parser.add_argument("setup", type=Path)
    args = parser.parse_args()
    opensim.Logger.removeFileSink()
    opensim.Logger.setLevelString("error")
    ours = read_table(args.result / "opensim.mot")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        solve(args.result / "opensim.trc", args.setup, folder, f"{ours['time'][0]} {ours['time'][-1]}")
        theirs = read_table(folder / "ik.mot")
        errors = 1000 * read_table(next(folder.glob("*marker_errors.sto")))["marker_error_RMS"]
    marker_rms = np.sqrt(np.mean(errors**2))
    print(f"{len(errors)} frames; marker RMS {marker_rms:.1f} mm, and {errors.max():.1f} mm in the worst frame")
    print(f"{'IK minus .mot':24}{'mean':>8}{'RMS':>8}{'worst':>8}   in degrees or mm")
    rms = {}
    for name in list(ours)[1:]:
        difference = theirs[name] - np.interp(theirs["time"], ours["time"], ours[name])
        difference = 1000 * difference if name.endswith(("_tx", "_ty", "_tz")) else (difference + 180) % 360 - 180
        rms[name] = np.sqrt(np.mean(difference**2))
        print(f"{name:24}{difference.mean():8.1f}{rms[name]:8.1f}{np.abs(difference).max():8.1f}")
    return int(not (marker_rms < MAX_MARKER_RMS_MM and all(rms[name] < MAX_FLEXION_RMS_DEGREES for name in FLEXIONS)))


if __name__ == "__main__":
    sys.exit(main())
