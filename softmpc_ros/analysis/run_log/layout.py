"""The names in a run, and the titles of its columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from softmpc_ros.analysis.run_log.row import FIELDS
from softmpc_ros.problem import Problem

_PREFIXES = {"x_bar": "x_bar", "disturbance": "w", "lower": "lower", "upper": "upper"}
# With a dot, so that they leave a state's or an input's title as format 1 has it.
_RENAMED = {"backup": "step.backup", "stalled": "step.stalled", "goal": "step.goal"}


@dataclass(frozen=True)
class Layout:
    """The names of a run's variables. `outputs` are the tracked ones, of any kind."""

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...] = ()
    model_outputs: tuple[str, ...] = ()
    signals: tuple[str, ...] = ()
    sensors: tuple[str, ...] = ()
    """`estimator.measured`; none if the whole state is measured."""

    @classmethod
    def of(cls, problem: Problem) -> Layout:
        model = problem.model
        tracked = problem.tracking.outputs if problem.tracking else ()
        sensors = problem.estimator.measured if problem.estimator else ()
        return cls(model.states, model.inputs, tracked, model.outputs, model.signals, sensors)

    @classmethod
    def of_titles(cls, header: Sequence[str], numeric: Sequence[str]) -> Layout:
        """The layout of a file, from all its titles and those that stand above numbers."""

        def named(prefix: str) -> tuple[str, ...]:
            return tuple(t[len(prefix) :] for t in header if t.lower().startswith(prefix))

        states, tracked = named("x_bar."), named("target.")
        newer: list[tuple[str, ...]] = []
        if named(_RENAMED["backup"]):
            outputs = tuple(name for name in named("lower.") if states and name not in states)
            newer = [outputs, named("signal."), named("measured.")]
        known = cls(states, (), tracked, *newer)
        taken = {title for field in FIELDS for title in known.titles(field)}
        # A title in other letters, such as Slack, is the log's own unless the log has that one too.
        taken |= {t for t in header if t.lower() in taken and t.lower() not in header}
        own = ("target", *_PREFIXES.values(), *(("estimate",) if newer else ()))
        others = tuple(
            title.removeprefix("input.")
            for title in numeric
            if title
            and title not in taken
            and not title.lower().startswith(tuple(f"{p}." for p in own))
        )
        return cls(states, others, tracked, *newer) if states else cls(others, (), tracked, *newer)

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of `[x; u; y]`."""
        return self.states + self.inputs + self.model_outputs

    @cached_property
    def vectors(self) -> dict[str, list[str]]:
        """The CSV titles of each field of `Row` that is a vector."""
        groups = {field: (prefix, self.states) for field, prefix in _PREFIXES.items()} | {
            "target": ("target", self.outputs),
            "y_lower": ("lower", self.model_outputs),
            "y_upper": ("upper", self.model_outputs),
            "signals": ("signal", self.signals),
            "estimate": ("estimate", self.states if self.sensors else ()),
            "measured": ("measured", self.sensors),
        }
        titles = {
            field: [f"{prefix}.{name}" for name in names]
            for field, (prefix, names) in groups.items()
        }
        bare = {"x": ("state", self.states), "u": ("input", self.inputs)}
        bare["y"] = ("output", self.model_outputs)
        # A variable that is named like a column of the log, such as t, gets a prefix.
        taken = {_RENAMED.get(field, field) for field in FIELDS} - {*bare, *titles}
        taken.update(*titles.values())
        for field, (prefix, names) in bare.items():
            titles[field] = [f"{prefix}.{name}" if name in taken else name for name in names]
        return titles

    def titles(self, field: str) -> list[str]:
        """The CSV titles of any field of `Row`."""
        return self.vectors.get(field, [_RENAMED.get(field, field)])
