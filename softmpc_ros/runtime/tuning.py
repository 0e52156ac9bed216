"""Live tuning: which keys may change while the controller runs, and how a change is prepared.

Changes come from anyone on the network. Only numbers get through, and only under these keys,
so that no change can name a model, a file or a back end.
"""

import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from softmpc_ros.controller import Controller
from softmpc_ros.controller.references import Forecasts
from softmpc_ros.design import design
from softmpc_ros.errors import ProblemError
from softmpc_ros.problem import Polytope, Problem, load_problem, parse_value
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.base_spec import to_bound
from softmpc_ros.problem.document import plain
from softmpc_ros.problem.mistakes import Invalid, shown, suggestion
from softmpc_ros.problem.ros_spec import HOLD
from softmpc_ros.problem.spec import ProblemSpec
from softmpc_ros.runtime.actuation.safe_input import safe_input
from softmpc_ros.runtime.topics.signals import SIGNAL

TARGET, LAMBDA, SPEED = "tracking.target", "formulation.lambda", "tracking.speed"
_WEIGHT = "a number, a diagonal, or a matrix as text"


class Tunable(NamedTuple):
    """A key that may change. Its value is None where the problem leaves it out."""

    key: str
    description: str
    value: float | list[float] | str | None


def tunables(problem: Problem) -> list[Tunable]:
    """Every key of this problem that may change while it runs."""
    formulation = problem.formulation
    found = [
        Tunable(LAMBDA, "Price of the gap from the state to the plan's start.", formulation.lam),
        Tunable(
            "formulation.soft_weight",
            "Weight on squared violations, in the soft baselines.",
            formulation.soft_weight,
        ),
        Tunable("cost.Q", f"Weight on the states: {_WEIGHT}.", _weight(problem.Q)),
        Tunable("cost.R", f"Weight on the inputs: {_WEIGHT}.", _weight(problem.R)),
        Tunable("cost.S", f"Weight on input changes: {_WEIGHT}.", _weight(problem.S)),
        Tunable(
            "cost.terminal",
            f"Weight on the plan's last state: {_WEIGHT}.",
            _weight(problem.terminal_weight),
        ),
    ]
    if isinstance(weights := problem.spec.cost.outputs, dict):
        description = "Weight on this output, if the file names it. Else set `cost.outputs`."
        found += [Tunable(f"cost.outputs.{name}", description, weights[name]) for name in weights]
    elif weights is not None:
        value = json.dumps(weights) if np.ndim(weights) == 2 else weights
        found.append(Tunable("cost.outputs", f"Weight on the outputs: {_WEIGHT}.", value))
    if (tracking := problem.tracking) is not None:
        designed = not (tracking.weight_given or formulation.trades_as_in_paper)
        found += [
            Tunable(
                TARGET,
                "The target of each output; or `hold`, to stay where the next state finds it.",
                HOLD if tracking.hold else tracking.target.tolist(),
            ),
            Tunable(SPEED, "The speed along the path in force, and later ones.", tracking.speed),
            Tunable(
                "tracking.weight",
                f"Weight on the distance to the target: {_WEIGHT}.",
                None if designed else _weight(tracking.weight),
            ),
        ]
    description = "This signal's value, or its forecast as rows of seconds from now and a value."
    values = zip(problem.model.signals, problem.model.signal_values.tolist(), strict=True)
    found += [Tunable(SIGNAL + name, description, value) for name, value in values]
    for section, box in _bounds(problem).items():
        description = f"[lower, upper] of this {section[:-1]}; an infinity for no bound."
        found += [
            Tunable(f"constraints.{section}.{name}", description, [float(lower), float(upper)])
            for name, lower, upper in zip(box.names, box.lower, box.upper, strict=True)
        ]
    rates = _by_name(problem, "input_rates")
    for name in problem.model.inputs:
        description = "Hard limit on this input's change per second."
        found.append(Tunable(f"constraints.input_rates.{name}", description, rates.get(name)))
    return found


class Change:
    """New values, checked as a whole, and the controller for them. ``Engine.apply`` takes it.

    Making one runs the design, so it may take long; it touches nothing that is running.
    """

    def __init__(
        self,
        problem: Problem,
        values: Mapping[str, Any],
        deadline: float | None = None,
        progress: Callable[[str, float], None] | None = None,
        recorded: str = "",
    ) -> None:
        """Give the running controller's ``deadline``: a back end may be slow to take its first.

        ``recorded`` is the changed problem as a bag holds it, with the end that was chosen then.
        """
        given = {key: value for key, value in values.items() if key.startswith(SIGNAL)}
        self.signals = {k.removeprefix(SIGNAL): _signal(problem, k, v) for k, v in given.items()}
        # A signal changes no key of the problem, whose first values the design was made for.
        keys = {key: value for key, value in values.items() if key not in given}
        self.problem = tuned(problem, keys) if keys else problem
        self.descriptions = tuple(
            f"{key} = {json.dumps(_checked(key, value))}" for key, value in values.items()
        )
        self.target: Vector | None = None
        self.hold = False
        if TARGET in values and (tracking := self.problem.tracking) is not None:
            self.hold, self.target = tracking.hold, None if tracking.hold else tracking.target
        tracking = self.problem.tracking
        self.speed = tracking.speed if SPEED in values and tracking is not None else None
        self.controller: Controller | None = None
        if keys.keys() - {TARGET, SPEED}:
            self.controller = Controller(
                self.problem, design=design(self.problem, progress, recorded)
            )
            try:
                safe_input(self.controller)
            except ProblemError:  # the new bounds leave it outside
                self.controller.close()
                raise
            self.controller.deadline = deadline


def tuned(problem: Problem, values: Mapping[str, Any]) -> Problem:
    """The problem with new values, which may be numbers, lists, or text such as ``1e5``."""
    keys = [tunable.key for tunable in tunables(problem)]
    for key in values:
        if key not in keys:
            raise ProblemError(
                f"{shown(key)} cannot change while the controller runs. {suggestion(key, keys)}"
            )
    numbers = {key: _checked(key, value) for key, value in values.items()}
    overrides = keeping_the_end(problem.spec, _overrides(problem, numbers))
    return load_problem(problem, overrides, allow_python=False)


def keeping_the_end(spec: ProblemSpec, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Without `formulation.end`, whether there is a lambda chooses it. A change must not."""
    given, kept = spec.formulation.lam is not None, {}
    if spec.formulation.end is None and LAMBDA in overrides:
        kept = {"formulation.end": "paper" if given else "auto"}
    return {**kept, **overrides}


def described_values(descriptions: Iterable[str]) -> dict[str, str]:
    """The values that make a Change again from its descriptions."""
    return {key: value for key, _, value in (text.rpartition(" = ") for text in descriptions)}


def _checked(key: str, value: Any) -> Any:
    def numbers(item: Any) -> Any:
        if isinstance(item, list):
            return [numbers(entry) for entry in item]
        if isinstance(item, dict):
            return {name: numbers(entry) for name, entry in item.items()}
        return None if item is None else to_bound(item)

    try:
        value = parse_value(value) if isinstance(value, str) else plain(value)
        return HOLD if key == TARGET and value == HOLD else numbers(value)
    except Invalid as error:
        raise ProblemError(f"{key}: {error.message}") from None


def _overrides(problem: Problem, values: Mapping[str, Any]) -> dict[str, Any]:
    """Bounds are set by name, also where the file lists them in order."""
    overrides: dict[str, Any] = {}
    for key, value in values.items():
        if key.startswith("constraints."):
            _, section, name = key.split(".", 2)
            overrides.setdefault(f"constraints.{section}", _by_name(problem, section))[name] = value
        else:
            overrides[key] = value
    if rates := overrides.get("constraints.input_rates"):
        limited = {name: rate for name, rate in rates.items() if rate is not None}
        overrides["constraints.input_rates"] = limited or None
    return overrides


def _bounds(problem: Problem) -> dict[str, Polytope]:
    return {"states": problem.state_set, "inputs": problem.input_set, "outputs": problem.output_set}


def _signal(problem: Problem, key: str, value: Any) -> float | Matrix:
    """A checked value or forecast. None is the file's value."""
    name, value = key.removeprefix(SIGNAL), _checked(key, value)
    forecasts = Forecasts(problem)
    if value is None and name in forecasts.names:
        return float(forecasts.values[forecasts.names.index(name)])
    if isinstance(value, float) or name not in forecasts.names:
        forecasts.set(name, value)
        return float(value)
    rows = isinstance(value, list) and all(isinstance(row, list) and len(row) == 2 for row in value)
    if not (value and rows):
        raise ProblemError(f"{key}: expected a number, or rows of seconds from now and a value")
    forecasts.set(name, [row[1] for row in value], [row[0] for row in value])
    return np.array(value, dtype=float)


def _by_name(problem: Problem, section: str) -> dict[str, Any]:
    written = getattr(problem.spec.constraints, section)
    if written is None or isinstance(written, dict):
        return dict(written or {})
    if section == "input_rates":
        rates = np.broadcast_to(written, problem.model.nu).tolist()
        return dict(zip(problem.model.inputs, rates, strict=True))
    box = _bounds(problem)[section]
    return dict(zip(box.names, np.column_stack([box.lower, box.upper]).tolist(), strict=True))


def _weight(weight: Matrix | None) -> list[float] | str | None:
    if weight is None:
        return None
    diagonal = np.diag(weight)
    is_diagonal = np.array_equal(weight, np.diag(diagonal))
    return diagonal.tolist() if is_diagonal else json.dumps(weight.tolist())
