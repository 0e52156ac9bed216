"""A small bag player: messages and /clock, as `ros2 bag play --clock --loop` publishes them."""

from itertools import pairwise

import pytest
from rosgraph_msgs.msg import Clock

from softmpc_ros import load_problem
from softmpc_ros.analysis.bags import BagReader, BagWriter
from softmpc_ros.analysis.run_log import read_csv
from softmpc_ros.cli import main
from softmpc_ros.msg import Input, Status
from softmpc_ros.nodes.common.messages import SECOND, message_class
from softmpc_ros.runtime.records import FORMAT
from support.engines import BY_JOINT, JOINT_STATE, SAMPLE, header

EPOCH, STATES = 1_700_000_000 * SECOND, 80


def joint_bag(path, clock=False, stamps=EPOCH):
    """A controller in /r1 is configured. States come 3 s later, with stamps from ``stamps`` on."""
    ros = {"state": BY_JOINT, "trigger": "state", "delay": {"state_age": True}}
    problem = load_problem("mass_spring_damper", {"ros": ros})
    with BagWriter(path) as bag:
        bag.add_topic("/r1/controller/problem", "softmpc_ros/msg/ResolvedProblem", latched=True)
        bag.write(
            "/r1/controller/problem", EPOCH - 3 * SECOND, {"yaml": FORMAT + problem.to_yaml()}
        )
        bag.add_topic("/r1/joint_states", JOINT_STATE)
        for k in range(STATES):
            time, stamped = EPOCH + k * SAMPLE, header(stamps + k * SAMPLE)
            if clock:
                bag.add_topic("/clock", "rosgraph_msgs/msg/Clock")
                bag.write("/clock", time, {"clock": stamped["stamp"]})
            joints = {"name": ["slider"], "position": [k / 200], "velocity": [0.1]}
            bag.write("/r1/joint_states", time, {"header": stamped, **joints})
    return path


class Player:
    """Plays one message every ``period`` real seconds, round and round, unless ``paused``."""

    def __init__(self, ros, bag, topics, period=0.01):
        with BagReader(bag) as reader:
            self.messages = list(reader.raw(topics))
            kinds = {topic: message_class(reader.topics[topic]) for topic in topics}
        self._publishers = {topic: ros.publisher(kind, topic) for topic, kind in kinds.items()}
        self._clock = ros.publisher(Clock, "/clock")
        self.played, self.paused, self._time = 0, False, Clock()
        ros.repeat(period, self._play)

    def _play(self):
        if self.paused:
            self._clock.publish(self._time)
            return
        topic, time, data = self.messages[self.played % len(self.messages)]
        self._time.clock.sec, self._time.clock.nanosec = divmod(time, SECOND)
        self._clock.publish(self._time)
        self._publishers[topic].publish(bytes(data))
        self.played += 1


def check_looped_and_paused(ros, commands):
    """Play a simulated run to a controller of mass_spring_damper, and check its commands."""
    bag, table = ros.folder / "played", ros.folder / "played.csv"
    words = ["mass_spring_damper", "--steps", "30", "--record", str(bag), "--csv", str(table)]
    assert main(["simulate", *words]) == 0
    run = read_csv(table)
    recorded = {tuple(x): u for x, u in zip(run.x, run.u, strict=True)}
    inputs, statuses = ros.listen(Input, commands), ros.listen(Status, "/controller/status")
    player = Player(ros, bag, ["/state"])

    def ticks():
        return [status for status in statuses if status.status == "optimal"]

    def laps():
        return sum(later.clock < earlier.clock for earlier, later in pairwise(ticks()))

    ros.wait(lambda: laps() >= 2 and inputs, "two laps")
    player.paused = True
    ros.observe(0.4)
    sent = len(inputs)
    ros.observe(0.7)  # longer than the state timeout, but the clock stands still
    assert len(inputs) == sent
    player.paused, before = False, laps()
    ros.wait(lambda: laps() > before and len(inputs) > sent, "another lap")
    for status in ticks():
        assert list(status.u) == pytest.approx(recorded[tuple(status.x)], abs=1e-8)
