"""A lagging robot under the engine, with actions whose goals are encoded without ROS."""

from types import SimpleNamespace

import numpy as np

from softmpc_ros.analysis.bags.definitions import Definition
from softmpc_ros.runtime import goal_fields, reference_fields
from softmpc_ros.runtime.actions import ACTIONS
from softmpc_ros.runtime.orders import Orders
from support.action_types import control_files, nav2_files
from support.engines import SECOND, RecordingRig, definition, header
from support.lagging import MOVEIT, NAV2, Arm, Base

WORK_LIMIT = {"solver.work_limit": 200}
_FILES = nav2_files("jazzy") | control_files("jazzy")


def _definition(package, file):
    inner = "".join(
        f"{'=' * 80}\nMSG: {package}/{name[4:-4]}\n{text}"
        for name, text in _FILES.items()
        if name.startswith("msg/Joint")
    )
    return Definition(f"{package}/msg/Goal", _FILES[file].partition("---")[0] + inner)


SPEED_LIMIT = Definition("nav2_msgs/msg/SpeedLimit", _FILES["msg/SpeedLimit.msg"])


class Ordering(RecordingRig):
    """``commands`` has what was sent in each tick, or None."""

    def __init__(self, folder, source, robot, overrides):
        super().__init__(folder / "bag", WORK_LIMIT | (overrides or {}), source)
        self.robot, self.orders = robot, Orders(self.engine)
        self.commands, self.goal_states = [], []
        self.held = np.zeros(self.problem.model.nu)
        (kind,) = (each for each in ACTIONS if getattr(self.problem.ros, each.key))
        package, _, name = kind.type.split("/")
        goal = self._goal = _definition(package, f"action/{name}.action")

        def fields(name):
            if name == f"{kind.type}_Goal":
                return goal.fields(goal.name)
            return (goal if name.startswith(package) else definition(name)).fields(name)

        self.action = kind(self.problem, SimpleNamespace(fields=fields))

    def definition(self, type_name):
        return SPEED_LIMIT if type_name == SPEED_LIMIT.name else definition(type_name)

    def give(self, **fields):
        order = self.action.order(self._goal.encode(fields))
        order.accepted = self.orders.give(order, self.now)
        return order

    def say(self, topic, **fields):
        self.record(self.tell(topic, self.now, **fields))

    def link(self, parent, child, x):
        moved = {"translation": {"x": x}, "rotation": {"w": 1}}
        names = {"header": header(self.now) | {"frame_id": parent}, "child_frame_id": child}
        self.say("/tf", transforms=[names | {"transform": moved}])

    def run(self, seconds, until=lambda: False, sensing=True):
        """The seconds that it took."""
        period = self.problem.sample_time
        for step in range(round(seconds / period)):
            if until():
                return step * period
            if sensing:
                self.say(self.states[0].topic, stamp=self.now, **self.robot.message())
            self.record(self.engine.on_timer(self.now))
            self.robot.step(
                np.insert(self.held, 1, 0) if isinstance(self.robot, Base) else self.held
            )
            self.now += round(period * SECOND)
        return seconds

    def finish(self, order, seconds=30):
        self.took = self.run(seconds, lambda: order.ending)
        return order.ending

    def record(self, tick):
        if tick is not None:
            self.commands.append(None if np.isnan(tick.u).any() else tick.u)
            self.held = self.held if self.commands[-1] is None else tick.u
            self.orders.follow(tick)
            for fields in reference_fields(self.engine):
                self.write("controller/reference", "Reference", fields)
            self.goal_states.append(goal_fields(self.engine, self.orders, tick))
            self.orders.requested.clear()
        return super().record(tick)


def base(folder, overrides=None, x=(0, 0, 0)):
    """The set-up of docs/nav2.md, which has had its first states."""
    rig = Ordering(folder, NAV2, Base(x), overrides)
    rig.run(0.3)
    return rig


def arm(folder, overrides=None):
    """The same for docs/moveit.md."""
    rig = Ordering(folder, MOVEIT, Arm(), overrides)
    rig.run(0.1)
    return rig
