"""`kinegraph mark`: a window in which to correct 2D joints and add key times."""
