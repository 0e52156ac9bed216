"""Lays the panels out and writes the page."""

import html
import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from string import Template
from typing import Any

from softmpc_ros.analysis.output import atomic_write
from softmpc_ros.analysis.report.from_above import from_above
from softmpc_ros.analysis.report.sources import read_trace
from softmpc_ros.analysis.report.trace import FLAGS, Trace
from softmpc_ros.problem import Problem

# A number takes at most 15 bytes, which leaves two megabytes of ten for all else.
MAX_NUMBERS = 500_000

_SCRIPTS = ("from_above.js", "page.js")

Line = dict[str, Any]


def write_report(
    path: str | os.PathLike[str],
    sources: Sequence[str | os.PathLike[str]],
    problem: Problem | None = None,
    node: str | None = None,
    progress: Callable[[], object] = lambda: None,
) -> list[Trace]:
    """Report one or two runs, each a bag or a CSV file. Returns what was read of them."""
    budget = MAX_NUMBERS // len(sources)
    traces = [read_trace(source, budget, problem, node, progress) for source in sources]
    runs = [trace.to_dict() | {"above": from_above(trace)} for trace in traces]
    data = {"runs": runs, "panels": list(_panels(traces, runs))}
    folder = Path(__file__).parent
    page = Template((folder / "page.html").read_text(encoding="utf-8")).substitute(
        title=html.escape(" and ".join(trace.name for trace in traces)),
        style=(folder / "page.css").read_text(encoding="utf-8"),
        script="".join((folder / name).read_text(encoding="utf-8") for name in _SCRIPTS),
        # With no "<", no name can end the script element that holds the data.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )
    with atomic_write(path) as file:
        file.write(page)
    return traces


def is_report(path: str | os.PathLike[str]) -> bool:
    """Whether this file is a page that ``write_report`` wrote."""
    with open(path, "rb") as file:
        return b'content="softmpc report"' in file.read(1000)


def _panels(traces: Sequence[Trace], runs: Sequence[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """A panel shows each of its lines once for every run that has it."""
    for title, kind, wanted in _wanted(traces):
        lines = [
            line | {"run": number}
            for number, run in enumerate(runs)
            for line in wanted
            if line["key"] in run["series"]
        ]
        if lines:
            yield {"title": title, "kind": kind, "lines": lines}


def _wanted(traces: Sequence[Trace]) -> Iterator[tuple[str, str, list[Line]]]:
    states = _united(trace.layout.states for trace in traces)
    yield "Events", "flags", [_line(f"flag:{flag}", flag) for flag in FLAGS]
    estimated = any(trace.layout.sensors for trace in traces)
    for name in states:
        lines = [_line(f"x:{name}", "state" if estimated else "measured")]
        lines.append(_line(f"estimate:{name}", "estimate") | {"shade": 3})
        yield name, "linear", [*lines, _line(f"x_bar:{name}", "x_bar", "plan"), *_beside(name)]
    for name in _united(trace.layout.inputs for trace in traces):
        yield name, "linear", [_line(f"u:{name}", "input") | {"held": True}, *_beside(name)]
    for name in _united(trace.layout.model_outputs for trace in traces):
        yield name, "linear", [_line(f"y:{name}", "output"), *_beside(name)]
    for name in _united(trace.layout.signals for trace in traces):
        yield name, "linear", [_line(f"signals:{name}", "signal") | {"held": True}]
    yield "Slack", "linear", [_line("slack", "|x - x_bar|")]
    yield "V_slack", "linear", [_line("v_slack", "cost of the plan")]
    lines = [_line(f"disturbance:{name}", name) | {"shade": i} for i, name in enumerate(states)]
    yield "Implied disturbance", "linear", lines
    lines = [_line("solve_time", "solve time"), _line("deadline", "deadline", "limit")]
    yield "Solve time, s", "log", lines


def _beside(name: str) -> list[Line]:
    reading = _line(f"measured:{name}", "reading", "plan") | {"shade": 6}
    return [_line(f"target:{name}", "target", "target"), reading]


def _line(key: str, label: str, role: str = "main") -> Line:
    return {"key": key, "label": label, "role": role}


def _united(groups: Iterable[Sequence[str]]) -> list[str]:
    return list(dict.fromkeys(name for group in groups for name in group))
