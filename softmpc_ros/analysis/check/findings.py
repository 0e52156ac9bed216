"""What a trial shows, in words, and the keys that would change it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from softmpc_ros.analysis.check.settling import Ending
from softmpc_ros.analysis.check.trials import Trial
from softmpc_ros.design.findings.cautions import MISSED
from softmpc_ros.problem import Problem
from softmpc_ros.problem.violations import bound_scales, labels
from softmpc_ros.simulation.conditions import SAME_VIOLATION
from softmpc_ros.step import TOLERATED

Verdict = Literal["ok", "weak", "fails"]

_RESTLESS = 0.2
"""In scales a step: an input that noise moves by a tenth of its range wears its actuator."""
_WORSE = 2**0.5
"""An RMS error this many times another has twice its cost."""


class Remedy(NamedTuple):
    key: str
    text: str
    """A sentence that names the key."""


@dataclass(frozen=True)
class Finding:
    """One line of a check. Only the right model and the file's own scenario can fail."""

    name: str
    title: str
    verdict: Verdict
    text: str
    remedies: list[Remedy]
    trial: Trial
    figures: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        advice = "".join(f" {remedy.text}" for remedy in dict.fromkeys(self.remedies))
        advice = advice or " The cause is that of an earlier line." * (self.verdict != "ok")
        return f"{self.title:<15}{self.verdict:<7}{self.text[0].upper()}{self.text[1:]}.{advice}"


def remedy(key: str, text: str) -> Remedy:
    return Remedy(key, text.format(key))


def _rounded(value: float) -> str:
    """Two digits, with no exponent for sizes such as 1200."""
    return f"{float(f'{value:.2g}'):g}"


MARGIN = remedy("constraints", "Leave that margin in {}.")
GENTLER = remedy("cost.R", "Raise {} for a gentler loop.")


class Judge:
    """Describes the trials of one problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def finding(
        self,
        name: str,
        title: str,
        trial: Trial,
        remedies: list[Remedy],
        *,
        fails: bool = False,
        more: str = "",
    ) -> Finding:
        """It is also weak if it shares the fault of an earlier line, which has the remedy."""
        text = "; ".join(filter(None, (self._bounds(trial), self._settling(trial), more)))
        faulty = trial.violation > SAME_VIOLATION or not trial.ending.settles
        verdict: Verdict = "fails" if fails else "weak" if remedies or faulty else "ok"
        return Finding(name, title, verdict, text, remedies, trial, self.figures(trial))

    def figures(self, trial: Trial) -> dict[str, Any]:
        broken = zip(labels(self._problem), trial.violations.tolist(), strict=True)
        rests = trial.ending is Ending.RESTS
        return {
            "ending": trial.ending.value,
            "settles": trial.ending.settles,
            "settling_time": trial.settled_after * self._problem.sample_time if rests else None,
            "violation": trial.violation,
            "violations": {label: size for label, size in broken if size > TOLERATED},
            "rms_error": trial.rms_error,
            "final_error": trial.final_error,
            "jitter": float(trial.jitter.max()),
        }

    def worst(self, trial: Trial) -> str:
        row = int(trial.violations.argmax())
        size = trial.violation * bound_scales(self._problem)[row]
        return f"passes {labels(self._problem)[row]} by {_rounded(size)}"

    def _bounds(self, trial: Trial) -> str:
        if not len(trial.violations):
            return ""
        start = "starts outside its bounds, then " if trial.counted_from else ""
        if trial.violation <= TOLERATED:
            return f"{start}keeps {'them' if start else 'its bounds'}"
        return start + self.worst(trial)

    def _settling(self, trial: Trial) -> str:
        sample_time, last = self._problem.sample_time, len(trial.errors) - 1
        if trial.ending is Ending.RESTS:
            text = f"settles in {_rounded(trial.settled_after * sample_time)} s"
            if trial.final_error <= MISSED or trial.outcome == "arrived":
                return text
            return f"{text}, with {self._furthest(trial)} off its target"
        return {
            Ending.UNDER_WAY: "is still settling after {}",
            Ending.CANNOT_REST: "has no steady state to settle in",
            Ending.SWINGS: "does not settle in {}",
            Ending.DIVERGES: "diverges, or leaves the model's domain, at {}",
            Ending.INFEASIBLE: "is infeasible at {}",
        }[trial.ending].format(f"{_rounded(last * sample_time)} s")

    def _furthest(self, trial: Trial) -> str:
        name, problem = trial.names[np.abs(trial.errors[-1]).argmax()], self._problem
        scale = problem.quantity_scale[problem.model.quantities.index(name)]
        return f"{name} {_rounded(trial.final_error * scale)}"

    def right_model(self, trial: Trial) -> Iterator[Remedy]:
        """What to change if the loop goes wrong though nothing disturbs it."""
        problem, formulation = self._problem, self._problem.formulation
        broken = trial.violation > TOLERATED
        short = trial.outcome == "blocked" and not self._is_priced(trial)
        if not (broken or short or not trial.ending.settles):
            return
        if (coarse := self._coarse(trial)) is not None:
            yield coarse
        elif trial.ending is Ending.INFEASIBLE:
            yield remedy("formulation.type", "Set {} to relaxed.")
        elif trial.ending is Ending.DIVERGES and np.abs(trial.errors[-1]).max(initial=0) < 1:
            yield remedy("simulation.limits", "Give {} where the model's domain ends.")
        elif broken and formulation.lam is not None:
            yield remedy("formulation.lambda", "Raise {}, or remove it.")
        elif broken or not trial.ending.settles:
            yield remedy("horizon", f"Raise {{}} from {problem.horizon}.")
            if formulation.end is not None:
                yield remedy("formulation.end", "Set {} to auto.")
            yield remedy("simulation.x0", "No controller may be able to do better from {}.")
        elif problem.tracking is None:
            yield remedy("horizon", "Raise {}, or the weight of that state.")
        else:
            yield remedy("tracking.target", "If {} can be reached, raise horizon or its weight.")

    def _is_priced(self, trial: Trial) -> bool:
        """Whether a signal enters what has a target, as in an economic cost that is never zero."""
        problem, model = self._problem, self._problem.model
        rows = [model.outputs.index(name) for name in trial.names if name in model.outputs]
        if not rows:
            return False
        slopes = model.output_jacobian(problem.simulation.x0, problem.u_op)
        return bool(slopes[rows, model.nx + model.nu :].any())

    def _coarse(self, trial: Trial) -> Remedy | None:
        """The integrator is to blame if its error, summed along a plan, explains the fault."""
        errors, problem = trial.integration_errors, self._problem
        fault = trial.violation if trial.ending.settles and trial.violation > TOLERATED else MISSED
        if errors[0] * problem.horizon < fault:
            return None
        substeps = problem.spec.model.substeps
        enough = substeps * 2 ** next(n for n, error in enumerate(errors) if error < TOLERATED)
        text = f"Raise {{}} from {substeps} to {max(enough, 2 * substeps)}"
        return remedy("model.substeps", f"{text}: the model is integrated too coarsely.")

    def margin(self, trial: Trial, base: Trial) -> Iterator[Remedy]:
        """What to change where a trial does worse than the one that lacks its hardship."""
        if not base.ending.settles:
            return
        if not trial.ending.settles:
            yield GENTLER
        elif trial.violation > base.violation + SAME_VIOLATION:
            yield MARGIN

    def offset(self, trial: Trial, base: Trial) -> Iterator[Remedy]:
        tracking = self._problem.tracking
        off = trial.ending is Ending.RESTS and trial.final_error > base.final_error + MISSED
        if off and trial.outcome != "arrived" and not (tracking and tracking.offset_free):
            yield remedy("tracking.offset_free", "Set {} to remove the offset.")

    def jitter(self, trial: Trial, base: Trial) -> tuple[str, list[Remedy]]:
        problem, most = self._problem, int(trial.jitter.argmax())
        size = trial.jitter[most] * problem.input_scale[most]
        text = f"{problem.model.inputs[most]} moves by {_rounded(size)} a step"
        if trial.jitter[most] <= base.jitter[most] + _RESTLESS:
            return text, []
        remedies = [remedy("cost.S", "Raise {} or cost.R, or add an estimator.")]
        if problem.estimator is not None:
            remedies = [remedy("estimator.process_noise", "Lower {}, or raise cost.S.")]
        if problem.tracking is not None and problem.tracking.tolerance is None:
            remedies.append(remedy("tracking.tolerance", "With {} it stops chasing noise."))
        return text, remedies

    @staticmethod
    def lags(trial: Trial, base: Trial) -> bool:
        return trial.rms_error > _WORSE * base.rms_error + MISSED
