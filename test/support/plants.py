"""Problems for tests: short ways to write one, and seeded random plants of each class."""

import numpy as np
from scipy.linalg import block_diag

from softmpc_ros.problem import load_problem

CLASSES = ("stable", "marginal", "unstable", "nonlinear stable", "nonlinear unstable")
DOUBLE_INTEGRATOR = [[0, 1], [0, 0]], [[0], [1]]


def linear(A, B, states=1, inputs=1, time="continuous", **changes):
    """States x0, x1, ... and inputs u0, u1, ...; see `_problem` for the rest."""
    A, B = np.array(A, dtype=float), np.array(B, dtype=float)
    model = {
        "states": [f"x{i}" for i in range(len(A))],
        "inputs": [f"u{i}" for i in range(B.shape[1])],
        "time": time,
        "A": A.tolist(),
        "B": B.tolist(),
    }
    return _problem(model, states, inputs, changes)


def nonlinear(equations, states=1, inputs=1, names=("u0",), time="continuous", **changes):
    model = {"states": list(equations), "inputs": list(names), "time": time, "equations": equations}
    return _problem(model, states, inputs, changes)


def _problem(model, states, inputs, changes):
    """A bound is a number b for [-b, b], a pair or None. `a__b=1` sets the key `a.b`."""

    def box(names, bounds):
        bounds = bounds if isinstance(bounds, list) else [bounds] * len(names)
        return {
            name: list(bound) if isinstance(bound, tuple) else [-bound, bound]
            for name, bound in zip(names, bounds, strict=True)
            if bound is not None
        }

    written = {
        "version": 1,
        "sample_time": 0.1,
        "horizon": 10,
        "model": model,
        "constraints": {
            "states": box(model["states"], states),
            "inputs": box(model["inputs"], inputs),
        },
        "cost": {"Q": 1, "R": 0.1},
        "solver": {"compile": False},
    }
    return load_problem(written, {key.replace("__", "."): value for key, value in changes.items()})


def rotation(angle, modulus=1.0):
    return modulus * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def random_plant(kind, seed, **changes):
    """A plant on which the theory holds everywhere: its actuators are unbounded, and its
    nonlinearity is periodic and mild, so the sampled domain stands for the whole space."""
    rng = np.random.default_rng([seed, CLASSES.index(kind)])
    n, m = int(rng.integers(2, 5)), int(rng.integers(1, 3))
    modulus = {"stable": 0.85, "marginal": 1.0, "unstable": 1.1}[kind.split()[-1]]
    modes = block_diag(rotation(rng.uniform(0.3, 1), modulus), *rng.uniform(-0.6, 0.8, n - 2))
    basis = np.linalg.qr(rng.normal(size=(n, n)))[0] * np.linspace(1, 2, n)
    A, B = basis @ modes @ np.linalg.inv(basis), rng.normal(size=(n, m))
    B *= 0.8 / np.linalg.norm(B, axis=0)
    names = [f"u{j}" for j in range(m)]
    changes = {
        "states": rng.uniform(0.5, 2, n).tolist(),
        "inputs": rng.uniform(0.8, 1.5, m).tolist(),
        "time": "discrete",
        "horizon": 6,
        "cost": {"Q": rng.uniform(0.5, 2, n).tolist(), "R": rng.uniform(0.1, 1, m).tolist()},
        "constraints__actuators": {name: [None, None] for name in names},
        **changes,
    }
    if not kind.startswith("nonlinear"):
        return linear(A, B, **changes)
    states = [f"x{i}" for i in range(n)]
    equations = {
        state: " + ".join(
            [
                f"({float(a)!r})*{name}"
                for a, name in zip([*A[i], *B[i]], states + names, strict=True)
            ]
            + [f"0.03*(sin({states[i - 1]}) - {states[i - 1]})"]
        )
        for i, state in enumerate(states)
    }
    domain = {state: [-4, 4] for state in states}
    return nonlinear(equations, names=names, model__domain=domain, **changes)
