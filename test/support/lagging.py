"""Simulated robots with noisy sensors, a sample of delay and lagging actuators."""

import math
from pathlib import Path

import numpy as np

CONFIG = Path(__file__).parents[2] / "config"
NAV2, MOVEIT = CONFIG / "nav2" / "base.yaml", CONFIG / "moveit" / "arm.yaml"


class _Robot:
    """Its actuators take velocities. While it is ``jammed``, it does not move."""

    def __init__(self, x, inputs, period, lag, noise):
        self.x, self.period, self.jammed = np.array(x, dtype=float), period, False
        self.velocity, self._on_its_way = np.zeros(inputs), np.zeros(inputs)
        self.trail = [self.x]
        self._share, self._noise = 1 - math.exp(-period / lag), noise
        self._random = np.random.default_rng(0)

    def step(self, command):
        self.velocity = self.velocity + self._share * (self._on_its_way - self.velocity)
        self._on_its_way = np.array(command, dtype=float)
        self.x = self.x + self.period * self._rates() * (not self.jammed)
        self.trail.append(self.x)

    def reading(self):
        return (self.x + self._random.normal(0, self._noise, len(self.x))).tolist()


class Base(_Robot):
    """It takes a Twist's linear.x, linear.y and angular.z, which are in the frame of its body."""

    def __init__(self, x=(0, 0, 0), period=0.1, sideways=False):
        super().__init__(x, 3, period, lag=0.1, noise=0.005)
        self._sideways = sideways

    def _rates(self):
        (ahead, left, turn), cos, sin = self.velocity, math.cos(self.x[2]), math.sin(self.x[2])
        left *= self._sideways
        return np.array([ahead * cos - left * sin, ahead * sin + left * cos, turn])

    def message(self):
        """The fields of its Odometry."""
        x, y, yaw = self.reading()
        turn = {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}
        pose = {"position": {"x": x, "y": y}, "orientation": turn}
        return {"header": {"frame_id": "odom"}, "pose": {"pose": pose}}


class Arm(_Robot):
    def __init__(self, x=(0, 0), period=0.02):
        super().__init__(x, 2, period, lag=0.02, noise=0.0005)

    def _rates(self):
        return self.velocity

    def message(self):
        """The fields of its JointState, with the joints in another order than the problem's."""
        velocity = self.velocity[::-1] * (not self.jammed)
        return {
            "name": ["elbow", "shoulder"],
            "position": self.reading()[::-1],
            "velocity": velocity,
        }


def minimum_jerk(start, end, seconds, count=11):
    """The points of a JointTrajectory, with velocities and accelerations as MoveIt gives them."""
    way, points = np.subtract(end, start), []
    for s in np.linspace(0, 1, count):
        sec, nanosec = divmod(round(s * seconds * 1e9), 10**9)
        points.append(
            {
                "time_from_start": {"sec": sec, "nanosec": nanosec},
                "positions": start + way * (10 * s**3 - 15 * s**4 + 6 * s**5),
                "velocities": way * 30 * (s * (1 - s)) ** 2 / seconds,
                "accelerations": way * 60 * s * (1 - s) * (1 - 2 * s) / seconds**2,
            }
        )
    return points
