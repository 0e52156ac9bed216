"""What a ROS parameter file holds for one node."""

import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import yaml

from softmpc_ros.errors import ProblemError

_WILDCARDS = {"**": r"(/\w+)*", "*": r"/\w+"}


def parameters_for(node: str, path: str, known: Callable[[str, str], bool]) -> dict[str, Any]:
    """By dotted name, with lists as text. Of those for all nodes alike, only the ``known``."""
    try:
        tree = yaml.safe_load(Path(path).read_bytes())
    except OSError as error:
        raise ProblemError(f"params_file: {path} is not a file") from error
    except yaml.YAMLError as error:
        raise ProblemError(f"params_file: {path} is not YAML: {error}") from error
    found = {}
    for parts, parameters in _sections(tree, []):
        if re.fullmatch("".join(_WILDCARDS.get(p, f"/{re.escape(p)}") for p in parts), node):
            for name, value in _dotted(parameters, ""):
                if not isinstance(value, bool | int | float | str):
                    value = yaml.safe_dump([value], default_flow_style=True, width=math.inf)[1:-2]
                if parts[-1] not in _WILDCARDS or known(name, str(value)):
                    found[name] = value
    return found


def _sections(tree: Any, parts: list[str]) -> Iterator[tuple[list[str], Any]]:
    for key, branch in tree.items() if isinstance(tree, dict) else ():
        if key != "ros__parameters":
            yield from _sections(branch, [*parts, *filter(None, str(key).split("/"))])
        elif isinstance(branch, dict):
            yield parts, branch


def _dotted(tree: dict[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, branch in tree.items():
        if isinstance(branch, dict):
            yield from _dotted(branch, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", branch
