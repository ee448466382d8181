"""The Python API. It imports its work when it is called, so that the command line starts at once."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from kinegraph_core.errors import KinegraphError

if TYPE_CHECKING:
    from kinegraph_core.arrays import Floats

# These take their values separated by commas. The others that take several are repeated.
_JOINED = ("cameras",)


@dataclass(frozen=True, eq=False)
class Result:
    """What `track` found."""

    files: tuple[Path, ...]
    times: Floats
    """(frames,), in seconds from the first frame."""
    joints: dict[str, Floats]
    """By name, as in joints.csv: (frames, 3) in metres; NaN where nobody is seen."""


def track(source: str | os.PathLike[str], out: str | os.PathLike[str], **options: object) -> Result:
    """Do what `kinegraph track SOURCE --out OUT` does.

    Args:
        options: the command's, with `_` for `-`. A flag is True or False, and several values are a list.

    Raises:
        KinegraphError: for bad input, with the line that the command would print.
    """
    import numpy as np

    from kinegraph.cli import build_parser
    from kinegraph.cli.options import settings_from
    from kinegraph.offline import tracking as offline

    if "help" in options:
        raise KinegraphError("There is no option help. See `kinegraph track --help`.")
    words = [word for name, value in options.items() for word in _words(name, value)]
    parsed = build_parser().parse_args(["track", f"--out={os.fspath(out)}", *words, "--", os.fspath(source)])
    files = offline.track(settings_from(parsed), parsed.out, preview=parsed.preview, exports=parsed.export)
    table = np.genfromtxt(parsed.out / "joints.csv", delimiter=",", names=True, ndmin=1)
    names = [column.removesuffix("_x") for column in table.dtype.names or () if column.endswith("_x")]
    joints = {name: np.transpose([table[f"{name}_{axis}"] for axis in "xyz"]) for name in names}
    return Result(tuple(files), table["time"], joints)


def _words(name: str, value: object) -> list[str]:
    flag = "--" + name.replace("_", "-")
    if value is None or isinstance(value, bool):
        return [flag] * bool(value)
    values = list(map(str, value)) if isinstance(value, list | tuple) else [str(value)]
    return [f"{flag}={item}" for item in ([",".join(values)] if name in _JOINED else values)]
