"""A small bridge between ROS and a paused Gazebo, whose world it steps.

It reads the configuration of ros_gz_bridge. It holds the world while a command is overdue, so
that a busy machine slows the loop down and adds no delay to it.

    gazebo_bridge.py CONFIG WORLD STEPS PERIOD SAMPLE_TIME SPEED

Gazebo's Python bindings may lie in GZ_PYTHONPATH.
"""

import multiprocessing
import os
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from importlib import import_module
from pathlib import Path

sys.path += filter(None, [os.environ.get("GZ_PYTHONPATH")])
# Before rclpy, as they may need a newer C++ library. Both versions speak to Harmonic.
try:
    transport, MESSAGES = import_module("gz.transport13"), "gz.msgs10"
except ImportError:
    transport, MESSAGES = import_module("gz.transport14"), "gz.msgs11"

import rclpy
import yaml

from softmpc_ros.nodes.common.messages import message_class

PATIENCE = 5.0  # real seconds, for a command or a step
_MODULES = {"LaserScan": "laserscan", "WorldControl": "world_control"}


def gz_class(name):
    name = name.removeprefix("gz.msgs.")
    return getattr(import_module(f"{MESSAGES}.{_MODULES.get(name, name.lower())}_pb2"), name)


def copy(source, target, names="xyz"):
    for name in names:
        setattr(target, name, getattr(source, name))


def seconds(time):
    return time.sec + time.nsec / 1e9


def to_ros(source, target):
    named = {entry.key: entry.value[0] for entry in source.header.data}
    stamp = target.header.stamp
    stamp.sec, stamp.nanosec = source.header.stamp.sec, source.header.stamp.nsec
    target.header.frame_id = named.get("frame_id", "").replace("::", "/")  # as ros_gz_bridge does
    kind = type(target).__name__
    if kind == "JointState":
        target.name = [joint.name for joint in source.joint]
        target.position = [joint.axis1.position for joint in source.joint]
        target.velocity = [joint.axis1.velocity for joint in source.joint]
    elif kind == "Odometry":
        target.child_frame_id = named["child_frame_id"]
        copy(source.pose.position, target.pose.pose.position)
        copy(source.pose.orientation, target.pose.pose.orientation, "xyzw")
    else:
        target.angle_min, target.angle_increment = source.angle_min, source.angle_step
        target.ranges = list(source.ranges)
    return target


def to_gz(source, target):
    kind = type(target).__name__
    if kind == "Double":
        (target.data,) = source.data
    elif kind == "Twist":
        twist = getattr(source, "twist", source)
        copy(twist.linear, target.linear)
        copy(twist.angular, target.angular)
    return target


def request_steps(world, steps):
    """In a process of its own. The bindings keep the GIL, for which a subscription would wait."""
    request = gz_class("WorldControl")(pause=True, multi_step=steps)
    _requester().request(
        f"/world/{world}/control", request, type(request), gz_class("Boolean"), 5000
    )


_requester = cache(transport.Node)


class Bridge:
    def __init__(self, entries, world):
        self._requests = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
        self._requests.submit(int).result()  # it forks now, before there are threads
        rclpy.init()
        self._ros, self._gz = rclpy.create_node("bridge"), transport.Node()
        self._world = world
        self._newest, self._stamps, self._outlets = {}, {}, {}
        self._heard = threading.Condition()
        self.now, self.commanded = 0.0, None
        for entry in entries:
            if entry["ros_topic_name"] != "/tf":  # tf2_msgs may be absent
                self._connect(**entry)

    def _connect(self, ros_topic_name, gz_topic_name, ros_type_name, gz_type_name, direction):
        ros_kind, gz_kind = message_class(ros_type_name), gz_class(gz_type_name)
        if direction == "GZ_TO_ROS":

            def keep(data, _info):
                with self._heard:
                    self._newest[gz_topic_name] = data
                    self._heard.notify()

            self._gz.subscribe_raw(gz_topic_name, keep, gz_type_name, transport.SubscribeOptions())
            publisher = self._ros.create_publisher(ros_kind, ros_topic_name, 100)
            self._outlets[gz_topic_name] = gz_kind, publisher
        else:
            outlet = self._gz.advertise(gz_topic_name, gz_kind)

            def send(message):
                outlet.publish(to_gz(message, gz_kind()))
                if gz_type_name != "gz.msgs.Empty":
                    self.commanded = self.now

            self._ros.create_subscription(ros_kind, ros_topic_name, send, 10)

    def _clock(self):
        return gz_class("Clock").FromString(self._newest.get("/clock", b"")).sim

    def step(self, steps, period):
        """Also ends if the world is reset meanwhile."""
        self._requests.submit(request_steps, self._world, steps).result()
        end = self.now + period - 1e-6
        with self._heard:
            self._heard.wait_for(lambda: not self.now <= seconds(self._clock()) < end, PATIENCE)
        clock = self._clock()
        if seconds(clock) < self.now:
            self.commanded = None
        self.now = seconds(clock)
        for topic, data in list(self._newest.items()):
            kind, publisher = self._outlets[topic]
            message = kind.FromString(data)
            if topic != "/clock" and message.header.stamp != self._stamps.get(topic):
                self._stamps[topic] = message.header.stamp
                publisher.publish(to_ros(message, publisher.msg_type()))
        publisher = self._outlets["/clock"][1]
        message = publisher.msg_type()
        message.clock.sec, message.clock.nanosec = clock.sec, clock.nsec
        publisher.publish(message)

    def run(self, steps, period, sample_time, speed):
        executor = rclpy.executors.SingleThreadedExecutor()
        executor.add_node(self._ros)
        while True:
            began = time.monotonic()
            self.step(steps, period)
            executor.spin_once(timeout_sec=0)
            while True:
                overdue = self.commanded is not None and self.now - self.commanded > sample_time
                left = began + (PATIENCE if overdue else period / speed) - time.monotonic()
                if left <= 0:
                    break
                executor.spin_once(timeout_sec=left)


if __name__ == "__main__":
    config, world, steps, *times = sys.argv[1:]
    Bridge(yaml.safe_load(Path(config).read_text()), world).run(int(steps), *map(float, times))
