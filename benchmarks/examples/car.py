"""A kinematic model drives the single-track car of commonroad-vehicle-models, which has tyres."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st

from benchmarks.examples.geometry import distances, rms
from benchmarks.race import print_table
from softmpc_ros import Controller, load_problem
from softmpc_ros.problem.arrays import Matrix

SPEED = 15.0


class Outcome(NamedTuple):
    largest: float
    """Distance from the road's centre line."""
    rms: float
    slowest: float
    mean_speed: float


def road(length: float) -> Matrix:
    """A point every 2 m. Its bends go both ways, down to a radius of 40 m."""
    along = np.arange(0, length, 2.0)
    curvature = (np.sin(along / 25) + 0.6 * np.sin(along / 11)) / 64
    heading = 2.0 * np.cumsum(curvature)
    steps = 2.0 * np.column_stack([np.cos(heading), np.sin(heading)])
    return np.vstack([[0, 0], np.cumsum(steps, axis=0)])


def drive(length: float) -> Outcome:
    """From a flying start, over `length` of a road that goes on."""
    controller = Controller(load_problem(Path(__file__).with_suffix(".yaml")))
    centre, vehicle, sample = (
        road(length + 100),
        parameters_vehicle2(),
        controller.problem.sample_time,
    )
    controller.set_path(centre, SPEED)
    states = [np.array([0, 0, 0, SPEED, 0, 0, 0])]
    for _ in range(round(length / SPEED / sample)):
        u = controller.step(states[-1][:5]).u
        flow = solve_ivp(
            lambda _, x, u=u: vehicle_dynamics_st(x, u, vehicle), (0, sample), states[-1], rtol=1e-7
        )
        states.append(flow.y[:, -1])
    passed = np.array(states)
    errors = distances(passed[:, :2], centre)
    return Outcome(errors.max(), rms(errors), passed[:, 3].min(), passed[:, 3].mean())


def main() -> None:
    run = drive(1000)
    cells = [f"{run.largest:.2f} m", f"{run.rms:.2f} m"]
    cells += [f"{run.mean_speed:.1f} m/s", f"{run.slowest:.1f} m/s"]
    print_table(["Largest error", "RMS error", "Mean speed", "Lowest speed"], [cells])
