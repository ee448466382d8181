"""The live graph: which processes it has, and their supervision."""
