"""The ROS 2 nodes: thin wrappers around ``runtime`` and ``simulation``. Only they import rclpy."""
