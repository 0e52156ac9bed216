"""The ROS wheels have no tf2_msgs, so the tests build its one message."""

import importlib.util
from functools import cache

from support.interfaces import built, environment, load


@cache
def tf2_prefixes():
    """Makes ``tf2_msgs`` importable here. Where it was built, unless it is installed."""
    if importlib.util.find_spec("tf2_msgs") is not None:
        return ()
    files = {"msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n"}
    load(prefix := built("tf2_msgs", files))
    return (prefix,)


def tf2_msgs():
    """Makes ``tf2_msgs`` importable here, and gives the variables with which a child can too."""
    return environment(*tf2_prefixes())
