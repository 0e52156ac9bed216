"""A message is as old as its arrival, however late it is read."""

import pytest

from softmpc_ros.runtime.timing.arrivals import Absences, Arrivals
from support.engines import JOINT, SAMPLE, SECOND, SLIDER, Rig, message

MS = SECOND // 1000
EPOCH = 10**18  # the system's time at a steady time of zero


class Topic:
    """Looked at every 10 ms. ``skew`` is how far the sender's clock is ahead."""

    def __init__(self, skew, stamps_arrival):
        self.skew, self.stamps_arrival, self.steady = skew, stamps_arrival, 0
        self.absences = Absences(10 * MS, 0)
        self.arrivals = Arrivals(self.absences)

    def wait(self, span, looking=True):
        for _ in range(span // (10 * MS) if looking else 1):
            self.steady += 10 * MS if looking else span
            self.absences.look(self.steady)

    def age(self, sent, received):
        """Of a message that was sent and received so long ago."""
        system = EPOCH + self.steady
        times = system - sent + self.skew, (system - received) * self.stamps_arrival
        return self.steady - self.arrivals.date(*times, self.steady, system)


@pytest.mark.parametrize("stamps_arrival", [True, False])
@pytest.mark.parametrize("skew", [0, 3600 * SECOND, -3600 * SECOND])
def test_a_stopped_process_dates_its_backlog_whatever_the_senders_clock(skew, stamps_arrival):
    topic = Topic(skew, stamps_arrival)
    topic.wait(SECOND)
    assert topic.age(0, 0) == 0
    topic.wait(3 * SECOND, looking=False)
    topic.wait(50 * MS)  # the middleware wakes later than the node, and takes them all for new
    assert [topic.age(ago * MS, 0) // MS for ago in (2900, 2000, 0)] == [2900, 2000, 0]


def test_a_busy_node_takes_the_middlewares_time_of_arrival():
    topic = Topic(-3600 * SECOND, stamps_arrival=True)
    topic.wait(SECOND)
    assert topic.age(7 * MS, 7 * MS) == 7 * MS


@pytest.mark.parametrize("stamps_arrival", [True, False])
def test_no_clock_makes_a_message_old_for_a_node_that_keeps_looking(stamps_arrival):
    topic = Topic(0, stamps_arrival)
    topic.wait(SECOND, looking=False)
    topic.wait(2 * SECOND)
    for wrong in (0, 60, -60, 60, 0):
        topic.wait(100 * MS)
        assert 0 <= topic.age(wrong * SECOND, wrong * SECOND) <= 20 * MS


def note(rig, topic, now, age, steady=None, **fields):
    reader = rig.readers[topic]
    rig.engine.note(reader, message(reader.type, **fields), now, steady, age)
    return rig.engine.answer()


WIND = {"topic": "wind", "type": "std_msgs/Float64", "fields": {"wind": "data"}}


@pytest.mark.parametrize(
    ("old", "said"),
    [("state", "position, velocity on state"), ("wind", "on wind"), ("deadman", "gone silent")],
)
def test_an_old_message_is_no_sign_of_life(old, said):
    ros = {"enable": {"topic": "deadman", "timeout": 0.5}, "signals": WIND}
    rig = Rig({"ros": ros, "model.signals": {"wind": 0}}, SLIDER)
    fields = {"deadman": {"data": True}, "wind": {"data": 0.0}, "state": {"x": [0, 0]}}

    def tick(age):
        *_, last = (note(rig, t, 3 * SECOND, age * (t == old), **f) for t, f in fields.items())
        return last

    assert said in tick(SECOND).reason
    assert tick(SECOND // 4).status == "optimal"


def test_an_old_report_of_the_actuators_has_expired():
    rig = Rig({"ros.applied": "applied"}, JOINT)
    note(rig, "applied", 3 * SECOND, SECOND, u=[-0.5])
    assert rig.send(3 * SECOND, x=[0]).u[0] == pytest.approx(0.01)


def test_an_age_is_recorded_and_counts_in_simulated_seconds():
    rig = Rig()
    rig.engine.start(0, 0, simulated=True)
    for k in range(1, 30):  # at a tenth of real time
        tick = note(rig, "state", k * SAMPLE, 0, 10 * k * SAMPLE, x=[0, 0])
    now, steady = tick.now, 10 * tick.now
    tick = note(rig, "state", now, 4 * SECOND, steady, x=[0, 0])
    assert tick.status == "optimal" and tick.measured.arrivals[0] == now - 400 * MS
    assert note(rig, "state", now, 6 * SECOND, steady, x=[0, 0]).status == "stale"
