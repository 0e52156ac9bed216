"""The cost and the feasibility of a plan, computed with no help from a back end."""

from __future__ import annotations

import casadi as ca
import numpy as np
import scipy.sparse as sp

from softmpc_ros.formulations.program import FEASIBILITY_TOLERANCE, Program, product
from softmpc_ros.problem.arrays import Vector


class Kernel:
    """A CasADi function on fixed arrays: fill `inputs`, call `run`, read `outputs`.

    That avoids the conversions of an ordinary call, which cost more than most evaluations here.
    Matrices are stored by columns. `scalar` unrolls matrix operations, which skips their zeros.
    """

    def __init__(self, inputs: list[ca.MX], outputs: list[ca.MX], scalar: bool = False) -> None:
        self._function = ca.Function("kernel", inputs, [ca.densify(out) for out in outputs])
        if scalar:
            self._function = self._function.expand("kernel", {"cse": True})
        self.inputs = [np.zeros(symbol.numel()) for symbol in inputs]
        self.outputs = [np.zeros(value.numel()) for value in outputs]
        self._buffer, self.run = self._function.buffer()
        for index, array in enumerate(self.inputs):
            self._buffer.set_arg(index, array.data)
        for index, array in enumerate(self.outputs):
            self._buffer.set_res(index, array.data)


class Evaluator:
    """Measures points of one program. Each thread needs its own."""

    def __init__(self, program: Program) -> None:
        self._program = program
        z = ca.MX.sym("z", program.size)
        cost = ca.sumsqr(product(program.residuals, z))
        above, below = np.isfinite(program.upper), np.isfinite(program.lower)
        sides = sp.vstack([program.rows[above], -program.rows[below]])
        limits = np.concatenate([program.upper[above], -program.lower[below]])
        excess = ca.vertcat(
            product(sides, z) - limits,
            ca.fabs(program.defects(z)) / program.scale,
            *(ca.norm_2(z[ball.tolist()]) - 1 for ball in program.balls),
        )
        self._cost = Kernel([z], [cost])
        # The maximum passes over NaN; the sum does not.
        self._measure = Kernel([z], [ca.vertcat(cost, ca.mmax(excess), ca.sumsqr(excess))])
        self._merit = Kernel([z], [ca.vertcat(cost, ca.sum1((excess + ca.fabs(excess)) / 2))])

    def cost(self, z: Vector) -> float:
        """The objective; infinite if it overflows or `z` holds NaN."""
        kernel = self._cost
        kernel.inputs[0][:] = z
        kernel.run()
        cost: float = kernel.outputs[0].item()
        return cost if cost == cost else np.inf

    def measure(self, z: Vector) -> tuple[float, float]:
        """The objective and the worst violation; both infinite if anything is not finite."""
        kernel = self._measure
        kernel.inputs[0][:] = z
        kernel.run()
        cost, violation, total = kernel.outputs[0].tolist()
        if not cost + total < np.inf:
            return np.inf, np.inf
        if violation > FEASIBILITY_TOLERANCE:
            # Rounding grows with the plan, which may lie far out along an unbounded state.
            size = np.abs(z / self._program.scale)[self._program.parameters :].max()
            violation /= max(1.0, 1e-5 * size)
        return cost, violation

    def merit(self, z: Vector) -> tuple[float, float]:
        """The objective and the summed violation, for a line search. Either may be NaN."""
        self._merit.inputs[0][:] = z
        self._merit.run()
        cost, violation = self._merit.outputs[0].tolist()
        return cost, violation
