"""Calibrations, as this project and other tools save them."""

from kinegraph_core.formats.calibration.anipose import read_calibration, write_calibration

read_lenses = read_calibration

__all__ = ["read_calibration", "read_lenses", "write_calibration"]
