"""Bright markers: found in each image, then matched between the cameras."""

from silhouette_node.markers.observer import MarkerObserver, create_spotter

__all__ = ["MarkerObserver", "create_spotter"]
