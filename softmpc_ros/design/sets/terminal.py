"""Terminal cost, law and set for regulation (Assumption 2)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.linalg

from softmpc_ros.design.linalg import largest, lqr, lyapunov, reach, root, spectral_radius
from softmpc_ros.design.lyapunov.feedback import Feedback
from softmpc_ros.design.lyapunov.sampling import Sampler
from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.design.result import Terminal
from softmpc_ros.design.sets.invariant import invariant_set, support
from softmpc_ros.problem import Polytope
from softmpc_ros.problem.arrays import Matrix, Vector

_MARGINS = (0.05, 0.5, 3.0)
"""By how much a nonlinear model's terminal cost may exceed the LQR's, to cover the remainder."""
_DIRECTIONS = 400


class TerminalDesign:
    """Works on the scaled terminal state ``t``, which includes the last input if that matters.

    ``t+ = A t + B u``, the stage cost is ``t'Qt + u'Ru + 2 t'Nu``, and the constraints are
    ``Ht t + Hu u <= h`` with the state constraints in the first ``state_rows`` rows.
    """

    def __init__(self, plant: Scaled, states: Polytope, inputs: Polytope) -> None:
        self.plant = plant
        self.warnings: list[str] = []
        nx, nu = plant.nx, plant.nu
        self.augmented = plant.step is not None or plant.S is not None
        self.n = n = nx + nu * self.augmented
        self.scale = np.hstack([plant.dx, plant.du])[:n]
        self.A = scipy.linalg.block_diag(plant.A, np.zeros((nu, nu)))[:n, :n]
        self.B = np.vstack([plant.B, np.eye(nu)])[:n]
        self.last_input = np.eye(nx + nu)[nx:, :n]
        self.S = np.zeros((nu, nu)) if plant.S is None else plant.S
        self.size = plant.size

        (Hx, hx), (Hu, hu) = plant.state_rows(states), plant.input_rows(inputs)
        self.state_rows = len(hx)
        blocks = [
            (Hx @ np.eye(nx, n), np.zeros((len(hx), nu)), hx),
            (np.zeros((len(hu), n)), Hu, hu),
        ]
        Hy, hy = plant.output_rows()
        blocks.append((Hy[:, :nx] @ np.eye(nx, n), Hy[:, nx:], hy))
        if self.augmented:
            blocks.append((Hu @ self.last_input, 0 * Hu, hu))
        if plant.step is not None:
            limited = np.isfinite(plant.step)
            change = np.vstack([np.eye(nu)[limited], -np.eye(nu)[limited]])
            blocks.append((-change @ self.last_input, change, np.tile(plant.step[limited], 2)))
        self.Ht, self.Hu, h = (np.concatenate(part) for part in zip(*blocks, strict=True))
        self.h = np.where(h > 1e-9 * np.linalg.norm(np.hstack([self.Ht, self.Hu]), axis=1), h, 0.0)

    def run(
        self, feedback: Feedback, soft_weight: Vector, progress: Callable[[float], None]
    ) -> Terminal:
        """The ingredients in the problem's units."""
        problem = self.plant.problem
        if problem.formulation.type == "soft_g":
            terminal = self._open_loop(soft_weight)
        elif not feedback.stabilisable:
            terminal = self._point(f"at rest no input reaches a mode of {feedback.unreachable()}")
        elif problem.model.linear:
            terminal = self._polytope(progress)
        else:
            terminal = self._ellipsoid()
        units = np.outer(self.scale, self.scale)
        return replace(
            terminal,
            cost=terminal.cost / units,
            gain=terminal.gain * self.plant.du[:, None] / self.scale,
            H=terminal.H / self.scale,
            ellipsoid=None if terminal.ellipsoid is None else terminal.ellipsoid / units,
        )

    def _stage_cost(self, S: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        Q = scipy.linalg.block_diag(self.plant.Q, S)[: self.n, : self.n]
        return Q, self.plant.R + S, -self.last_input.T @ S

    def _under(self, K: Matrix, S: Matrix) -> Matrix:
        """The stage cost as a form in ``t``, under ``u = K t``."""
        Q, R, N = self._stage_cost(S)
        return Q + K.T @ R @ K + N @ K + K.T @ N.T

    def _lqr(self, S: Matrix) -> tuple[Matrix, Matrix] | None:
        """The LQR. An input that rests on its bound stays there, if the plant can do without it."""
        Q, R, N = self._stage_cost(S)
        pinned = (self.Hu[self.h == 0] != 0).any(axis=0)
        if pinned.all() and spectral_radius(self.A) < 1 - 1e-6:
            K = np.zeros_like(self.B.T)
            return lyapunov(self.A, self._under(K, S)), K
        for free in [~pinned] * int(pinned.any() and not pinned.all()) + [np.ones_like(pinned)]:
            for extra in (0.0, 1e-3):
                weights = (
                    Q + extra * self.size * np.eye(self.n),
                    R[np.ix_(free, free)],
                    N[:, free],
                )
                solution = lqr(self.A, self.B[:, free], *(w / self.size for w in weights))
                if solution is not None:
                    if extra:
                        self.warnings.append(
                            "cost.Q does not weigh a mode that never decays by itself, so only the "
                            "terminal cost, which adds a small weight, drives it to the operating "
                            "point. Give every state a weight in cost.Q."
                        )
                    return solution[0] * self.size, np.eye(self.plant.nu)[:, free] @ solution[1]
        return None

    def _point(self, reason: str) -> Terminal:
        self.warnings.append(
            f"Plans must end exactly at the operating point, because {reason}. The nominal "
            "problem is then feasible from few states; a longer horizon adds more."
        )
        zero = np.zeros((self.n, self.n))
        mu = np.zeros(self.state_rows) if self.plant.problem.formulation.type == "soft_t" else None
        return Terminal(zero, 0 * self.B.T, zero[:0], np.zeros(0), equality=True, support=mu)

    def _no_set(self) -> Terminal:
        if (self.h == 0).any():
            return self._point("that point lies on a bound")
        return self._point("no invariant set was found around it")

    def _open_loop(self, soft_weight: Vector) -> Terminal:
        """Soft-G: the cost of leaving the input at rest for ever, with every violation bounded."""
        K = np.zeros_like(self.B.T)
        H = self.Ht[: self.state_rows]
        cost = lyapunov(self.A, self._under(K, self.S) + H.T @ (soft_weight[:, None] * H))
        rates = self.Ht.any(axis=1) & self.Hu.any(axis=1)
        return Terminal(cost, K, self.Ht[rates], self.h[rates])

    def _polytope(self, progress: Callable[[float], None]) -> Terminal:
        solution = self._lqr(self.S)
        if solution is None:
            return self._point("the LQR has no stabilising solution")
        P, K = solution
        A, H, h = self.A + self.B @ K, self.Ht + self.Hu @ K, self.h
        if self.plant.problem.formulation.type != "soft_t":
            found = invariant_set(A, H, h, progress)
            return (
                Terminal(P, K, found.H, found.h, maximal=found.maximal) if found else self._no_set()
            )
        # Soft-T's set obeys the inputs alone. Where they leave it unbounded, its violation of the
        # state constraints would be infinite, so it is cut at ten times the constraints.
        rows = self.state_rows
        wide = np.hstack([10 * np.maximum(h[:rows], np.linalg.norm(H[:rows], axis=1)), h[rows:]])
        for first in (rows, 0):
            found = invariant_set(A, H[first:], wide[first:], progress)
            if found is not None:
                mu = support(H[:rows], found.H, found.h)
                if (mu <= 1e3 * wide[:rows]).all():
                    return Terminal(P, K, found.H, found.h, support=mu, maximal=found.maximal)
        return self._no_set()

    def _ellipsoid(self) -> Terminal:
        """A sublevel set of an inflated LQR cost, on whose samples that cost decreases enough."""
        plant = self.plant
        S = self.S
        if plant.step is not None:  # A law that minds the rate limits has a far larger set.
            S = S + np.diag(np.diag(plant.R + S) / np.minimum(plant.step, 10) ** 2)
        solution = self._lqr(S)
        if solution is None:
            return self._point("the LQR has no stabilising solution")
        P, K = solution
        A, H = self.A + self.B @ K, self.Ht + self.Hu @ K
        floor = 1e-4 * max(largest(P), self.size) * np.eye(self.n)
        remainder = self._under(K, S) + (1 - spectral_radius(A) ** 2) * (P + floor)
        sampler = Sampler(plant)
        costs = [P + margin * lyapunov(A, remainder) / 2 for margin in _MARGINS]
        sets = [cost / self._level(sampler, cost, K, H) ** 2 for cost in costs]
        if not any(np.isfinite(E).all() for E in sets):
            return self._no_set()
        # The cost closest to the LQR's whose set is nearly the widest.
        widths = [
            np.exp(-np.linalg.slogdet(E)[1] / (2 * self.n)) if np.isfinite(E).all() else 0
            for E in sets
        ]
        best = next(i for i, width in enumerate(widths) if width >= 0.75 * max(widths))
        return Terminal(costs[best], K, H[:0], self.h[:0], ellipsoid=sets[best])

    def _level(self, sampler: Sampler, P: Matrix, K: Matrix, H: Matrix) -> np.floating:
        """The largest ``r`` found for which ``|t|_P <= r`` is admissible and the cost decreases."""
        plant, domain = self.plant, self.plant.problem.model.domain
        states = np.eye(plant.nx, self.n)
        limits = [(H, self.h), (states, np.full(plant.nx, 10.0))]
        if domain is not None:
            H_domain, h_domain = plant.state_rows(domain)
            limits.append((H_domain @ states, np.maximum(h_domain, 0)))
        level = min(np.fmin.reduce(h / reach(G, P), initial=np.inf) for G, h in limits)
        directions = np.random.default_rng(0).normal(size=(_DIRECTIONS, self.n))
        directions /= np.linalg.norm(directions, axis=1)[:, None]
        shells = np.vstack([share * directions for share in (1.0, 0.7, 0.4, 0.1)])
        unit = np.linalg.solve(root(P), shells.T).T
        left = P - self._under(K, self.S)
        for shrink in range(30 if level > 0 else 0):
            t = unit * level
            u = t @ K.T
            after = np.hstack([sampler.step(np.hstack([t[:, : plant.nx], u])), u])[:, : self.n]
            if (((after @ P) * after).sum(axis=1) <= ((t @ left) * t).sum(axis=1)).all():
                return np.float64(level * (0.9 if shrink else 1.0))  # Room between the samples.
            level *= 0.8
        return np.float64(0)
