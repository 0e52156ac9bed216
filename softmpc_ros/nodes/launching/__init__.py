"""What the launch files share. Only `arguments`, `processes` and `scope` need `launch`."""

from typing import TYPE_CHECKING

from softmpc_ros.lazy import lazily

if TYPE_CHECKING:
    from softmpc_ros.nodes.launching.arguments import Arguments, description

__all__ = ["Arguments", "description"]
__getattr__ = lazily(__name__, dict.fromkeys(__all__, "arguments"))
