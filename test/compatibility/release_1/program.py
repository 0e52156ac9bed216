"""A user's program for the first release. It is given the folder of the problem files."""

import sys
from pathlib import Path

import numpy as np

from softmpc_ros import Controller, Problem, SoftMpcError, Status, Step, load_problem
from softmpc_ros.design import design
from softmpc_ros.errors import DataError, DesignError, ProblemError, SolverError, StateError
from softmpc_ros.simulation import closed_loop

folder = Path(sys.argv[1])
problem = load_problem(folder / "four_tank.yaml", {"formulation.lambda": 1e4})
assert isinstance(load_problem(problem), Problem)
controller = Controller(problem)
controller.set_target([1.0, 0.9])
x = [0.45] * 4
for _ in range(200):
    step = controller.step(x)
    x = problem.model.step(x, step.u)
assert isinstance(step, Step) and isinstance(step.status, Status) and step.status == "optimal"
assert np.allclose(x[:2], controller.target, atol=1e-3)
assert step.slack == np.linalg.norm(step.x - step.x_bar) < 1e-3
assert step.states.shape[1] == len(step.disturbance) == 4 and step.inputs.shape[1] == 2
assert step.bound_kept and step.v_slack <= step.v_bound + 1e-9 and step.stage_cost >= 0
assert not (step.violations or step.reason or step.clipped or step.deadline_missed)
assert step.solve_time > 0 and step.iterations >= 0 and step.solver_status
assert controller.step(x, solve=False).status == "fallback"
assert "h1 <= 1.36" in controller.step([2.0, *x[1:]]).violations

retuned = Controller(load_problem(problem, {"formulation.lambda": 1e3}))
retuned.take_over(controller)
retuned.deadline = 10.0
retuned.note_applied(controller.safe_input)
retuned.amend(retuned.step(x).u)
retuned.reset()
assert retuned.design.lam == 1e3 and retuned.problem.horizon == problem.horizon
assert retuned.backend_name == "sqp" and isinstance(retuned.backend_note, str)
assert retuned.offset is None or not np.any(retuned.offset)
retuned.close()

mistakes = {
    StateError: lambda: controller.step([0.45, float("nan"), 0.45, 0.45]),
    ProblemError: lambda: load_problem("four_tank", {"horizon": -1}),
    SolverError: lambda: Controller(load_problem("oscillator", {"solver.name": "none"})),
}
for kind, mistake in mistakes.items():
    try:
        mistake()
    except kind:
        continue
    raise AssertionError(kind)
assert controller.refused == 1
assert all(issubclass(kind, SoftMpcError) for kind in (*mistakes, DataError, DesignError))

result = design(load_problem(folder / "pendulum.yaml"))
assert result.plant_class == "unstable" and result.rho < 1 and result.lam > 0
assert result.P.shape == (2, 2) and result.K.shape == (1, 2) and not result.warnings

steps = list(closed_loop(Controller(load_problem(folder / "four_tank.yaml")), steps=100))
assert len(steps) == 100 and all(step.bound_kept for step in steps)
