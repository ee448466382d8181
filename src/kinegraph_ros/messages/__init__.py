"""Converts between the project's data and standard ROS messages."""
