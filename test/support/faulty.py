"""Back ends that misbehave, added the way another package would add its own."""

import threading

import numpy as np

from softmpc_ros.solvers import Answer, Backend, Outcome, create

FAULTS = ("raise", "nan", "lie", "dear", "fail", "shape")
NAMES = ("faulty", "stalling")


class Faulty(Backend):
    """Commits `solver.options.fault` (or any) on a share `rate` of its calls."""

    def __init__(self, program, settings):
        super().__init__(program, settings)
        options = settings.options
        self._faults = [options["fault"]] if "fault" in options else FAULTS
        self._rate = options.get("rate", 1.0)
        self._random = np.random.default_rng(options.get("seed", 0))
        honest = settings.model_copy(update={"name": "auto", "options": {}})
        self._honest = next(iter(create(program, honest).values()))

    def solve(self, start, stop):
        if self._random.random() >= self._rate:
            return self._honest.solve(start, np.inf)
        fault = self._faults[self._random.integers(len(self._faults))]
        if fault == "raise":
            raise RuntimeError("a fault in the back end")
        if fault == "fail":
            return Answer(None, Outcome.FAILED, "infeasible")
        if fault == "dear":
            # The optimum for a state far away: feasible, and a poor plan for this one.
            elsewhere = start.copy()
            elsewhere[1] -= 10 * self.program.scale[1]
            return self._honest.solve(elsewhere, np.inf)
        noise = 0.1 * self.program.scale * self._random.standard_normal(len(start))
        wrong = {"nan": start * np.nan, "lie": start + noise, "shape": start[:-1].copy()}
        return Answer(wrong[fault], Outcome.SOLVED)

    def reset(self):
        self._honest.reset()


class Stalling(Faulty):
    """Answers correctly, once for each release of `gate`."""

    gate = threading.Semaphore(0)
    calls = 0

    def solve(self, start, stop):
        Stalling.calls += 1
        assert self.gate.acquire(timeout=60)
        return self._honest.solve(start, np.inf)


def install(folder):
    """Make `folder` hold a distribution that declares these back ends; put it on the path."""
    info = folder / "faulty_back_ends-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty-back-ends\nVersion: 1\n")
    points = "".join(f"{name} = {__name__}:{name.capitalize()}\n" for name in NAMES)
    (info / "entry_points.txt").write_text(f"[softmpc_ros.solvers]\n{points}")
    return folder
