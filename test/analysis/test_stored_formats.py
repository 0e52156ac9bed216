"""Users keep their bags and logs, so every release must read these.

`stored/` was written by `softmpc demo mass_spring_damper --steps 8 --set simulation.x0=[1.2,0]
--record bag_v1 --csv run_v1.csv`. When a format changes, add files; never replace them.
"""

import json
from pathlib import Path

import pytest

from softmpc_ros.analysis.run_log import read_csv
from softmpc_ros.cli import main

STORED = Path(__file__).parent / "stored"


def test_a_stored_bag_replays_to_its_stored_log(tmp_path, capsys):
    log = tmp_path / "run.csv"
    arguments = [str(STORED / "bag_v1"), "--tolerance", "1e-6", "--csv", str(log), "--json"]
    assert main(["replay", *arguments]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["ticks"], result["mismatches"], result["warnings"]) == (8, 0, [])
    stored, replayed = read_csv(STORED / "run_v1.csv"), read_csv(log)
    assert stored.layout == replayed.layout and stored.violations == replayed.violations
    for field in ("t", "x", "u", "x_bar", "slack", "upper"):
        assert stored.column(field) == pytest.approx(replayed.column(field), abs=1e-6)


@pytest.mark.parametrize("name", ["bag_v1", "run_v1.csv"])
def test_a_stored_run_is_reported(tmp_path, name):
    assert main(["report", str(STORED / name), "-o", str(tmp_path / "page.html")]) == 0
    assert "position \\u003c= 1" in (tmp_path / "page.html").read_text()
