"""Puts tracked motion on a rigged glTF, GLB or VRM character."""
