"""The trials of a check, in order, and the search for the longest delay."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from softmpc_ros.analysis.check.findings import (
    GENTLER,
    MARGIN,
    Finding,
    Judge,
    Remedy,
    Verdict,
    remedy,
)
from softmpc_ros.analysis.check.settling import Ending
from softmpc_ros.analysis.check.trials import Bench, Progress, Trial
from softmpc_ros.controller import Controller
from softmpc_ros.problem import Problem, load_problem
from softmpc_ros.problem.spec import DisturbanceSpec
from softmpc_ros.simulation.conditions import GAINS, NOISE, OUTAGE, SAME_VIOLATION, Conditions
from softmpc_ros.step import TOLERATED

_NUDGE = 0.05
"""In scales: how far a plant at rest is moved. It is the default size of a disturbance."""
_HALVINGS = 2
"""Of the last interval of delays, which gives the longest one to a quarter of itself."""
_COMPENSATE = remedy("ros.delay.actuator", "Set {} to the robot's delay.")


def checks(
    controller: Controller, progress: Progress = lambda name, step, most: None
) -> Iterator[Finding]:
    """Each finding as soon as it is made. This resets the controller and removes its deadline."""
    bench, problem = Bench(controller, progress), controller.problem
    # Random pushes would hide what each hardship does, so only the run as written has them.
    judge, world = Judge(problem), _with(problem, disturbance=DisturbanceSpec.model_validate({}))
    base = bench.run("undisturbed", world)
    if still := base.shows_nothing:
        world = _nudged(world)
        base = bench.run("undisturbed", world)
    ideal = _ideal(world)
    calm = base if ideal is world else bench.run("right model", ideal)
    causes = list(judge.right_model(calm))
    note = f"the scenario stands still, so it starts {_NUDGE:.0%} of each scale away" * still
    # The solver has its tolerance, and the integrator may have as much again.
    allowed = TOLERATED + min(calm.integration_errors[0], TOLERATED)
    broken = calm.violation > allowed and not still
    yield judge.finding("calm", "right model", calm, causes, fails=broken, more=note)

    disturbed = problem.simulation.disturbance.profile != "none"
    written = bench.run("as written", problem) if disturbed else base
    if calm.ending.settles:
        causes = [*_differences(judge, problem, written, calm), *judge.offset(written, calm)]
    yield judge.finding("written", "as written", written, causes, fails=not written.ending.settles)

    noisy = base if world.estimator else bench.run("noise", world, Conditions(NOISE))
    title = "sensor noise" if world.estimator else f"noise of {NOISE:.1%}"
    exact = calm if world.estimator else base
    jitter, restless = judge.jitter(noisy, exact)
    remedies = [*judge.margin(noisy, exact), *restless]
    yield judge.finding("noise", title, noisy, remedies, more=jitter)

    for name, gain in zip(("weaker", "stronger"), GAINS, strict=True):
        title = f"{abs(gain - 1):.0%} {name}"
        trial = bench.run(title, world, Conditions(gain=gain))
        remedies = [*judge.margin(trial, base), *judge.offset(trial, base)]
        yield judge.finding(name, title, trial, remedies)

    yield _solver_down(bench, judge, world, base)
    yield _cut_solves(bench, judge, world, noisy)
    yield _delay(bench, judge, world, base)


def _with(world: Problem, **changes: Any) -> Problem:
    return replace(world, simulation=replace(world.simulation, **changes))


def _nudged(world: Problem) -> Problem:
    """It starts a little away, on the side of each state that has more room."""
    x0, bounds = world.simulation.x0, world.state_set
    side = np.where(bounds.upper - x0 >= x0 - bounds.lower, 1, -1)
    return _with(world, x0=x0 + _NUDGE * side * world.state_scale)


def _ideal(world: Problem) -> Problem:
    """The plant is the model, its state is known, and nothing is late or unforeseen."""
    scenario, written = world.simulation, world.spec.simulation
    late = scenario.delay or scenario.compensated or not scenario.forecast
    if not (late or written.plant is not None or world.estimator is not None):
        return world
    keys = ("plant", "disturbance", "delay", "forecast")
    plain = load_problem(world, {f"simulation.{key}": None for key in keys}).simulation
    return replace(world, estimator=None, simulation=replace(plain, x0=scenario.x0))


def _differences(judge: Judge, world: Problem, written: Trial, calm: Trial) -> Iterator[Remedy]:
    """The remedies for what the file's scenario has, and the right model has not."""
    scenario = world.simulation
    broken = written.violation > calm.violation + SAME_VIOLATION
    if (broken or not written.ending.settles) and scenario.delay != scenario.compensated:
        yield remedy("ros.delay.actuator", f"Set {{}} to {scenario.delay:g}.")
    elif written.ending is Ending.INFEASIBLE:
        yield from judge.right_model(written)
    elif not written.ending.settles:
        if world.spec.simulation.plant is not None:
            yield remedy("model", "Bring {} nearer to simulation.plant.")
        if world.estimator is not None:
            yield remedy("estimator.process_noise", "Raise {}.")
        if scenario.disturbance.profile != "none":
            yield remedy("simulation.disturbance", "The inputs may be too weak for {}.")
        yield GENTLER
    elif broken:
        yield MARGIN


def _solver_down(bench: Bench, judge: Judge, world: Problem, base: Trial) -> Finding:
    """With noise and weak actuators, since with neither the last plan needs no feedback."""
    trial = bench.run("solver down", world, Conditions(NOISE, GAINS[0], OUTAGE))
    remedies = list(judge.margin(trial, base))
    if remedies and bench.controller.design.end.kind == "free":
        remedies = [remedy("formulation.end", "Set {} to rest, where a plan can last.")]
    return judge.finding("solver_down", "solver down", trial, remedies)


def _cut_solves(bench: Bench, judge: Judge, world: Problem, noisy: Trial) -> Finding:
    """With noise, since each new reading may make an unfinished solve start again."""
    trial = bench.run("cut solves", world, Conditions(NOISE), work_limit=1)
    worse = any(judge.margin(trial, noisy)) or judge.lags(trial, noisy)
    time = remedy("solver.deadline", "Give solves time: raise {} or sample_time.")
    more = (
        f"its RMS error is {trial.rms_error / noisy.rms_error:.0%} of an unhurried one"
        if noisy.rms_error
        else ""
    )
    return judge.finding("cut_solves", "cut solves", trial, [time] * worse, more=more)


def _delay(bench: Bench, judge: Judge, world: Problem, base: Trial) -> Finding:
    sample, known = world.sample_time, world.ros.delay.actuator
    trials = _delayed(bench, world, base)
    stood = [extra for extra, trial in trials.items() if trial.ending.settles]
    if not stood:
        text = f"does not settle even with {f'{known:g} s, compensated' if known else 'no delay'}"
        figures = judge.figures(trials[0]) | {"delay": None}
        return Finding("delay", "delay", "weak", text, [], trials[0], figures)
    most, best = max(stood), trials[max(stood)]
    longest = known + most * sample
    text = f"settles with {longest:.6g} s" if longest else "settles with no delay"
    if known:
        text += f", of which it compensates {known:g} s"
    if fell := trials.keys() - stood:
        text += f", and not with {known + min(fell) * sample:.6g} s"
    else:
        text += ", the longest tried"
    worse = [n for n in stood if trials[n].violation > trials[0].violation + SAME_VIOLATION]
    if worse:
        text += f"; with {known + min(worse) * sample:.6g} s it {judge.worst(trials[min(worse)])}"
    # A node that ticks on a timer adds up to a sample of its own.
    short = most < 1 or min(worse, default=np.inf) <= 1 or longest < world.simulation.delay
    figures = judge.figures(best) | {"delay": longest}
    verdict: Verdict = "weak" if short else "ok"
    return Finding("delay", "delay", verdict, text, [_COMPENSATE] * short, best, figures)


def _delayed(bench: Bench, world: Problem, base: Trial) -> dict[float, Trial]:
    """Trials by their samples of delay beyond the compensated one.

    That doubles until the loop no longer settles or it is a horizon. Bisection follows.
    """
    scenario, known, trials = world.simulation, world.ros.delay.actuator, {}
    # A loop that strays twice as far as it should has not stood the delay, and is slow to solve.
    runaway = 1 + 2 * float(np.nanmax(np.abs(base.errors), initial=0.0))

    def settles(extra: float) -> bool:
        delay = known + extra * world.sample_time
        if delay == scenario.delay and known == scenario.compensated:
            trials[extra] = base
        else:
            late = _with(world, delay=delay, compensated=known)
            trials[extra] = bench.run(f"delay of {delay:.3g} s", late, runaway=runaway)
        return trials[extra].ending.settles

    low, high = 0.0, 1.0
    if not settles(low):
        return trials
    while settles(high):
        if high == world.horizon:
            return trials
        low, high = high, min(2 * high, world.horizon)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if settles(middle) else (low, middle)
    return trials
