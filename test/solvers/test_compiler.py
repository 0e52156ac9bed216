"""The cache of compiled code."""

import os
import shutil
import stat
import subprocess
import sys

import numpy as np
import pytest

from softmpc_ros import Controller, SoftMpcError, load_problem

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")

START = (
    "from softmpc_ros import Controller, load_problem;"
    "print(Controller(load_problem('four_tank', {'solver.compile': True})).step([1] * 4).status)"
)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SOFTMPC_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def tanks(**changes):
    return Controller(load_problem("four_tank", changes))


def start_processes(count):
    children = [
        subprocess.Popen([sys.executable, "-c", START], stdout=subprocess.PIPE, text=True)
        for _ in range(count)
    ]
    return [child.communicate(timeout=120)[0].strip() for child in children]


def libraries(cache):
    """All that is in the cache but designs."""
    return [path for path in cache.iterdir() if path.suffix != ".design"]


def test_one_library_serves_every_problem(cache):
    assert tanks().backend_note == ""
    (library,) = libraries(cache)
    made = library.stat().st_mtime_ns
    tuning = {
        "formulation.lambda": 7,
        "cost.Q": [[1, 0.5, 0, 0], [0.5, 1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 2]],
        "constraints.states.h3": [0.1, None],
        "tracking.target": [1, 1],
        "horizon": 12,
    }
    assert tanks(**tuning).step([1] * 4).status == "optimal"
    assert libraries(cache) == [library] and library.stat().st_mtime_ns == made
    assert stat.S_IMODE(cache.stat().st_mode) == 0o700
    assert Controller(load_problem("pendulum")).backend_note == ""
    assert libraries(cache) == [library]


@pytest.mark.slow
def test_another_compiler_gets_another_library(cache, monkeypatch):
    tanks()
    monkeypatch.setenv("CC", "cc -DANOTHER")
    assert tanks().backend_note == "" and len(libraries(cache)) == 2


@pytest.mark.slow
def test_concurrent_starts_and_a_half_written_library(cache):
    assert start_processes(3) == ["optimal"] * 3
    (library,) = libraries(cache)
    size = library.stat().st_size
    os.truncate(library, size // 2)
    assert start_processes(1) == ["optimal"] and library.stat().st_size == size


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [
        ("no compiler", "no C compiler"),
        ("broken compiler", "failed"),
        ("unwritable", "cannot compile into"),
        ("shared", "other users can write"),
    ],
)
def test_without_a_library_it_runs_uncompiled_and_says_why(cache, monkeypatch, trouble, cause):
    x = [1.2, 1.0, 0.5, 1.25]
    if trouble == "unwritable":
        cache.write_text("a file of the user's")
    elif trouble == "shared":
        cache.mkdir()
        cache.chmod(0o777)
    else:
        monkeypatch.setenv("CC", "no-such-compiler" if trouble == "no compiler" else "false")
    controller = tanks()
    assert cause in controller.backend_note
    np.testing.assert_array_equal(
        controller.step(x).u, tanks(**{"solver.compile": False}).step(x).u
    )
    with pytest.raises(SoftMpcError, match=f"solver.compile.*{cause}"):
        tanks(**{"solver.compile": True})
    assert trouble != "unwritable" or cache.read_text() == "a file of the user's"


def test_a_full_disk_leaves_no_partial_library(cache):
    limited = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096));"
        "from softmpc_ros import Controller, load_problem;"
        "c = Controller(load_problem('four_tank')); print(c.step([1] * 4).status, c.backend_note)"
    )
    printed = subprocess.check_output([sys.executable, "-B", "-c", limited], text=True, timeout=120)
    assert printed.startswith("optimal running uncompiled") and not libraries(cache)
