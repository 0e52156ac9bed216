"""What was written against a release, or stored by it, works unchanged.

Each `release_*/` was made with that release: `surface.yaml` by `surface.py`, the bags and logs by
`softmpc simulate` and `softmpc demo`. Add a folder at a release; never change one.
"""

import json
import runpy
import sys
from pathlib import Path

import pytest
import yaml

from compatibility import surface
from softmpc_ros import Controller, load_problem
from softmpc_ros.analysis.run_log import read_csv
from softmpc_ros.cli import main
from softmpc_ros.simulation import closed_loop

HERE = Path(__file__).parent
# A problem and its parts come from `load_problem` alone, which fills private fields, and a
# design from `design` alone: nothing takes one that was made by hand.
MADE_BY_LOADING = (":Model.__init__", ":Problem.__init__", ":Tracking.__init__", ":Design.__init__")


def stored(name, pattern):
    found = sorted(HERE.glob(f"release_*/{pattern}"))
    return pytest.mark.parametrize(name, found, ids=[f"{f.relative_to(HERE)}" for f in found])


def accepts(now, then):
    """Whether every call that fitted the arguments `then` fits those of `now`."""
    now, then = now.split(), then.split()
    by_place = [word.rstrip("=") for word in then if word[0] != "*"]
    if [word.rstrip("=") for word in now[: len(by_place)]] != by_place:
        return False
    optional = [{word.strip("*="): word[-1] == "=" for word in words} for words in (now, then)]
    required = (name for name, may_go in optional[0].items() if not may_go)
    kept = optional[1].keys() <= optional[0].keys()
    return kept and all(optional[1].get(name) is False for name in required)


def test_changes_of_arguments_are_told_apart():
    assert all(accepts(now, "a b= *c=") for now in ("a= b= *c=", "a b= d= *c=", "a b= c="))
    assert not any(
        accepts(now, "a b= *c=") for now in ("a b *c=", "b= a *c=", "a b=", "a b= *c= *d")
    )


@stored("file", "surface.yaml")
def test_no_name_is_gone_and_no_function_needs_other_arguments(file):
    then, now = yaml.safe_load(file.read_text())["python"], surface.python()
    assert sorted(then.keys() - now.keys()) == []
    called = (name for name, words in then.items() if words and not name.endswith(MADE_BY_LOADING))
    changed = [name for name in called if not accepts(now[name], then[name])]
    assert {name: (then[name], now[name]) for name in changed} == {}


@stored("file", "surface.yaml")
@pytest.mark.parametrize("part", [surface.flags, surface.parameters])
def test_no_flag_parameter_or_launch_argument_is_gone(file, part):
    now = part()
    for owner, names in yaml.safe_load(file.read_text())[part.__name__].items():
        assert set(names.split()) <= set(now[owner].split()), owner


@stored("file", "surface.yaml")
def test_no_message_changed_its_fields(file):
    then, now = yaml.safe_load(file.read_text())["messages"], surface.messages()
    assert {name: now[name] for name in then} == then


@stored("program", "program.py")
def test_a_program_runs(program, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(program), str(program.with_name("problems"))])
    assert len(runpy.run_path(str(program))["steps"]) == 100


@stored("file", "problems/*.yaml")
def test_a_problem_file_gives_a_working_controller(file):
    steps = closed_loop(Controller(load_problem(file)), steps=20)
    assert [step.status for step in steps] == ["optimal"] * 20


@stored("bag", "*_bag")
def test_a_bag_replays_and_is_reported_beside_its_log(bag, tmp_path, capsys):
    log = bag.with_name(bag.name.replace("_bag", ".csv"))
    assert main(["replay", str(bag), "--tolerance", "1e-4", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["ticks"], result["mismatches"]) == (len(read_csv(log)), 0)
    assert main(["report", str(bag), str(log), "-o", str(tmp_path / "page.html")]) == 0
