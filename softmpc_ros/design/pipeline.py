"""From a problem to its design, one ingredient after the other."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from softmpc_ros.design import weights
from softmpc_ros.design.classify import classify
from softmpc_ros.design.feedback import Feedback
from softmpc_ros.design.implicit import design_implicit
from softmpc_ros.design.metric import Metric, covers_bound, design_metric, local_metric
from softmpc_ros.design.result import Design, Evidence, PlantClass
from softmpc_ros.design.scaled import Scaled
from softmpc_ros.design.steady import steady_state
from softmpc_ros.design.terminal import TerminalDesign
from softmpc_ros.design.tube import Tube, design_tube, narrowest
from softmpc_ros.errors import DesignError
from softmpc_ros.problem import Problem

Progress = Callable[[str, float], None]
BASELINES = ("nominal", "soft_p", "soft_t", "soft_g")


def design(problem: Problem, progress: Progress | None = None) -> Design:
    """Computes what the problem's formulation needs and its file leaves out.

    ``progress`` is called with the name of each stage and the share of the work done. The result
    depends on the problem alone. Raises DesignError where no such controller exists; a guarantee
    that merely cannot be certified is reported in ``Design.warnings``.
    """
    # Trial loops diverge and models leave their domain on purpose; the results are checked.
    with np.errstate(all="ignore"):
        try:
            return _design(problem, progress or (lambda stage, share: None))
        except np.linalg.LinAlgError as error:
            raise DesignError(
                f"The design is numerically singular ({error}). Check the model and the weights "
                "for entries of extreme size, and give each state bounds of its typical size."
            ) from error


def _design(problem: Problem, progress: Progress) -> Design:
    kind = problem.formulation.type
    progress("steady state", 0.0)
    plant = _at_rest(problem)
    plant_class = classify(plant.A)
    _refuse_unsound(problem, plant_class)
    feedback = Feedback(plant)

    shares = (0.5 - 0.4 * 0.7**done for done in itertools.count())

    def tick() -> None:
        progress("Lyapunov function", next(shares))

    tick()
    implicit = None
    if kind in BASELINES:
        metric = Metric(np.eye(plant.nx), None, 1.0, Evidence())
    elif kind == "implicit":
        implicit = design_implicit(plant, plant_class, feedback, tick)
        metric = implicit.metric
    else:
        local = local_metric(plant, plant_class, feedback)
        if covers_bound(plant):
            local = narrowest(plant, feedback, local)
        metric = design_metric(plant, plant_class, feedback, local, tick)
    tube = Tube(0.0, problem.state_set, problem.input_set, plant.x_rest, plant.u_rest)
    if kind == "robust":
        tube = design_tube(plant, metric)

    progress("terminal set", 0.5)
    soft_weight = weights.soft_weights(plant)
    terminal, terminal_cost, warnings = None, None, list(metric.warnings)
    if problem.tracking is None:
        stage = TerminalDesign(plant, tube.states, tube.inputs)
        terminal = stage.run(
            feedback, soft_weight, lambda share: progress("terminal set", (1 + share) / 2)
        )
        warnings += stage.warnings
        if not terminal.equality:
            terminal_cost = plant.weight_in(terminal.cost[: plant.nx, : plant.nx])
    lam = problem.formulation.lam
    if lam is None:
        penalty = implicit.near_rest(plant) if implicit else metric.P
        lam = weights.default_lambda(weights.curvature(plant, terminal_cost), penalty)
    progress("terminal set", 1.0)

    P = plant.weight_out(metric.P)
    explicit = kind not in BASELINES and (implicit is None or problem.model.linear)
    return Design(
        plant_class=plant_class,
        P=P if explicit else None,
        K=None if metric.K is None else plant.gain_out(metric.K),
        lam=lam,
        soft_weight=soft_weight,
        M=implicit.M if implicit else None,
        W=plant.weight_out(implicit.W) if implicit else None,
        rho=metric.rho,
        P_w=0 * P if kind in BASELINES else P,
        radius=tube.radius,
        state_set=tube.states,
        input_set=tube.inputs,
        terminal=terminal,
        x_rest=tube.x_rest,
        u_rest=tube.u_rest,
        stabiliser=None if plant_class == "stable" else plant.gain_out(feedback.gain),
        warnings=tuple(warnings),
        evidence=metric.evidence,
    )


def _at_rest(problem: Problem) -> Scaled:
    if problem.tracking is None:
        return Scaled(problem, problem.x_op, problem.u_op)
    rest = steady_state(problem, problem.state_set, problem.input_set)
    if rest is None:
        raise DesignError(
            "No steady state was found inside the constraints, and every tracking plan ends at "
            "one. Check the model and the bounds, or give one as operating_point."
        )
    return Scaled(problem, *rest)


def _refuse_unsound(problem: Problem, plant_class: PlantClass) -> None:
    kind = problem.formulation.type
    if kind not in ("soft_t", "soft_g"):
        return
    if not problem.model.linear or problem.tracking is not None:
        reason = "a nonlinear model" if not problem.model.linear else "tracking"
        raise DesignError(
            f"formulation.type {kind} is not defined for {reason}: its terminal ingredients bound "
            "all future violations of a linear plant around a fixed operating point. Use soft_p."
        )
    if kind == "soft_g" and plant_class != "stable":
        raise DesignError(
            f"formulation.type soft_g needs a stable plant, and this one is {plant_class}: its "
            "terminal cost, that of leaving the plant alone, is infinite. Use soft_t or soft_p."
        )
