"""Calibrations, as this project and other tools save them."""

from kinegraph_core.formats.calibration.anipose import write_calibration
from kinegraph_core.formats.calibration.reading import read_calibration

__all__ = ["read_calibration", "write_calibration"]
