"""The controller's summary for /diagnostics: what went wrong since the last one."""

import re
from collections import Counter
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticStatus

from softmpc_ros.runtime import Engine, Tick
from softmpc_ros.runtime.actuation.cut_off import CutOff
from softmpc_ros.runtime.tick import DISABLED, IDLE, REJECTED, STALE
from softmpc_ros.runtime.topics import HEARD
from softmpc_ros.step import Outcome

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
_COUNTS = (
    "ticks",
    *dict.fromkeys(f"refused_{kind.counted_as}" for kind in reversed(HEARD)),
    "out_of_order",
    "time_jumps",
    "stale",
    "disabled",
    "rejected",
    "fallbacks",
    "backups",
    "infeasible",
    "deadlines_missed",
)
_STALLED = "stalled: the plant has stopped short of its target, so its goal is blocked"
_CUT_OFF = (
    "the plant does not answer its input, and the offset's estimate is winding up. "
    "If an e-stop or a mux can cut the actuator off, map it as ros.enable or ros.applied"
)


class Finding(NamedTuple):
    level: bytes
    text: str


class Health:
    """Collects findings tick by tick, so that one bad tick between two summaries shows."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._findings: dict[str, Finding] = {}
        self._violations: dict[str, None] = {}
        self._counted: Counter[str] = Counter()
        self._slowest = 0.0
        self._latest: dict[str, str] = {}
        self._tick: Tick | None = None
        self._cut_off, self._rejected = CutOff(), 0

    def note(self, tick: Tick) -> None:
        step, found = tick.step, self._findings
        if step is None:
            if tick.status == STALE:
                what = f"the state{' or a signal' * bool(self._engine.routes.signals)} is stale"
                if self._engine.clock_is_dead or self._engine.transforms.lost:
                    what = tick.reason
                found[STALE] = Finding(ERROR, f"{what}, so the safe input was sent")
            elif tick.status == DISABLED:
                found[DISABLED] = Finding(WARN, f"disabled: {tick.reason}")
            elif tick.status == REJECTED:
                found[REJECTED] = Finding(ERROR, f"{tick.reason}, so the safe input was sent")
                self._latest["last_rejected"] = tick.reason
            return
        self._tick = tick
        self._slowest = max(self._slowest, step.solve_time)
        self._violations.update(dict.fromkeys(step.violations))
        if tick.status != "optimal":
            level = ERROR if tick.status == "infeasible" else WARN
            found[tick.status] = Finding(level, f"{tick.status}: {tick.reason}")
            self._latest[f"last_{tick.status}"] = tick.reason
        if step.stalled:
            found["stalled"] = Finding(WARN, _STALLED)
        if step.clipped:
            found["clipped"] = Finding(WARN, "the input was clipped, so the guarantee is suspended")
        if not step.bound_kept:
            found["bound"] = Finding(
                WARN, f"V_slack broke its bound: {step.v_slack:.6g} > {step.v_bound:.6g}"
            )

    def summarise(self) -> tuple[dict[str, Finding], dict[str, str]]:
        """The findings since the last call by their kind, and the figures to show with them."""
        engine, found = self._engine, self._findings
        new = engine.counts - self._counted
        if self._violations:
            found["violations"] = Finding(WARN, f"violated: {', '.join(self._violations)}")
        for (kind, reason), count in engine.refusals.recent.items():
            cause = re.sub(r"[-+.\d]", "", reason)  # so that each is logged, but none for ever
            found[f"{kind} {cause}"] = Finding(WARN, f"{kind} refused: {count} ({reason})")
        engine.refusals.recent.clear()
        if (wild := engine.observer.rejected - self._rejected) > 0:
            found["wild"] = Finding(WARN, f"wild readings left out by the estimator: {wild}")
        self._rejected = engine.observer.rejected
        if new["backups"]:
            found["backup"] = Finding(WARN, f"solved by a backup: {new['backups']}")
        if self._cut_off.seen(engine.controller, engine.guidance.step, engine.safe_input):
            found["cut"] = Finding(WARN, _CUT_OFF)
        if new["out_of_order"]:
            found["order"] = Finding(WARN, f"states out of order: {new['out_of_order']}")
        if new["time_jumps"]:
            found["jump"] = Finding(WARN, "time jumped back, so the controller started afresh")
        if new["deadlines_missed"]:
            found["deadline"] = Finding(WARN, f"deadlines missed: {new['deadlines_missed']}")
        if self._has_ended():
            found["goal"] = Finding(OK, str(engine.outcome))
        figures = self._figures()
        self._findings, self._violations, self._slowest = {}, {}, 0.0
        self._counted = engine.counts.copy()
        return found, figures

    def _has_ended(self) -> bool:
        """Without a tolerance, a plant that stands at its target is simply `active`."""
        engine, tracking = self._engine, self._engine.problem.tracking
        if tracking is None or not engine.active or engine.safe_status not in (None, IDLE):
            return False
        arrived = engine.outcome == Outcome.ARRIVED and tracking.tolerance is not None
        return arrived or engine.outcome == Outcome.STOPPED

    def _figures(self) -> dict[str, str]:
        engine = self._engine
        figures = {
            "problem": engine.problem.name,
            "formulation": engine.problem.formulation.type,
            "back_end": engine.controller.backend_name,
            **{name: str(engine.counts[name]) for name in _COUNTS},
            "violations": ", ".join(self._violations),
            "max_solve_time": f"{self._slowest:.3g}",
            "design_warnings": " ".join(engine.controller.design.warnings),
            "last_refusal": engine.last_refusal,
            **self._latest,
        }
        if engine.problem.tracking is not None:
            goal = engine.controller.goal
            figures |= {
                "goal": str(engine.outcome),
                "goal_kind": goal.kind,
                "goal_id": str(goal.id),
            }
        if self._tick is not None and self._tick.step is not None:
            figures["status"] = self._tick.status
            figures["slack"] = f"{self._tick.step.slack:.6g}"
            figures["v_slack"] = f"{self._tick.step.v_slack:.6g}"
        return figures
