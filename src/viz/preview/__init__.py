"""Images that kinegraph draws itself: overlays, shaded bodies and the preview video."""
