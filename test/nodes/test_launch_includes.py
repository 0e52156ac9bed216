"""controller.launch.py inside a robot's own bringup, under the real `ros2 launch`."""

import pytest

pytest.importorskip("launch_ros", reason="launch_ros is absent; it comes with a ROS installation")

from softmpc_ros.analysis.bags import BagReader
from support.bench import SPRING
from support.launching import LAUNCH, end, launch
from support.ros import Remote

BRINGUP = """
from launch import LaunchDescription
from launch.actions import *
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace, SetParameter, SetParametersFromFile

OURS = PythonLaunchDescriptionSource({ours!r})

def include(arguments={{}}, source=OURS):
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())

def generate_launch_description():
    return LaunchDescription([{actions}])
"""
BOUND = "constraints.states.position"
FOREIGN = """
/**:
  ros__parameters: {robot_radius: 0.2, model: burger, cost.R: 0.25}
lifecycle_manager:
  ros__parameters: {autostart: false, node_names: [amcl]}
r1/planner:
  ros__parameters: {horizon: 1000}
"""


def write(ros, name, *actions):
    ours = str(LAUNCH / "controller.launch.py")
    path = ros.folder / f"{name}.launch.py"
    path.write_text(BRINGUP.format(ours=ours, actions=", ".join(actions)))
    return f"PythonLaunchDescriptionSource({str(path)!r})"


def bringup(ros, actions, *arguments, active=1):
    write(ros, "robot", *actions)
    launched = launch(ros, ros.folder / "robot", f"problem:={SPRING}", *arguments)

    def failed():
        """Nobody sends states, so one controller may find them stale while another starts."""
        return any("ERROR" in line and "stale" not in line for line in launched.log.splitlines())

    ros.wait(lambda: launched.log.count("Active.") >= active or failed())
    assert not failed(), launched.log
    return launched


def test_the_arguments_of_a_bringup_are_left_alone(ros):
    after = [
        "DeclareLaunchArgument('name', default_value='theirs')",
        "LogInfo(msg=['<', LaunchConfiguration('name'), '>'])",
    ]
    launched = bringup(ros, ["include()", *after], "model:=a.urdf", "gui:=1")
    assert "<theirs>" in launched.log
    end(launched)


@pytest.mark.parametrize("nested", [False, True])
def test_a_second_include_inherits_from_the_bringup_and_not_from_the_first(ros, nested):
    source = write(ros, "arm", "include()") if nested else "OURS"
    first = {"namespace": "r1", "name": "arm", "record": "bag", BOUND: "[-0.3, 0.3]"}
    first |= {"cost.R": "3", "horizon": "7"}
    third = "include({'namespace': 'r3'})"
    actions = [
        "DeclareLaunchArgument('horizon', default_value='9')",
        f"include({first}, {source})",
        f"include({{'namespace': 'r2'}}, {source})",
        third if nested else f"TimerAction(period=0.1, actions=[{third}])",
    ]
    launched = bringup(ros, actions, "cost.R:=2", "formulation.lambda:=50", active=3)
    keys = (BOUND, "cost.R", "horizon", "formulation.lambda")
    found = [
        [Remote(ros, name).get(key) for key in keys]
        for name in ("/r1/arm", "/r2/controller", "/r3/controller")
    ]
    assert found[:2] == [[[-0.3, 0.3], 3, "7", 50], [[-1, 1], 2, "9", 50]]
    assert found[2] == found[1] and launched.log.count("Recording to") == 1
    end(launched)


@pytest.mark.parametrize(
    ("pushed", "arguments", "name"),
    [
        ("LaunchConfiguration('namespace')", "{}", "/r1"),
        ("'r1/left'", "{'namespace': LaunchConfiguration('namespace')}", "/r1/left"),
        ("'r1'", "{'namespace': 'arm', 'params_file': 'nav.yaml'}", "/r1/arm"),
    ],
)
def test_a_bringup_may_push_its_namespace_and_have_its_own_parameters(ros, pushed, arguments, name):
    (ros.folder / "nav.yaml").write_text(FOREIGN)
    group = f"GroupAction([PushRosNamespace({pushed}), include({arguments})])"
    launched = bringup(ros, [group], "namespace:=r1", "params_file:=nav.yaml")
    assert Remote(ros, f"{name}/controller").get("cost.R") == 0.25
    end(launched)


def test_a_bringups_parameter_file_reaches_the_controller_and_its_recorder(ros):
    ours = "r1:\n  controller:\n    ros__parameters:\n      cost: {Q: [1, 0.5]}\n"
    ours += "      ros.command: '{topic: force}'\n      ros.state_timeout: 0.01\n"
    (ros.folder / "nav.yaml").write_text(FOREIGN + ours)
    arguments = ["namespace:=r1", "params_file:=nav.yaml", "record:=bag"]
    launched = bringup(ros, ["include()"], *arguments)
    assert Remote(ros, "/r1/controller").get("cost.Q") == [1, 0.5]
    assert ros.wait(lambda: ros.node.count_subscribers("/r1/force")) == 1
    end(launched)
    with BagReader(ros.folder / "bag") as bag:
        assert "/r1/controller/problem" in bag.topics


def test_a_misspelt_parameter_of_the_controller_is_still_refused(ros):
    (ros.folder / "nav.yaml").write_text(FOREIGN + "controller: {ros__parameters: {cots.R: 1}}")
    write(ros, "robot", "include()")
    launched = launch(ros, ros.folder / "robot", f"problem:={SPRING}", "params_file:=nav.yaml")
    launched.wait_for_log("Did you mean 'cost'?")


@pytest.mark.parametrize(
    ("actions", "arguments"),
    [
        (None, ["params_file:=off.yaml"]),
        (["include()"], ["params_file:=off.yaml", "autostart:=true"]),
        (["SetParametersFromFile('off.yaml')", "include()"], []),
        (["SetParameter('autostart', False)", "include()"], []),
    ],
)
def test_autostart_is_off_wherever_a_parameter_says_so(ros, actions, arguments):
    (ros.folder / "off.yaml").write_text("controller: {ros__parameters: {autostart: false}}")
    if actions:
        write(ros, "robot", *actions)
    name = ros.folder / "robot" if actions else "controller"
    launched = launch(ros, name, f"problem:={SPRING}", *arguments)
    launched.wait_for_log("Unconfigured.")
    assert launched.state() == "unconfigured"
    end(launched)


def test_an_argument_given_to_this_file_beats_the_parameter_file(ros):
    (ros.folder / "off.yaml").write_text("/**: {ros__parameters: {autostart: false}}")
    arguments = [f"problem:={SPRING}", "params_file:=off.yaml", "autostart:=true"]
    launched = launch(ros, "controller", *arguments)
    launched.wait_for_log("Active.")
    end(launched)
