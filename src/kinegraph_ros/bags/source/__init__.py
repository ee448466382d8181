"""A rosbag2 bag as a source of images. Needs no ROS."""
