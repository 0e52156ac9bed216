"""What the ROS graph says is wrong with a controller's topics."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from rclpy.duration import Infinite
from rclpy.qos import QoSCompatibility, qos_check_compatible

from softmpc_ros.nodes.common.messages import qos_profile
from softmpc_ros.runtime import Route

# These subscribe to a command, and drive nothing.
_ONLOOKERS = re.compile("recorder|^_ros2cli_")


def unheard_publishers(node: Any, heard: Iterable[Route]) -> Iterator[str]:
    for route in heard:
        topic = node.resolve_topic_name(route.topic)
        for other in node.get_publishers_info_by_topic(topic):
            if other.topic_type != route.type:
                yield f"{topic} is published as {other.topic_type}, not as {route.type}"
            elif why := _misfit(other.qos_profile, qos_profile(route.qos)):
                yield f"a publisher of {topic} has a QoS that does not fit ({why})"


def unheard_commands(node: Any, commands: Iterable[Route]) -> Iterator[str]:
    for route in commands:
        topic = node.resolve_topic_name(route.topic)
        others = node.get_subscriptions_info_by_topic(topic)
        if all(_ONLOOKERS.search(other.node_name) for other in others):
            yield f"the command topic {topic} has no subscriber that could drive the plant"
        offered = qos_profile(route.qos)
        # The graph spells out what our profile leaves to the default, which would not compare.
        offered.deadline = offered.liveliness_lease_duration = Infinite
        for other in others:
            who = f"{other.node_namespace.rstrip('/')}/{other.node_name}"
            if other.topic_type != route.type:
                yield f"{who} takes the type {other.topic_type} on {topic}, not {route.type}"
            elif why := _misfit(offered, other.qos_profile):
                yield f"{who} subscribes to {topic} with a QoS that does not fit ({why})"


def _misfit(offered: Any, wanted: Any) -> str:
    verdict, why = qos_check_compatible(offered, wanted)
    return str(why.strip(";")) if verdict == QoSCompatibility.ERROR else ""
