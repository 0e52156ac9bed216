"""Puts together the cost of a plan."""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from softmpc_ros.design.ends.offset_cost import (
    OffsetCost,
    aimed,
    pull_radius,
    spare_inputs,
    written_weight,
)
from softmpc_ros.design.ends.traits import Traits
from softmpc_ros.design.linalg import ratio
from softmpc_ros.design.result import End, Objective
from softmpc_ros.problem.arrays import Matrix

_NONHOLONOMIC = 100.0
"""Moving sideways costs in proportion to the distance, and a quadratic pull must outbid that."""
_EXACT = 1e3
"""For a steady state that no plan has to reach, and which may as well lie on the target."""


def design_objective(traits: Traits, end: End, weighted: int, direct: bool) -> Objective:
    """For plans with this end, of which so many stages have their whole weight."""
    problem, plant, tracking = traits.problem, traits.plant, traits.problem.tracking
    if end.kind == "terminal_set":
        return Objective((), written_weight(problem), weighted)
    if traits.as_in_paper and not direct and tracking is not None:
        return Objective(tracking.indices, written_weight(problem), weighted, tracking.weight)
    indices = aimed(problem, direct)
    offset = OffsetCost(traits.regulator, traits.stage, indices)
    pull = pull_radius(plant, indices, weighted) if traits.bounded else None
    weight = None
    if end.kind == "free":
        weight = offset.weight(end.stages, _EXACT)
        if traits.aims_at_rates or traits.cannot_rest:
            weight = traits.stage[np.ix_(indices, indices)]
    elif not direct:
        stages = end.stages
        weight = (
            offset.weight(stages, _NONHOLONOMIC) if traits.nonholonomic else offset.tuned(stages)
        )
        if (given := traits.given_weight) is not None:
            # A weaker pull needs a longer lever, or far targets would be approached slowly.
            least = offset.weight(end.stages, 1.0)
            weight, pull = given, None if pull is None else pull * max(ratio(least, given), 1.0)
    elif not (traits.direct or end.drifting.any()):
        # The light tail then leads on to the target's steady state, from which the others count.
        weight = offset.weight(1, 1.0)
    return Objective(
        indices=indices,
        stage=traits.stage,
        weighted=weighted,
        steady=weight,
        direct=direct,
        moving=traits.moving,
        last=_last_weight(traits, end) if direct else None,
        spare_inputs=spare_inputs(plant),
        pull=pull,
    )


def _last_weight(traits: Traits, end: End) -> Matrix:
    """`cost.terminal`; else the LQR's cost after a free plan to a set point; else a stage's."""
    problem, nx, nu = traits.problem, traits.plant.nx, traits.plant.nu
    weight = traits.stage.copy()
    weight[nx : nx + nu], weight[:, nx : nx + nu] = 0.0, 0.0
    if problem.terminal_weight is not None:
        weight[:nx], weight[:, :nx] = 0.0, 0.0
        weight[:nx, :nx] = problem.terminal_weight
    elif end.kind == "free" and not (traits.direct or traits.nonholonomic):
        back = traits.regulator.embedding / problem.quantity_scale[: nx + nu, None]
        outputs = np.zeros((problem.model.ny,) * 2)
        weight = block_diag(back @ traits.regulator.P @ back.T, outputs)
    return weight
