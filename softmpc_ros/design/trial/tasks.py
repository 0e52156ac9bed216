"""The tasks of a trial: seeded moves and pushes that span the problem's bounds, and their cost."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple, Protocol

import numpy as np

from softmpc_ros.design.ends.traits import Traits
from softmpc_ros.errors import SoftMpcError
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.operating_point import settle
from softmpc_ros.problem.violations import TOLERATED, excess

_FAR = 4.0
"""In scales: a long move where no bound is nearer. Further out, a model may not hold."""
_INSIDE = 0.9
"""Of the way to a bound. On the bound itself, a plant that moves at all might break it."""
_SHORT = 0.1
"""Of the longest move: one so short that it meets no limit, and the loop is about linear."""
_PUSH = 0.5
"""In scales: the most that a push moves each state."""
_DRAWS = 100
"""Directions to try. Bounds may leave only a narrow cone of them."""
_STEPS = 40
"""A loop has so many, or a horizon's if that is more. The LQR's cost stands for the rest."""
_LASTING = 4
"""A start-up is so many times longer: the inputs travel first, and then the plant."""
_FAILURES = 3
"""A loop is given up when the solver has failed more often than this."""


class Controlling(Protocol):
    """What a trial needs of a controller."""

    def reset(self) -> None: ...

    def note_applied(self, u: Vector) -> None: ...

    def set_target(self, y: Vector) -> None: ...

    def step(self, x: Vector) -> Any: ...

    def close(self) -> None: ...


class _Task(NamedTuple):
    """The points are `[x; u]`, where the start's input is the one that was last applied."""

    start: Vector
    goal: Vector
    steps: int


class Tasks:
    """A short move to rest, two pushes, and two long moves from other steady states.

    With tracking, the longest move is also made away from rest, since the target may change. Where
    inputs cannot jump for free, the controller also starts up from the operating point's input.
    Nothing here depends on the file's `simulation`.
    """

    def __init__(self, traits: Traits) -> None:
        self._traits, self._problem = traits, traits.problem
        problem, plant = traits.problem, traits.plant
        self._rest = rest = np.append(plant.x_rest, plant.u_rest)
        self._scale = scale = np.append(plant.dx, plant.du)
        self._rates = traits.aims_at_rates or traits.cannot_rest
        random = np.random.default_rng(0)
        turns = np.append(plant.structure.periodic, np.zeros(plant.nu, dtype=bool))
        steady = np.linalg.norm(traits.regulator.embedding @ traits.regulator.steady, axis=1) > 1e-6
        span = np.where(turns, np.pi, _FAR * scale * steady)
        draws = random.uniform(-1, 1, (_DRAWS, len(rest)))
        corners = np.vstack([np.sign(draws[0]), draws[1:]])
        far = self._two(corners, span, steady=True)
        pushed = self._two(draws[::-1], _PUSH * scale, steady=False)
        far.sort(key=lambda point: -np.linalg.norm((point - rest) / scale))
        near = islice(self._towards(_SHORT * (far[0] - rest), True), 1) if far else []
        steps = max(problem.horizon, _STEPS)
        self._tasks = [_Task(start, rest, steps) for start in (*near, *pushed, *far)]
        if problem.tracking is not None:
            self._tasks += [_Task(rest, goal, steps) for goal in far[:1]]
        first = np.append(
            plant.x_rest, np.clip(problem.u_op, problem.input_set.lower, problem.input_set.upper)
        )
        remembers = problem.S is not None or problem.input_step is not None
        if remembers and np.abs((first - rest) / scale).max() > _SHORT:
            self._tasks.insert(0, _Task(first, rest, _LASTING * steps))

    def __len__(self) -> int:
        return len(self._tasks)

    def run(self, controller: Controlling, task: int) -> tuple[float, float] | None:
        """The stage cost that a closed loop spends, and the cost to go from where it ends.

        Both are infinite if it breaks a bound or runs away. None means that the solver failed.
        """
        problem, model = self._problem, self._problem.model
        (x, u), goal = (np.split(point, [model.nx]) for point in self._tasks[task][:2])
        wanted = model.quantity_values(*goal)
        controller.reset()
        controller.note_applied(u)
        if problem.tracking is not None:
            at = list(problem.tracking.indices)
            if self._rates:
                wanted[at] = problem.tracking.target
            controller.set_target(wanted[at])
        rows, failures = [model.quantity_values(x, u)], 0
        for _ in range(self._tasks[task].steps):
            try:
                step = controller.step(x)
            except SoftMpcError:  # The plant has left its model's domain.
                return np.inf, np.inf
            if (failures := failures + (step.status != "optimal")) > _FAILURES:
                return None
            rows.append(model.quantity_values(x, step.u))
            x = model.step(x, step.u)
        values = np.array([*rows, model.quantity_values(x, step.u)])
        return self._costs(values, wanted) if self._inside(values) else (np.inf, np.inf)

    def _costs(self, values: Matrix, wanted: Vector) -> tuple[float, float]:
        """`values` has rows of all quantities: before the loop, at each step, and after it."""
        traits, problem, model = self._traits, self._problem, self._problem.model
        errors = model.space.difference(values[1:], wanted)
        spent = np.sum(errors[:-1] @ traits.stage * errors[:-1])
        if problem.S is not None:
            changes = np.diff(values[:-1, model.nx : model.nx + model.nu], axis=0)
            spent += np.sum(changes @ problem.S * changes)
        if self._rates:  # No LQR holds such a target.
            return float(spent), 0.0
        # The cost to go is the LQR's, from the point of the linearisation that has the same
        # weighted errors, to the best of the steady states that hold the target.
        scale, G, regulator = problem.quantity_scale, traits.plant.G, traits.regulator
        error = errors[-1] / scale
        point = error[: G.shape[1]]
        point = point + _fit(G, traits.stage * np.outer(scale, scale), error - G @ point)
        last = point @ regulator.embedding
        last -= regulator.untracked @ _fit(regulator.untracked, regulator.P, last)
        return float(spent), float(last @ regulator.P @ last)

    def _two(self, directions: Matrix, span: Vector, steady: bool) -> list[Vector]:
        """Admissible points in two directions: opposite ones, if the bounds allow.

        An entry of 1 moves a state by its `span`, or nearly to its bound if that is closer.
        """
        states, nx = self._problem.state_set, self._problem.model.nx
        room = _INSIDE * np.abs([states.lower - self._rest[:nx], states.upper - self._rest[:nx]])
        down, up = np.pad(
            ~self._traits.drifting * np.minimum(room, span[:nx]), [(0, 0), (0, len(span) - nx)]
        )
        sides = (side * direction for direction in directions for side in (1, -1))
        ways = (self._towards(side * np.where(side > 0, up, down), steady) for side in sides)
        return list(islice((point for way in ways for point in islice(way, 1)), 2))

    def _towards(self, move: Vector, steady: bool) -> Iterator[Vector]:
        """The admissible points among ever shorter moves from rest."""
        model, rest, scale = self._problem.model, self._rest, self._scale
        drifting = self._traits.drifting
        for share in 0.7 ** np.arange(8):
            point: Vector | None = model.space.of(range(len(rest))).integrate(rest, share * move)
            if steady and point is not None and self._admissible(point):
                point = settle(model, point, scale, np.ones(len(rest), dtype=bool), None, drifting)
            if point is not None and self._admissible(point):
                yield point

    def _admissible(self, point: Vector) -> bool:
        problem, model = self._problem, self._problem.model
        x, u = point[: model.nx], point[model.nx :]
        return bool(
            np.abs((point - self._rest) / self._scale).max() > TOLERATED
            and self._inside(model.quantity_values(x, u)[None])
            and not problem.input_set.violations(u)
            and np.isfinite(model.jacobian(x, u)).all()
        )

    def _inside(self, values: Matrix) -> bool:
        """Whether these rows of all quantities are finite and keep the bounds."""
        return bool(
            np.isfinite(values).all() and (excess(self._problem, values) <= TOLERATED).all()
        )


def _fit(A: Matrix, weight: Matrix, b: Vector) -> Vector:
    """The shortest `v` that minimises `|A v - b|` in the norm of `weight`."""
    return np.asarray(np.linalg.lstsq(A.T @ weight @ A, A.T @ weight @ b, rcond=1e-9)[0])
