"""`softmpc demo`, as a user runs it."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from support.bench import SPRING

# isort: split

from softmpc_ros.analysis.run_log import read_csv
from softmpc_ros.cli import main
from softmpc_ros.msg import State, Status, Target
from softmpc_ros.nodes.common.domain import private_domain
from support.ros import Remote

SOFTMPC = [sys.executable, "-m", "softmpc_ros.cli"]


def children(process):
    """The nodes that a demo has started, by name."""
    found = {}
    pid = process.popen.pid
    for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
        for word in Path(f"/proc/{child}/cmdline").read_text().split("\0"):
            if word.startswith("softmpc_ros.nodes."):
                found[word.rpartition(".")[2]] = int(child)
    return found


def running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def start_long_demo(ros, *words):
    """A demo in the test's domain, once it is stepping, with its nodes and its statuses."""
    ros.share_domain()
    statuses = ros.listen(Status, "/controller/status")
    demo = ros.spawn([*SOFTMPC, "demo", *words])
    ros.wait(lambda: statuses, "the first step")
    return demo, children(demo), statuses


def same_as_simulate(ros, *words):
    demo = ros.spawn([*SOFTMPC, "demo", *words, "--csv", "demo.csv"])
    status = main(["simulate", *words, "--csv", str(ros.folder / "simulate.csv")])
    assert demo.wait() == status, demo.log
    ours, theirs = read_csv(ros.folder / "demo.csv"), read_csv(ros.folder / "simulate.csv")
    assert ours.status == theirs.status and ours.violations == theirs.violations
    for column in ("t", "x", "u", "slack", "v_slack", "x_bar", "disturbance"):
        np.testing.assert_allclose(ours.column(column), theirs.column(column), rtol=0, atol=1e-9)
    return demo, ours


def test_the_tanks_agree_with_simulate_and_leave_a_plot(ros):
    (ros.folder / "softmpc_demo.png").write_text("mine")
    demo, run = same_as_simulate(ros, "four_tank")
    assert len(run) == 700
    plot = ros.folder / "softmpc_demo_2.png"
    assert str(plot) in demo.log and plot.read_bytes().startswith(b"\x89PNG")
    assert (ros.folder / "softmpc_demo.png").read_text() == "mine"


@pytest.mark.slow
def test_the_authors_run_is_met(ros, shared_data):
    folder = shared_data / "authors"
    words = ["four_tank", "--disturbances", str(folder / "tank_disturbance.csv")]
    _, run = same_as_simulate(ros, *words)
    theirs = np.genfromtxt(folder / "tank_proposed.csv", delimiter=",", skip_header=1)
    assert np.abs(run.x - theirs[:700, 1:5]).max() < 3e-3


@pytest.mark.slow
def test_a_baseline_stops_where_simulate_does_whatever_robot_it_is_mapped_to(ros):
    state = "{topic: t, type: geometry_msgs/Point, fields: {position: x, velocity: y}}"
    changes = ["formulation.type=nominal", f"ros.state={state}", "ros.delay.actuator=0.1"]
    changes.append("simulation.disturbance={profile: impulse, start: 20, size: 5}")
    demo, run = same_as_simulate(ros, SPRING, *(f"--set={change}" for change in changes))
    assert run.infeasible_at == 21 and "infeasible at k = 21" in demo.log


@pytest.mark.parametrize("forecast", [True, False])
@pytest.mark.thinned
def test_the_scenarios_signals_reach_the_controller_as_in_simulate(ros, forecast):
    changes = [
        "model={states: [p, v], inputs: [f], signals: {wind: 0}, equations: {p: v, v: f+wind-v}}",
        "constraints={inputs: {f: [-2, 2]}}",
        f"simulation={{steps: 40, signals: {{wind: [[0.5, 0], [1, 1]]}}, forecast: {forecast}}}",
    ]
    _, run = same_as_simulate(ros, SPRING, *(f"--set={change}" for change in changes))
    assert run.column("signals")[-1] == 1


@pytest.mark.parametrize("compensated", [0.12, 0])
@pytest.mark.thinned
def test_the_plants_delay_and_its_compensation_are_those_of_simulate(ros, compensated):
    changes = ["simulation.steps=30", "simulation.delay=0.12", f"ros.delay.actuator={compensated}"]
    _, run = same_as_simulate(ros, SPRING, *(f"--set={change}" for change in changes))
    assert (np.abs(run.column("disturbance")[5:]).max() < 1e-9) == bool(compensated)


@pytest.mark.slow
def test_a_diverging_plant_ends_the_demo_with_its_steps_written(ros):
    words = [SPRING, "--set", "simulation.plant={time: discrete, A: [[1e60, 0], [0, 1]]}"]
    demo = ros.run([*SOFTMPC, "demo", *words, "--csv", "demo.csv"])
    assert demo.popen.returncode == 2 and "no finite next state" in demo.log
    assert len(read_csv(ros.folder / "demo.csv")) == 6


def test_a_failed_configure_is_the_users_mistake(ros):
    demo = ros.run([*SOFTMPC, "demo", SPRING, "--set", "solver.name=daqq"])
    assert demo.popen.returncode == 2
    assert "Did you mean daqp?" in demo.log and "Traceback" not in demo.log


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.thinned
def test_no_process_outlives_the_demo(ros, number):
    demo, nodes, _ = start_long_demo(ros, SPRING, "--steps", "1e6")
    assert sorted(nodes) == ["controller", "disturbance_injector", "plant"]
    for pid in nodes.values():
        assert "ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST" in Path(f"/proc/{pid}/environ").read_text()
    assert demo.stop(number) != 0 and "Traceback" not in demo.log
    if number == signal.SIGKILL:
        ros.wait(lambda: not any(map(running, nodes.values())), "the nodes to end")
    assert not any(map(running, nodes.values()))


@pytest.mark.slow
def test_a_killed_node_ends_the_demo_and_the_other_nodes(ros):
    demo, nodes, _ = start_long_demo(ros, SPRING, "--steps", "1e6")
    os.kill(nodes["controller"], signal.SIGKILL)
    assert demo.wait() == 2 and "the controller ended" in demo.log
    assert not any(map(running, nodes.values()))


def test_the_demo_keeps_off_a_domain_in_which_its_topics_are_in_use(ros):
    ros.share_domain()
    ros.publisher(State, "/state", subscribers=0)
    demo = ros.run([*SOFTMPC, "demo"])
    assert demo.popen.returncode == 2 and "Unset ROS_DOMAIN_ID" in demo.log


@pytest.mark.slow
def test_a_recording_with_live_changes_replays_bit_for_bit(ros, capsys):
    targets = ros.publisher(Target, "/target", subscribers=0)
    demo, nodes, statuses = start_long_demo(ros, "--steps", "1500", "--record", "bag")
    os.kill(nodes["plant"], signal.SIGSTOP)  # so that the run cannot end first
    try:
        ros.wait(lambda: targets.get_subscription_count() == 2)
        targets.publish(Target(y=[0.9, 1.0]))
        assert Remote(ros, "/controller").set({"formulation.lambda": "1e2"}).successful
    finally:
        os.kill(nodes["plant"], signal.SIGCONT)
    assert demo.wait() == 0, demo.log
    last = ros.wait(lambda: next((s for s in statuses if s.sequence == 1499), None))
    assert last.revision == 1 and list(last.target) == [0.9, 1.0] and statuses[0].revision == 0

    main(["replay", str(ros.folder / "bag"), "--json"])
    outcome = json.loads(capsys.readouterr().out)
    assert outcome["identical"] == outcome["ticks"] == 1500 and not outcome["warnings"]

    again = ros.run([*SOFTMPC, "demo", "--record", "bag"])
    assert again.popen.returncode == 2 and "--overwrite" in again.log


@pytest.mark.parametrize("middleware", ["rmw_zenoh_cpp", "rmw_of_the_future"])
def test_the_demo_refuses_a_middleware_that_it_cannot_keep_on_loopback(ros, middleware):
    demo = ros.run([*SOFTMPC, "demo"], env={"RMW_IMPLEMENTATION": middleware})
    assert demo.popen.returncode == 2
    assert middleware in demo.log and "RMW_IMPLEMENTATION=rmw_fastrtps_cpp" in demo.log


@pytest.mark.parametrize(
    "name",
    ["ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "CYCLONEDDS_URI", "FASTDDS_DEFAULT_PROFILES_FILE"],
)
def test_no_setting_that_names_peers_reaches_the_demo(monkeypatch, name):
    monkeypatch.setenv(name, "127.0.0.1")
    with private_domain() as environment:
        assert name not in environment


def test_without_ros_the_demo_says_what_to_install(tmp_path):
    program = "import sys; sys.modules['rclpy'] = None; from softmpc_ros.cli import main; "
    command = [sys.executable, "-c", program + "sys.exit(main(['demo']))"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 2 and 'pip install ".[ros]"' in done.stderr
