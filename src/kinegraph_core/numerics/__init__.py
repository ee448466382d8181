"""Small numerical routines that belong to no one subject."""
