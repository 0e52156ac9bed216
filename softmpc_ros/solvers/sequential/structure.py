"""Finds the stage structure of a program, and lays it out for `sqp.h`."""

from __future__ import annotations

from heapq import heappop, heappush
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

from softmpc_ros.formulations.program import Indices, Links, Program
from softmpc_ros.problem.arrays import Mask
from softmpc_ros.solvers.native.library import struct
from softmpc_ros.solvers.native.tape import tape

_VECTORS = (
    "z defect gradient costate tilt point step corrected trial trial_defect merit_weight force "
    "extension"
)


class _Pattern:
    """The nonzeros of a square matrix, by rows."""

    def __init__(self, size: int, entries: list[tuple[Indices, Indices]]) -> None:
        self._size = size
        self._keys = np.unique(np.concatenate([self._key(*part).ravel() for part in entries]))
        self.rows, self.columns = np.divmod(self._keys, size)

    def _key(self, rows: Indices, columns: Indices) -> Indices:
        return rows.astype(np.int64) * self._size + columns

    def places(self, rows: Indices, columns: Indices) -> Indices:
        """Where the entries are stored. Those outside the pattern get a spare last place."""
        keys = self._key(rows, columns)
        places = np.searchsorted(self._keys, keys)
        return np.where(np.append(self._keys, -1)[places] == keys, places, len(self._keys))

    def matrix(self, values: sp.coo_matrix) -> sp.csr_matrix:
        data = np.zeros(len(self._keys) + 1)
        data[self.places(values.row, values.col)] = values.data
        starts = np.searchsorted(self.rows, np.arange(self._size + 1))
        return sp.csr_matrix((data[:-1], self.columns, starts), (self._size, self._size))


def _lower(rows: Indices, columns: Indices) -> tuple[Indices, Indices]:
    return np.maximum(rows, columns), np.minimum(rows, columns)


class _Function:
    """Links, by their entries' new places, with their derivatives."""

    def __init__(self, links: Links, place: Indices) -> None:
        self._derivatives = links.derivatives
        self.arguments, self.results = place[links.arguments], place[links.results]
        rows, columns = self._derivatives.pattern
        self.jacobian = self.results[:, rows], self.arguments[:, columns]
        rows, columns = self._derivatives.second_order.sparsity_out(1).get_triplet()
        self.hessian = _lower(self.arguments[:, rows], self.arguments[:, columns])

    def values(self) -> Any:
        return tape(self._derivatives.value, [self.arguments], [self.results])

    def adjoint(self) -> Any:
        return tape(self._derivatives.adjoint, [self.arguments, self.results], [self.arguments])

    def derivatives(self, gains: _Pattern, hessian: _Pattern) -> Any:
        places = [gains.places(*self.jacobian), hessian.places(*self.hessian)]
        return tape(self._derivatives.second_order, [self.arguments, self.results], places)


def _ball(at: Indices, entry: int) -> Links:
    """Defines `entry` so that it is at most 0 in the ball. It is smooth, and far out a norm."""
    point = ca.SX.sym("point", len(at))
    excess = ca.sqrt(2 * ca.sumsqr(point) + 2) - 2
    return Links(ca.Function("ball", [point], [excess]), at[None], np.array([[entry]]))


def _stages(program: Program) -> Indices:
    """The stage of each entry and then of each ball, and none before what it depends on."""
    stage, uses = program.stage.copy(), program.dependence
    for entry in np.sort(program.defined):
        sources = uses.indices[uses.indptr[entry] : uses.indptr[entry + 1]]
        stage[entry] = stage[sources].max(initial=stage[entry])
    stage[: program.parameters] = stage.min() - 1
    return np.append(stage, [stage[ball].max() for ball in program.balls]).astype(int)


def _front(last_use: Indices, free: Indices, first: int) -> tuple[Indices, tuple[Indices, Indices]]:
    """Each entry's row of the front, and the entries of the feedback's pattern.

    Going backwards, an entry joins the front at its last use, and leaves when it is eliminated.
    """
    joining: list[list[int]] = [[] for _ in last_use]
    for entry in range(first, len(last_use)):
        joining[last_use[entry]].append(entry)
    slot, chosen = np.zeros(len(last_use), int), set(free.tolist())
    present: dict[int, int] = {}
    vacant: list[int] = []
    rows: list[int] = []
    columns: list[int] = []
    for entry in reversed(range(first, len(last_use))):
        for other in joining[entry]:
            slot[other] = present[other] = heappop(vacant) if vacant else len(present)
        heappush(vacant, present.pop(entry))
        if entry in chosen:
            rows += [entry] * len(present)
            columns += present
    return slot, (np.array(rows, int), np.array(columns, int))


def _later(stage: Indices, functions: list[_Function]) -> Indices:
    """For the result of a link, that of the link one stage later, if there is one."""
    later = np.arange(len(stage))
    for function in functions:
        by_stage: dict[int, list[Indices]] = {}
        for results in function.results:
            by_stage.setdefault(stage[results].max(), []).append(results)
        for number, links in by_stage.items():
            for own, following in zip(links, by_stage.get(number + 1, []), strict=False):
                later[own] = following
    return later


def _squares(rows: sp.csr_matrix) -> tuple[tuple[Indices, Indices], Indices]:
    """The entries in the lower triangle of each row's outer product, and where each row's start."""
    lengths = np.diff(rows.indptr)
    rank = np.arange(rows.nnz) - np.repeat(rows.indptr[:-1], lengths)
    major = np.repeat(np.arange(rows.nnz), rank + 1)
    minor = major - (np.repeat(np.cumsum(rank + 1), rank + 1) - 1 - np.arange(len(major)))
    starts = np.append(0, np.cumsum(lengths * (lengths + 1) // 2))
    return (rows.indices[major], rows.indices[minor]), starts


def _slack_rows(rows: sp.csr_matrix, unused: Mask) -> Indices:
    """The rows that bound one of the `unused` entries alone, and are the only ones to see it."""
    entry = rows.indices[rows.indptr[:-1]]
    once = np.bincount(rows.indices, minlength=len(unused)) == 1
    return np.flatnonzero((np.diff(rows.indptr) == 1) & (once & unused)[entry])


def working_set_arrays(capacity: int, variables: int) -> dict[str, Any]:
    """The fields of `ActiveSet` that depend on how many rows it can hold."""
    stride, side = variables + -variables % 4, capacity + 4 - capacity % 4
    return {
        "capacity": capacity,
        "stride": stride,
        "basis": np.zeros((capacity + 8) * stride),
        "triangle": np.zeros(side * side),
        **{name: np.zeros(side, np.intc) for name in ("member", "length")},
        **{name: np.zeros(side) for name in ("dual", "projection", "direction", "spare")},
    }


def lay_out(program: Program, capacity: int, **settings: Any) -> Any:
    """The struct `Sqp`. Each ball becomes one more entry, with a link and a row."""
    stage, first, balls = _stages(program), program.parameters, len(program.balls)
    entry, size = np.argsort(stage, kind="stable"), len(stage)
    place, extra = np.argsort(entry), np.arange(program.size, len(stage))
    links = [*filter(None, [program.links]), *map(_ball, program.balls, extra.tolist())]
    functions = [_Function(part, place) for part in links]
    move = sp.identity(size, format="csr")[place]
    embed, free = move[: program.size], np.sort(place[program.free])

    rows = sp.vstack([program.rows[program.movable] @ embed, move[program.size :]], format="csr")
    lower = np.append(program.lower[program.movable], [-np.inf] * balls)
    upper = np.append(program.upper[program.movable], [0.0] * balls)
    rows.sort_indices()
    by_stage = np.argsort(rows.indices[rows.indptr[1:] - 1], kind="stable")
    rows, lower, upper = rows[by_stage], lower[by_stage], upper[by_stage]
    residuals = sp.csr_matrix(program.residuals @ embed / np.sqrt(program.cost_scale))
    definitions = sp.coo_matrix(embed.T @ program.definitions @ embed)
    gauss_newton = sp.tril(residuals.T @ residuals, format="coo")
    squares, square_start = _squares(rows)

    def unknown(*parts: tuple[Indices, Indices]) -> list[tuple[Indices, Indices]]:
        return [(i[j >= first], j[j >= first]) for i, j in parts]

    every = np.arange(size)
    curved = [(every, every), (gauss_newton.row, gauss_newton.col), squares]
    hessian = _Pattern(size, unknown(*curved, *(f.hessian for f in functions)))
    jacobian = unknown((definitions.row, definitions.col), *(f.jacobian for f in functions))
    last_use = every.copy()
    for users, used in [(hessian.rows, hessian.columns), *jacobian]:
        np.maximum.at(last_use, used, users)
    slot, feedback = _front(last_use, free, first)
    gains = _Pattern(size, [*jacobian, feedback])

    scale = np.append(program.scale, np.ones(balls))[entry]
    width = 4 * (int(slot.max()) // 4 + 1)
    variable, defined = np.full(size, -1), np.ones(size)
    variable[free], defined[free], defined[:first] = np.arange(len(free)), 0.0, 0.0
    unused = defined > 0
    unused[np.concatenate([residuals.indices, *(used for _, used in jacobian)])] = False
    slack_rows, unit = _slack_rows(rows, unused), np.append((every >= first) / scale, np.zeros(3))
    step_unit = unit.copy()
    step_unit[rows[slack_rows].indices] = 0.0
    H, constant_gains = hessian.matrix(gauss_newton), gains.matrix(definitions)
    riccati = struct(
        "Riccati",
        first=first,
        size=size,
        variables=len(free),
        width=width,
        hessian=H,
        gains=constant_gains,
        variable=variable,
        reach=np.cumsum(variable >= 0),
        slot=slot,
        unit=step_unit,
        root=np.zeros(size),
        front=np.zeros(width * width),
        lanes=np.zeros(8 * size),
    )
    active = struct(
        "ActiveSet",
        rows=rows,
        lower=lower,
        upper=upper,
        side=np.zeros(len(lower), np.intc),
        move=np.zeros(len(free) + 3),
        force=np.zeros(size + 3),
        **working_set_arrays(min(capacity, len(free), len(lower)), len(free)),
    )
    return struct(
        "Sqp",
        riccati=riccati,
        active=active,
        residuals=residuals,
        defects=sp.csr_matrix(definitions - sp.diags(defined)),
        functions=len(functions),
        values=[function.values() for function in functions],
        adjoints=[function.adjoint() for function in functions],
        derivatives=[function.derivatives(gains, hessian) for function in functions],
        given=program.size,
        entry=entry,
        later=_later(stage[entry], functions),
        squares=hessian.places(*squares),
        square_start=square_start,
        slacks=len(slack_rows),
        slack_rows=slack_rows,
        scale=scale,
        defect_unit=unit,
        hessian_scale=scale[hessian.rows] * scale[hessian.columns],
        gauss_newton=H.data,
        constant_gains=constant_gains.data,
        start=np.zeros(program.size),
        answer=np.zeros(program.size),
        **{name: np.zeros(len(free) + 3) for name in ("reduced", "search", "image")},
        exact=np.zeros(H.nnz + 1),
        penalised=np.zeros(len(lower), np.intc),
        **{name: np.zeros(size + 3) for name in _VECTORS.split()},
        **settings,
    )
