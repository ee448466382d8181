"""The command line: a module or a sub-package for each command."""

from kinegraph.cli.app import build_parser, main

__all__ = ["build_parser", "main"]
