"""The ROS 2 nodes: thin wrappers around ``runtime`` and ``simulation``. Only they import rclpy.

Each module here is a program. Their parts lie in the packages below.
"""
