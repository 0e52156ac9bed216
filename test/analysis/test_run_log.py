"""Run logs and plots: full precision, names that stay text, and files that survive a full disk."""

import csv
import dataclasses
import resource
import signal
from contextlib import contextmanager

import numpy as np
import pytest

from softmpc_ros import Controller, load_problem
from softmpc_ros.analysis.compare import simulate
from softmpc_ros.analysis.output import atomic_write
from softmpc_ros.analysis.plots import plot_runs
from softmpc_ros.analysis.run_log import Layout, Run, read_csv, write_csv
from softmpc_ros.errors import DataError
from support.planar import rover, swerve
from support.problem_files import spring

SCENARIO = {"simulation.x0": [2, 3], "tracking": {"outputs": ["position"], "target": 0.5}}


@pytest.fixture(scope="module")
def run():
    return simulate(Controller(spring(SCENARIO)))


def assert_same(first, second):
    assert first.layout == second.layout
    for a, b in zip(first, second, strict=True):
        np.testing.assert_equal(dataclasses.asdict(a), dataclasses.asdict(b))


def renamed(run, states, inputs):
    copy = Run(Layout(states, inputs, states[:1]))
    for row in run:
        copy.append(dataclasses.replace(row, violations=(f"{states[0]} <= 1",), reason="=1+1"))
    return copy


def test_a_log_round_trips_bit_for_bit(run, tmp_path):
    write_csv(tmp_path / "run.csv", run)
    header = (tmp_path / "run.csv").read_text().splitlines()[0]
    assert header.startswith("k,t,position,velocity,force,slack,v_slack,status,solve_time,")
    assert run[0].violations == ("position <= 1", "velocity <= 1")
    assert_same(read_csv(tmp_path / "run.csv"), run)


@pytest.mark.parametrize(
    ("states", "inputs"),
    [
        (("=cmd|'/c calc'!A0", "-x"), ("@u",)),
        (('a,"b"', "höhe;1"), ("'+u",)),
        (("t", "slack"), ("k",)),
        (("T", "x"), ("K",)),
        (("1", "2"), ("w.1",)),
    ],
)
def test_names_stay_text(run, tmp_path, states, inputs):
    odd = renamed(run, states, inputs)
    write_csv(tmp_path / "run.csv", odd)
    with open(tmp_path / "run.csv", encoding="utf-8", newline="") as file:
        header, first, *_ = csv.reader(file)
    assert len(set(header)) == len(header)
    assert not any(cell.startswith(tuple("=+-@")) for cell in [*header, *first[-2:]])
    assert_same(read_csv(tmp_path / "run.csv"), odd)


def test_a_log_that_a_spreadsheet_saved(run, tmp_path):
    write_csv(tmp_path / "run.csv", run)
    header, rows = (tmp_path / "run.csv").read_text().split("\n", 1)
    rows = rows.replace(",", ";").replace(".", ",").replace("optimal", "Optimal")
    text = f"Versuch 3\n\n{header.replace(',', ';')}\n{rows};;;\n"
    (tmp_path / "saved.csv").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert_same(read_csv(tmp_path / "saved.csv"), run)


def test_a_log_with_the_first_columns_only(tmp_path):
    path = tmp_path / "run.csv"
    path.write_text("k,t,a,b,slack,v_slack,status,solve_time\n0,0,1,2,0,3,optimal,1e-3\n")
    assert read_csv(path).x.tolist() == [[1, 2]]
    assert read_csv(path, Layout(("a",), ("b",))).u.tolist() == [[2]]
    path.write_text("k,w1\n0,1\n")
    with pytest.raises(DataError, match="no column 't'"):
        read_csv(path)


def test_names_are_not_read_as_mathematics_in_plots(run, tmp_path):
    states = (r"$\notacommand$", "</text><script>")
    problem = spring({"name": "$_$", "model.states": states, "constraints.states": None})
    plot_runs(tmp_path / "run.svg", problem, [renamed(run, states, ("force",))])
    svg = (tmp_path / "run.svg").read_text()
    assert "notacommand" in svg and "<script>" not in svg


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize(
    "changes",
    [
        {"simulation.x0": [1e300, 0]},
        {"simulation.x0": [0, 0]},
        {"simulation.x0": [5, 0], "formulation.type": "nominal"},
    ],
)
def test_extreme_runs_can_be_plotted(tmp_path, changes):
    problem = load_problem(spring(changes), {"simulation.steps": 3})
    plot_runs(tmp_path / "run.png", problem, [simulate(Controller(problem))])
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


@contextmanager
def room_for(size):
    """The kernel refuses to write more, as on a full disk."""
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("name", ["run.csv", "run.png"])
def test_a_full_disk_damages_no_file(run, tmp_path, name):
    path, problem = tmp_path / name, spring(SCENARIO)
    path.write_text("yesterday's")
    with pytest.raises(DataError, match=f"cannot write .*{name}.*unchanged"), room_for(1000):
        write_csv(path, run) if name == "run.csv" else plot_runs(path, problem, [run])
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "yesterday's"


def test_a_replaced_file_keeps_its_links_and_mode(tmp_path):
    target, link = tmp_path / "run.csv", tmp_path / "latest.csv"
    target.touch(mode=0o600)
    link.symlink_to(target)
    with atomic_write(link) as file:
        file.write("new")
    assert (link.is_symlink(), target.read_text()) == (True, "new")
    assert target.stat().st_mode & 0o777 == 0o600


def test_outputs_signals_and_estimates_come_back_from_a_file(tmp_path):
    problem = rover(estimator={"measured": ["x", "y", "clearance"]})
    run = Run(Layout.of(problem))
    for row in swerve(problem):
        row.estimate, row.measured = row.x + 0.25, np.append(row.x, 3.0)
        run.append(row)
    write_csv(tmp_path / "run.csv", run)
    titles = (tmp_path / "run.csv").read_text().partition("\n")[0].split(",")
    assert {"x", "estimate.x", "clearance", "measured.clearance", "signal.oy"} <= set(titles)
    read = read_csv(tmp_path / "run.csv")
    assert read.layout == run.layout
    for field in ("x", "u", "y", "y_lower", "signals", "estimate", "measured", "backup", "stalled"):
        assert run.column(field).any() and (read.column(field) == run.column(field)).all()


def test_names_in_a_log_of_format_1_are_not_taken_for_newer_columns(tmp_path):
    (tmp_path / "run.csv").write_text(
        "k,t,y,backup,stalled,signal.a,estimate.y,slack,v_slack,status,solve_time,"
        "x_bar.y,x_bar.backup\n0,0,1,2,3,4,5,0,0,optimal,0,1,2\n"
    )
    run = read_csv(tmp_path / "run.csv")
    assert run.layout == Layout(("y", "backup"), ("stalled", "signal.a", "estimate.y"))
    assert (run.x.tolist(), run.u.tolist(), run[0].backup) == ([[1, 2]], [[3, 4, 5]], False)
