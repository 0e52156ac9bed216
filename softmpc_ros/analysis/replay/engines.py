"""Which problem a replay runs at each point of the bag, and the engine for it."""

from collections.abc import Mapping, Sequence
from typing import Any

from softmpc_ros.analysis.bags.recording import Recording, Revision
from softmpc_ros.controller import Controller
from softmpc_ros.design import design
from softmpc_ros.errors import DataError, ProblemError, SoftMpcError
from softmpc_ros.problem import Problem, load_problem, loads_problem
from softmpc_ros.problem.document import parse_yaml
from softmpc_ros.problem.ros_fields import variables
from softmpc_ros.problem.ros_spec import HOLD
from softmpc_ros.problem.spec import ProblemSpec
from softmpc_ros.runtime import Change, Engine
from softmpc_ros.runtime.guidance import Reference
from softmpc_ros.runtime.records import FORMAT
from softmpc_ros.runtime.topics import KINDS
from softmpc_ros.runtime.tuning import LAMBDA, TARGET, described_values, keeping_the_end
from softmpc_ros.solvers import BUILT_IN

GOALS = tuple(key for key, kind in KINDS.items() if kind.goal)  # keys of both `tracking` and `ros`
REPLACED = "The recorded goals were left out, since --set gives one for the whole replay."


class Engines:
    """Follows the recorded problems and live changes. The user's overrides outlast them all."""

    def __init__(
        self,
        recording: Recording,
        source: Any,
        overrides: Mapping[str, Any],
        allow_code: bool,
        warnings: list[str],
    ) -> None:
        self._recording, self._source, self._overrides = recording, source, overrides
        self._allow_code, self._warnings = allow_code, warnings
        self.what_if = source is not None or bool(overrides)
        self.own_problem = source is None
        self._revision = recording.revisions[0] if recording.revisions else None
        self.first_format = self._revision is not None and not self._revision.yaml.startswith(
            FORMAT
        )
        self.first = self._problem(self._revision)
        self._engine: Engine | None = None
        tracking = self.first.spec.tracking
        self.pins_reference = any(
            self.pins(f"tracking.{key}") and getattr(tracking, key, None) not in (None, HOLD)
            for key in GOALS
        )
        """Whether the user has set a goal. To take the problem's own away is not to set one."""

    @property
    def engine(self) -> Engine:
        if self._engine is None:
            self._engine = _engine(self.first, self._recording.revisions[:1])
        return self._engine

    def close(self) -> None:
        if self._engine is not None:
            self._engine.controller.close()

    @property
    def infers_from_inputs(self) -> bool:
        """Whether the state or the offset is worked out from the inputs that have acted."""
        problem = self.engine.problem
        offset_free = problem.tracking is not None and problem.tracking.offset_free
        delayed = problem.ros.delay.state_age or problem.ros.delay.actuator > 0
        return problem.estimator is not None or offset_free or delayed

    def warn(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.append(text)

    def pins(self, key: str) -> bool:
        """Whether the user set this key, a part of it, or the section around it."""
        return any(
            f"{key}.".startswith(f"{given}.") or given.startswith((f"{key}.", f"{key}["))
            for given in self._overrides
        )

    def put(self, reference: Reference) -> None:
        """Hand a recorded reference to the controller, or warn why not."""
        what = f"A recorded {reference.kind}"
        if (kind := self.engine.recorder_of(reference)) is None:
            self.warn(f"{what} is unknown to this release.")
        elif kind.goal and self.pins_reference:
            self.warn(REPLACED)
        else:
            try:
                kind.replay(reference, self)
            except SoftMpcError as error:
                self.warn(f"{what} does not fit and was left out: {error}")

    def adopt(self, revision: Revision) -> bool:
        """Put a recorded revision in force. False if the replay cannot go on with it."""
        last, self._revision = self._revision, revision
        if last is None or revision == last:
            return True
        if (revision.session, revision.number) == (last.session, last.number + 1):
            self._change(revision)
            return True
        problem = self._problem(revision)
        if _wiring(problem) != _wiring(self.first):
            self._warnings.append(
                "The controller was configured anew with other states, inputs or topics; "
                "the replay ends there."
            )
            return False
        self.close()
        self._engine = _engine(problem, [revision])
        return True

    def _change(self, revision: Revision) -> None:
        values = described_values(revision.changes)
        if self.pins_reference and values.pop(TARGET, None) is not None:
            self.warn(REPLACED)
        values = {k: value for k, value in values.items() if k == TARGET or not self.pins(k)}
        try:
            self.engine.apply(Change(self.engine.problem, values, recorded=revision.yaml))
        except SoftMpcError as error:
            self._warnings.append(f"A recorded change does not fit and was left out: {error}")

    def _problem(self, revision: Revision | None) -> Problem:
        if self._source is not None:
            return load_problem(self._source, self._overrides)
        bag = self._recording.bag
        if revision is None:
            raise DataError(
                f"{bag.path} does not hold its problem. Name one with --problem. {bag.listing()}"
            )
        # These may name files and Python code. The rest of the scenario stays, since a solver
        # warms up on its first state.
        overrides = {"simulation.plant": None, "simulation.disturbance": None, **self._overrides}
        if self.first_format:  # its controller knew no other end
            overrides = {"formulation.end": "paper", **overrides}
        elif LAMBDA in overrides and (spec := revision.spec()) is not None:
            overrides = keeping_the_end(spec, overrides)
        if not self._allow_code:
            self._refuse_code(revision, overrides)
        allow_python = self._allow_code or "model.python" in overrides
        return loads_problem(revision.yaml, overrides, allow_python=allow_python)

    def _refuse_code(self, revision: Revision, overrides: Mapping[str, Any]) -> None:
        document = parse_yaml(revision.yaml, "the bag's problem")
        if not isinstance(document.data, dict):
            raise ProblemError("The bag's problem is not valid. Name one with --problem.")
        for key, value in overrides.items():
            document.override(key, value)
        try:
            spec = ProblemSpec.model_validate(document.data)
        except ValueError:
            return  # loading fails on the same check, before it imports anything
        risks = {
            "model.python": spec.model.python,
            "solver.name": spec.solver.name not in ("auto", *BUILT_IN) and spec.solver.name,
            # Text in an option can name a library to load or a file to write.
            "solver.options": _has_text(spec.solver.options) and spec.solver.options,
        }
        for key, value in risks.items():
            if value and key not in overrides:
                raise ProblemError(
                    f"The bag's problem has {key}: {value!r}, which could run code. If you trust "
                    "the bag, pass --allow-python; or name your own file with --problem."
                )


def _engine(problem: Problem, revisions: Sequence[Revision]) -> Engine:
    recorded = "".join(revision.yaml for revision in revisions)
    controller = Controller(problem, design=design(problem, recorded=recorded))
    controller.deadline = None  # so that a replay does not depend on the machine's load
    return Engine(controller)


def _wiring(problem: Problem) -> object:
    ros = problem.ros
    names = problem.model.states, problem.model.inputs, variables(problem, "state")
    return names, ros.state, ros.command, ros.target


def _has_text(value: Any) -> bool:
    if isinstance(value, dict):
        return any(map(_has_text, value.values()))
    return any(map(_has_text, value)) if isinstance(value, list) else isinstance(value, str)
