"""Seeded fuzzing of whole files: each is read or refused, and never ends in a traceback.

Set SOFTMPC_FUZZ_ROUNDS for a longer run.
"""

import os
import random
from itertools import product

import pytest

from softmpc_ros import SoftMpcError, load_problem
from softmpc_ros.analysis.run_log import read_csv
from softmpc_ros.problem import loads_problem
from softmpc_ros.simulation.disturbances import read_disturbances
from support.problem_files import SPRING

ROUNDS = int(os.environ.get("SOFTMPC_FUZZ_ROUNDS", 2000)) // 4
PIECES = [bytes([byte]) for byte in b" \t\n\r\0,;:.-+e09\"'#&*!|>?[]{}%\\\xe4\xff"]
PIECES += [b"1e999", b"nan", b"<<: ", b"&a ", b"*a", b"---\n", b"!!int ", b'"\\ud800"', b"9" * 5000]
LOG = (
    "k,t,a,u,slack,v_slack,status,solve_time,x_bar.a,clipped,reason\n"
    "0,0.0,1.5,2,0,3,optimal,1e-3,1,0,\n1,0.5,1,2,0,3,fallback,1e-3,1,1,late\n"
)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("text", "read"),
    [
        (SPRING, load_problem),
        ("k;w1;w2\n0;0,5;1\n1;2;-3\n", lambda path: read_disturbances(path, ("a", "b"))),
        (LOG, read_csv),
    ],
    ids=["problem", "disturbances", "log"],
)
def test_damaged_files(tmp_path, text, read):
    rng, refused, path = random.Random(0), 0, tmp_path / "file"
    for _ in range(ROUNDS):
        data = bytearray(text.encode())
        for _ in range(rng.randrange(1, 4)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 1, 8])] = rng.choice(PIECES)
        path.write_bytes(data)
        try:
            read(path)
        except SoftMpcError as error:
            assert str(path) in str(error)
            refused += 1
    assert 0 < refused < ROUNDS


MOVING = """
sample_time: 0.1
horizon: 5
model:
  states: [gap, v]
  inputs: [a]
  signals: {lead: 25}
  outputs: {room: gap - v^2, twice: 2*room}
  equations: {gap: lead - v, v: a}
  quaternions: []
constraints: {outputs: {room: [10, null]}}
cost: {R: 1, outputs: {room: 2}, terminal: 1}
tracking: {outputs: [room, a], target: hold, path: [[1, 2], [3, 4]], speed: 1}
formulation: {end: rest, tail: 5}
estimator: {measured: [gap], noise: 0.01, process_noise: {v: 1}}
simulation: {signals: {lead: [[0, 1], [1, 2]]}, forecast: true}
"""
ODD_VALUES = [None, True, "", "x", -1, 0, 1e308, [], {}, [[]], [None], [[1], 2], [[[1]]], [{}]]
ODD_VALUES += [{"room": None}, {"H": 1}, ["v", "v"], [["v"]], "sqrt(-1 - v^2)", "1/(v - v)", "\0"]


def keys_in(data, prefix=""):
    for key, value in data.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from keys_in(value, f"{prefix}{key}.")


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_odd_value_at_any_key_is_read_or_refused():
    keys = [*keys_in(loads_problem(MOVING).to_dict()), "tracking.trajectory", "model.E"]
    refused = 0
    for key, value in product(keys, ODD_VALUES):
        try:
            loads_problem(MOVING, {key: value})
        except SoftMpcError:
            refused += 1
    assert len(keys) < refused < len(keys) * len(ODD_VALUES)
