"""A robot's own messages and a simulator's clock, mapped by the problem file alone."""

import math

import numpy as np
import pytest

from support.bench import PATIENT, SAFE, SPRING, save_problem

# isort: split

from geometry_msgs.msg import Point, TwistStamped, Wrench
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64, Float64MultiArray

from softmpc_ros import Controller, load_problem
from softmpc_ros.msg import Input, State, Status
from softmpc_ros.nodes.common.messages import LATCHED, SECOND, best_effort

HEADING = {
    "sample_time": 0.02,
    "horizon": 10,
    "model": {
        "states": ["yaw", "rate"],
        "inputs": ["torque"],
        "A": [[0, 1], [0, -1]],
        "B": [[0], [1]],
        "angles": ["yaw"],
    },
    "constraints": {"inputs": {"torque": [-50, 50]}},
    "cost": {"Q": 1, "R": 0.1},
    "tracking": {"outputs": ["yaw"], "target": [3.0], "weight": 10},
}


def topic(name, kind, fields, **more):
    return {"topic": name, "type": kind, "fields": fields, **more}


def test_joints_are_read_by_name_and_commands_are_written_by_path(ros, tmp_path):
    joints = {"position": "position[slider]", "velocity": "velocity[wheel]"}
    section = {
        "safe_input": SAFE,
        "state": [topic("joint_states", "sensor_msgs/msg/JointState", joints)],
        "command": [
            topic("array", "std_msgs/msg/Float64MultiArray", {"force": "data[1]"}),
            topic("number", "std_msgs/msg/Float64", {"force": "data"}),
            topic("wrench", "geometry_msgs/msg/Wrench", {"force": "force.z"}),
        ],
    }
    arrays, numbers = ros.listen(Float64MultiArray, "array"), ros.listen(Float64, "number")
    wrenches = ros.listen(Wrench, "wrench")
    node = ros.controller(save_problem(tmp_path / "p.yaml", SPRING, {"ros": section}), PATIENT)
    publisher = ros.publisher(JointState, "joint_states", best_effort(10))

    def all_show(value):
        if arrays and numbers and wrenches:
            sent = [arrays[-1].data[1], numbers[-1].data, wrenches[-1].force.z]
            return sent == pytest.approx([value] * 3, abs=1e-8)

    nan = math.nan
    for x, messages in (
        ([0.5, -0.2], [(["slider", "wheel"], [0.5, 9.0], [9.0, -0.2])]),
        ([0.1, 0.3], [(["lamp", "wheel", "slider"], [nan, nan, 0.1], [nan, 0.3, nan])]),
        ([-0.4, 0.1], [(["slider"], [-0.4], []), (["lamp"], [], []), (["wheel"], [], [0.1])]),
    ):
        parts = [JointState(name=n, position=p, velocity=v) for n, p, v in messages]
        feed = ros.repeat(0.02, lambda parts=parts: list(map(publisher.publish, parts)))
        expected = Controller(load_problem(SPRING)).step(x).u[0]
        ros.wait(lambda expected=expected: all_show(expected), f"the input for {x}")
        feed.cancel()
    node.stop()
    ros.wait(lambda: all_show(SAFE), "the safe input on every topic")


def test_yaw_wraps_without_a_jump_and_the_target_comes_from_a_mapped_topic(ros, tmp_path):
    section = {
        "trigger": "state",
        "state": [
            topic("odom", "nav_msgs/msg/Odometry", {"yaw": "pose.pose.orientation.yaw"}),
            topic("imu", "sensor_msgs/msg/Imu", {"rate": "angular_velocity.z"}),
        ],
        "command": [topic("cmd", "geometry_msgs/msg/TwistStamped", {"torque": "twist.angular.z"})],
        "target": [
            topic(
                "goal",
                "geometry_msgs/msg/Point",
                {"yaw": "z"},
                qos={"durability": "transient_local"},
            )
        ],
    }
    ros.publisher(Point, "goal", LATCHED, subscribers=0).publish(Point(z=3.1))
    commands, statuses = ros.listen(TwistStamped, "cmd"), ros.listen(Status, "controller/status")
    ros.controller(save_problem(tmp_path / "p.yaml", HEADING, {"ros": section}), PATIENT)
    poses, rates, pose = ros.publisher(Odometry, "odom"), ros.publisher(Imu, "imu"), Odometry()
    ros.repeat(0.02, lambda: (poses.publish(pose), rates.publish(Imu())))

    def torque(yaw):
        turn = pose.pose.pose.orientation
        turn.z, turn.w = math.sin(yaw / 2), math.cos(yaw / 2)

        def arrived():
            last = statuses[-1]
            stamped = commands[-1].header.stamp == last.header.stamp
            return stamped and last.target[0] == 3.1 and abs(last.measured[0] - yaw) < 1e-9

        ros.wait(lambda: statuses and commands and arrived(), f"a tick at {yaw}")
        return commands[-1].twist.angular.z

    before, at_the_cut, after = torque(3.13), torque(3.14), torque(-3.14)
    step = (2 * math.pi - 6.28) / 0.01 * (at_the_cut - before)
    assert step < 0 and after - at_the_cut == pytest.approx(step, rel=1e-2)


def test_a_publisher_whose_qos_does_not_fit_is_named(ros):
    ros.publisher(State, "state", best_effort(1), subscribers=0)
    node = ros.controller(SPRING, {"ros.state": "{topic: state, qos: {reliability: reliable}}"})
    node.wait_for_log("a publisher of /state has a QoS that does not fit")
    node.wait_for_log("incompatible QoS")  # an event that nobody took would wake the node for ever


class Simulator:
    """Publishes /clock and a state every millisecond, with the time as the position."""

    def __init__(self, ros):
        self.now, self.pace = 100 * SECOND, 10**6
        self.statuses = ros.listen(Status, "controller/status")
        self.inputs = ros.listen(Input, "input")
        self._clock, self._states = ros.publisher(Clock, "/clock"), ros.publisher(State, "state")
        self.measuring = True
        ros.repeat(0.001, self._advance)

    def _advance(self):
        self.now += self.pace
        clock = Clock()
        clock.clock.sec, clock.clock.nanosec = divmod(self.now, SECOND)
        if self.measuring:
            state = State(x=[self.now / SECOND / 1000, 0.0])
            state.header.stamp = clock.clock
            self._states.publish(state)
        self._clock.publish(clock)


def test_ticks_follow_a_fast_clock_through_a_pause_and_a_reset(ros):
    settings = {"use_sim_time": True, "ros.trigger": "timer", "ros.safe_input": SAFE}
    node = ros.controller(SPRING, settings | {"deadline_fraction": 0})
    node.wait_for_log("waiting for /clock")
    world = Simulator(ros)

    def ticks():
        return [status for status in world.statuses if status.status == "optimal"]

    ros.wait(lambda: len(ticks()) > 30, "ticks")
    times = np.array([status.clock for status in ticks()]) / SECOND
    ages = times - [1000 * status.x[0] for status in ticks()]
    # In simulated time, so that they hold on a slow machine too.
    assert np.median(np.diff(times)) == pytest.approx(0.05, abs=0.005)
    assert np.median(ages) <= 0.002

    world.pace = 0
    ros.wait(lambda: ros.observe(0.2) or world.statuses[-1].clock >= world.now - 0.05 * SECOND)
    sent = len(world.inputs)
    ros.observe(0.7)
    assert len(world.inputs) == sent

    world.now, world.pace = SECOND, 10**6
    ros.wait(lambda: ticks()[-1].clock < 50 * SECOND, "a tick after the reset")
    assert ticks()[-1].x[0] < 0.05 and any(s.restarted for s in world.statuses if s.clock < 50e9)

    world.measuring, world.pace = False, 10**7
    ros.wait(lambda: world.inputs[-1].u[0] == SAFE, "the safe input")
