"""Streams a skeleton to an avatar by the Virtual Motion Capture (VMC) protocol."""
