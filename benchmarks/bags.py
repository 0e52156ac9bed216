"""How replay and report scale with a bag's length, and what the runtime adds to a step.

Run it as `python -m benchmarks.bags`; `--minutes` shortens the long bag, an hour at 100 Hz. Each
command runs in a process of its own, and its time is the processor's. The status is 1 if ten times
the bag takes over 12 times the time or 1.2 times the memory, or if the report has 10 MB or lacks
a spike.
"""

from __future__ import annotations

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np

from softmpc_ros import Controller, load_problem
from softmpc_ros.analysis.bag_record import record_run
from softmpc_ros.analysis.bags.definitions import Definition
from softmpc_ros.analysis.run_log import Layout, Row, Run
from softmpc_ros.runtime import Engine, Reader, routes

RATE = 100
SPIKE_EVERY = 997  # ticks
PROBLEM = {"sample_time": 1 / RATE}


def record(path: Path, ticks: int) -> None:
    """A noisy loop whose measured position is far off for one tick in every SPIKE_EVERY."""
    problem = load_problem("mass_spring_damper", PROBLEM)
    controller, run = Controller(problem), Run(Layout.of(problem))
    noise, x = np.random.default_rng(0), np.zeros(2)
    for k in range(ticks):
        step = controller.step(x + [3.0 * (k % SPIKE_EVERY == SPIKE_EVERY - 1), 0.0])
        run.append(Row.of(k, k / RATE, step, controller))
        x = problem.model.step(x, step.u) + 1e-3 * noise.normal(size=2)
    record_run(path, problem, run)


def measure(*arguments: object) -> tuple[float, float, str]:
    """Seconds, peak megabytes and output of a Python process."""
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output


def spikes_shown(page: Path) -> int:
    found = re.search(r'type="application/json">(.*?)</script>', page.read_text())
    assert found is not None
    position = json.loads(found[1])["runs"][0]["series"]["x:position"]
    return sum(value > 2 for value in position.get("high", position["low"]))


def engine_overhead() -> tuple[float, float]:
    """Median microseconds from a State message to a tick: outside the step, and inside."""
    problem = load_problem("mass_spring_damper")
    engine, definition = Engine(Controller(problem)), Definition("softmpc_ros/msg/State")
    reader = Reader(routes(problem).states[0], definition)
    message = definition.decode(definition.encode({"x": [0.5, 0.2]}))
    engine.start(0)
    outside, inside = [], []
    for now in range(20_000):
        began = perf_counter()
        tick = engine.on_state(reader, message, now)
        whole = perf_counter() - began
        assert tick is not None and tick.step is not None
        inside.append(tick.step.solve_time)
        outside.append(whole - inside[-1])
    return 1e6 * median(outside), 1e6 * median(inside)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60)
    longest = round(parser.parse_args().minutes * 60 * RATE)
    met = True
    with tempfile.TemporaryDirectory() as folder:
        bags = {ticks: Path(folder, f"bag{ticks}") for ticks in (longest // 10, longest)}
        for ticks, bag in bags.items():
            # Apart, since a child's peak memory is never below that of its parent.
            measure("-c", f"from benchmarks.bags import record; record({str(bag)!r}, {ticks})")
        page = Path(folder, "report.html")
        print(f"{'command':8}{'ticks':>8}{'bag MB':>8}{'s':>8}{'peak MB':>9}")
        for verb, *flags in (("replay", "--json"), ("report", "-o", page)):
            figures = []
            for ticks, bag in bags.items():
                seconds, memory, output = measure("-m", "softmpc_ros.cli", verb, bag, *flags)
                size = sum(file.stat().st_size for file in bag.iterdir()) / 1e6
                print(f"{verb:8}{ticks:8}{size:8.0f}{seconds:8.1f}{memory:9.0f}")
                figures.append(np.array([seconds, memory]))
                met &= verb != "replay" or json.loads(output)["identical"] == ticks
            slower, larger = figures[1] / figures[0]
            print(f"{verb}: {slower:.1f} times the time, {larger:.2f} times the memory")
            met &= slower <= 12 and larger <= 1.2
        size, shown, spikes = page.stat().st_size / 1e6, spikes_shown(page), longest // SPIKE_EVERY
        print(f"the long report has {size:.1f} MB and shows {shown} of {spikes} spikes")
        met &= size < 10 and shown == spikes
    print("the runtime adds {:.1f} us to a step of {:.1f} us".format(*engine_overhead()))
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
