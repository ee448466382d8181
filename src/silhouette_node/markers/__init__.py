"""Bright markers: found in each picture, then matched between the cameras."""

from silhouette_node.markers.observer import Spotter, create_spotter

__all__ = ["Spotter", "create_spotter"]
