"""The view from above: its plane, and the regions that the outputs' bounds forbid."""

import numpy as np
import pytest

from softmpc_ros import load_problem
from softmpc_ros.analysis.overhead import keep_outs, plane
from softmpc_ros.analysis.plots import plot_from_above, plot_runs
from softmpc_ros.analysis.run_log import Layout, Row, Run
from softmpc_ros.errors import DataError
from support.planar import ROVER, rover, swerve
from support.problem_files import spring


@pytest.mark.parametrize(
    ("states", "tracked", "found"),
    [
        ("vx vy x y", "", "x y"),
        ("qw qx qy qz px py pz", "", "px py"),
        ("x_dot y_dot x_pos y_pos", "", "x_pos y_pos"),
        ("north east", "", "east north"),
        ("x z theta", "", "x z"),
        ("x y tip_x tip_y", "tip_x tip_y", "tip_x tip_y"),
        ("X Y vx vy", "vx vy", "X Y"),
        ("wx wy wz", "", ""),
        ("x v", "x", ""),
        ("h1 h2", "h1 h2", ""),
    ],
)
def test_a_position_is_told_by_its_names(states, tracked, found):
    layout = Layout(tuple(states.split()), ("u",), tuple(tracked.split()))
    assert plane(layout) == (tuple(found.split()) or None)


def assert_disc(region, centre, radius):
    distance = np.hypot(region.horizontal - centre[0], region.vertical - centre[1])
    assert ((region.excess > 0) == (distance < radius))[np.abs(distance - radius) > 1e-9].all()
    assert (region.excess > 0).sum() > 20


def test_a_moving_obstacle_is_shown_where_it_was_at_each_time():
    problem = rover()
    run = swerve(problem)
    regions = list(keep_outs(problem, run, ("x", "y")))
    assert {region.label for region in regions} == {"clearance >= 0.4"} and len(regions) == 6
    for region in regions:
        assert_disc(region, (2, region.step / 40 - 1), 0.4)
        assert region.closest == (region.step == run.values(["clearance"]).argmin())


def test_a_region_for_an_arms_tip_is_shown_in_the_tips_plane():
    tip = {"tip_x": "cos(a) + cos(a + b)", "tip_y": "sin(a) + sin(a + b)"}
    clear = f"({tip['tip_x']} - 1)^2 + ({tip['tip_y']} - 1.3)^2"
    model = {"states": ["a", "b"], "inputs": ["f", "g"], "equations": {"a": "f", "b": "g"}}
    arm = {"model": model | {"outputs": tip | {"clear": clear}}, "tracking": None}
    arm |= {"constraints": {"outputs": {"clear": [0.04, None]}}, "simulation": None}
    problem = load_problem(ROVER, arm)
    run = Run(Layout.of(problem))
    for k in range(20):
        x, u = np.array([k / 20, 1.5]), np.zeros(2)
        run.append(Row(k, k, x, u, 0, 0, "optimal", 0, y=problem.model.output(x, u)))
    (region,) = keep_outs(problem, run, plane(run.layout))
    assert_disc(region, (1, 1.3), 0.2)


def test_the_plot_has_the_outputs_the_signals_and_the_view(tmp_path):
    problem = rover()
    plot_runs(tmp_path / "run.svg", problem, [swerve(problem)])
    text = (tmp_path / "run.svg").read_text()
    assert all(f"<!-- {word} -->" in text for word in ("clearance", "oy", "keep out", "goal"))
    with pytest.raises(DataError, match="no position"):
        plot_from_above(tmp_path / "a.png", spring(), [Run(Layout.of(spring()))])
