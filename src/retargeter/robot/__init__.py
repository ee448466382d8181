"""Drives a robot that a URDF describes."""
