"""The watchdog's one rule, over random histories of clocks, senders and stamps.

While the engine is active, the timeout never passes without a command from a fresh state or the
safe input, unless a simulator has paused both its clock and its states.
"""

import random
from functools import cache
from types import SimpleNamespace

import pytest

from softmpc_ros import Controller, load_problem
from softmpc_ros.runtime import Engine, Reader, routes
from support.engines import JOINT_STATE, SECOND, definition

MS = SECOND // 1000
STEP, TIMEOUT = 10 * MS, 200 * MS
LATE = 3 * STEP  # the watchdog looks every other step, and messages come every step or two
ILLS = ("none", "none", "gap", "repeat", "frozen", "stray", "restart", "flapping")


@cache
def controller(trigger):
    parts = [
        {"topic": name, "type": JOINT_STATE, "fields": {name: f"{name}[0]"}}
        for name in ("position", "velocity")
    ]
    ros = {"state": parts, "trigger": trigger, "state_timeout": TIMEOUT / SECOND}
    return Controller(load_problem("mass_spring_damper", {"ros": ros}))


class Sender:
    """A driver whose ill changes now and then. ``alive`` is when it last said something new."""

    def __init__(self, chance, route):
        self.chance, self.reader = chance, Reader(route, definition(route.type))
        self.stamping = chance.choice(["clock", "clock", "foreign", "zero", "constant"])
        self.ill, self.shift, self.stamp, self.value = "none", 0, 0, 0.0
        self.alive, self.advanced, self.heard = 0, False, 0

    def fall_ill(self):
        if self.chance.random() < 0.02:
            self.ill = self.chance.choice(ILLS)
            self.shift -= self.chance.randrange(5 * SECOND) * (self.ill == "restart")

    def messages(self, clock, running):
        chance = self.chance
        if self.ill == "flapping":
            self.shift = chance.randrange(-5, 5) * SECOND
        if self.ill == "gap":
            return
        if self.ill != "repeat":
            self.value = chance.uniform(-0.5, 0.5)
        if self.ill not in ("repeat", "frozen"):
            time = {"clock": clock, "foreign": 10**6 * SECOND + running}.get(self.stamping)
            self.stamp = time + self.shift if time else 7 * (self.stamping == "constant")
        yield self.message(self.stamp, running)
        if self.ill == "stray" and chance.random() < 0.3:
            yield self.message(10**9 * SECOND + running, running)

    def message(self, stamp, running):
        if not (self.advanced and 0 != stamp == self.heard):
            self.alive = running
        self.advanced |= self.stamping in ("clock", "foreign") and 0 < stamp - self.heard <= STEP
        self.heard = stamp
        time = SimpleNamespace(sec=stamp // SECOND, nanosec=stamp % SECOND)
        values = [self.value]
        return SimpleNamespace(header=SimpleNamespace(stamp=time), position=values, velocity=values)


def history(seed, trigger, kind):
    """Each tick with the senders, at the time for which the plant has been running."""
    chance, engine = random.Random(seed), Engine(controller(trigger))
    senders = [Sender(chance, route) for route in routes(engine.problem).states]
    period, simulated = round(engine.period * SECOND), kind == "simulated"
    clock = due = 1000 * SECOND
    running, mode = 0, "running"
    engine.start(clock, 0, simulated)
    for steady in range(STEP, 6 * SECOND, STEP):
        if chance.random() < 0.02:
            modes = ["running", "running", "back", "forth", "unsteady"]
            mode = chance.choice(modes + ["paused", "dead"] * simulated)
        jump = {"back": -6 * SECOND, "forth": 9 * SECOND}.get(mode, 0)
        if mode == "unsteady":
            jump = chance.choice([0, 0, -3 * STEP])
        mode = "running" if mode in ("back", "forth") else mode
        for sender in senders:
            sender.fall_ill()
        still = mode == "dead" and all(sender.ill in ("gap", "repeat") for sender in senders)
        running += STEP * (mode != "paused" and not still)
        clock += (STEP + jump) * (mode not in ("paused", "dead"))
        due = min(due, clock + period)  # rcl arms a timer anew when simulated time goes back
        ticks = []
        for sender in senders if mode != "paused" else ():
            for message in sender.messages(clock, running):
                ticks.append(engine.on_state(sender.reader, message, clock, steady))
        if clock >= due if simulated else steady % period == 0:
            due = clock + period
            ticks.append(engine.on_timer(clock, steady))
        if steady % round(engine.watch_period * SECOND) == 0:
            ticks.append(engine.on_watch(clock, steady))
        yield running, [tick for tick in ticks if tick], senders


@pytest.mark.parametrize("kind", ["system", "simulated"])
@pytest.mark.parametrize("trigger", ["timer", "state"])
def test_the_timeout_never_passes_without_a_fresh_command_or_the_safe_input(trigger, kind):
    commands = safe = 0
    for seed in range(15):
        last, standing = 0, False
        for running, ticks, senders in history(seed, trigger, kind):
            for tick in ticks:
                last, standing = running, tick.step is not None
                commands, safe = commands + standing, safe + (not standing)
            assert running - last <= TIMEOUT + LATE, f"seed {seed}: silent at {running}"
            age = running - min(sender.alive for sender in senders)
            assert not standing or age <= TIMEOUT + LATE, f"seed {seed}: old state at {running}"
    assert commands > 500 and safe > 500
