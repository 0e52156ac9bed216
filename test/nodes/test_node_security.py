"""Nothing that arrives over ROS makes the node load code that its starter did not name."""

import pytest
import yaml

from support.bench import PATIENT, SPRING

# isort: split

from softmpc_ros import load_problem

MODEL = "def f(x, u):\n    return [x[1], -x[0] - 0.1 * x[1] + u[0]]\n"
LEAVES_A_MARK = "import pathlib\npathlib.Path('imported').touch()\n" + MODEL


def python_model(reference):
    return {"states": ["position", "velocity"], "inputs": ["force"], "python": reference}


def plant_code(folder):
    """A module, a message package and a back end, each of which leaves a file if imported."""
    (folder / "marker.py").write_text(LEAVES_A_MARK)
    (folder / "marker_msgs").mkdir()
    (folder / "marker_msgs" / "__init__.py").write_text(LEAVES_A_MARK)
    info = folder / "marker-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: marker\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[softmpc_ros.solvers]\nmarker = marker:f\n")


def write(path, sections):
    path.write_text(yaml.safe_dump(load_problem(SPRING).to_dict() | sections))
    return str(path)


MARKED = {"topic": "t", "type": "marker_msgs/msg/T"}
LOADS_CODE = {
    "module": {"model": python_model("marker:f")},
    "file": {"model": python_model("marker.py:f")},
    "plant": {"simulation": {"plant": {"python": "marker:f"}}},
    "back_end": {"solver": {"name": "marker"}},
    "state": {"ros": {"state": {**MARKED, "fields": {"position": "a", "velocity": "b"}}}},
    "enable": {"ros": {"enable": {**MARKED, "fields": {"enable": "a"}}}},
    "command": {"ros": {"command": {**MARKED, "fields": {"force": "a"}}}},
}


@pytest.fixture(scope="module")
def node(module_ros):
    """It runs in the folder with that code, so `python -m` has put it on the path."""
    plant_code(module_ros.folder)
    own = module_ros.folder / "own.py"
    own.write_text(MODEL)
    problem = write(module_ros.folder / "own.yaml", {"model": python_model(f"{own}:f")})
    node = module_ros.start("controller", {"problem": problem, **PATIENT})
    node.own_problem = problem
    return node


@pytest.mark.parametrize("kind", LOADS_CODE)
def test_a_problem_named_over_ros_loads_no_code(module_ros, node, kind):
    problem = write(module_ros.folder / f"{kind}.yaml", LOADS_CODE[kind])
    assert node.set({"problem": problem}).successful
    assert not node.transition("configure") and node.state() == "unconfigured"
    assert f"{kind}.yaml" in node.log
    assert not (module_ros.folder / "imported").exists()


def test_a_problem_named_over_ros_has_no_solver_options(module_ros, node):
    solver = {"name": "ipopt", "options": {"output_file": "written"}}
    assert node.set({"problem": write(module_ros.folder / "o.yaml", {"solver": solver})}).successful
    assert not node.transition("configure") and "solver.options" in node.log
    assert not (module_ros.folder / "written").exists()


def test_no_key_that_names_code_is_taken_in_any_state(module_ros, node):
    assert node.set({"problem": node.own_problem}).successful
    for onward in ("configure", "activate", "deactivate", "cleanup", "configure", "cleanup"):
        for key, value in {
            "model.python": "marker:f",
            "model": yaml.safe_dump(python_model("marker:f")),
            "simulation.plant.python": "marker:f",
            "solver.name": "marker",
            "solver.options.output_file": "written",
            "ros.state": yaml.safe_dump(LOADS_CODE["state"]["ros"]["state"]),
            "cost.Q": "!!python/object/apply:marker.f []",
        }.items():
            if node.set({key: value}).successful:  # a value is checked at configure
                assert key == "cost.Q" and not node.transition("configure")
                assert node.set({key: None}).successful
        assert node.transition(onward)
    assert not (module_ros.folder / "imported").exists()


def test_no_file_is_named_for_a_table_over_ros(node):
    for key, value in {
        "tracking.path": "own.py",
        "tracking.trajectory": "own.py",
        "tracking": "{outputs: [position], path: own.py, speed: 1}",
    }.items():
        assert "cannot name a file" in node.set({key: value}).reason
    assert "cannot be set over ROS" in node.set({"simulation.signals.wind": "own.py"}).reason


def test_a_plain_problem_may_be_named_over_ros_and_the_starters_may_be_tuned(module_ros, node):
    fields = {"position": "x", "velocity": "y"}
    mapped = {"ros": {"state": {"topic": "t", "type": "geometry_msgs/Point", "fields": fields}}}
    for problem in (write(module_ros.folder / "plain.yaml", mapped), SPRING, node.own_problem):
        assert node.set({"problem": problem}).successful and node.transition("configure")
        assert node.set({"cost.R": 3}).successful and node.transition("cleanup")


@pytest.mark.parametrize("kind", ["module", "back_end", "state"])
def test_the_same_problems_do_load_code_for_whoever_starts_the_node(module_ros, tmp_path, kind):
    plant_code(tmp_path)
    parameters = {"problem": write(tmp_path / "p.yaml", LOADS_CODE[kind]), "autostart": True}
    started = module_ros.start("controller", parameters, namespace=f"/{kind}", cwd=tmp_path)
    module_ros.wait((tmp_path / "imported").exists, "the import")
    started.kill()
