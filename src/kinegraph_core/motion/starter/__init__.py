"""The starter library: motion that is generated from written routines, so that nothing has to be downloaded."""

from kinegraph_core.motion.clip import Clip

STARTER_VERSION = 4
"""Raise it with any change to the motion, so that caches are rebuilt."""


def starter_clips() -> list[Clip]:
    # The routines are slow to import, and a cached library does not need them.
    from kinegraph_core.motion.starter import catalogue

    return catalogue.starter_clips()
