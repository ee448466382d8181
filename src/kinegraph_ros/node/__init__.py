"""What every node is made of: parameters, the clock, diagnostics, and its start and end."""
