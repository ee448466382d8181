"""Silhouettes, colours and keypoints as terms of a fit, for any method that fits the body to images."""
