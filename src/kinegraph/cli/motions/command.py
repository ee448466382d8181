"""The arguments of `motions`. Each action imports its work when it runs, so that --help answers at once."""

import argparse

from kinegraph.cli.motions.cmu import BASE_ADDRESS, COLLECTIONS
from kinegraph.options import path

SUMMARY = "inspect motion files, download CMU's, or add a tracked result to a library"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)

    def action(name: str, summary: str) -> argparse.ArgumentParser:
        return actions.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")

    info = action("info", "show what is understood of BVH or ASF/AMC files")
    info.add_argument("paths", type=path, nargs="+", metavar="PATH", help="a BVH or AMC file, or a folder of them")
    info.add_argument("--mapping", type=path, metavar="FILE", help="overrides the joints, axes and rate detected")
    info.add_argument(
        "--draw", type=path, metavar="FILE", help="a PNG or JPEG to write: each skeleton beside the retargeted body"
    )
    info.set_defaults(command=_info)

    download = action("download", "get collections of CMU's motion capture; an interrupted run goes on where it was")
    listed = "; ".join(f"{name}: {collection.summary}" for name, collection in COLLECTIONS.items())
    download.add_argument("names", type=str.lower, nargs="+", choices=list(COLLECTIONS), metavar="NAME", help=listed)
    download.add_argument("--out", type=path, required=True, metavar="DIR", help="gets a folder for each collection")
    download.add_argument(
        "--base-address",
        default=BASE_ADDRESS,
        metavar="URL",
        help="the address that holds 060/60_01.bvh and the like (default: %(default)s)",
    )
    download.set_defaults(command=_download)

    add = action("add", "add the stretches of a tracked result in which the performer was seen to a library")
    add.add_argument("result", type=path, metavar="RESULT", help="the --out folder of `kinegraph track`")
    add.add_argument("library", type=path, metavar="LIBRARY", help="the folder to pass to --motions; made if need be")
    add.add_argument("--name", metavar="NAME", help="what to call the clips (default: as the result's folder)")
    add.add_argument("--partner", type=path, metavar="DIR", help="also add the partner's clips, to this folder")
    add.set_defaults(command=_add)


def _info(arguments: argparse.Namespace) -> int:
    from kinegraph.cli.motions.info import show_motions

    show_motions(arguments.paths, arguments.mapping, arguments.draw)
    return 0


def _download(arguments: argparse.Namespace) -> int:
    from kinegraph.cli.motions.download import download_collections

    download_collections(arguments.names, arguments.out, arguments.base_address)
    return 0


def _add(arguments: argparse.Namespace) -> int:
    from kinegraph.cli.motions.adding import add_result

    written = add_result(arguments.result, arguments.library, name=arguments.name, partner=arguments.partner)
    print("\n".join(f"Wrote {file}" for file in written) or f"{arguments.library} has this result already.")
    return 0
