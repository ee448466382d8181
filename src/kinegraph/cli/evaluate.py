"""The command `evaluate`. It imports its work when it runs, so that --help answers at once."""

import argparse
import math

from kinegraph.options import camera_names, path
from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError, printable

SUMMARY = "compare results with the truth, as JSON and as a page; with no truth, draw how far they can be trusted"
_NEED_TRUTH = ("align", "time_offset", "resample", "mapping", "source", "cameras", "calibration", "starts")


def _offset(text: str) -> float | str:
    try:
        if text == "auto" or math.isfinite(float(text)):
            return text if text == "auto" else float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is neither a number of seconds nor `auto`")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", type=path, nargs="+", metavar="RESULT", help="a folder that `track` wrote, a joints.csv, or a bag")
    add(
        "--truth",
        type=path,
        action="append",
        metavar="FILE",
        help="a CSV, BVH, TRC or C3D file, or a bag; repeat it for several people, or name a folder with truth_<n>.csv",
    )
    add("--out", type=path, required=True, metavar="DIR", help="the folder for evaluation.json and evaluation.html")
    add = parser.add_argument_group("truth from another system", "By default the truth is used as it is.").add_argument
    add(
        "--align",
        choices=("none", "level", "rigid"),
        default="none",
        help="move the truth into each result's world: level turns it about z only, rigid about any axis",
    )
    add("--time-offset", type=_offset, metavar="SECONDS", help="add this to the truth's times, or `auto` to find it")
    add("--resample", action="store_true", help="interpolate the truth at the result's times, as --time-offset does")
    add("--mapping", type=path, metavar="FILE", help="the joints, unit or up axis of a BVH file (default: detected)")
    add = parser.add_argument_group("footage behind the worst frames").add_argument
    add("--source", type=path, metavar="SOURCE", help="the take that was tracked")
    add(
        "--cameras",
        type=camera_names,
        default=(),
        metavar="A,B",
        help="the cameras to show (default: two that stand at right angles)",
    )
    add("--calibration", type=path, metavar="FILE", help="as given to `track`")
    add("--starts", metavar="A=SECONDS,...", help="as given to `track`")
    parser.set_defaults(command=_evaluate)


def _evaluate(arguments: argparse.Namespace) -> int:
    for line in _against_truth(arguments) if arguments.truth else _without_truth(arguments):
        print(printable(line))
    return 0


def _without_truth(arguments: argparse.Namespace) -> list[str]:
    from kinegraph.evaluation.without_truth import evaluate_quality

    given = {**vars(arguments), "align": arguments.align != "none", "time_offset": arguments.time_offset is not None}
    for option in _NEED_TRUTH:
        if given[option]:
            raise KinegraphError(f"--{option.replace('_', '-')} is for a comparison. Give --truth, or leave it out.")
    return evaluate_quality(arguments.results, arguments.out)


def _against_truth(arguments: argparse.Namespace) -> list[str]:
    from kinegraph.evaluation.comparison import Matching
    from kinegraph.evaluation.evaluate import evaluate

    if not arguments.source and (arguments.cameras or arguments.calibration or arguments.starts):
        raise KinegraphError("--cameras, --calibration and --starts describe footage. Name it with --source.")
    source = arguments.source and SourceConfig(
        arguments.source, calibration=arguments.calibration, starts=arguments.starts
    )
    offset = arguments.time_offset
    matching = Matching(arguments.align, None if offset == "auto" else offset, offset == "auto", arguments.resample)
    return evaluate(
        arguments.results,
        arguments.truth,
        arguments.out,
        matching=matching,
        mapping=arguments.mapping,
        source=source,
        cameras=arguments.cameras,
    )
