"""Decides which blobs and keypoints of different views belong to the same person."""
