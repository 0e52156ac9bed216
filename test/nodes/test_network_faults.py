"""Controller and plant on two hosts: network namespaces with one link and no other route."""

import ctypes
import os
import shutil
import subprocess
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

from support.ros import Ros, rclpy

# isort: split

from softmpc_ros.msg import Disturbance, Input, State

LIMIT = 2.0
# Left alone, this oscillator takes a minute to lose a quarter of its amplitude.
PROBLEM = f"""
version: 1
sample_time: 0.02
horizon: 20
model:
  states: [position, velocity]
  inputs: [force]
  A: [[0, 2], [-2, -0.01]]
  B: [[0], [2]]
constraints:
  states: {{position: [-1, 1], velocity: [-1, 1]}}
  inputs: {{force: [-{LIMIT}, {LIMIT}]}}
cost: {{Q: 1, R: 1}}
simulation: {{x0: [0.8, 0]}}
ros: {{state_timeout: 0.3}}
"""


def ip(*words, text=None):
    return subprocess.check_output(["ip", *words], input=text, text=True)


@contextmanager
def two_hosts():
    if not (shutil.which("ip") and shutil.which("nft")):
        pytest.skip("needs the programs ip and nft (Debian: iproute2, nftables)")
    hosts = [f"softmpc-{os.getpid()}-{side}" for side in ("plant", "controller")]
    with ExitStack() as stack:
        for host in hosts:
            made = subprocess.run(["ip", "netns", "add", host], capture_output=True, text=True)
            if made.returncode:
                pytest.skip(f"no right to make network namespaces: {made.stderr.strip()}")
            stack.callback(ip, "netns", "delete", host)
        ip("-n", hosts[0], "link", "add", "wire", "type", "veth", "peer", "wire", "netns", hosts[1])
        for number, host in enumerate(hosts, start=1):
            ip("-n", host, "address", "add", f"192.0.2.{number}/24", "dev", "wire")
            ip("-n", host, "link", "set", "lo", "up")
            ip("-n", host, "link", "set", "wire", "up")
            ip("-n", host, "route", "add", "224.0.0.0/4", "dev", "wire")  # for discovery
        # Fast DDS lists the interfaces once, and the kernel reports a carrier up to 1 s late.
        for host in hosts:
            while "state UP" not in ip("-n", host, "link", "show", "wire"):
                time.sleep(0.05)
        yield hosts


@contextmanager
def inside(host):
    """Move this thread, and the threads and processes that it starts, to the host."""
    libc = ctypes.CDLL(None, use_errno=True)
    with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{host}") as there:
        assert libc.setns(there.fileno(), 0) == 0, os.strerror(ctypes.get_errno())
        try:
            yield
        finally:
            assert libc.setns(home.fileno(), 0) == 0, os.strerror(ctypes.get_errno())


class Network:
    """The loop across the link, watched from the plant's host."""

    def __init__(self, ros, hosts):
        self.ros, self._hosts = ros, hosts
        self._problem = ros.folder / "oscillator.yaml"
        self._problem.write_text(PROBLEM)
        self.states = ros.listen(State, "state")
        self.inputs = ros.listen(Input, "input")
        ros.start("plant", {"problem": self._problem})
        self._kicks = ros.publisher(Disturbance, "disturbance")

    def start_controller(self):
        with inside(self._hosts[1]):
            return self.ros.controller(self._problem)

    def lose(self, percent):
        """Drop this share of the packets, in both directions."""
        rules = f"""flush ruleset
            table ip faults {{
                chain arriving {{
                    type filter hook input priority 0
                    iifname wire numgen random mod 100 <= {percent - 1} counter drop
                }}
            }}"""
        for host in self._hosts:
            ip("netns", "exec", host, "nft", "-f", "-", text=rules if percent else "flush ruleset")

    def dropped(self, side):
        rules = ip("netns", "exec", self._hosts[side], "nft", "list", "ruleset")
        return int(rules.split("packets")[1].split()[0])

    def kick(self):
        """Throw the state out of its constraints."""
        self.states.clear()
        self._kicks.publish(Disturbance(w=[2.0, 0.0]))
        self.ros.wait(lambda: self._distances() and max(self._distances()) > 1.5, "the kick")

    def stays_away(self):
        self.states.clear()
        self.ros.wait(lambda: len(self.states) > 100, "states")
        assert max(self._distances()) > 1

    def settle(self, when):
        self.states.clear()
        self.ros.wait(
            lambda: len(self.states) >= 50 and max(self._distances()) < 0.05,
            f"the loop to settle {when}",
            timeout=90,
        )

    def _distances(self):
        return [np.linalg.norm(state.x) for state in self.states[-50:]]


@pytest.fixture
def network(tmp_path, monkeypatch):
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.setenv("FASTDDS_BUILTIN_TRANSPORTS", "UDPv4")  # shared memory would skip the link
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    with two_hosts() as hosts, inside(hosts[0]), ExitStack() as stack:
        context = rclpy.Context()
        context.init(args=[])
        stack.callback(context.try_shutdown)
        ros = Ros(tmp_path, context)
        stack.callback(ros.close)
        yield Network(ros, hosts)


def test_the_loop_recovers_from_packet_loss_a_partition_and_a_killed_controller(network):
    controller = network.start_controller()
    network.settle("on a good link")

    network.lose(20)
    network.kick()
    network.settle("with 20 % of the packets lost")
    assert min(network.dropped(0), network.dropped(1)) > 10

    network.lose(100)
    network.kick()
    network.stays_away()
    network.lose(0)
    network.settle("after the partition")

    controller.kill()
    network.kick()
    network.stays_away()
    network.start_controller()
    network.settle("after the restart")

    inputs = np.array([message.u for message in network.inputs])
    assert len(inputs) > 200
    assert np.all(np.abs(inputs) <= LIMIT)  # false for NaN too
