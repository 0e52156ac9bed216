"""Each node's parameters and each launch file's arguments, declared once, for the docs too."""

from dataclasses import dataclass, replace
from typing import Any

from softmpc_ros.errors import ProblemError
from softmpc_ros.problem import parse_value
from softmpc_ros.problem.base_spec import Invalid, shown, to_number


@dataclass(frozen=True)
class Declaration:
    """A parameter. Its kind is that of its default, and numbers lie in ``[least, most]``."""

    name: str
    default: bool | int | float | str
    description: str
    least: float = 0
    most: float = float("inf")
    read_only: bool = True

    @property
    def default_text(self) -> str:
        return str(self.default).lower() if isinstance(self.default, bool) else str(self.default)

    def read(self, value: Any) -> Any:
        """The value as the default's kind, however it was typed: 2, 2.0 and "2e0" are alike."""
        kind = type(self.default)
        if kind is str:
            return str(value)
        if kind is bool:
            value = parse_value(value) if isinstance(value, str) else value
            if not isinstance(value, bool):
                raise ProblemError(f"{self.name}: expected true or false, got {shown(value)}")
            return value
        try:
            number = to_number(value)
        except Invalid as error:
            raise ProblemError(f"{self.name}: {error.message}") from None
        if not self.least <= number <= self.most or kind(number) != number:
            raise ProblemError(
                f"{self.name}: expected {'a whole' if kind is int else 'a'} number "
                f"from {self.least:g} to {self.most:g}, got {shown(value)}"
            )
        return kind(number)


def _by_name(*declarations: Declaration) -> dict[str, Declaration]:
    return {declaration.name: declaration for declaration in declarations}


_PROBLEM = "A problem file, or the name of a bundled problem."

CONTROLLER = _by_name(
    Declaration(
        "problem", "", f"{_PROBLEM} It can be changed while unconfigured.", read_only=False
    ),
    Declaration("autostart", False, "Configure and activate at once."),
    Declaration(
        "deadline_fraction",
        0.8,
        "A step's deadline as a share of the sample time, unless `solver.deadline` is set. "
        "0 for none.",
        most=1,
    ),
    Declaration(
        "lock_step",
        False,
        "Answer each state of a plant in lock step once, with no watchdog or default deadline.",
    ),
    Declaration(
        "wait_for_subscribers",
        0,
        "`autostart` waits up to 20 s for this many subscribers of `~/status`, such as a recorder.",
    ),
)

PLANT = _by_name(
    Declaration("problem", "four_tank", _PROBLEM),
    Declaration(
        "speed",
        1.0,
        "Simulated seconds in one real second. At any speed but 1 the plant publishes `/clock`.",
        least=1e-6,
        most=1e6,
    ),
    Declaration(
        "lock_step",
        False,
        "Step as soon as input and disturbance have answered, for `simulation.steps` steps.",
    ),
    Declaration("wait_for_subscribers", 0, "Begin when `state` has this many subscribers."),
)

DISTURBANCE_INJECTOR = _by_name(
    Declaration("problem", "four_tank", _PROBLEM),
    Declaration("lock_step", False, "Answer each state of a plant in lock step; use no timer."),
    Declaration(
        "kick",
        "",
        "What a call of `~/kick` adds: a number, or one for each state. "
        "Default: each state's scale, which is half the width of its bounds.",
        read_only=False,
    ),
)

RECORDER = _by_name(
    Declaration("problem", "", f"{_PROBLEM} Its topics are recorded."),
    Declaration("bag", "", "The folder to write."),
    Declaration("overwrite", False, "Replace a bag that is there."),
    Declaration("controller", "controller", "The name of the controller node."),
)

_LAUNCH_PROBLEM = Declaration(
    "problem", "", f"{_PROBLEM} Any of its keys may follow, such as `formulation.lambda:=1e4`."
)
_NAMESPACE = Declaration("namespace", "", "The namespace of the nodes and their topics.")
_RECORD = Declaration("record", "", "A new folder to record an MCAP rosbag2 to.")

CONTROLLER_LAUNCH = _by_name(
    _LAUNCH_PROBLEM,
    replace(CONTROLLER["autostart"], default=True),
    Declaration("use_sim_time", False, "Follow `/clock`, as a simulator publishes it."),
    _NAMESPACE,
    Declaration("name", "controller", "The controller's node name."),
    Declaration("params_file", "", "A ROS parameter file for the controller."),
    _RECORD,
)

FOUR_TANK_LAUNCH = _by_name(
    replace(_LAUNCH_PROBLEM, default="four_tank"),
    replace(PLANT["speed"], default=50.0),
    _NAMESPACE,
    _RECORD,
)

REPLAY_LAUNCH = _by_name(
    Declaration("bag", "", "The bag to play."),
    _LAUNCH_PROBLEM,
    Declaration("rate", 1.0, "Speed of the replay.", least=1e-6),
    Declaration("delay", 5.0, "Seconds before each pass, in which the controller can start."),
    Declaration("loop", False, "Start again at the end of the bag."),
    Declaration("play", True, "Start `ros2 bag play`. False leaves that to another player."),
    _NAMESPACE,
)
