"""Records rosbag2 bags, and opens them as sources."""
