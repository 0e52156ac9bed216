"""Takes the compiled code through its branches, on the pickled programs that it is given.

It runs under the sanitizers, which refuse the way that CasADi loads IPOPT. So it designs nothing.
"""

import pickle
import sys
from math import inf

import numpy as np

from softmpc_ros.solvers import Outcome
from softmpc_ros.solvers.native import library
from softmpc_ros.solvers.native.verifier import CompiledEvaluator
from softmpc_ros.solvers.sequential import compiled

library.ALIGNMENT = 1  # so that no array has room to spare
compiled._FIRST_CAPACITY = 3

random = np.random.default_rng(0)
for program in pickle.load(sys.stdin.buffer):
    solver, verifier = compiled.CompiledIteration(program, 2e-6, 100), CompiledEvaluator(program)
    z, given, solved = program.origin.copy(), slice(1, program.parameters), 0
    for k, size in enumerate([0.01, 0.1, 0.3, 0.3, 1, 1, 0.1, 1e8, np.nan, 0.01] * 3):
        z[given] = (program.origin + size * program.scale * random.normal(size=len(z)))[given]
        stop = 0.0 if k >= 20 else inf
        answer = solver.answer(solver.solve_and_measure(z, verifier.address, stop), stop)
        while answer.outcome is Outcome.LATE:
            answer = solver.resume(stop)
        if answer.outcome is Outcome.SOLVED and verifier.measure(answer.z)[1] < 1e-7:
            z, solved = answer.z, solved + 1
        else:
            solver.reset()
    print(solved)
