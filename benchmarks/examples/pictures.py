"""Draws the examples' pictures in docs/images."""

from __future__ import annotations

from pathlib import Path

from PIL import Image

from benchmarks.examples.right_model import EXAMPLES
from softmpc_ros import Controller, load_problem
from softmpc_ros.analysis.compare import simulate
from softmpc_ros.analysis.plots import plot_from_above

IMAGES = Path(__file__).resolve().parents[2] / "docs" / "images"
SIZES = {"differential_drive": (7.5, 3.0), "arm": (7.5, 4.5), "quadrotor": (7.5, 3.8)}


def main() -> None:
    for name in EXAMPLES:
        problem, file = load_problem(name), IMAGES / f"{name}.png"
        plot_from_above(file, problem, [simulate(Controller(problem))], size=SIZES[name])
        Image.open(file).convert("RGB").quantize(64).save(file, optimize=True)
        print(file)
