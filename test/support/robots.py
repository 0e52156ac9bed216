"""Seeded random machines, each with bounds, a start that rests inside them and a far target."""

import numpy as np

from softmpc_ros.problem import load_problem

KINDS = ("slider", "jerk", "wheeled", "omni", "arm", "drone")


def random_robot(kind, seed, **changes):
    """`a__b=1` sets the key `a.b`."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])

    def size(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def anywhere(*bounds):
        return [float(rng.uniform(-0.95, 0.95) * bound) for bound in bounds]

    parameters, rest = {}, []
    if kind in ("slider", "jerk"):
        equations = {"p": "v", "v": "u"} if kind == "slider" else {"p": "v", "v": "a", "a": "u"}
        bounds = {"p": size(5, 500), "v": size(0.3, 2), "a": size(1, 5)}
        inputs, tracked, dt = {"u": size(2, 10)}, ["p"], 0.05
    elif kind == "wheeled":
        equations = {"x": "v*cos(yaw)", "y": "v*sin(yaw)", "yaw": "w"}
        bounds, tracked, dt = {"x": size(2, 4), "y": size(1, 2)}, ["x", "y"], 0.15
        inputs = {"v": size(0.5, 1), "w": size(0.7, 2)}
    elif kind == "omni":
        equations = {
            "x": "vx*cos(yaw) - vy*sin(yaw)",
            "y": "vx*sin(yaw) + vy*cos(yaw)",
            "yaw": "w",
            "vx": "ax + w*vy",
            "vy": "ay - w*vx",
        }
        bounds = {"x": size(3, 30), "y": size(3, 30), "vx": size(0.5, 2), "vy": size(0.5, 1)}
        inputs, tracked, dt = {"ax": 2.0, "ay": size(1, 2), "w": 1.0}, ["x", "y", "yaw"], 0.05
    elif kind == "arm":
        parameters = {
            "M11": "1.2 + 0.5*cos(q2)",
            "M12": "0.2 + 0.25*cos(q2)",
            "n1": "t1 + 0.25*sin(q2)*w2*(2*w1 + w2) - 9*cos(q1) - 2.5*cos(q1 + q2)",
            "n2": "t2 - 0.25*sin(q2)*w1^2 - 2.5*cos(q1 + q2)",
        }
        equations = {
            "q1": "w1",
            "q2": "w2",
            "w1": "(0.2*n1 - M12*n2)/(0.2*M11 - M12^2)",
            "w2": "(M11*n2 - M12*n1)/(0.2*M11 - M12^2)",
        }
        bounds = {"q1": 3.0, "q2": 2.6, "w1": size(1, 2), "w2": size(1, 2)}
        inputs, tracked, dt = {"t1": size(25, 60), "t2": size(8, 20)}, ["q1", "q2"], 0.02
    else:
        equations = {
            "x": "vx",
            "z": "vz",
            "tilt": "w",
            "vx": "-(9.81 + lift)*sin(tilt)",
            "vz": "(9.81 + lift)*cos(tilt) - 9.81",
            "w": "torque",
        }
        bounds = {"x": size(5, 50), "z": 5.0, "tilt": size(0.3, 0.6), "vx": size(1, 3), "vz": 1.0}
        inputs, tracked, dt = {"lift": size(4, 9), "torque": size(15, 60)}, ["x", "z"], 0.05
    start = dict(zip(tracked, anywhere(*(bounds.get(n, np.pi) for n in tracked)), strict=True))
    if "yaw" in equations:
        start["yaw"], rest = anywhere(np.pi)[0], ["yaw"]
    written = {
        "sample_time": dt,
        "horizon": int(rng.integers(10, 26)),
        "model": {
            "states": list(equations),
            "inputs": list(inputs),
            "parameters": parameters,
            "equations": equations,
            "angles": rest,
        },
        "constraints": {
            "states": {n: [-b, b] for n, b in bounds.items() if n in equations},
            "inputs": {n: [-b, b] for n, b in inputs.items()},
        },
        "cost": {
            "Q": [size(3, 100) if name in tracked else size(0.1, 1) for name in equations],
            "R": size(0.005, 0.1),
        },
        "tracking": {
            "outputs": tracked,
            "target": anywhere(*(bounds.get(name, np.pi) for name in tracked)),
        },
        "simulation": {"x0": start},
    }
    return load_problem(written, {key.replace("__", "."): value for key, value in changes.items()})


def worst_violation(problem, states):
    """In scales, or in half widths of the bounds where those are smaller."""
    bounds = problem.state_set
    size = np.fmin(problem.state_scale, (bounds.upper - bounds.lower) / 2)
    return float((np.maximum(states - bounds.upper, bounds.lower - states) / size).max())
