"""The parser of equations: its grammar, its refusals, and seeded fuzzing."""

import math
import os
import random

import casadi as ca
import pytest

from softmpc_ros.errors import ProblemError
from softmpc_ros.problem.expressions import FUNCTIONS, evaluate
from softmpc_ros.problem.mistakes import Invalid
from support.problem_files import spring_with

ROUNDS = int(os.environ.get("SOFTMPC_FUZZ_ROUNDS", 2000))
X, Y = ca.SX.sym("x"), ca.SX.sym("y")


def value(text):
    expression = evaluate(text, {"x": X, "y": Y})
    return float(ca.Function("f", [X, Y], [expression])(3.0, 0.5))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x^2", 9),
        ("x**2", 9),
        ("x\N{SUPERSCRIPT TWO} \N{MINUS SIGN} 2\N{MIDDLE DOT}y", 8),
        ("-x^2", -9),
        ("2*x^2 + 1", 19),
        ("2^x^2", 512),
        ("y^-2", 4),
        ("x - 1 - 1", 1),
        ("x/2/y", 3),
        ("1e3*.5 + 2.E-1", 500.2),
        ("max(x, 4) + SQRT(\n x + 1) + cos(pi)", 5),
    ],
)
def test_grammar(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) & set(dir(math))))
def test_functions_are_those_of_their_names(name):
    arguments = [1.5 if name == "acosh" else 0.3, 0.7][: FUNCTIONS[name][0]]
    text = f"{name}({', '.join(map(str, arguments))})"
    assert value(text) == pytest.approx(getattr(math, name)(*arguments))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("forse", "unknown symbol 'forse'. Did you mean 'force'"),
        ("sine(force)", "unknown function 'sine'. Did you mean 'sin'"),
        ("2 force", "expected an operator.*character 3"),
        ("0,5*force", "decimals with a point"),
        ("force(1)", "to multiply"),
        ("(force", "found the end"),
        ("min(force)", "takes 2"),
        ("force + 1/0", "not a finite number"),
        ("9^9^9^9", "not a finite number"),
        ("__import__('os').getcwd()", "unknown function"),
        ("force.__class__", "expected an operator"),
        ("[force for force in (1,)]", "expected a number"),
    ],
)
def test_refusals_name_the_equation_and_the_cause(text, message):
    with pytest.raises(ProblemError, match=f"model.equations.velocity: .*{message}"):
        spring_with(velocity=text)


def test_parameters_may_use_each_other_in_any_order_but_not_in_a_circle():
    parameters = {"pull": "k*position", "k": "2*half", "half": 1.5}
    problem = spring_with(velocity="force - pull", parameters=parameters, time="discrete")
    assert problem.model.A[1].tolist() == [-3, 0]
    with pytest.raises(ProblemError, match="defined by itself"):
        spring_with(parameters={"a": "b", "b": "a + 1"})


def random_expression(rng, depth):
    if depth == 0:
        return rng.choice(["x", "y", "2.0", "0.25", "1e1"])
    a, b = (random_expression(rng, rng.randrange(depth)) for _ in range(2))
    forms = [f"{a} + {b}", f"{a}-{b}", f"{a}*{b}", f"{a} / {b}", f"-{a}", f"({a})", f"atan({a})"]
    return rng.choice([*forms, f"y^{a}", f"({a})^2"])


def test_random_expressions_mean_what_they_mean_in_python():
    rng, compared = random.Random(0), 0
    for _ in range(ROUNDS):
        text = random_expression(rng, 5)
        try:
            expected = eval(text.replace("^", "**"), {"x": 3.0, "y": 0.5, "atan": math.atan})
        except (ZeroDivisionError, OverflowError):
            continue
        assert value(text) == pytest.approx(expected, rel=1e-6, abs=1e-9), text
        compared += 1
    assert compared > 0.9 * ROUNDS


def test_damaged_expressions_are_parsed_or_refused(capfd):
    rng, outcomes = random.Random(1), set()
    pieces = [*"()+-*/^,.eE09 xy_'\"\\\0\n[]=²٣é💥", "**", "1e999", "sqrt(", "pow(", "pi", "(" * 80]
    for _ in range(5 * ROUNDS):
        text = list(random_expression(rng, 3))
        for _ in range(rng.randrange(1, 4)):
            at = rng.randrange(len(text) + 1)
            text[at : at + rng.randrange(2)] = [rng.choice(pieces)]
        try:
            outcomes.add(evaluate("".join(text), {"x": X, "y": Y}).shape)
        except Invalid:
            outcomes.add("refused")
    assert outcomes == {(1, 1), "refused"}
    assert capfd.readouterr() == ("", "")
