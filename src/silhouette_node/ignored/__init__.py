"""Pixels that say nothing of people: masks from topics, boxes of the rig file, and robots."""
