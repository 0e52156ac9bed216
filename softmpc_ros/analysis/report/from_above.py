"""The data of the report's view from above."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from softmpc_ros.analysis.overhead import KeepOut, keep_outs, wanted_track
from softmpc_ros.analysis.report.trace import Trace, json_numbers
from softmpc_ros.problem.arrays import Matrix

_MOST_POINTS = 4000
_MOST_REGIONS = 30


def from_above(trace: Trace) -> dict[str, Any] | None:
    """The track, the wanted track and the forbidden regions, if the run has a position."""
    position = trace.position
    if position is None:
        return None
    run = trace.thinned()
    track, wanted = run.values(position), wanted_track(trace.problem, run, position)
    if not np.isfinite(track).all(axis=1).any():
        return None
    regions = [] if trace.problem is None else keep_outs(trace.problem, run, position)
    return {
        "names": position,
        "t": json_numbers(run.t, 15),
        "track": _points(track),
        "wanted": [] if wanted is None else _points(_thinned(wanted)),
        "regions": [
            {"text": each.label + f" at {run.t[each.step]:.4g} s" * each.moves}
            | {"closest": each.closest, "edges": _edges(each)}
            for _, each in zip(range(_MOST_REGIONS), regions, strict=False)
        ],
    }


def _edges(region: KeepOut) -> list[list[Any]]:
    axis, excess = Figure().add_subplot(), np.ma.masked_invalid(region.excess)
    edges = axis.contour(region.horizontal, region.vertical, excess, [0]).allsegs[0]
    return [_points(_thinned(edge, 200)) for edge in sorted(edges, key=len)[-8:]]


def _thinned(points: Matrix, most: int = _MOST_POINTS) -> Matrix:
    return points[np.linspace(0, len(points) - 1, min(most, len(points))).round().astype(int)]


def _points(points: Matrix) -> list[Any]:
    return [json_numbers(point, 10) for point in points]
