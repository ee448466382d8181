"""Body, kinematics, cameras, motion library, rendering and file formats. Free of ROS."""
