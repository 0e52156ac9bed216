"""The code and commands in the manual are run, and its links are followed.

A `python` block is executed, and each `softmpc` line of an `sh` block is run, page by page in one
folder. A `yaml` block that starts with `version:` is loaded and must give a controller.
"""

import json
import re
import shlex
import sys
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

from softmpc_ros import Controller, load_problem
from softmpc_ros.cli import main
from softmpc_ros.problem import loads_problem

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def runnable(page):
    for language, text in blocks(page):
        if language == "sh":
            lines = text.replace("\\\n", " ").splitlines()
            yield from (("sh", line) for line in lines if line.startswith("softmpc "))
        elif language == "python" or (language == "yaml" and text.startswith("version:")):
            yield language, text


@pytest.mark.parametrize("page", [p for p in PAGES if any(runnable(p))], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in runnable(page):
        if language == "python":
            exec(text, names)
        elif language == "yaml":
            problem = loads_problem(text)
            assert Controller(problem).step(problem.simulation.x0).status == "optimal"
        elif text.startswith("softmpc demo") and not find_spec("rclpy"):
            pytest.skip("the rest of this page needs ROS")
        else:
            assert main(shlex.split(text, comments=True)[1:]) == 0, text


def test_the_example_back_end_solves(tmp_path, monkeypatch):
    found = dict(blocks(ROOT / "docs" / "back-ends.md"))
    module = ModuleType("my_package.slsqp")
    exec(found["python"], vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    info = tmp_path / "my_package-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: my-package\nVersion: 1\n")
    points = found["toml"].replace("project.entry-points.", "").replace('"', "")
    (info / "entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(tmp_path)

    steps = [
        Controller(load_problem("mass_spring_damper", {"solver.name": name})).step([0.5, 0.1])
        for name in ("slsqp", "daqp")
    ]
    assert steps[0].status == "optimal"
    np.testing.assert_allclose(steps[0].u, steps[1].u, atol=1e-4)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", text):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
            ], link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_keys_that_are_named_exist(page):
    schema = json.loads((ROOT / "config" / "problem.schema.json").read_text())
    text = page.read_text(encoding="utf-8")
    for section, described in schema["properties"].items():
        for name in re.findall(r"#/\$defs/(\w+)", json.dumps(described)):
            named = set(re.findall(rf"`{section}\.(\w+)[`.:=]", text))
            assert named - {"py", "yaml"} <= set(schema["$defs"][name]["properties"]), section


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"{page.name})" not in readme] == []
