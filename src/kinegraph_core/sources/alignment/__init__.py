"""Synchronizes the videos of one take in time, and finds their rotation."""
