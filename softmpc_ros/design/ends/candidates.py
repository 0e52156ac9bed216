"""The ends that a problem's plans may have, safest and shortest first."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from softmpc_ros.design.ends.braking import Braking, longest
from softmpc_ros.design.ends.traits import Traits, no_terminal_set
from softmpc_ros.design.result import Candidate, End, EndKind, Terminal
from softmpc_ros.errors import DesignError
from softmpc_ros.problem.arrays import Mask


def for_set_points(traits: Traits, terminal: Terminal | None) -> list[Candidate]:
    """Those that the file allows. `terminal` is the terminal set, if there is one.

    After the terminal set come the plans that the paper's theorems cover, then those whose tail
    only keeps the shifted plan feasible, and last the free end, which guarantees nothing.
    """
    problem, kind = traits.problem, _named(traits, terminal)
    tail = _tail(traits)
    stages = problem.horizon + (tail or 0)
    in_set = Candidate("terminal_set", stages, stages, direct=False)
    if kind == "terminal_set":
        return [in_set]
    # No trial can span the moves of such a plant, and its free plans stay feasible anyway.
    if kind is None and _may_be_free(traits) and not traits.bounded and traits.braking.coasts:
        return [_free(traits, tail)]
    found = []
    if kind is None and terminal is not None and not traits.direct:
        found += [in_set] * traits.braking.reaches(terminal)
    if kind != "free":
        found += _stopping(traits, kind or ("motion" if traits.drifting.any() else "rest"), tail)
    if kind == "free" or (kind is None and _may_be_free(traits)):
        found.append(_free(traits, tail))
    return found


def yardstick(traits: Traits) -> Candidate | None:
    """Ordinary MPC, where it arrives."""
    return None if traits.nonholonomic else _free(traits, _tail(traits))


def for_references(traits: Traits, settled: End) -> Candidate:
    """The end for trajectories and paths, which follows from the one for set points.

    It has at least as many stages, so that any plan can be carried over.
    """
    kind, tail = _named(traits, None), _tail(traits)
    if kind is None:
        kind = "rest" if settled.kind == "terminal_set" else settled.kind
        # A reference may be faster than any trial. With no bound to keep, nothing should slow it.
        kind = "free" if _may_be_free(traits) and not traits.bounded else kind
        if kind == "rest" and traits.plant.structure.unseen().any():
            stages = max(_with_tail(traits, kind, None)[0].stages, settled.stages)
            kind = "motion" if traits.braking.caps(stages) else kind
    if kind == "free":
        return _free(traits, tail)
    first = _with_tail(traits, kind, tail)[0]
    return first._replace(stages=max(first.stages, settled.stages * (settled.kind != "free")))


def end_of(traits: Traits, candidate: Candidate) -> End:
    kind = candidate.kind
    end = End(kind, candidate.stages, "", _drifting(traits, kind))
    if kind == "terminal_set":
        return end
    end = replace(end, wheeled=traits.nonholonomic)
    if kind != "free":
        return end
    plant, regulator = traits.plant, traits.regulator
    gain = regulator.K @ regulator.embedding.T * plant.du[:, None] / np.append(plant.dx, plant.du)
    return replace(end, gain=gain)


def with_caps(traits: Traits, end: End) -> End:
    """The end, with the speeds that its stages hold below their bounds."""
    if end.kind in ("terminal_set", "free") or not (traits.bounded or traits.nonholonomic):
        return end
    return replace(end, caps=_braking(traits, end.kind).caps(end.stages))


def why(traits: Traits, end: End) -> str:
    """The reason for an end that no trial chose."""
    if traits.as_in_paper:
        return "as in the paper"
    if traits.problem.formulation.end == end.kind:
        return "given"
    if end.kind == "motion":
        names = np.array(traits.problem.model.states)[end.drifting]
        return f"{', '.join(names)} may go on changing"
    if end.kind == "free" and not traits.bounded:
        return "no state or output has a bound, and having to stop would limit its speed"
    return "as for set points" if traits.moving else "no other could be tried"


def _named(traits: Traits, terminal: Terminal | None) -> EndKind | None:
    """The end that the file asks for, if it does."""
    asked = traits.problem.formulation.end
    if traits.as_in_paper:
        return "rest" if terminal is None else "terminal_set"
    if asked == "terminal_set" and terminal is None:
        raise DesignError(
            f"formulation.end: terminal_set is not possible here: {no_terminal_set(traits.plant)}. "
            "Use auto or rest."
        )
    return None if asked in (None, "auto", "paper") else cast(EndKind, asked)


def _tail(traits: Traits) -> int | None:
    """The tail that the file asks for. None leaves it to the design."""
    formulation = traits.problem.formulation
    if formulation.tail is not None:
        return None if formulation.tail == "auto" else formulation.tail
    chosen = formulation.end in (None, "auto", "paper")
    return None if chosen and (traits.moving or not traits.as_in_paper) else 0


def _may_be_free(traits: Traits) -> bool:
    """Not where the theory is wanted, or where no LQR would lead on to the target."""
    kind = traits.problem.formulation.type
    return kind not in ("implicit", "robust") and not traits.nonholonomic


def _free(traits: Traits, tail: int | None) -> Candidate:
    weighted = _weighted(traits, tail, "free")
    return Candidate("free", max(traits.problem.horizon + (tail or 0), weighted), weighted, True)


def _stopping(traits: Traits, kind: EndKind, tail: int | None) -> list[Candidate]:
    """The plans that end at rest or in a steady motion."""
    problem, drifting = traits.problem, _drifting(traits, kind)
    weighs_drift = bool(np.diag(traits.stage)[: traits.plant.nx] @ drifting)
    # A nonlinear plant's steady motions may have branches, and the plant must not wait on one.
    if traits.direct or weighs_drift or (drifting.any() and not problem.model.linear):
        return _with_tail(traits, kind, tail)
    if tail is None:
        braking = _braking(traits, kind)
        first = braking.stages(problem.horizon, unbounded=braking.coasts)
        lengths = _doubling(first, longest(problem))
    else:
        lengths = [problem.horizon + tail]
    found = [Candidate(kind, length, length, direct=False) for length in lengths]
    if tail is None and traits.bounded and _may_be_free(traits):
        weighted = _weighted(traits, tail, kind)
        lengths = _doubling(min(weighted + lengths[0], lengths[-1]), lengths[-1])
        found += [
            Candidate(kind, length, weighted, direct=True)
            for length in lengths
            if length > weighted
        ]
    return found


def _with_tail(traits: Traits, kind: EndKind, tail: int | None) -> list[Candidate]:
    """Ordinary MPC's cost, and then stages that only lead to the end."""
    problem, weighted = traits.problem, _weighted(traits, tail, kind)
    if tail is None:
        first = max(problem.horizon, weighted + _braking(traits, kind).stages(1))
        lengths = _doubling(first, longest(problem))
    else:
        lengths = [problem.horizon + tail]
    return [Candidate(kind, length, weighted, direct=True) for length in lengths]


def _weighted(traits: Traits, tail: int | None, kind: EndKind) -> int:
    """How many stages have their whole weight, where costs count from the target."""
    problem = traits.problem
    if traits.filters:  # A command passes for as long as the plant could keep its bounds after it.
        return 1
    has_terminal_cost = problem.terminal_weight is not None or (
        kind == "free" and not traits.moving
    )
    if tail is not None or has_terminal_cost or traits.nonholonomic or traits.aims_at_rates:
        return problem.horizon
    return traits.regulator.foresight(problem.horizon, longest(problem))


def _doubling(first: int, last: int) -> list[int]:
    lengths = [first]
    while lengths[-1] < last:
        lengths.append(last if 3 * lengths[-1] > last else 2 * lengths[-1])
    return lengths


def _drifting(traits: Traits, kind: EndKind) -> Mask:
    asked = kind == "motion" and (traits.problem.formulation.end == "motion" or traits.moving)
    return traits.drifting | traits.plant.structure.unseen() if asked else traits.drifting


def _braking(traits: Traits, kind: EndKind) -> Braking:
    drifting = _drifting(traits, kind)
    return traits.braking if drifting is traits.drifting else Braking(traits.plant, drifting)
