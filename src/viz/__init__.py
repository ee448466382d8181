"""Fifth stage: pictures of skeleton frames."""
