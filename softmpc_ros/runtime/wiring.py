"""Every reader and writer that a node needs for a problem."""

from softmpc_ros.errors import ProblemError
from softmpc_ros.problem import Problem
from softmpc_ros.runtime.messages.types import MessageClasses
from softmpc_ros.runtime.messages.writers import Writer
from softmpc_ros.runtime.topics import reader_for, routes


class Wiring:
    """Making one checks the problem's field paths against the installed types."""

    def __init__(self, problem: Problem, classes: MessageClasses) -> None:
        found = routes(problem)
        heard = found.heard
        self.transforms_lack = ""
        """Why no transform can be heard, where the problem could use some."""
        try:
            for route in found.transforms:
                classes.fields(route.type)
        except ProblemError:
            self.transforms_lack = "tf2_msgs is not installed, so other frames will be refused."
            heard = tuple(route for route in heard if route not in found.transforms)
        self.heard = tuple(reader_for(route, classes) for route in heard)
        self.states = tuple(reader for reader in self.heard if reader.route in found.states)
        self.targets = tuple(reader for reader in self.heard if reader.route in found.targets)
        self.commands = tuple(Writer(route, classes) for route in found.commands)
