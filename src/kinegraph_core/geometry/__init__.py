"""Cameras, rotations, triangulation and rendering."""
