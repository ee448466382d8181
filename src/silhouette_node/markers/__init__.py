"""Bright markers: found in each image, then matched between the cameras."""
