"""Drives the tick engine with real messages, which rosbags makes without ROS."""

import json
import math
from functools import cache

import numpy as np

from softmpc_ros import Controller, load_problem
from softmpc_ros.analysis.bags import BagWriter
from softmpc_ros.analysis.bags.definitions import Definition
from softmpc_ros.cli import main
from softmpc_ros.errors import StateError
from softmpc_ros.runtime import (
    Change,
    Engine,
    Reader,
    detail_fields,
    problem_fields,
    reader_for,
    reference_fields,
    routes,
    status_fields,
)

SECOND = 10**9
SAMPLE = SECOND // 20  # of mass_spring_damper
JOINT_STATE = "sensor_msgs/msg/JointState"
TRACKING = {"tracking": {"outputs": ["position"], "target": [0.5]}}
BY_JOINT = {
    "topic": "joint_states",
    "type": JOINT_STATE,
    "fields": {"position": "position[slider]", "velocity": "velocity[slider]"},
}
SLIDER = {
    "sample_time": 0.05,
    "horizon": 15,
    "model": {
        "states": ["position", "velocity"],
        "inputs": ["force"],
        "equations": {"position": "velocity", "velocity": "force - 0.5*velocity"},
    },
    "constraints": {"states": {"position": [-1, 1]}, "inputs": {"force": [-5, 5]}},
    "cost": {"Q": [10, 1], "R": 0.1},
    "tracking": {"outputs": ["position"], "target": [0.8]},
}
POSE = {"x": "pose.position.x", "y": "pose.position.y", "yaw": "pose.orientation.yaw"}
# A base that moves freely in the plane, in a wind, and must stay below a fence.
PUCK = {
    "sample_time": 0.05,
    "horizon": 8,
    "model": {
        "states": ["x", "y", "yaw"],
        "inputs": ["vx", "vy", "w"],
        "equations": {"x": "vx + wind", "y": "vy", "yaw": "w"},
        "angles": ["yaw"],
        "signals": {"wind": 0, "fence": 50},
        "outputs": {"room": "fence - y"},
    },
    "constraints": {"inputs": [[-2, 2]] * 3, "outputs": {"room": [0, None]}},
    "cost": {"Q": 10, "R": 0.01},
    "tracking": {"outputs": ["x", "y", "yaw"], "target": "hold", "speed": 1},
    "ros": {
        "trigger": "state",
        "state": {"topic": "pose", "type": "geometry_msgs/PoseStamped", "fields": POSE},
        "target": {"topic": "goal", "type": "geometry_msgs/PoseStamped", "fields": POSE},
        "path": "plan",
        "trajectory": "joints",
        "signals": [
            {
                "topic": "fence",
                "type": "geometry_msgs/PointStamped",
                "fields": {"fence": "point.y"},
                "optional": True,
            }
        ],
    },
}
# A joint that follows a position set point.
JOINT = {
    "sample_time": 0.05,
    "horizon": 10,
    "model": {"states": ["q"], "inputs": ["q_set"], "equations": {"q": "8*(q_set - q)"}},
    "constraints": {"inputs": {"q_set": [-1, 1]}, "input_rates": 0.2},
    "cost": {"Q": 1, "R": 0.1},
    "tracking": {"outputs": ["q"], "target": [0.5]},
}

definition = cache(Definition)


def header(stamp):
    sec, nanosec = divmod(stamp, SECOND)
    return {"stamp": {"sec": sec, "nanosec": nanosec}}


def _stamped(stamp, fields):
    return fields | {"header": fields.get("header", {}) | header(stamp)} if stamp else fields


def encoded(type_name, stamp=0, **fields):
    return definition(type_name).encode(_stamped(stamp, fields))


def message(type_name, stamp=0, **fields):
    return definition(type_name).decode(encoded(type_name, stamp, **fields))


def turn(yaw):
    return {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}


def pose(x, y, yaw=0.0):
    return {"position": {"x": x, "y": y}, "orientation": turn(yaw)}


def path(points, frame="odom"):
    return {"header": {"frame_id": frame}, "poses": [{"pose": pose(*each)} for each in points]}


def joints(names, rows):
    points = [
        {"time_from_start": header(round(t * SECOND))["stamp"], "positions": q} for t, *q in rows
    ]
    return {"joint_names": names, "points": points}


class Rig:
    """An engine that was started at time 0, with a reader for each of its topics."""

    def __init__(self, overrides=None, source="mass_spring_damper"):
        self.problem = load_problem(source, overrides)
        self.engine = Engine(Controller(self.problem))
        found = routes(self.problem)
        self.states = [Reader(route, definition(route.type)) for route in found.states]
        self.targets = [Reader(route, definition(route.type)) for route in found.targets]
        self.readers = {r.topic: reader_for(r, self.definition(r.type)) for r in found.heard}
        self.engine.start(0)

    def definition(self, type_name):
        return definition(type_name)

    def send(self, now, stamp=0, number=0, **fields):
        reader = self.states[number]
        return self.engine.on_state(reader, message(reader.type, stamp, **fields), now)

    def tell(self, topic, now, stamp=0, **fields):
        """A message on any topic that the controller hears, from its bytes as in the node."""
        reader = self.readers[topic]
        try:
            decoded = reader.decode(self.definition(reader.type).encode(_stamped(stamp, fields)))
        except StateError as error:
            return self.engine.refuse(reader, error)
        return self.engine.hear(reader, decoded, now)

    def aim(self, **fields):
        return self.engine.on_target(self.targets[0], message(self.targets[0].type, **fields))


class RecordingRig(Rig):
    """Writes what passes through the engine to a bag, on the default topics."""

    def __init__(self, path, overrides=None, source="mass_spring_damper", namespace=""):
        super().__init__(overrides, source)
        self.bag, self.namespace, self.now = BagWriter(path), namespace, SAMPLE
        self.x = self.problem.simulation.x0
        self.ticks, self._path = [], path
        self.omit = set()
        self._announce()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.bag.close()

    def write(self, topic, kind, fields, stamp=None):
        if topic not in self.omit:
            topic = f"{self.namespace}/{topic}"
            self.bag.add_topic(topic, f"softmpc_ros/msg/{kind}")
            self.bag.write(topic, self.now, {"header": header(stamp or self.now), **fields})

    def run(self, steps):
        """Closed loop, with the timer half a sample after each state."""
        for _ in range(steps):
            self.write("state", "State", {"x": self.x})
            tick = self.record(self.send(self.now, self.now, x=self.x))
            self.now += SAMPLE // 2
            tick = self.record(self.engine.on_timer(self.now)) or tick
            self.now += SAMPLE // 2
            self.x = self.problem.simulation.plant.step(self.x, tick.u)

    def wait(self, steps):
        for _ in range(steps):
            self.record(self.engine.on_timer(self.now + SAMPLE // 2))
            self.now += SAMPLE

    def retarget(self, y):
        self.write("target", "Target", {"y": y})
        assert self.aim(y=y)

    def tune(self, values):
        self.engine.apply(Change(self.engine.problem, values))
        self._announce()

    def record(self, tick):
        if tick is not None:
            self.ticks.append(tick)
            for fields in reference_fields(self.engine):
                self.write("controller/reference", "Reference", fields)
            if not np.isnan(tick.u).any():
                self.write("input", "Input", {"u": tick.u}, tick.stamp)
            self.write("controller/detail", "Detail", detail_fields(tick), tick.stamp)
            self.write("controller/status", "Status", status_fields(tick), tick.stamp)
        return tick

    def check_replay(self, capsys):
        self.bag.close()
        assert main(["replay", str(self._path), "--json"]) == 0
        outcome = json.loads(capsys.readouterr().out)
        compared = sum(tick.status != "stopped" for tick in self.ticks)
        assert outcome["identical"] == outcome["ticks"] == compared, outcome

    def _announce(self):
        fields = problem_fields(self.engine, lambda topic: f"{self.namespace}/{topic}")
        self.write("controller/problem", "ResolvedProblem", fields)
