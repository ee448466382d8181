"""The markers and the configuration for RViz."""
