"""Lays the panels out and writes the page."""

import html
import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from string import Template
from typing import Any

from softmpc_ros.analysis.output import atomic_write
from softmpc_ros.analysis.report.sources import read_trace
from softmpc_ros.analysis.report.trace import FLAGS, Trace
from softmpc_ros.problem import Problem

# A number takes at most 15 bytes, which leaves over a megabyte of ten for events and bounds.
MAX_NUMBERS = 560_000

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
    runs = [trace.to_dict() for trace in traces]
    data = {"runs": runs, "panels": list(_panels(traces, runs))}
    folder = Path(__file__).parent
    page = Template((folder / "page.html").read_text(encoding="utf-8")).substitute(
        title=html.escape(" and ".join(trace.name for trace in traces)),
        style=(folder / "page.css").read_text(encoding="utf-8"),
        script=(folder / "page.js").read_text(encoding="utf-8"),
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
    for name in states:
        lines = [_line(f"x:{name}", "measured"), _line(f"x_bar:{name}", "x_bar", "plan")]
        yield name, "linear", [*lines, _line(f"target:{name}", "target", "target")]
    for name in _united(trace.layout.inputs for trace in traces):
        yield name, "linear", [_line(f"u:{name}", "input") | {"held": True}]
    yield "Slack", "linear", [_line("slack", "|x - x_bar|")]
    yield "V_slack", "linear", [_line("v_slack", "cost of the plan")]
    lines = [_line(f"disturbance:{name}", name) | {"shade": i} for i, name in enumerate(states)]
    yield "Implied disturbance", "linear", lines
    lines = [_line("solve_time", "solve time"), _line("deadline", "deadline", "limit")]
    yield "Solve time, s", "log", lines


def _line(key: str, label: str, role: str = "main") -> Line:
    return {"key": key, "label": label, "role": role}


def _united(groups: Iterable[Sequence[str]]) -> list[str]:
    return list(dict.fromkeys(name for group in groups for name in group))
