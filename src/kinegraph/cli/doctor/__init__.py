"""The command `doctor`: what is wrong with an install or a source, and how to fix it."""
