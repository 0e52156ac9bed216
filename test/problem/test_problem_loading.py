"""Problem files as people save them, and their mistakes."""

import copy

import numpy as np
import pytest
import yaml

from softmpc_ros.errors import ProblemError
from softmpc_ros.problem import bundled_problems, load_problem, loads_problem, parse_value
from support.problem_files import SPRING, spring


def numbers(problem):
    arrays = (problem.model.A, problem.model.B, problem.Q, problem.R, *problem.state_set.rows())
    scalars = [problem.sample_time, problem.horizon, problem.formulation.lam]
    return [array.tolist() for array in arrays], scalars, problem.formulation.type


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    text = "# Dämpfer, 5 €\n\n" + SPRING.replace("position", "höhe")
    path = tmp_path / "spring.yaml"
    path.write_bytes(text.replace("\n", newline).encode(encoding))
    problem = load_problem(path)
    assert numbers(problem) == numbers(spring())
    assert (problem.name, problem.model.states) == ("spring", ("höhe", "velocity"))


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("1000.0", "1e3"),
        ("1000.0", "1E+3"),
        ("1000.0", "'1000'"),
        ("1000.0", "10^3"),
        ("0.05", "0,05"),
        ("0.05", ".05"),
        ("horizon: 9", "horizon: 09"),
        ("horizon: 9", "horizon: 9.0"),
        ("relaxed", "Relaxed"),
        ("continuous", "CONTINUOUS"),
        ("position: [-1, 1]", "position: [\N{MINUS SIGN}1, +1]"),
        ("[[0], [1]]", "[0, 1]"),
        ("[1, 0.1]", "{velocity: 0.1, position: 1}"),
        ("[1, 0.1]", "[[1, 0], [0, 0.1]]"),
        ("R: 0.2", "R: [[0.2]]\n  S:"),
        ("[-1, 1]\n    velocity: [-1, 1]", "&unit [-1, 1]\n    velocity: *unit"),
        ("position: [-1, 1]\n    velocity: [-1, 1]", "- [-1, 1]\n    - [-1, 1]"),
        ("  type: relaxed", "  <<: {type: relaxed, lambda: 1}"),
        ("version: 1", "---\nversion: 1"),
    ],
)
def test_other_spellings_give_the_same_problem(clean, typed):
    assert clean in SPRING
    assert numbers(loads_problem(SPRING.replace(clean, typed))) == numbers(spring())


@pytest.mark.parametrize(
    ("clean", "typed", "line", "words"),
    [
        ("  R: 0.2", "  R: 0.2\n  Q: 3", 18, ["cost.Q", "duplicate", "line 16"]),
        ("horizon", "horizont", 3, ["horizont", "Did you mean 'horizon'"]),
        ("lambda", "lamda", 20, ["formulation.lamda", "Did you mean 'lambda'"]),
        ("Q:", "q:", 16, ["cost.q", "Did you mean 'Q'"]),
        ("steps: 20", "stpes: 20", 21, ["simulation.stpes", "Did you mean 'steps'"]),
        ("    velocity:", "    velocty:", 13, ["states.velocty", "Did you mean 'velocity'"]),
        ("relaxed", "relaxd", 19, ["formulation.type", "Did you mean 'relaxed'"]),
        ("velocity: [-1, 1]", "velocity: [1, -1]", 13, ["states.velocity", "crossed"]),
        ("velocity: [-1, 1]", "velocity: 1", 13, ["states.velocity", "[lower, upper]"]),
        ("velocity: [-1, 1]", "velocity: [.inf, null]", 13, ["states.velocity", "no finite"]),
        ("[[0], [1]]", "[[0, 1]]", 9, ["model.B", "2 x 1", "1 x 2"]),
        ("[-1, -0.1]]", "[-1]]", 8, ["model.A[1]", "1 entries"]),
        ("[-1, -0.1]]", "[-1, .nan]]", 8, ["model.A[1][1]", "NaN"]),
        ("[-1, -0.1]]", "[-1, 1e6]]", 4, ["model", "overflows"]),
        ("[1, 0.1]", "[1, 0,1]", 16, ["cost.Q", "decimals with a point"]),
        ("[1, 0.1]", "[[1, 2], [2, 1]]", 16, ["cost.Q", "indefinite"]),
        ("[1, 0.1]", "[[1e12, 2], [2, 1e-12]]", 16, ["cost.Q", "indefinite"]),
        ("[1, 0.1]", "[1, -1e-12]", 16, ["cost.Q", "indefinite"]),
        ("[1, 0.1]", "[[1, 0.1], [0, 1]]", 16, ["cost.Q", "symmetric"]),
        ("R: 0.2", "R: 0", 17, ["cost.R", "positive definite"]),
        ("  R: 0.2\n", "", 15, ["cost.R", "required"]),
        ("1000.0", "1,000", 20, ["formulation.lambda", "ambiguous"]),
        ("[1, 0.1]", "1,2", 16, ["cost.Q", "ambiguous", "[brackets]"]),
        ("steps: 20", "steps: 20,0", 21, ["simulation.0", "decimals with a point"]),
        ("1000.0", "true", 20, ["formulation.lambda", "expected a number"]),
        ("0.05", "-0.05", 2, ["sample_time", "greater than 0"]),
        ("0.05", "50ms", 2, ["sample_time", "expected a number"]),
        ("horizon: 9", "horizon: 9.5", 3, ["horizon", "whole number"]),
        ("version: 1", "version: 2", 1, ["version"]),
        ("[force]", "[position]", 6, ["model.inputs[0]", "twice"]),
        ("  B: [[0], [1]]\n", "", 8, ["both A and B"]),
        ("  time", "\ttime", 7, ["tabs"]),
        ("1000.0", "!!python/object/apply:os.getcwd []", 20, ["tag", "not allowed"]),
        ("steps: 20}", "steps: 20}\n---\nhorizon: 3", 23, ["second document"]),
    ],
)
def test_a_mistake_names_file_line_and_key(tmp_path, clean, typed, line, words):
    assert clean in SPRING
    path = tmp_path / "spring.yaml"
    path.write_text(SPRING.replace(clean, typed))
    with pytest.raises(ProblemError) as caught:
        load_problem(path)
    for word in (f"{path}, line {line}: ", *words):
        assert word in str(caught.value)


@pytest.mark.parametrize(
    "content", [b"", b"# nothing\n", b"[1, 2]", b"PK\x03\x04\0\0", b"\xff\xfea"]
)
def test_a_file_that_is_no_problem_is_refused(tmp_path, content):
    (tmp_path / "odd.yaml").write_bytes(content)
    with pytest.raises(ProblemError, match="odd.yaml"):
        load_problem(tmp_path / "odd.yaml")


def test_a_misspelt_name_never_gives_a_default_problem():
    with pytest.raises(ProblemError, match="Did you mean 'four_tank'"):
        load_problem("fourtanks")


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e5", 1e5), ("1.0e-9", 1e-9), ("[0, 0]", [0, 0]), ("[1, 0.5]", [1, 0.5]), ("null", None)]
    + [("{a: [-.inf, 1e3]}", {"a": [-np.inf, 1e3]}), ("no", "no"), ("a.b:f", "a.b:f")],
)
def test_values_on_a_command_line(text, value):
    assert parse_value(text) == value


def test_overrides_set_add_and_remove_without_touching_their_input():
    data = yaml.safe_load(SPRING)
    overrides = {
        "constraints.states.position": np.array([-3, 3]),
        "constraints.states.velocity": None,
        "tracking": {"outputs": ("position",)},
        "tracking.target": [0.5],
        "simulation.x0.1": np.float32(2),
        "solver.name": "OSQP",
    }
    before = copy.deepcopy(data)
    problem = load_problem(data, overrides)
    assert data == before and overrides["tracking"] == {"outputs": ("position",)}
    assert problem.state_set.upper.tolist() == [3, np.inf]
    assert problem.simulation.x0.tolist() == [0.832, 2]
    assert (problem.tracking.target.tolist(), problem.solver.name) == ([0.5], "osqp")
    assert load_problem(problem, {"tracking": None}).tracking is None


@pytest.mark.parametrize("value", [1, None])
@pytest.mark.parametrize(
    "key", ["formulation.lamda", "formulaton.lambda", "cost.R.force.x", "a..b"]
)
def test_a_misspelt_override_is_refused(key, value):
    with pytest.raises(ProblemError, match="Did you mean|as a whole|not a key"):
        spring({key: value})


@pytest.mark.parametrize("name", bundled_problems())
def test_bundled_problems_round_trip(name):
    problem = load_problem(name)
    assert loads_problem(problem.to_yaml()).to_dict() == problem.to_dict()


def test_awkward_names_and_numbers_round_trip():
    names = ["1e3", "no: #'\" ä"]
    problem = spring({"model.states": names, "constraints.states": None, "cost.R": 1e-7 / 3})
    again = loads_problem(problem.to_yaml())
    assert again.model.states == tuple(names)
    assert again.R[0, 0] == 1e-7 / 3


def paths_in(data, prefix=""):
    items = data.items() if isinstance(data, dict) else enumerate(data)
    for key, value in items:
        yield f"{prefix}{key}"
        if isinstance(value, dict | list):
            yield from paths_in(value, f"{prefix}{key}.")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["mass_spring_damper", "four_tank"])
@pytest.mark.thinned
def test_any_value_at_any_key_loads_or_is_a_problem_error(name):
    problem = load_problem(name)
    values = [None, True, -1, 0, 1e308, 10**400, "x", "", [], [[]], [None], {}, {"a": 1}, [[1], 2]]
    refused = 0
    for key in paths_in(problem.to_dict()):
        for value in values:
            try:
                load_problem(problem, {key: value})
            except ProblemError:
                refused += 1
    assert refused > 300
