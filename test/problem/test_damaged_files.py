"""Seeded fuzzing of whole files: each is read or refused, and never ends in a traceback.

Set SOFTMPC_FUZZ_ROUNDS for a longer run.
"""

import os
import random

import pytest

from softmpc_ros import SoftMpcError, load_problem
from softmpc_ros.analysis.run_log import read_csv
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
