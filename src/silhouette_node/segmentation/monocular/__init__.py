"""Segmentation of one ordinary video, after Howe: its own background, a graph cut, the largest component."""
