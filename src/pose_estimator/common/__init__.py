"""What several methods share, other than the terms of a fit."""
