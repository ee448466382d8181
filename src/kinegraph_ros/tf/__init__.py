"""TF frames, and the body as a robot model."""
