"""Past each stated limit a file is refused, in a process with little memory and CPU time."""

import json
import os
import re
import subprocess
import sys

import numpy as np

from softmpc_ros.problem import load_problem
from support.problem_files import SPRING

CAPPED = """
import json, resource, sys
import scipy.linalg
from softmpc_ros.errors import SoftMpcError
from softmpc_ros.problem import load_problem
from softmpc_ros.simulation import Disturbances

held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (held + 400_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
messages = {}
for path in sys.argv[1:]:
    try:
        Disturbances(load_problem(path))
    except SoftMpcError as error:
        messages[path] = str(error)
print(json.dumps(messages))
"""


def with_equation(text, more=""):
    matrices = "A: [[0, 1], [-1, -0.1]]\n  B: [[0], [1]]"
    return SPRING.replace(matrices, f"equations: {{position: velocity, velocity: '{text}'}}{more}")


def with_states(count):
    return SPRING.replace("[position, velocity]", str([f"x{i}" for i in range(count)]))


def aliases(merge):
    levels = (f"[{', '.join([f'*a{i}'] * 9)}]" for i in range(12))
    lines = (
        f"a{i}: &a{i} " + (f"{{b: {v}, <<: {v}}}" if merge else v) for i, v in enumerate(levels, 1)
    )
    return "a0: &a0 {k: 1}\n" + "\n".join(lines)


def test_files_past_a_limit_are_refused_under_caps(tmp_path):
    terms = "+".join(f"sin({i}*force)" for i in range(1000))
    many = "\n  parameters: " + json.dumps({f"p{i}": terms for i in range(20)})
    (tmp_path / "line.csv").write_text("1," * 500_000)
    texts = {
        "size": SPRING + "#" * 5_000_000,
        "brackets": "a: " + "[" * 500 + "]" * 500,
        "indents": "".join(" " * i + "a:\n" for i in range(1000)),
        "aliases": aliases(merge=False),
        "merges": aliases(merge=True),
        "deep_aliases": "a0: &a0 1\n"
        + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(999)),
        "values": "a: [" + "1," * 1_000_000 + "]",
        "long_expression": with_equation("force+" * 100_000 + "1"),
        "deep_expression": with_equation("(" * 5000 + "force" + ")" * 5000),
        "signs": with_equation("-" * 10_000 + "force"),
        "powers": with_equation("force^" * 3000 + "2"),
        "all_expressions": with_equation("force", many),
        "operations": with_equation(terms, "\n  substeps: 100"),
        "states": with_states(5000),
        "horizon": SPRING.replace("horizon: 9", "horizon: 1e9"),
        "plan": with_states(200).replace("horizon: 9", "horizon: 2000"),
        "rows": SPRING.replace("{force: [-2, 2]}", f"{{H: {[[1]] * 1001}, h: {[1] * 1001}}}"),
        "steps": SPRING.replace("steps: 20", "steps: 1e12"),
        "csv_line": SPRING.replace("steps: 20", "disturbance: {profile: file, file: line.csv}"),
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "unclosed").write_text("a: " + "[" * 1_000_000)
    with open(tmp_path / "sparse", "wb") as file:
        file.truncate(10**10)
    paths = [str(tmp_path / name) for name in (*texts, "sparse", "unclosed")]
    result = subprocess.run(
        [sys.executable, "-c", CAPPED, *paths],
        capture_output=True,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    assert result.returncode == 0, result.stderr
    messages = json.loads(result.stdout)
    for path in paths:
        assert re.search("limit (of|is)|maximum nesting", messages[path])
        assert len(messages[path]) < 500


def test_the_largest_model_is_inside_the_other_limits(tmp_path):
    rng = np.random.default_rng(0)
    model = {
        "states": [f"x{i}" for i in range(200)],
        "inputs": [f"u{i}" for i in range(100)],
        "A": rng.normal(size=(200, 200)).tolist(),
        "B": rng.normal(size=(200, 100)).tolist(),
    }
    problem = {"sample_time": 0.01, "horizon": 100, "model": model, "cost": {"Q": 1, "R": 1}}
    (tmp_path / "large.yaml").write_text(json.dumps(problem))
    assert load_problem(tmp_path / "large.yaml").model.B.shape == (200, 100)
