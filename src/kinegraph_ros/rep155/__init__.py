"""The performer as REP-155 (ROS4HRI) describes a body."""
