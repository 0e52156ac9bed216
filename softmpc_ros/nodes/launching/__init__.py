"""What the launch files share."""

from softmpc_ros.nodes.launching.arguments import Arguments, description

__all__ = ["Arguments", "description"]
