"""ROS plumbing that all nodes share."""
