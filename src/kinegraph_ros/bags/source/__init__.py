"""A bag as a source of images. Needs no ROS."""
