"""Recognizes calibrations that are not read, by their names and first bytes alone, and says how to convert them."""

import re
from pathlib import Path

from kinegraph_core.errors import KinegraphError

_POSE2SIM = "Convert it to TOML with Pose2Sim's calibration step (convert_from = '{}')"
_COPY = "copy its numbers into a calibration.toml as docs/formats.md shows"
# A pattern for the file's name, its possible first bytes, what it is, and the remedy.
_FORMATS: tuple[tuple[str, tuple[bytes, ...], str, str], ...] = (
    (
        r"(cameras|images|points3d)\.bin",
        (),
        "a binary COLMAP model",
        "Convert it with `colmap model_converter --input_path FOLDER --output_path FOLDER --output_type TXT`",
    ),
    (
        r".*\.(pickle|pkl)",
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "a Python pickle, as OpenCap writes, which is never loaded because it can run code",
        f"{_POSE2SIM.format('opencap')} if you trust it",
    ),
    (r".*\.mat", (b"MATLAB ",), "a MATLAB file", f"Load it in MATLAB or with scipy.io.loadmat, and {_COPY}"),
    (r".*\.np[yz]", (b"\x93NUMPY",), "a NumPy file", f"Load it with numpy.load, and {_COPY}"),
    (r".*\.(h5|hdf5)", (b"\x89HDF",), "an HDF5 file", f"Print it with h5dump, and {_COPY}"),
    (r".*\.xcp", (), "a Vicon calibration", _POSE2SIM.format("vicon")),
    (r".*\.(cal|mcal)", (), "an OptiTrack calibration", f"Read the cameras through Motive's API, and {_COPY}"),
    (r".*\.calib", (), "a BioCV calibration", _POSE2SIM.format("biocv")),
)
_CALIBRATION_NAME = re.compile(r"(?i)calib|camera|intrinsic|extrinsic|\.xcp$|\.m?cal$")


def refuse_unread_format(path: Path) -> None:
    """Raise an error that names the file's format, if it is a known one that is not read."""
    try:
        if not path.is_file():
            return
        with path.open("rb") as file:
            start = file.read(8)
    except OSError:
        return
    for name, signatures, kind, remedy in _FORMATS:
        if start.startswith(signatures) or re.fullmatch(name, path.name.lower()):
            raise KinegraphError(f"The calibration {path} is {kind}. {remedy}, or run `kinegraph calibrate`.")


def named_as_calibration(path: Path) -> bool:
    return bool(_CALIBRATION_NAME.search(path.name))
