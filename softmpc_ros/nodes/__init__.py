"""The ROS 2 nodes: thin wrappers around ``runtime`` and ``simulation``. Only they import rclpy.

Each module here is a program. Their parts lie in the packages below.
"""

import os
import signal
import sys

from softmpc_ros.nodes.common.threads import limit_threads


def _is_starting_a_program() -> bool:
    """Whether this process is ``python -m`` of a module here, or its installed executable."""
    folder, name = os.path.split(sys.argv[0] if sys.argv else "")
    if name == "-m":  # as Python leaves it until the module is found
        return any(word.startswith(f"{__name__}.") for word in sys.orig_argv)
    installed = os.path.basename(os.path.abspath(folder)) == "softmpc_ros"
    return installed and os.path.exists(os.path.join(__path__[0], f"{name}.py"))


# The imports take seconds. Until the node takes the signals over, there is nothing to put in order.
if _is_starting_a_program():
    for _number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(_number, lambda *_: os._exit(0))
    limit_threads()  # before NumPy starts them
