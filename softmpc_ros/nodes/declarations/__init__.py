"""Each node's parameters and each launch file's arguments, declared once, for the docs too."""

from softmpc_ros.nodes.declarations.declaration import Declaration
from softmpc_ros.nodes.declarations.launch_files import (
    CART_POLE_GAZEBO_LAUNCH,
    CART_POLE_LAUNCH,
    CONTROLLER_LAUNCH,
    DIFFERENTIAL_DRIVE_GAZEBO_LAUNCH,
    DIFFERENTIAL_DRIVE_LAUNCH,
    FOUR_TANK_LAUNCH,
    REPLAY_LAUNCH,
)
from softmpc_ros.nodes.declarations.nodes import CONTROLLER, DISTURBANCE_INJECTOR, PLANT, RECORDER

__all__ = [
    "CART_POLE_GAZEBO_LAUNCH",
    "CART_POLE_LAUNCH",
    "CONTROLLER",
    "CONTROLLER_LAUNCH",
    "DIFFERENTIAL_DRIVE_GAZEBO_LAUNCH",
    "DIFFERENTIAL_DRIVE_LAUNCH",
    "DISTURBANCE_INJECTOR",
    "FOUR_TANK_LAUNCH",
    "PLANT",
    "RECORDER",
    "REPLAY_LAUNCH",
    "Declaration",
]
