"""Post-processing: smoothing, foot locking and the bridging of gaps."""
