"""The command `doctor`. It imports its work when it runs, so that --help answers at once."""

import argparse
from itertools import chain

from kinegraph.cli.options import add_source, settings_from

SUMMARY = "check the install, and a source's cameras, calibration, synchronization and tracking, and say what to fix"
FAULTS_FOUND = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser, optional=True)
    parser.set_defaults(command=_doctor)


def _doctor(arguments: argparse.Namespace) -> int:
    from kinegraph.cli.doctor.install import check_install
    from kinegraph.cli.doctor.source import check_source

    faults = 0
    for title, findings in chain(
        [("Install", check_install())], check_source(settings_from(arguments).source_config) if arguments.source else ()
    ):
        print(title, *findings, sep="\n", flush=True)
        faults += sum(finding.verdict == "FIX" for finding in findings)
    print(f"{faults} to fix." if faults else "Nothing to fix.")
    return FAULTS_FOUND if faults else 0
