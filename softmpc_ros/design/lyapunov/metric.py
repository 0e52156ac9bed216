"""The incremental Lyapunov function ``V_delta``, and whether it needs the feedback kappa."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from softmpc_ros.design.linalg import growth, lyapunov, root, smallest, spectral_radius
from softmpc_ros.design.lyapunov import sdp
from softmpc_ros.design.lyapunov.feedback import Feedback
from softmpc_ros.design.lyapunov.sampling import Region, Sampler, Worst, domain_of
from softmpc_ros.design.plant.classify import ON_CIRCLE, marginal_metric
from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.design.result import Evidence, PlantClass
from softmpc_ros.errors import DesignError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix

Pair = tuple[Matrix, Matrix | None]
Tick = Callable[[], None]


@dataclass(frozen=True, eq=False)
class Metric:
    """``|e+|_P <= rho |e|_P`` for the error ``e = x - x_bar``, in scaled coordinates."""

    P: Matrix
    K: Matrix | None
    rho: float
    evidence: Evidence
    warnings: tuple[str, ...] = ()


def needs_feedback(plant: Scaled, plant_class: PlantClass, feedback: Feedback) -> bool:
    """Whether the linearisation calls for kappa.

    Without kappa, a marginal plant's error shrinks only because the plan moves away from the bounds
    towards an interior point. A target may lie on a bound, where the error would stay for ever, and
    the tube and the implicit penalty need true decay. So Appendix A.2 serves plain regulation.
    """
    problem, formulation = plant.problem, plant.problem.formulation
    if formulation.feedback != "auto":
        return bool(formulation.feedback)
    if formulation.K is not None:
        return True
    if _nonholonomic(plant, feedback) or plant_class == "stable":
        return False
    if plant_class == "unstable":
        return True
    rows = plant.state_rows(problem.state_set), plant.input_rows(problem.input_set)
    interior = all((h > 1e-6 * np.linalg.norm(H, axis=1)).all() for H, h in rows)
    return not (interior and problem.tracking is None and formulation.type == "relaxed")


def _nonholonomic(plant: Scaled, feedback: Feedback) -> bool:
    """Like a wheeled robot, for which a constant gain has the wrong sign once it has turned."""
    drifts = spectral_radius(plant.A) < 1 + 1e-4
    return drifts and not feedback.stabilisable and not plant.problem.model.linear


def steers(problem: Problem) -> bool:
    """Whether the file leaves kappa to the design, which may then make it follow the plan."""
    formulation = problem.formulation
    chosen = formulation.K is not None or formulation.feedback is False
    return formulation.type == "relaxed" and not chosen and not formulation.trades_as_in_paper


def covers_bound(plant: Scaled) -> bool:
    """Whether a tube has to be made for a disturbance bound."""
    formulation = plant.problem.formulation
    return formulation.type == "robust" and formulation.disturbance_bound is not None


def local_metric(plant: Scaled, plant_class: PlantClass, feedback: Feedback) -> Pair:
    """``P`` and ``K`` for the linearisation at rest, where the problem does not give them."""
    formulation = plant.problem.formulation
    P = _given_metric(plant)
    if not needs_feedback(plant, plant_class, feedback):
        return _open_loop_metric(plant, plant_class, feedback) if P is None else P, None
    if formulation.K is None:
        if P is not None:
            return P, feedback.for_metric(P)
        P, K = feedback.best()
        return normalised(plant, P, K), K
    K = plant.gain_in(formulation.K)
    radius = spectral_radius(plant.closed(K))
    if radius >= 1 - 1e-9:
        raise DesignError(
            f"formulation.K does not stabilise the plant: A + B K has an eigenvalue of modulus "
            f"{radius:.6g}. The sign is that of u = u_bar + K (x - x_bar). Remove the key to have "
            "a gain designed."
        )
    return normalised(plant, feedback.metric_for(K), K) if P is None else P, K


def _given_metric(plant: Scaled) -> Matrix | None:
    formulation = plant.problem.formulation
    unused = formulation.type == "implicit"
    return None if formulation.P is None or unused else plant.weight_in(formulation.P)


def _open_loop_metric(plant: Scaled, plant_class: PlantClass, feedback: Feedback) -> Matrix:
    if plant_class == "stable":
        return lyapunov(plant.A, np.eye(plant.nx))
    P = marginal_metric(plant.A) if plant_class == "marginal" else None
    if P is None:
        P = np.eye(plant.nx) if _nonholonomic(plant, feedback) else feedback.metric
    return normalised(plant, P, None)


def normalised(plant: Scaled, P: Matrix, K: Matrix | None) -> Matrix:
    """Sized like the solution of ``A'PA - P + I = 0``, so that a given lambda means the same."""
    decrease = 1 - growth(plant.closed(K)[None], P)[0] ** 2
    return P / (smallest(P) * max(float(decrease), 0.01))


def design_metric(
    plant: Scaled, plant_class: PlantClass, feedback: Feedback, local: Pair, tick: Tick
) -> Metric:
    """Certifies the linearisation's metric, after adapting it to a nonlinear model's domain.

    ``tick`` is called before each semidefinite program.
    """
    P, K = local
    if not plant.problem.model.linear:
        return _Search(plant, plant_class, feedback, tick).run(P, K)
    rho = float(growth(plant.closed(K)[None], P)[0])
    failure = ""
    if rho >= _limit(plant, plant_class, K):
        L = root(P)
        worst = np.linalg.solve(L, np.linalg.svd(L @ plant.closed(K) @ np.linalg.inv(L))[2][0])
        failure = f"an error in {plant.involved(worst)} changes by the factor {rho:.6g} a step"
    return Metric(P, K, rho, Evidence(failure=failure), _warning(plant, failure, feedback))


def _limit(plant: Scaled, plant_class: PlantClass, K: Matrix | None) -> float:
    """The factor that ``rho`` has to stay below. Appendix A.2 asks only that errors do not grow."""
    may_stay = plant_class == "marginal" and K is None
    return (
        1 + 3 * ON_CIRCLE if may_stay and plant.problem.formulation.type != "robust" else 1 - 1e-12
    )


def _warning(plant: Scaled, failure: str, feedback: Feedback, region: str = "") -> tuple[str, ...]:
    if not failure:
        return ()
    formulation = plant.problem.formulation
    given = _given_metric(plant) is not None
    if given:
        remedy = "Remove formulation.P to have one designed."
    elif formulation.feedback is False and (not region or spectral_radius(plant.A) >= 1):
        remedy = "Remove formulation.feedback to allow the feedback kappa."
    elif not feedback.stabilisable:
        remedy = f"At rest no input reaches a mode of {feedback.unreachable()}."
    else:
        remedy = "Give a model.domain on which a constant metric can contract."
    subject = "formulation.P" if given else "V_delta"
    return (
        f"{subject} does not contract{' on ' + region if region else ''}: {failure}. The "
        f"controller stays feasible, but its stability is not guaranteed. {remedy}",
    )


def fell_back(reason: str) -> str:
    return (
        f"Without feedback {reason}. So the feedback kappa is used, whose guarantee is suspended "
        "while the input is clipped. Set formulation.feedback to true or false to choose."
    )


class _Search:
    """Extends the linearisation's metric over a nonlinear model's domain."""

    def __init__(
        self, plant: Scaled, plant_class: PlantClass, feedback: Feedback, tick: Tick
    ) -> None:
        self.plant, self.plant_class, self.feedback = plant, plant_class, feedback
        self.sampler, self.tick = Sampler(plant), tick
        self.passed_over: Matrix | None = None

    def run(self, P: Matrix, K: Matrix | None) -> Metric:
        plant, problem = self.plant, self.plant.problem
        if _given_metric(plant) is not None:
            return self._checked((P, K))
        regions = [domain_of(plant, K is not None)]
        if problem.model.domain is not None:
            inner = Region.of(plant, "the constraints", problem.state_set, problem.input_set)
            if (inner.lower >= regions[0].lower).all() and (inner.upper <= regions[0].upper).all():
                regions.append(inner)
        for region in regions:
            if found := self._extend(region, P, K, joint=True):
                metric = self._checked(found, region)
                return self._uncertified(found) if metric.warnings and steers(problem) else metric
        if K is None and problem.formulation.feedback == "auto" and self.feedback.stabilisable:
            # Stable at rest but not throughout, like a hanging pendulum: kappa may make up for it.
            found = self._extend(domain_of(plant, True), *self.feedback.best(), joint=True)
            if found:
                where = self.sampler.worst(regions[0], P, None).describe(plant)
                note = fell_back(f"no constant metric was found for {regions[0].name}: {where}")
                return self._checked(found, notes=() if steers(problem) else (note,))
        if steers(problem):
            return self._uncertified((P, K))
        for factor in (0.5, 0.2, 0.05):
            region = regions[-1].shrunk(factor)
            if found := self._extend(region, P, K, joint=False):
                return self._checked(found, region)
        return self._checked((P, K))

    def _uncertified(self, best: Pair) -> Metric:
        """Kappa will follow the plan, so V_delta need only say which plan is nearest."""
        checked = self._checked(best)
        if not checked.evidence.failure:
            return checked
        return Metric(np.eye(self.plant.nx), None, max(checked.rho, 1.0), checked.evidence)

    def _extend(self, region: Region, P: Matrix, K: Matrix | None, joint: bool) -> Pair | None:
        """A metric for the region: the given one if it serves, else one from an SDP."""
        plant = self.plant
        worst = self.sampler.worst(region, P, K)
        at_rest = float(growth(plant.closed(K)[None], P)[0])
        if at_rest >= 1 - ON_CIRCLE:
            return (P, K) if worst.factor < _limit(plant, self.plant_class, K) else None
        if worst.factor < (1 + at_rest) / 2:
            return normalised(plant, P, K), K
        free_gain = K is not None and plant.problem.formulation.K is None
        if free_gain and not joint:
            best = None  # A certificate for part of the domain is not worth a change.
        elif free_gain and sdp.can_design_gain(plant.nx):
            best = self._solve(sdp.metric_and_gain, region, P, K, worst)
            best = best if best is not None and self._behaves(best[1], K) else None
        else:
            best = self._solve(sdp.contraction_metric, region, P, K, worst)
        if best is None and worst.factor < 1:
            best = P, K
        if best is None and K is None:  # Too large a model for the SDP may be simply dissipative.
            plain = np.eye(plant.nx)
            best = (plain, None) if self.sampler.worst(region, plain, None).factor < 1 else None
        return None if best is None else (normalised(plant, *best), best[1])

    def _behaves(self, new: Matrix | None, old: Matrix | None) -> bool:
        """A certificate is not worth a gain that returns twice as badly when it is clipped."""
        assert new is not None and old is not None
        after, before = self.feedback.trial([new, old])
        if after > before + np.log(2) and self.passed_over is None:
            self.passed_over = self.plant.gain_out(new)
        return bool(after <= before + np.log(2))

    def _solve(
        self, program: sdp.Search, region: Region, P: Matrix, K: Matrix | None, worst: Worst
    ) -> Pair | None:
        """Each point that the check finds joins the samples."""
        gain = np.zeros((self.plant.nu, self.plant.nx)) if K is None else K
        points = region.draw(Sampler.COUNT)
        for _ in range(3):
            points = np.vstack([points, worst.point])
            self.tick()
            found = program(self.sampler.jacobians(points), P, gain)
            if found is None:
                break
            worst = self.sampler.worst(region, *found)
            if worst.factor < 1:
                return found[0], None if K is None else found[1]
        return None

    def _checked(
        self, pair: Pair, holds: Region | None = None, notes: tuple[str, ...] = ()
    ) -> Metric:
        """Checks on the whole domain, whichever region the metric was made for."""
        plant, (P, K) = self.plant, pair
        domain = domain_of(plant, K is not None)
        worst = self.sampler.worst(domain, P, K)
        rho, failure = worst.factor, ""
        if rho >= _limit(plant, self.plant_class, K):
            failure = worst.describe(plant)
        warnings = _warning(plant, failure, self.feedback, domain.name)
        if failure and holds is not None:
            warnings = (f"{warnings[0]} It contracts on {holds.describe(plant)}.",)
        if failure and self.passed_over is not None:
            gain = [[float(f"{entry:.4g}") for entry in row] for row in self.passed_over]
            warnings += (
                f"V_delta would contract on more of that region with formulation.K: {gain}, but "
                "that gain does worse when the input is clipped or delayed, so it was not chosen.",
            )
        if np.isinf(rho):
            rho = max(1.0, float(growth(plant.closed(K)[None], P)[0]))
        evidence = Evidence(worst.samples, domain.describe(plant), failure)
        return Metric(P, K, rho, evidence, notes + warnings)
