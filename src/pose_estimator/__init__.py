"""Third stage: observations become poses. One sub-package per method."""
