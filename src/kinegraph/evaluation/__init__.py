"""`kinegraph evaluate`: results against truth, as JSON and as a page. Needs no ROS."""
