"""The performer's 2D joints in each view: from a detector, from files or from a topic."""
