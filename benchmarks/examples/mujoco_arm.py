"""The arm in MuJoCo, where its payload changes without warning."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import mujoco
import numpy as np

from benchmarks.examples.geometry import distances, rms
from benchmarks.race import print_table
from softmpc_ros import Controller, load_problem

PAYLOADS = {0.0: 0.0, 1.5: 1.0, 4.0: 0.3, 6.0: 1.5}
"""From each time on, in kilograms."""


class Outcome(NamedTuple):
    largest: float
    """The tip's distance from the path, where the table does not cut that off."""
    rms: float
    below_table: float
    left: float
    """The last distance from the path's end."""


def trace(told: bool = True, offset_free: bool = False) -> Outcome:
    """If `told`, the controller gets each payload as a signal when it changes."""
    problem = load_problem("arm", {"tracking.offset_free": offset_free})
    controller, path, table = (
        Controller(problem),
        problem.tracking.path,
        problem.output_set.lower[1],
    )
    model = mujoco.MjModel.from_xml_path(str(Path(__file__).with_name("arm.xml")))
    data, payload, tips = mujoco.MjData(model), model.body("payload"), []
    data.qpos[:] = problem.simulation.x0[:2]
    for k in range(problem.simulation.steps):
        mass = PAYLOADS[max(time for time in PAYLOADS if time <= k * problem.sample_time)]
        if payload.mass[0] != max(mass, 1e-3):
            payload.mass[0] = max(mass, 1e-3)
            mujoco.mj_setConst(model, mujoco.MjData(model))
        if told:
            controller.set_signal("payload", mass)
        data.ctrl[:] = controller.step(np.concatenate([data.qpos, data.qvel])).u
        mujoco.mj_step(model, data, nstep=round(problem.sample_time / model.opt.timestep))
        mujoco.mj_kinematics(model, data)
        tips.append(data.body("payload").xpos[[0, 2]])
    tips = np.array(tips)
    errors = distances(tips, path)[tips[:, 1] > table + 0.01]
    below = max(table - tips[:, 1].min(), 0.0)
    return Outcome(errors.max(), rms(errors), below, float(np.linalg.norm(tips[-1] - path[-1])))


def main() -> None:
    ways = {"as a signal": (True, False), "no": (False, False), "no; `offset_free`": (False, True)}
    rows = [
        [name, *(f"{1e3 * value:.1f} mm" for value in trace(*way))] for name, way in ways.items()
    ]
    print_table(
        ["Payload told", "Largest error", "RMS error", "Into the table", "At the end"], rows
    )
