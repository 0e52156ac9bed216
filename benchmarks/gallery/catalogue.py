"""The gallery's problems, and the kick that takes each over a bound."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from benchmarks.gallery.loops import Kick
from softmpc_ros import Problem, load_problem

FOLDER = Path(__file__).with_name("problems")
NAMES = sorted(file.stem for file in FOLDER.glob("*.yaml"))

KICKS = {
    "battery": Kick(36, {"E": 14}),
    "cart_at_wall": Kick(100, {"p": 0.1, "v": 0.3}),
    "column": Kick(70, {"g11": 0.3}),
    "corridor": Kick(110, {"y": 0.3}),
    "crane": Kick(90, {"w": 0.6}),
    "cruise": Kick(50, {"speed": 3}),
    "docking": Kick(40, {"y": 5}),
    "far_target": Kick(60, {"speed": 0.6}),
    "fishery": Kick(60, {"prey": 1.3}),
    "heat_pump": Kick(60, {"Ti": -1.5}),
    "heater": Kick(60, {"H": 50, "T": 50}),
    "hot_reactor": Kick(50, {"T": 10}),
    "masses": Kick(60, {"p1": 5}),
    "omni": Kick(80, {"vx": 1.6, "vy": -1.4}),
    "parking": Kick(120, {"psi": 1.9}),
    "rail": Kick(100, {"velocity": -0.8}),
    "reactor": Kick(60, {"TR": 12}),
    "room": Kick(100, {"y": 0.9}),
    "ship": Kick(70, {"r": 0.03}),
}
"""The other problems bound no state."""


def load(name: str, changes: Mapping[str, Any] | None = None) -> Problem:
    return load_problem(FOLDER / f"{name}.yaml", changes)
