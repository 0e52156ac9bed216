"""The horizon ``M`` of the implicit penalty (Appendix A.1), from the decay of errors.

From one step to the next the penalty loses ``|e_0|_W^2`` and gains ``|e_M|_W^2``, so it decreases
when errors have shrunk after ``M`` steps. That is the condition ``C rho^M < 1``, checked directly
instead of through the bound ``C rho^k``.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from softmpc_ros.design.linalg import growth, largest, power_sum, root, smallest
from softmpc_ros.design.lyapunov.feedback import Feedback
from softmpc_ros.design.lyapunov.metric import Metric, Tick, design_metric, fell_back, local_metric
from softmpc_ros.design.lyapunov.sampling import Region, Sampler, domain_of
from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.design.result import Evidence, PlantClass
from softmpc_ros.errors import DesignError
from softmpc_ros.problem.arrays import Matrix, Vector

_SHRUNK = 0.7
"""The factor by which errors should have shrunk after M steps, which halves their square."""
_SHRUNK_UNDER_KAPPA = 0.97
"""Less is asked of a nonlinear model under kappa: far from the plan, a long second trajectory
swings so widely that a solve takes a hundred times longer."""
_LONGEST = 60
"""The largest M chosen for a nonlinear model, whose every step the solver has to simulate."""
_TRAJECTORIES = 200


@dataclass(frozen=True, eq=False)
class Implicit:
    """``metric.P`` is the penalty itself for a linear model, and bounds it for a nonlinear one."""

    M: int
    W: Matrix
    metric: Metric

    def near_rest(self, plant: Scaled) -> Matrix:
        """The penalty as a quadratic form, for the linearisation."""
        return power_sum(plant.closed(self.metric.K), self.W, self.M)


def design_implicit(
    plant: Scaled, plant_class: PlantClass, feedback: Feedback, tick: Tick
) -> Implicit:
    formulation = plant.problem.formulation
    W = np.eye(plant.nx) if formulation.W is None else plant.weight_in(formulation.W)
    P, K = local_metric(plant, plant_class, feedback)
    if plant.problem.model.linear:
        return _linear(plant, W, K)
    if K is None:
        found = _nonlinear(plant, W, P, None)
        may_help = (
            formulation.feedback == "auto" and formulation.M is None and feedback.stabilisable
        )
        if not (found.metric.evidence.failure and may_help):
            return found
    metric = design_metric(
        plant, plant_class, feedback, feedback.best() if K is None else (P, K), tick
    )
    closed = _nonlinear(plant, W, metric.P, metric.K)
    if K is not None:
        return closed
    if closed.metric.evidence.failure:
        return found
    note = fell_back(f"the implicit penalty does not decrease: {found.metric.evidence.failure}")
    return replace(closed, metric=replace(closed.metric, warnings=(note,)))


def _nonlinear(plant: Scaled, W: Matrix, P: Matrix, K: Matrix | None) -> Implicit:
    formulation = plant.problem.formulation
    errors = _Errors(plant, K, formulation.M or _LONGEST)
    if formulation.M is not None:
        return errors.result(formulation.M, W)
    # Errors that first grow in the plain norm shrink from the first step in the metric's.
    weights = [W] if formulation.W is not None else [W, P / smallest(P)]
    steps = range(1, _LONGEST + 1)
    factors = np.array([[errors.factors(M, weight).max() for M in steps] for weight in weights])
    if factors.min() >= 1 - 1e-9:
        return errors.result(min(plant.problem.horizon + 1, _LONGEST), W)
    shrunk, patience = (_SHRUNK, 2) if K is None else (_SHRUNK_UNDER_KAPPA, 0.5)
    enough = factors <= (shrunk if factors.min() <= shrunk else (1 + factors.min()) / 2)
    lengths = np.where(enough.any(axis=1), enough.argmax(axis=1) + 1, np.inf)
    which = 0 if lengths[0] <= patience * plant.problem.horizon else int(lengths.argmin())
    return errors.result(int(lengths[which]), weights[which])


def _linear(plant: Scaled, W: Matrix, K: Matrix | None) -> Implicit:
    A = plant.closed(K)

    def factor(steps: int) -> float:
        return float(growth(np.linalg.matrix_power(A, steps)[None], W)[0])

    M = plant.problem.formulation.M
    if M is None:
        low, M = 0, 1
        while M < 2**26 and factor(M) > _SHRUNK:
            low, M = M, 2 * M
        if factor(M) > _SHRUNK:
            low, M = plant.problem.horizon, plant.problem.horizon + 1
        while M - low > 1:
            middle = (low + M) // 2
            low, M = (low, middle) if factor(middle) <= _SHRUNK else (middle, M)
    P = power_sum(A, W, M)
    if not np.isfinite(P).all() or smallest(P) < 1e-15 * largest(P):
        raise DesignError(
            f"Errors grow too much over formulation.M = {M} steps. Lower or remove it."
        )
    failure = ""
    if factor(M) >= 1 - 1e-12:
        failure = f"an error changes by the factor {factor(M):.6g} over M = {M} steps"
    rho = float(growth(A[None], P)[0])
    return Implicit(M, W, Metric(P, K, rho, Evidence(failure=failure), _warning(plant, failure)))


def _warning(plant: Scaled, failure: str) -> tuple[str, ...]:
    if not failure:
        return ()
    given = plant.problem.formulation.M is not None
    remedy = "Raise or remove formulation.M." if given else "No M was found that is long enough."
    return (
        f"The implicit penalty does not decrease: {failure}. The controller stays feasible, but "
        f"its stability is not guaranteed. {remedy}",
    )


class _Errors:
    """How small errors evolve along sampled trajectories, for as long as these stay in the domain.

    Without kappa each trajectory holds a sampled input. With it, each is steered towards rest.
    """

    def __init__(self, plant: Scaled, K: Matrix | None, steps: int) -> None:
        self.plant, self.K = plant, K
        self.region: Region = domain_of(plant, False)
        sampler, n = Sampler(plant), plant.nx
        self.starts = self.region.draw(_TRAJECTORIES)
        points = self.starts.copy()
        self.maps = [np.tile(np.eye(n), (len(points), 1, 1))]
        self.alive = [np.ones(len(points), dtype=bool)]
        for _ in range(steps):
            if K is not None:
                points[:, n:] = np.clip(
                    points[:, :n] @ K.T, self.region.lower[n:], self.region.upper[n:]
                )
            self.maps.append(sampler.error_maps(sampler.jacobians(points), K) @ self.maps[-1])
            points[:, :n] = sampler.step(points)
            inside = (np.abs(self.region.inside(points) - points) < 1e-9).all(axis=1)
            self.alive.append(self.alive[-1] & inside & np.isfinite(self.maps[-1]).all(axis=(1, 2)))
            self.alive[-1][0], points[0] = True, 0
            points[~self.alive[-1]] = 0

    def factors(self, M: int, W: Matrix) -> Vector:
        return growth(self.maps[M][self.alive[M]], W)

    def result(self, M: int, W: Matrix) -> Implicit:
        plant, alive = self.plant, self.alive[M]
        terms = [F[alive].swapaxes(1, 2) @ W @ F[alive] for F in self.maps[: M + 1]]
        now, after = np.sum(terms[:-1], axis=0), np.sum(terms[1:], axis=0)
        if not np.abs(after).max() < 1e14 * smallest(W):
            raise DesignError(f"Errors grow too much over formulation.M = {M} steps. Lower it.")
        inverse = np.linalg.inv(np.linalg.cholesky(now))
        rho = float(np.sqrt(np.linalg.eigvalsh(inverse @ after @ inverse.swapaxes(1, 2)).max()))
        mean = now.mean(axis=0)
        whiten = np.linalg.inv(root(mean))
        bound = mean * np.linalg.eigvalsh(whiten.T @ now @ whiten).max()
        factors, failure = self.factors(M, W), ""
        if factors.max() >= 1 - 1e-12:
            start = self.starts[alive][np.argmax(factors)]
            where = plant.describe(plant.x_rest + plant.dx * start[: plant.nx])
            failure = (
                f"from {where} an error changes by the factor {factors.max():.6g} over {M} steps"
            )
        evidence = Evidence(int(alive.sum()), self.region.describe(plant), failure)
        return Implicit(M, W, Metric(bound, self.K, rho, evidence, _warning(plant, failure)))
