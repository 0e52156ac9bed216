"""The JSON Schema and the manual's table of keys are those of the declarations."""

import json
from pathlib import Path

import jsonschema
import pydantic
import pytest
import yaml

from softmpc_ros.problem import bundled_problems
from softmpc_ros.problem.expressions import FUNCTIONS
from softmpc_ros.problem.reference import json_schema, with_key_table
from support.problem_files import SPRING

ROOT = Path(__file__).parents[2]
SCHEMA = json.loads((ROOT / "config" / "problem.schema.json").read_text("utf-8"))
PAGE = (ROOT / "docs" / "problem-file.md").read_text("utf-8")
STALE = "run python -m softmpc_ros.problem.reference"
as_generated = pytest.mark.skipif(
    tuple(map(int, pydantic.VERSION.split(".")[:2])) < (2, 14),
    reason="the files were generated with pydantic 2.14, and older ones word a schema differently",
)


@as_generated
def test_the_schema_is_current():
    assert json_schema() == SCHEMA, STALE
    jsonschema.Draft202012Validator.check_schema(SCHEMA)


@as_generated
def test_the_page_is_current():
    assert with_key_table(PAGE) == PAGE, STALE
    listed = PAGE.partition("these functions: `")[2].partition("`")[0]
    assert set(listed.split()) == set(FUNCTIONS)


@pytest.mark.parametrize("name", bundled_problems())
def test_bundled_problems_meet_the_schema(name):
    jsonschema.validate(yaml.safe_load(bundled_problems()[name].read_text("utf-8")), SCHEMA)


@pytest.mark.parametrize(
    ("clean", "typed", "valid"),
    [
        ("1000.0", "1e3", True),
        ("position: [-1, 1]", "position: [-pi/2, null]", True),
        ("position: [-1, 1]", "H: [[1, 1]]\n    h: [1]", True),
        ("version: 1", "tracking:", True),
        ("lambda", "lamda", False),
        ("relaxed", "relaxd", False),
        ("horizon: 9", "horizon: 0", False),
        ("horizon: 9", "horizon: long", False),
        ("position: [-1, 1]", "position: [1]", False),
        ("sample_time: 0.05", "", False),
    ],
)
def test_the_schema_tells_good_from_bad(clean, typed, valid):
    data = yaml.safe_load(SPRING.replace(clean, typed))
    assert jsonschema.Draft202012Validator(SCHEMA).is_valid(data) == valid
