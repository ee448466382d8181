"""A rig whose cameras are spread over several machines."""
