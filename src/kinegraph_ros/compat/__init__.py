"""Code that relies on private interfaces of rclpy and rosbags."""
