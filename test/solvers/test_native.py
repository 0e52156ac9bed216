"""The C: against CasADi and Python, under the sanitizers, and on aarch64."""

import ctypes
import os
import pickle
import shutil
import subprocess
import sys
from math import inf
from pathlib import Path

import casadi as ca
import numpy as np
import pytest

from softmpc_ros import load_problem
from softmpc_ros.design import design
from softmpc_ros.formulations import formulate
from softmpc_ros.formulations.evaluation import Evaluator
from softmpc_ros.solvers.native import library as native
from softmpc_ros.solvers.native.batch import Batch
from softmpc_ros.solvers.native.compiler import FLAGS
from softmpc_ros.solvers.native.tape import tape
from softmpc_ros.solvers.native.verifier import CompiledEvaluator
from softmpc_ros.solvers.sequential.compiled import CompiledIteration

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")

ROBOT = {
    "sample_time": 0.1,
    "horizon": 9,
    "model": {
        "states": ["x", "y", "yaw"],
        "inputs": ["v", "w"],
        "equations": {"x": "v*cos(yaw)", "y": "v*sin(yaw)", "yaw": "w"},
        "signals": {"post": 0.3},
        "outputs": {"clearance": "hypot(x - post, y) - 0.2"},
    },
    "constraints": {"inputs": [[-1, 1], [-2, 2]], "outputs": {"clearance": [0, None]}},
    "cost": {"Q": 1, "R": 0.1},
    "tracking": {"outputs": ["x", "y"], "target": [1, 0.1]},
}


def on_tape(function, points):
    values = np.zeros((len(points), function.nnz_out(0)))
    places = [[np.arange(a.size).reshape(a.shape)] for a in (points, values)]
    arrays = [ctypes.byref(ctypes.c_void_p(a.ctypes.data)) for a in (points, values)]
    native.library().run_tape(ctypes.byref(tape(function, *places)), *arrays)
    return values


def program_of(name, **changes):
    problem = load_problem(name, changes)
    return formulate(problem, design(problem)).program


def start_of(program):
    return np.append(program.expected, program.origin[program.parameters :])


@pytest.mark.parametrize("count", [1, 7, 70])
def test_the_tape_is_casadi_for_every_operation_and_its_derivatives(count):
    point = ca.SX.sym("point", 2)
    x, y = ca.vertsplit(point)
    names = "sqrt sin cos tan asin acos atan sinh cosh tanh asinh atanh exp expm1 log log1p erf"
    parts = [getattr(ca, name)(x * y) for name in f"{names} fabs sign floor ceil".split()]
    names = "atan2 power hypot copysign fmin fmax fmod remainder lt le eq ne logic_and logic_or"
    parts += [getattr(ca, name)(2 * x, y) for name in names.split()]
    parts += [ca.acosh(1 + x), x**2.5, 1 / x, 3 * x / (7 * y), x / 3, -(x**2) * y * x, ca.SX(4), y]
    values = ca.vertcat(*parts, ca.if_else(x < y, ca.log(y - x), 2 - x))
    slopes = ca.jacobian(values, point)
    both = ca.densify(ca.veccat(values, slopes, ca.jacobian(ca.vec(slopes), point)))
    function = ca.Function("all", [point], [both])
    used = {function.instruction_id(k) for k in range(function.n_instructions())}
    assert {getattr(ca, name) for name in native.enum("Operation")[1:]} <= used
    points = np.random.default_rng(count).uniform(0.1, 0.9, (count, 2))
    expected = function.map(count)(points.T).full().T
    np.testing.assert_allclose(on_tape(function, points), expected, rtol=1e-11, atol=1e-12)


def test_sines_are_exact_to_rounding_at_any_angle():
    x = ca.SX.sym("x")
    sizes = np.geomspace(1e-300, 1e300, 601)
    angles = [np.linspace(-50, 50, 4001), np.pi / 2 * np.arange(-99, 99), 999_999 - np.arange(99)]
    angles = np.concatenate([*angles, sizes, -sizes, [np.nan, inf]])[:, None]
    found = on_tape(ca.Function("sines", [x], [ca.vertcat(ca.sin(x), ca.cos(x))]), angles)
    with np.errstate(invalid="ignore"):
        expected = np.hstack([np.sin(angles), np.cos(angles)])
    np.testing.assert_allclose(found, expected, rtol=1e-15, atol=1e-25)


@pytest.mark.parametrize(
    ("name", "kind"), [("four_tank", "robust"), ("levitation", "relaxed"), ("pendulum", "implicit")]
)
def test_the_compiled_verification_is_the_one_in_python(name, kind):
    program = program_of(name, **{"formulation.type": kind})
    compiled, plain = CompiledEvaluator(program), Evaluator(program)
    plan = CompiledIteration(program, 2e-6, 100).solve(start_of(program), inf).z
    assert compiled.measure(plan)[1] < 1e-7
    for entry in range(1, program.size):
        for change in (1e-3, -3.0, 1e7, np.nan, inf):
            z = plan.copy()
            z[entry] += change * program.scale[entry]
            if np.isfinite(change) or entry >= program.parameters:
                assert compiled.measure(z) == pytest.approx(plain.measure(z), rel=1e-9, abs=1e-12)


def test_a_struct_is_filled_by_name():
    matrix = native.struct("Sparse", value=[2.5], column=[3], height=1, start=[0, 1])
    assert matrix.height == 1 and matrix.column == matrix.parts["column"].ctypes.data
    with pytest.raises(TypeError, match="differ in column, colunm"):
        native.struct("Sparse", value=[], colunm=[], start=[])


def test_the_sanitizers_find_nothing(tmp_path):
    names = "libasan.so", "libstdc++.so"
    found = [subprocess.check_output(["gcc", f"-print-file-name={n}"], text=True) for n in names]
    environment = {
        **os.environ,
        "CC": "gcc -fsanitize=address,undefined -fno-sanitize-recover=all",
        "LD_PRELOAD": " ".join(path.strip() for path in found),
        "ASAN_OPTIONS": "detect_leaks=0",
        "SOFTMPC_CACHE": str(tmp_path / "cache"),
    }
    programs = [
        program_of(ROBOT),
        program_of("four_tank", **{"formulation.type": "robust", "formulation.lambda": 1e8}),
        program_of("four_tank", **{"formulation.type": "nominal", "horizon": 3}),  # infeasible
        program_of("mass_spring_damper", **{"formulation.type": "soft_t"}),
    ]
    workout = [sys.executable, Path(__file__).parents[1] / "support" / "workout.py"]
    done = subprocess.run(
        workout, input=pickle.dumps(programs), env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()[-3000:]
    assert [int(solved) > 5 for solved in done.stdout.split()] == [True, True, False, True]
    assert b"__asan_report" in next((tmp_path / "cache").glob("*.so")).read_bytes()


def as_c(made, parts):
    """A struct with all that it points to, as a C initialiser."""
    fields = []
    for field, (kind, _) in native._fields(type(made).__name__).items():
        part = parts.get(field, getattr(made, field))
        if isinstance(part, np.ndarray):
            numbers = ",".join(map(repr, part.tolist())).replace("inf", "INFINITY")
            text = f"({kind}[]){{{numbers or 0}}}"
        elif isinstance(part, ctypes.Array):
            items = map(as_c, part, part.parts or [{}] * len(part))
            text = f"({kind}[]){{{','.join(items)}}}"
        else:
            text = as_c(part, part.parts) if field in parts else repr(part)
        fields.append(f".{field}={text}")
    return f"{{{','.join(fields)}}}"


@pytest.mark.skipif(
    not (shutil.which("aarch64-linux-gnu-gcc") and shutil.which("qemu-aarch64")),
    reason="there is no cross compiler or no emulator",
)
def test_aarch64_finds_the_same_plan_bit_for_bit(tmp_path):
    program = program_of("pendulum")
    solver, start = CompiledIteration(program, 2e-6, 100), start_of(program)
    solver.struct.parts["start"][:] = start
    main = f"""
        #include "sqp.h"
        #include <stdio.h>
        Sqp s = {as_c(solver.struct, solver.struct.parts)};
        int main(void) {{
            const int status = solve(&s, INFINITY);
            for (int i = 0; i < s.given; i++) printf("%a ", s.answer[i]);
            return status;
        }}"""
    for name, text in {**native.sources(), "main.c": main}.items():
        (tmp_path / name).write_text(text)
    flags = [
        *(flag for flag in FLAGS if flag != "-shared"),
        "-static",
        "-Wall",
        "-Wextra",
        "-Werror",
    ]
    build = ["aarch64-linux-gnu-gcc", *flags, *tmp_path.glob("*.c"), "-o", "main", "-lm"]
    subprocess.run(build, cwd=tmp_path, check=True)
    printed = subprocess.check_output(["qemu-aarch64", tmp_path / "main"], text=True)
    answer = solver.solve(start, inf)
    assert answer.iterations > 1
    np.testing.assert_array_equal([float.fromhex(word) for word in printed.split()], answer.z)


@pytest.mark.parametrize("compiled", ["auto", False])
def test_a_batch_gives_the_models_own_values(compiled):
    problem = load_problem("differential_drive", {"solver.compile": compiled})
    model, random = problem.model, np.random.default_rng(0)
    x, u, s = (
        random.normal(size=(37, model.nx)),
        random.normal(size=(37, model.nu)),
        np.ones(model.ns),
    )
    for function, single in ((model.driven, model.step), (model.output_function, model.output)):
        batch = Batch(function, len(x), problem.solver)
        batch(-x, u, s)  # An earlier call leaves no trace.
        expected = [single(*point, s) for point in zip(x, u, strict=True)]
        np.testing.assert_allclose(batch(x, u, s), expected, atol=1e-13)
