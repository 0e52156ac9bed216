"""docs/parameters.md is made from the declarations. Run this file to write it anew."""

from pathlib import Path

from softmpc_ros import load_problem
from softmpc_ros.nodes import declarations
from softmpc_ros.runtime import tunables

PAGE = Path(__file__).parents[2] / "docs" / "parameters.md"

OPENING = """\
# Parameters and launch arguments

<!-- Generated from the declarations by `python test/nodes/test_node_reference.py`. -->

Every node also takes `use_sim_time` and, when it starts, any key of the
[problem file](problem-file.md) by its dotted name. [Nodes](nodes.md) says how they behave.
"""

LIVE = """
## Live parameters of the controller

Set them with `ros2 param set` [while it runs](robots.md#tune-it-while-it-runs). They appear at
configure, with the values in force. `null` stands for a key's default, and returns it to that.
Those under `tracking` exist only where the problem has that section.

| Name | Meaning |
|---|---|
"""


def table(title, declared, live_column):
    lines = [f"\n## {title}\n", "| Name | Default |" + " Set |" * live_column + " Meaning |"]
    lines.append("|---" * (3 + live_column) + "|")
    for each in declared.values():
        cells = [f"`{each.name}`", f"`{each.default_text}`" if each.default_text else ""]
        cells += ["at start" if each.read_only else "also later"] * live_column
        lines.append("| " + " | ".join([*cells, each.description]) + " |")
    return "\n".join(lines) + "\n"


def live_parameters():
    added = {"model.signals.SIGNAL": 0, "model.outputs.OUTPUT": "h1", "cost.outputs.OUTPUT": 1}
    problem = load_problem("four_tank", added)
    general = dict.fromkeys(problem.model.states, "STATE")
    general |= dict.fromkeys(problem.model.inputs, "INPUT")
    rows = {
        ".".join(general.get(part, part) for part in each.key.split(".")): each.description
        for each in tunables(problem)
    }
    return LIVE + "".join(f"| `{key}` | {meaning} |\n" for key, meaning in rows.items())


def page():
    parts = [OPENING]
    for node in ("controller", "plant", "disturbance_injector", "recorder"):
        parts.append(table(f"`{node}`", getattr(declarations, node.upper()), True))
    parts.insert(2, live_parameters())
    for name in ("controller", "differential_drive", "four_tank", "replay"):
        declared = getattr(declarations, f"{name.upper()}_LAUNCH")
        parts.append(table(f"`{name}.launch.py`", declared, False))
    for name in ("cart_pole_gazebo", "differential_drive_gazebo"):
        declared = getattr(declarations, f"{name.upper()}_LAUNCH")
        own = {
            key: each for key, each in declared.items() if key not in declarations.CONTROLLER_LAUNCH
        }
        parts.append(table(f"`{name}.launch.py`, beside those of the controller's", own, False))
    return "".join(parts)


def test_the_page_is_current():
    assert PAGE.read_text() == page(), f"run `python {__file__}`"


if __name__ == "__main__":
    PAGE.write_text(page())
