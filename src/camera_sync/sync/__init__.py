"""Brings the cameras onto one clock, and groups their frames into frame sets."""
