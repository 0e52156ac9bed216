"""Which launch arguments are meant for this include of a launch file.

launch keeps all arguments in one dictionary, so what one include was given is still there at the
next. It does not tell a file who included it either, but it visits its entities by recursion: those
that enclose this one are on the stack.
"""

import inspect
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description import LaunchDescription
from launch.substitutions import LaunchConfiguration, SubstitutionFailure
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions


class ListedArgument(DeclareLaunchArgument):
    """Appears in ``--show-args``, but leaves no default that would hide a later file's own."""

    def execute(self, context: Any) -> None:
        return None


class _Given(str):
    """The value that an include gave, until the argument is set again."""

    owner: Any
    includes: list[Any]  # all that enclosed the file which saw it, the innermost first
    replaced: str | None

    def is_left_over(self, includes: list[Any]) -> bool:
        # An include that a timer or an event starts has lost its enclosing ones from the stack.
        known = self.owner is self.includes[0] or self.includes[-1] in includes
        return known and self.owner not in includes


class Scope:
    """The ``wanted`` arguments of this include, and those that it inherits.

    ``direct`` names the ones that the include, or the command line, gave to this very file.
    """

    def __init__(self, context: Any, wanted: Callable[[str, str], bool]) -> None:
        self._context = context
        self._entities = [frame.get("entity") for frame in _stack()]
        includes = [e for e in self._entities if isinstance(e, IncludeLaunchDescription)]
        self._given = {include: self._arguments_of(include) for include in includes}
        self.direct = set(self._given[includes[0]] if includes else context.launch_configurations)
        self.values: dict[str, str] = {}
        for name, value in list(context.launch_configurations.items()):
            if not (isinstance(value, str) and wanted(name, value)):
                continue
            if not isinstance(value, _Given):
                value = context.launch_configurations[name] = self._marked(name, value, includes)
            while isinstance(value, _Given) and value.is_left_over(includes):
                value = value.replaced
            if value is not None:
                self.values[name] = str(value)

    @property
    def outermost(self) -> bool:
        """Whether this is the launch file that the command line names."""
        path = self._context.get_locals_as_dict().get("current_launch_file_path", "")
        by_package = "softmpc_ros" in sys.argv and os.path.basename(path) in sys.argv
        return by_package or os.path.realpath(path) in map(os.path.realpath, sys.argv[1:])

    def _arguments_of(self, include: Any) -> dict[str, Any]:
        """Less those that only pass on the value which they already have."""
        found = {}
        for key, value in include.launch_arguments:
            name, parts = self._text(key), normalize_to_list_of_substitutions(value)
            copied = len(parts) == 1 and isinstance(parts[0], LaunchConfiguration)
            if not (copied and self._text(parts[0].variable_name) == name):
                found[name] = value
        return found

    def _marked(self, name: str, value: str, includes: list[Any]) -> str:
        """The value with its owner, and what the files around that were given or declare."""
        owners = [include for include in reversed(includes) if name in self._given[include]]
        if not owners:
            return value
        marked = self._declared(name, around=owners[-1])
        for owner in owners:
            given = _Given(value if owner is owners[-1] else self._text(self._given[owner][name]))
            given.owner, given.includes, given.replaced = owner, includes, marked
            marked = given
        return given

    def _declared(self, name: str, around: Any) -> str | None:
        for file in reversed(self._entities[self._entities.index(around) :]):
            for entity in file.entities if isinstance(file, LaunchDescription) else ():
                if type(entity) is DeclareLaunchArgument and entity.name == name:
                    with suppress(SubstitutionFailure):  # it may be declared further down
                        return entity.default_value and self._text(entity.default_value)
        return None

    def _text(self, value: Any) -> str:
        return str(perform_substitutions(self._context, normalize_to_list_of_substitutions(value)))


def _stack() -> list[dict[str, Any]]:
    """The local variables of each caller, the innermost first."""
    found, frame = [], inspect.currentframe()
    while frame is not None:
        found.append(frame.f_locals)
        frame = frame.f_back
    return found
