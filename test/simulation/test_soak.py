"""A short soak passes, and the soak notices what it is there to notice."""

import subprocess
import sys
from pathlib import Path

import pytest

SOAK = """
import sys
from benchmarks.soak import main
from softmpc_ros import Controller

honest, kept = Controller.step, []

def step(self, x):
    result = honest(self, x)
    {sabotage}
    return result

Controller.step = step
sys.exit(main(["mass_spring_damper", "--steps", "1500"]))
"""


@pytest.mark.parametrize(
    ("sabotage", "verdict"),
    [
        ("pass", "passed"),
        ("result.u = result.u * (1 + 1e-12)", "FAILED"),
        ("kept.append(b'x' * 10_000)", "FAILED"),
    ],
)
def test_soak(sabotage, verdict):
    result = subprocess.run(
        [sys.executable, "-c", SOAK.format(sabotage=sabotage)],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    lines = result.stdout.splitlines()
    assert (lines[-1:], result.returncode) == ([verdict], verdict == "FAILED"), result.stderr
    counts = {line.rpartition(" ")[0].strip(): line.split()[-1] for line in lines[1:-1]}
    assert int(counts["fallback"]) > 30 and int(counts["refused"]) > 2
