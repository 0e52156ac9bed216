"""Which topic carries which variable. The default topics are routes too."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from softmpc_ros.problem.model import Space


class Qos(NamedTuple):
    reliability: str
    durability: str
    depth: int


@dataclass(frozen=True)
class Route:
    """One topic, and the fields that its messages share with a vector such as the state."""

    key: str  # where the problem file describes it
    topic: str
    type: str
    qos: Qos
    fields: Mapping[str, str]  # variable name -> field path
    indices: tuple[int, ...]  # of those variables in their vector
    constants: Mapping[str, bool | float | str]
    whole: str | None  # the array that holds exactly these variables, in our own types
    role: str = ""  # the key of the `ros:` section; `transform` for /tf and /tf_static
    scalings: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # scale, offset
    timeout: float = math.inf
    optional: bool = False  # control need not wait for it; in a State, NaN is no reading
    interval: float | None = None
    space: Space | None = None  # of that vector, if some values are no point of it

    @property
    def latched(self) -> bool:
        return self.qos.durability == "transient_local"
