"""Live motion capture and performance animation for ROS 2."""
