"""Reads and writes rosbag2 recordings, with no ROS installed."""

from softmpc_ros.analysis.bags.reader import BagReader
from softmpc_ros.analysis.bags.writer import BagWriter, check_bag_path

__all__ = ["BagReader", "BagWriter", "check_bag_path"]
