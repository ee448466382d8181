"""One articulated solver, and the terms that any method may give it."""
