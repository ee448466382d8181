"""Judges a result with no truth to compare it with. `track`, `evaluate` and `doctor` share these checks."""
