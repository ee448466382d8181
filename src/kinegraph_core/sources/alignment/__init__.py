"""Brings the videos of one take onto one clock, and the right way up."""
