"""A short soak passes, and the soak notices what it is there to notice."""

import subprocess
import sys
from pathlib import Path

import pytest

SOAK = """
import sys
from benchmarks.soak import main
from softmpc_ros import Controller, Estimator

honest, kept = {method}, []

def sabotaged(self, *arguments, **options):
    result = honest(self, *arguments, **options)
    {sabotage}
    return result

{method} = sabotaged
sys.exit(main(["{problem}", "--steps", "1500"]))
"""


@pytest.mark.parametrize(
    ("problem", "method", "sabotage", "failure"),
    [
        ("drive_sensed", "Controller.step", "pass", None),
        (
            "mass_spring_damper",
            "Controller.step",
            "result.u = result.u * (1 + 1e-12)",
            "bad inputs",
        ),
        ("mass_spring_damper", "Controller.step", "kept.append(b'x' * 10_000)", "growth [bytes]"),
        ("four_tank_sensed", "Estimator.step", "result += 1", "estimates lost"),
    ],
)
def test_soak(problem, method, sabotage, failure):
    result = subprocess.run(
        [sys.executable, "-c", SOAK.format(problem=problem, method=method, sabotage=sabotage)],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    lines, verdict = result.stdout.splitlines(), "FAILED" if failure else "passed"
    assert (lines[-1:], result.returncode) == ([verdict], bool(failure)), result.stderr
    counts = {line.rpartition(" ")[0].strip(): int(line.split()[-1]) for line in lines[1:-1]}
    assert counts["fallback"] > 30 and counts["refused"] > 2
    expected = [failure] if failure else ["forecasts", "orders refused", "readings left out"]
    assert all(counts[key] for key in expected)
