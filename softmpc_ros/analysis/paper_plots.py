"""The paper's two figures."""

from __future__ import annotations

import os

from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from softmpc_ros.analysis.paper import example
from softmpc_ros.analysis.plots import BOUND_STYLE, COLOURS, STOP_STYLE, save_figure
from softmpc_ros.analysis.run_log import Run

_TANK_LABELS = {"relaxed": "relaxed (this package)", "soft_p": "soft MPC", "nominal": "nominal MPC"}


def plot_linear(path: str | os.PathLike[str], runs: dict[float, dict[str, Run]]) -> None:
    """Figure 1: the feasible closed loops in the phase plane, over the state constraints."""
    bounds = example("mass_spring_damper").state_set
    figure = Figure((12, 4.2), constrained_layout=True)
    for axis, (c, by_name) in zip(figure.subplots(1, len(runs)), runs.items(), strict=True):
        width, height = bounds.upper - bounds.lower
        axis.add_patch(Rectangle(tuple(bounds.lower), width, height, color="#e8e8e8"))
        for (name, run), dashes in zip(by_name.items(), ("-", "--", "-.", ":"), strict=True):
            if run.infeasible_at is None:
                axis.plot(*run.x.T, dashes, color=COLOURS[name], linewidth=1.8, label=name)
        axis.set(title=f"c = {c:g}", xlabel=bounds.names[0], ylabel=bounds.names[1])
        axis.legend(loc="upper left")
    save_figure(figure, path)


def plot_tanks(path: str | os.PathLike[str], runs: dict[str, Run]) -> None:
    """Figure 2: the levels of the lower tanks, and where each baseline stops."""
    problem = example("four_tank")
    figure = Figure((8, 4.4), constrained_layout=True)
    axes = figure.subplots(2, 1, sharex=True)
    for index, axis in enumerate(axes):
        for name, label in _TANK_LABELS.items():
            run, colour = runs[name], COLOURS[name]
            k, level = run.column("k"), run.x[:, index]
            axis.plot(k, level, color=colour, linewidth=1.2, label=label)
            if run.infeasible_at is None:
                continue
            axis.plot(k[-1], level[-1], color=colour, zorder=4, **STOP_STYLE)
            if index == 0:
                axis.annotate(
                    f"{label} stops\nat step {run.infeasible_at}",
                    (k[-1], level[-1]),
                    (k[-1] + 15, 0.62),
                    arrowprops={"arrowstyle": "-", "color": colour, "relpos": (0, 1)},
                )
        axis.axhline(problem.state_set.upper[index], label="bound and target", **BOUND_STYLE)
        axis.set(ylabel=f"level {problem.model.states[index]} [m]", xlim=(0, None))
        axis.spines[["top", "right"]].set_visible(False)
    axes[-1].set_xlabel(f"step ({problem.sample_time:g} s each)")
    axes[-1].legend(loc="lower right", ncol=2, frameon=False)
    save_figure(figure, path, dpi=100)
