"""The starter library: motion that is generated from written routines, so that nothing has to be downloaded."""

from kinegraph_core.starter.repertoire import STARTER_VERSION, starter_clips

__all__ = ["STARTER_VERSION", "starter_clips"]
