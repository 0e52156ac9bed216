"""Trajectories, paths and signals in a problem: from CSV files as people save them, or as rows."""

import numpy as np
import pytest
import yaml

from softmpc_ros import load_problem
from softmpc_ros.errors import ProblemError
from softmpc_ros.problem import loads_problem
from softmpc_ros.problem.series import MAX_NUMBERS

PLANE = {
    "sample_time": 0.1,
    "horizon": 5,
    "model": {
        "states": ["x", "y"],
        "inputs": ["a", "b"],
        "angles": ["y"],
        "signals": {"wind": 0},
        "equations": {"x": "a + wind", "y": "b"},
    },
    "cost": {"Q": 1, "R": 1},
    "tracking": {"outputs": ["x", "y"], "speed": 1},
}
ROWS = [[0, 1.5, 2], [0.5, 3, -4]]


@pytest.fixture
def load(tmp_path):
    def load(key, text, encoding="utf-8"):
        (tmp_path / "rows.csv").write_bytes(text.encode(encoding))
        data = load_problem(PLANE, {"simulation.signals.wind": 0}).to_dict()
        (data["simulation"]["signals"] if key == "wind" else data["tracking"])[key] = "rows.csv"
        (tmp_path / "robot.yaml").write_text(yaml.safe_dump(data))
        return load_problem(tmp_path / "robot.yaml")

    return load


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("t,x,y\n0,1.5,2\n0.5,3,-4\n", "utf-8"),
        ("0 1.5 2\n0.5 3 -4", "utf-8"),
        ("Lap 1\r\n\r\nY;Time (s);X [m]\r\n2;0;1,5\r\n-4;0,5;3\r\n", "utf-16"),
        ("time\tx\ty\ns\tm\tm\n0\t1.5\t2\n0.5\t3\t-4\n", "utf-8-sig"),
        (",t,x,y,vx,note\n0,0,1.5,2,9,start\n1,0.5,3,-4,9,\n", "utf-8"),
        ("Zeit,Ost,Nord\n0,1.5,2\n0.5,3,-4\n", "cp1252"),
    ],
)
def test_a_trajectory_is_read_as_it_was_saved(load, text, encoding):
    assert np.column_stack(load("trajectory", text, encoding).tracking.trajectory).tolist() == ROWS


def test_a_path_leaves_out_the_times_and_a_signal_takes_its_own_column(load):
    text = "t,x,y,wind\n0,1.5,2,7\n0.5,3,-4,8\n"
    assert load("path", text).tracking.path.tolist() == [[1.5, 2], [3, -4]]
    assert np.array(load("wind", text).simulation.signals["wind"]).tolist() == [[0, 0.5], [7, 8]]


@pytest.mark.parametrize("key", ["trajectory", "path", "wind"])
def test_a_stored_problem_needs_no_other_file(load, tmp_path, key):
    problem = load(key, "t,x,y,wind\n0,0.1,1e-9,7\n0.5,0.30000000000000004,-4,8\n")
    (tmp_path / "rows.csv").unlink()
    stored = loads_problem(problem.to_yaml(), allow_python=False)
    assert stored.to_dict() == load_problem(problem).to_dict() == problem.to_dict()
    assert ("0.5, 8.0" if key == "wind" else "0.30000000000000004") in stored.to_yaml()


@pytest.mark.parametrize("key", ["trajectory", "path", "wind"])
def test_a_strangers_problem_has_no_file_read(load, tmp_path, monkeypatch, key):
    load(key, "t,x,y,wind\n0,1,2,3\n")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ProblemError, match=f"{key}: names a file, which is not read here"):
        loads_problem((tmp_path / "robot.yaml").read_text(), allow_python=False)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no rows of numbers"),
        ("t,x,y\n", "no rows of numbers"),
        ("t,x,y\n0,1,2\n1,nan,2\n", "line 3: column 'x': expected a finite number"),
        ("t,x,y\n0,1,2\n1,,2\n", "line 3: column 'x'"),
        ("t,x,y\n0,1,2\n2,1,2\n1,1,2\n", "line 4: the times are out of order: 1 follows 2"),
        ("t,x,y\n#DIV/0!,1,2\n1,1,2\n", "line 2: column 't'"),
        ("t,x,z\n0,1,2\n", "no column for y"),
        ("x,y\n1,2\n", "no column for t"),
        ("x,y,vx\n1,2,3\n", "no column for t"),
        ("0,1\n", "expected the columns t, x, y, got 2"),
        ("t,x,y\n1700000000,1,2\n", "seconds from the first step"),
        ("t [ms],x,y\n0,1,2\n", "is in ms"),
        ("t,x,y\nmin,m,m\n0,1,2\n", "is in min"),
        ("t,x,y (deg)\n0,1,2\n", "the angle y is in deg"),
    ],
)
def test_a_bad_file_is_refused_with_its_key_and_line(load, text, words):
    with pytest.raises(ProblemError, match=f"tracking.trajectory: .*{words}"):
        load("trajectory", text)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tracking.path": []}, "has no rows"),
        ({"tracking.path": [[1, 2, 3]]}, r"expected rows of \[x, y\]"),
        ({"tracking.path": "nowhere.csv"}, "cannot read .*nowhere.csv"),
        ({"tracking.path": [[1, 2]], "tracking.speed": None}, "a path needs a speed"),
        ({"tracking.path": [[1, 2]], "tracking.trajectory": ROWS}, "keep one of them"),
        ({"tracking.trajectory": ROWS[::-1]}, r"trajectory\[1\]: the times are out of order"),
        ({"simulation.signals.wind": [1, 2]}, r"expected rows of \[t, wind\]"),
    ],
)
def test_bad_rows_are_refused(changes, words):
    with pytest.raises(ProblemError, match=words):
        load_problem(PLANE, changes)


def test_a_table_beyond_the_limit_is_refused(load):
    with pytest.raises(ProblemError, match=f"limit of {MAX_NUMBERS} numbers"):
        load("path", "1,2\n" * (MAX_NUMBERS // 2 + 1))


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("indent", ["\t", "  \t"])
def test_a_tab_is_named(end, indent):
    with pytest.raises(ProblemError, match="line 3: not valid YAML: this line has a tab"):
        loads_problem(end.join(["model:", "  states: [x]", f"{indent}inputs: [u]"]))
