"""Background subtraction: each camera's model of the empty scene, and how it is captured and kept up to date."""
