"""Finds the intrinsics and extrinsics of cameras, from a board or a person that they all filmed."""
