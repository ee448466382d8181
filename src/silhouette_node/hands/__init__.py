"""Finds the landmarks of each hand, in regions around the tracked wrists."""
