"""simulate, compare and reproduce, and what all verbs share."""

import csv
import fcntl
import json
import os
import pty
import struct
import subprocess
import sys
import termios
from contextlib import suppress
from pathlib import Path

import pytest

from softmpc_ros.cli import VERBS, main
from support.problem_files import SPRING

COMMAND = [sys.executable, "-m", "softmpc_ros.cli"]
NOISE = "--set simulation.disturbance={profile:\tgaussian,size:\t0.3}"


@pytest.fixture
def softmpc(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("spring.yaml").write_text(SPRING)

    def run(line, status=0):
        assert main(line.split(" ")) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in line else out

    return run


def rows_of(name):
    with open(name, newline="") as file:
        return list(csv.DictReader(file))


def test_simulate_writes_what_it_sums_up(softmpc):
    Path("w.csv").write_text("k;velocity\n3;2,5\n")
    summary = softmpc("simulate spring.yaml --steps 1e1 --disturbances w.csv --csv r.csv --json")
    rows = rows_of("r.csv")
    assert [int(row["k"]) for row in rows] == list(range(10))
    assert float(rows[4]["t"]) == pytest.approx(0.2)
    assert float(rows[4]["w.velocity"]) == pytest.approx(2.5)
    assert rows[4]["violations"] == "velocity <= 1"
    x, v, u = ([float(row[name]) for row in rows] for name in ("position", "velocity", "force"))
    cost = sum(a**2 + 0.1 * b**2 + 0.2 * c**2 for a, b, c in zip(x, v, u, strict=True))
    assert (summary["status"], summary["cost"]) == ({"optimal": 10}, pytest.approx(cost))
    assert summary["max_violation"] == pytest.approx(max(x + v) - 1)


def test_simulate_stops_at_an_infeasible_step_and_says_where_its_plot_is(softmpc):
    push = "--set simulation.disturbance={profile:\timpulse,size:\t3,start:\t4}"
    out = softmpc(f"simulate spring.yaml --set formulation.type=nominal {push} --plot run.png")
    assert "5 optimal, 1 infeasible" in out and "infeasible at k = 5" in out and "run.png" in out
    assert Path("run.png").stat().st_size > 10_000


def test_a_plant_that_diverges_still_leaves_its_log(softmpc):
    line = "simulate spring.yaml --set simulation.plant.A=[[0,1],[1e7,0]] --csv r.csv"
    assert "diverged" in softmpc(line, status=2)
    assert 1 < len(rows_of("r.csv")) < 20


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("missing.yaml", "neither a file nor a bundled problem"),
        ("spring.yaml --set horizon", "KEY=VALUE"),
        ("spring.yaml --set horizn=3", "Did you mean 'horizon'"),
        ("spring.yaml --set cost.Q=[1,", "not valid YAML"),
        ("spring.yaml --set solver.name=daqpp", "daqp"),
        ("spring.yaml --disturbances missing.csv", "No such file"),
        ("spring.yaml --csv nowhere/run.csv", "no folder"),
        ("spring.yaml --csv .", "is a folder"),
        ("spring.yaml --csv spring.yaml", "also the problem"),
        ("spring.yaml --plot run.xlsx", ".png"),
    ],
)
def test_mistakes_give_status_2_and_write_nothing(softmpc, arguments, words):
    assert words in softmpc(f"simulate {arguments}", status=2)
    assert os.listdir() == ["spring.yaml"] and Path("spring.yaml").read_text() == SPRING


def test_a_process_reports_file_line_and_key_without_a_traceback(tmp_path):
    path = tmp_path / "spring.yaml"
    path.write_text(SPRING.replace("velocity: [-1, 1]", "velocity: [1, -1]"))
    result = subprocess.run([*COMMAND, "simulate", path], capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert f"{path}, line 13: constraints.states.velocity: crossed" in result.stderr


def test_a_terminal_gets_a_progress_bar_and_json_stays_clean():
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    line = [*COMMAND, "simulate", "mass_spring_damper", "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        with open(ours, "rb", buffering=0) as terminal, suppress(OSError):
            while chunk := terminal.read(1000):
                shown += chunk
        assert json.load(process.stdout)["steps"] == 300
    assert b"0/300" in shown


@pytest.mark.parametrize("verb", VERBS)
def test_every_flag_is_in_the_manual(capsys, verb):
    with pytest.raises(SystemExit) as caught:
        main([verb, "--help"])
    page = (Path(__file__).parents[2] / "docs" / "commands.md").read_text("utf-8")
    lines = capsys.readouterr().out.splitlines()
    flags = [line.split()[0].rstrip(",") for line in lines if line.startswith("  --")]
    assert caught.value.code == 0 and flags
    assert [flag for flag in flags if f"`{flag}" not in page] == []


def test_compare_gives_each_formulation_the_disturbances_of_simulate(softmpc):
    line = f"compare spring.yaml {NOISE} --formulations Relaxed,nominal soft-g --seed 4 --seeds 2"
    runs = softmpc(f"{line} --csv c.csv --plot c.svg --json")["runs"]
    order = [(name, seed) for name in ("relaxed", "nominal", "soft_g") for seed in (4, 5)]
    assert [(run["formulation"], run["seed"]) for run in runs] == order
    for run, row in zip(runs, rows_of("c.csv"), strict=True):
        kind = f"--set formulation.type={run['formulation']} --seed {run['seed']}"
        alone = softmpc(f"simulate spring.yaml {NOISE} {kind} --json")
        assert float(row["cost"]) == run["cost"] == alone["cost"]
        assert (run["infeasible_at"] is not None) == (run["formulation"] == "nominal")
    assert runs[0]["cost"] != runs[1]["cost"]
    assert "soft_g" in Path("c.svg").read_text()
    table = softmpc(line).splitlines()
    assert table[2].split()[:2] == ["relaxed", "2/2"]
    assert table[3].split()[:3] == ["nominal", "0/2", "infeasible"]


def test_compare_goes_on_after_a_refusal(softmpc):
    result = softmpc("compare four_tank --steps 2 --formulations soft_g relaxed --json")
    assert list(result["refused"]) == ["soft_g"] and len(result["runs"]) == 1
    assert "Did you mean 'nominal'" in softmpc("compare four_tank --formulations nominl", status=2)


@pytest.mark.slow
def test_reproduce_needs_no_outside_data(softmpc):
    out = softmpc("reproduce --grid 5 --out figures")
    for words in ("116.21 (116.2)", "infeasible (infeasible)", "99.79 (99.78)", "99.81 (99.86)"):
        assert words in out
    ends = dict(line.split()[:2] for line in out.split("seeded ramp\n")[1].splitlines()[:5])
    assert list(ends.values()) == ["infeasible"] * 2 + ["finishes"] * 3
    assert sorted(os.listdir("figures")) == ["four_tank.png", "mass_spring_damper.png"]
