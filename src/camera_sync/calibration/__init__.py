"""Finds the lenses and the places of cameras, from a board or a person that they all filmed."""
