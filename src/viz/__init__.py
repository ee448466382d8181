"""Fifth stage: images of skeleton frames."""
