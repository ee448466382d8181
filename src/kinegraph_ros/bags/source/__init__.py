"""A rosbag2 bag as a source of pictures. Needs no ROS."""
