"""Tracking a recording as fast as possible, and writing its results."""
