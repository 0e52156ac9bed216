"""Controller and plant on two hosts: network namespaces with one link and no other route."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path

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


@pytest.fixture
def hosts():
    if not (shutil.which("ip") and shutil.which("nft")):
        pytest.skip("needs the programs ip and nft (Debian: iproute2, nftables)")
    names = [f"softmpc-{os.getpid()}-{side}" for side in ("plant", "controller")]
    with ExitStack() as stack:
        for host in names:
            made = subprocess.run(["ip", "netns", "add", host], capture_output=True, text=True)
            if made.returncode:
                pytest.skip(f"no right to make network namespaces: {made.stderr.strip()}")
            stack.callback(ip, "netns", "delete", host)
        ip("-n", names[0], "link", "add", "wire", "type", "veth", "peer", "wire", "netns", names[1])
        for number, host in enumerate(names, start=1):
            ip("-n", host, "address", "add", f"192.0.2.{number}/24", "dev", "wire")
            ip("-n", host, "link", "set", "lo", "up")
            ip("-n", host, "link", "set", "wire", "up")
            ip("-n", host, "route", "add", "224.0.0.0/4", "dev", "wire")  # for discovery
        # Fast DDS lists the interfaces once, and the kernel reports a carrier up to 1 s late.
        for host in names:
            while "state UP" not in ip("-n", host, "link", "show", "wire"):
                time.sleep(0.05)
        yield names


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
        command = [sys.executable, "-m", "softmpc_ros.nodes.controller", "--ros-args"]
        command += self.ros.arguments({"problem": self._problem, "autostart": True})
        return self.ros.spawn(["ip", "netns", "exec", self._hosts[1], *command])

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


def scenario(network):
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


@pytest.mark.slow
def test_the_loop_recovers_from_packet_loss_a_partition_and_a_killed_controller(hosts, tmp_path):
    remote = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY")
    environment = {name: value for name, value in os.environ.items() if name not in remote} | {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",  # shared memory would skip the link
        "ROS_LOG_DIR": str(tmp_path),
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    # Fast DDS remembers a process's first network, so the scenario needs a process of its own.
    command = ["ip", "netns", "exec", hosts[0], sys.executable, __file__, tmp_path, *hosts]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=500)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    rclpy.init(args=[])
    with closing(Ros(Path(sys.argv[1]), rclpy.get_default_context())) as running:
        scenario(Network(running, sys.argv[2:]))
    rclpy.shutdown()
