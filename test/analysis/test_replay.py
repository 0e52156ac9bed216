import math

import numpy as np
import pytest
import yaml

from benchmarks.gallery import catalogue
from softmpc_ros import Controller, load_problem
from softmpc_ros.analysis.bags import BagReader, BagWriter
from softmpc_ros.analysis.run_log import read_csv
from softmpc_ros.cli import main
from softmpc_ros.runtime.records import FORMAT
from support.engines import (
    BY_JOINT,
    JOINT_STATE,
    SAMPLE,
    SECOND,
    TRACKING,
    RecordingRig,
    definition,
    header,
)

X0 = load_problem("mass_spring_damper").simulation.x0.tolist()  # the solver warms up on it


def eventful(path, overrides=None, omit=(), **options):
    """A run with a new target, live changes, a silence, and a restart."""
    with RecordingRig(path, {**TRACKING, **(overrides or {})}, **options) as rig:
        rig.omit = set(omit)
        rig.run(15)
        rig.retarget([-0.4])
        rig.run(15)
        rig.tune({"formulation.lambda": 30, "constraints.states.velocity": [-0.5, math.inf]})
        rig.run(15)
        rig.tune({"tracking.target": [0.2]})
        rig.wait(20)
        rig.run(15)
    return rig.ticks


def copy_bag(source, target, change):
    """`change(topic, number, time, data)` gives the new time and data, or None to drop them."""
    with BagReader(source) as old, BagWriter(target) as new:
        numbers = dict.fromkeys(old.topics, 0)
        for topic, time, data in old.raw(old.topics):
            if changed := change(topic, numbers[topic], time, data):
                new.add_topic(topic, old.topics[topic])
                new.write_raw(topic, *changed)
            numbers[topic] += 1
    return target


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    path = tmp_path_factory.mktemp("recorded") / "bag"
    eventful(path)
    return path


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"ros.trigger": "timer", "ros.delay": {"state_age": True, "actuator": 0.07}},
        {"constraints.input_rates": 5, "tracking.offset_free": True, "solver.name": "osqp"},
    ],
)
@pytest.mark.thinned
def test_a_recording_replays_bit_for_bit(tmp_path, replay, overrides):
    ticks = eventful(tmp_path / "bag", overrides, namespace="/left")
    result = replay(tmp_path / "bag", "--csv", tmp_path / "run.csv")
    assert result["identical"] == result["ticks"] == len(ticks) and result["warnings"] == []
    assert result["statuses"]["stale"] > 0
    assert np.array_equal(read_csv(tmp_path / "run.csv").u, [tick.u for tick in ticks])


def test_a_scaled_command_replays_bit_for_bit(tmp_path, replay):
    field = {"path": "wrench.force.x", "scale": 0.3, "offset": 0.1}
    command = {"topic": "push", "type": "geometry_msgs/WrenchStamped", "fields": {"force": field}}
    with RecordingRig(tmp_path / "bag", {"ros.command": command}) as rig:
        rig.bag.add_topic("/push", "geometry_msgs/msg/WrenchStamped")
        for _ in range(20):
            rig.run(1)
            tick = rig.ticks[-1]
            wrench = {"force": {"x": (tick.u[0] - 0.1) / 0.3}}
            rig.bag.write("/push", rig.now, {"header": header(tick.stamp), "wrench": wrench})
    assert replay(tmp_path / "bag")["identical"] == 20


def test_a_simulation_replays_bit_for_bit(tmp_path, replay):
    arguments = ["four_tank", "--steps", "70", "--record", str(tmp_path / "bag")]
    assert main(["simulate", *arguments]) == 0
    assert replay(tmp_path / "bag")["identical"] == 70
    assert replay(tmp_path / "bag", "--problem", "four_tank", "--steps", 9)["identical"] == 9


def test_without_status_the_trigger_targets_and_changes_give_the_same_inputs(tmp_path, replay):
    ticks = eventful(tmp_path / "bag", omit=["controller/status"])
    result = replay(tmp_path / "bag", "--csv", tmp_path / "run.csv")
    assert not result["follows_status"] and result["statuses"]["stale"] > 0
    controlled = [row.u for row in read_csv(tmp_path / "run.csv") if row.status != "stale"]
    assert np.array_equal(controlled, [tick.u for tick in ticks if tick.step])


def test_the_order_between_topics_and_lost_states_do_not_matter(bag, tmp_path, replay):
    def disorder(topic, number, time, data):
        lost = topic == "/state" and number % 5 == 4
        late = topic in ("/state", "/controller/problem")
        return None if lost else (time + late * SECOND, data)

    result = replay(copy_bag(bag, tmp_path / "bag", disorder))
    assert result["identical"] == result["ticks"]


@pytest.mark.parametrize(
    ("topic", "kind", "field"), [("/input", "Input", "u"), ("/state", "State", "x")]
)
@pytest.mark.thinned
def test_an_altered_message_is_found(bag, tmp_path, replay, topic, kind, field):
    def alter(name, number, time, data):
        if (name, number) == (topic, 12):
            stored = definition(f"softmpc_ros/msg/{kind}")
            values = getattr(stored.decode(data), field) + 1e-3
            data = stored.encode({"header": header(time), field: values})
        return time, data

    altered = copy_bag(bag, tmp_path / "bag", alter)
    first = replay(altered)["differences"][0]
    assert (first["first"], first["input"], first["start"]) == (12, "force", pytest.approx(0.6))
    assert replay(altered, "--tolerance", 0.5)["mismatches"] == 0


@pytest.mark.parametrize(
    "overrides", [{}, {"constraints.input_rates": 0.02, "tracking.offset_free": True}]
)
def test_ticks_that_missed_their_deadline_are_marked(tmp_path, replay, overrides):
    with RecordingRig(tmp_path / "bag", overrides, "four_tank") as rig:
        for deadline in (None, 1e-9, None):
            rig.engine.controller.deadline = deadline
            rig.x = rig.x + 0.2
            rig.run(5)
    missed = [k for k, tick in enumerate(rig.ticks) if tick.step.deadline_missed]
    result = replay(tmp_path / "bag")
    assert missed and (result["deadline_ticks"], result["mismatches"]) == (missed, 0)


ROOM = catalogue.FOLDER / "room.yaml"


@pytest.mark.parametrize(("name", "limit"), [("car", 6), ("furuta", 10)])
def test_a_tick_whose_restart_was_cut_is_marked_and_the_rest_agree(tmp_path, replay, name, limit):
    with RecordingRig(tmp_path / "bag", source=catalogue.FOLDER / f"{name}.yaml") as rig:
        rig.engine.controller.work_limit = limit  # As with a deadline, the bag does not know of it.
        rig.run(40)
    cut = [k for k, tick in enumerate(rig.ticks) if tick.step.deadline_missed]
    assert any(rig.ticks[k].status == "optimal" for k in cut)
    result = replay(tmp_path / "bag")
    assert (result["deadline_ticks"], result["mismatches"]) == (cut, 0)


def test_solves_that_were_cut_by_work_replay_bit_for_bit(tmp_path, replay):
    with RecordingRig(tmp_path / "bag", {"solver.work_limit": 2}, ROOM) as rig:
        rig.run(20)
        rig.tune({"cost.R": 0.5})
        rig.run(20)
    assert all(any(tick.step.deadline_missed for tick in rig.ticks[k : k + 20]) for k in (0, 20))
    assert replay(tmp_path / "bag")["identical"] == 40


def test_a_replay_can_try_what_a_slower_computer_would_have_done(tmp_path, replay):
    with RecordingRig(tmp_path / "bag", source=ROOM) as rig:
        rig.run(20)
    first, second = (replay(tmp_path / "bag", "--set", "solver.work_limit=1") for _ in range(2))
    assert (
        first["statuses"]["fallback"] > 10 and first["differences"] == second["differences"] != []
    )


def test_a_recorder_that_heard_no_state_at_all(bag, tmp_path, replay):
    def drop_states(topic, number, time, data):
        return None if topic == "/state" else (time, data)

    outcome = replay(copy_bag(bag, tmp_path / "deaf", drop_states))
    assert outcome["identical"] == outcome["ticks"] == replay(bag)["ticks"]
    assert "copies in Status" in outcome["warnings"][0]


def test_a_bag_that_begins_late_says_so(bag, tmp_path, replay):
    def late(topic, number, time, data):
        return (time, data) if topic.endswith("problem") or time > 40 * SAMPLE else None

    result = replay(copy_bag(bag, tmp_path / "bag", late))
    assert "lacks some ticks" in result["warnings"][0]
    assert result["mismatches"] == 0 < result["ticks"]


def test_a_crashed_recording_replays_as_far_as_it_goes(bag, tmp_path, replay):
    data = (bag / "bag_0.mcap").read_bytes()
    (tmp_path / "bag.mcap").write_bytes(data[: len(data) // 2])
    result = replay(tmp_path)
    assert result["identical"] == result["ticks"] > 20
    assert any("cut short" in warning for warning in result["warnings"])


def test_what_if_settings_outlast_recorded_changes(bag, tmp_path, replay):
    replay(bag, "--set", "formulation.lambda=30", "--csv", tmp_path / "run.csv")
    assert replay(bag, "--set", "formulation.lambda=30")["differences"][0]["last"] < 30
    assert replay(bag, "--set", "formulation.lambda=1e3")["differences"][0]["first"] == 30
    replay(bag, "--set", "tracking.target=[0.1]", "--csv", tmp_path / "run.csv")
    assert set(read_csv(tmp_path / "run.csv").column("target").flat) == {0.1}


def test_another_watchdog_is_tried_on_the_bags_clock(bag, replay):
    assert "stale" not in replay(bag, "--set", "ros.state_timeout=5")["statuses"]


@pytest.mark.parametrize("clock", ["recorded", "absent", "another's"])
@pytest.mark.thinned
def test_a_timing_what_if_runs_on_the_nodes_clock(tmp_path, replay, clock):
    """At half speed. A bag may lack /clock, or hold one that the node did not follow."""
    epoch = 1_700_000_000 * SECOND
    with RecordingRig(tmp_path / "run", {"ros.trigger": "timer"}) as rig:
        rig.now += epoch * (clock == "another's")
        rig.engine.start(rig.now)
        rig.run(100)
    pace, shift = (1, 0) if clock == "another's" else (2, epoch)
    with BagReader(tmp_path / "run") as old, BagWriter(tmp_path / "bag") as new:
        for topic, time, data in old.raw(old.topics):
            if clock != "absent":
                reading = time if clock == "recorded" else time % epoch * 3
                new.add_topic("/clock", "rosgraph_msgs/msg/Clock")
                new.write("/clock", shift + pace * time, {"clock": header(reading)["stamp"]})
            new.add_topic(topic, old.topics[topic])
            new.write_raw(topic, shift + pace * time, data)
    for key, ticks in (("ros.state_timeout=0.3", 100), ("sample_time=0.025", 200)):
        result = replay(tmp_path / "bag", "--set", key)
        assert not result["follows_status"] and result["ticks"] == pytest.approx(ticks, abs=2)


def test_a_recorded_problem_names_no_file_that_is_read(bag, tmp_path, replay):
    (tmp_path / "private.csv").write_text("0.125\n0.25\n")
    tracking = {"outputs": ["position"], "path": str(tmp_path / "private.csv"), "speed": 1}
    assert "tracking.path" in replay(with_sections(bag, tmp_path / "bag", {"tracking": tracking}))


def test_the_summary_says_where_inputs_differ_and_that_the_loop_is_open(bag, tmp_path, capsys):
    plot = tmp_path / "plot.png"
    assert main(["replay", str(bag), "--set", "cost.R=9", "--plot", str(plot)]) == 0
    text = capsys.readouterr().out
    assert "force by up to" in text and "do not answer to the replayed inputs" in text
    assert plot.read_bytes().startswith(b"\x89PNG")


def problem_file(path, overrides):
    path.write_text(load_problem("mass_spring_damper", overrides).to_yaml())
    return path


def test_a_foreign_bag_on_the_time_of_recording_or_on_its_clock(tmp_path, replay):
    states = np.random.default_rng(0).uniform(-0.5, 0.5, (20, 2))
    with BagWriter(tmp_path / "bag") as bag:
        bag.add_topic("/robot/joint_states", JOINT_STATE)
        bag.add_topic("/clock", "rosgraph_msgs/msg/Clock")
        for k, (position, velocity) in enumerate(states):
            time = (
                1_700_000_000 * SECOND + k * SAMPLE
            )  # the simulator runs twice as fast, and resets
            bag.write("/clock", time, {"clock": header(2 * SAMPLE * (k % 10))["stamp"]})
            joints = {"name": ["b", "slider"], "position": [0, position], "velocity": [0, velocity]}
            bag.write("/robot/joint_states", time, joints)
    problem = problem_file(tmp_path / "problem.yaml", {"ros.state": [BY_JOINT]})
    result = replay(tmp_path / "bag", "--problem", problem, "--csv", tmp_path / "run.csv")
    assert result["unrecorded"] == result["ticks"] == 20
    run, controller = read_csv(tmp_path / "run.csv"), Controller(load_problem(problem))
    assert np.array_equal(run.u, [controller.step(x).u for x in states])
    assert run.t == pytest.approx(0.05 * np.arange(20))
    assert replay(tmp_path / "bag", "--problem", problem, "--clock", "sim")["ticks"] == 18 + 19
    assert "--problem" in replay(tmp_path / "bag")
    missing = replay(tmp_path / "bag", "--problem", "mass_spring_damper")
    assert "no messages on state" in missing and f"/robot/joint_states ({JOINT_STATE})" in missing
    typo = "ros.state.0.fields.velocity=velocity[slidder]"
    assert "waiting for velocity" in str(
        replay(tmp_path / "bag", "--problem", problem, "--set", typo)
    )


def test_one_of_two_controllers_is_chosen_by_name(tmp_path, replay):
    with BagWriter(tmp_path / "both") as both:
        for name, steps in (("left", 3), ("right", 5)):
            with RecordingRig(tmp_path / name, namespace=f"/{name}") as rig:
                rig.run(steps)
            with BagReader(tmp_path / name) as one:
                for topic, time, data in one.raw(one.topics):
                    both.add_topic(topic, one.topics[topic])
                    both.write_raw(topic, time, data)
    assert "/left/controller and /right/controller" in replay(tmp_path / "both")
    assert replay(tmp_path / "both", "--node", "right/controller")["identical"] == 5


def with_sections(bag, target, sections):
    """A copy of the bag in whose problem these sections are replaced."""

    def replace(topic, number, time, data):
        if (topic, number) == ("/controller/problem", 0):
            stored = definition("softmpc_ros/msg/ResolvedProblem")
            old = stored.decode(data)
            text = FORMAT + yaml.safe_dump(yaml.safe_load(old.yaml) | sections)
            data = stored.encode({"session": old.session, "yaml": text})
        return time, data

    return copy_bag(bag, target, replace)


def test_a_recorded_python_model_is_imported_only_with_consent(bag, tmp_path, replay):
    marker = tmp_path / "imported"
    code = f"open({str(marker)!r}, 'w').close()\nf = lambda x, u: [x[1], u[0] - x[0] - 0.1 * x[1]]"
    (tmp_path / "model.py").write_text(code)
    model = {"states": ["position", "velocity"], "inputs": ["force"]}
    model["python"] = f"{tmp_path / 'model.py'}:f"
    bag = with_sections(bag, tmp_path / "bag", {"model": model})
    assert "--allow-python" in replay(bag)
    assert "--allow-python" in replay(bag, "--set", "cost.R=1")
    assert replay(bag, "--problem", "mass_spring_damper", "--steps", 3)["ticks"] == 3
    assert main(["report", str(bag), "-o", str(tmp_path / "report.html")]) == 0
    assert not marker.exists()
    assert replay(bag, "--allow-python", "--tolerance", 1e-6)["mismatches"] == 0
    assert marker.exists()


@pytest.mark.parametrize(
    ("section", "refused"),
    [
        ({"solver": {"name": "plug_in"}}, True),
        ({"solver": {"name": "ipopt", "options": {"hsllib": "library.so"}}}, True),
        ({"simulation": {"x0": X0, "plant": {"python": "absent_module:f"}}}, False),
    ],
)
def test_nothing_else_in_a_recorded_problem_loads_code(bag, tmp_path, replay, section, refused):
    result = replay(with_sections(bag, tmp_path / "bag", section))
    assert "--allow-python" in result if refused else result["mismatches"] == 0


TURTLEBOT = {
    "/odom": """
        model:
          states: [yaw, rate]
          inputs: [turn]
          angles: [yaw]
          equations: {yaw: rate, rate: 5*(turn - rate)}
        ros:
          state:
            - topic: /odom
              type: nav_msgs/msg/Odometry
              fields: {yaw: pose.pose.orientation.yaw, rate: twist.twist.angular.z}
          command: [{topic: cmd_vel, type: geometry_msgs/msg/Twist, fields: {turn: angular.z}}]
    """,
    "/joint_states": """
        model:
          states: [right, left]
          inputs: [turn]
          equations: {left: 3*(-turn - left), right: 2*(turn - right)}
        ros:
          state:
            - topic: joint_states
              type: sensor_msgs/msg/JointState
              fields: {left: "velocity[wheel_left_joint]", right: "velocity[wheel_right_joint]"}
    """,
}


@pytest.mark.parametrize("topic", TURTLEBOT)
def test_a_real_bag_without_definitions_replays(shared_data, tmp_path, replay, topic):
    common = {"sample_time": 0.1, "horizon": 10, "cost": {"Q": 1, "R": 1}}
    common["constraints"] = {"inputs": {"turn": [-1, 1]}}
    (tmp_path / "problem.yaml").write_text(
        yaml.safe_dump(yaml.safe_load(TURTLEBOT[topic]) | common)
    )
    source = shared_data / "bags" / "turtlebot3_gazebo"
    result = replay(source, "--problem", tmp_path / "problem.yaml", "--csv", tmp_path / "run.csv")
    assert result["statuses"] == {"optimal": result["ticks"]} and 200 <= result["ticks"] <= 216
    assert (result["mismatches"] > 0) == (topic == "/odom")  # another program sent its cmd_vel
    with BagReader(source) as reader:
        messages = [message for _, _, message in reader.messages([topic])]
    if topic == "/odom":
        recorded = {message.twist.twist.angular.z for message in messages}
    else:
        recorded = {m.velocity[m.name.index("wheel_left_joint")] for m in messages}
    seen = set(read_csv(tmp_path / "run.csv").x[:, 1])
    assert seen <= recorded and len(seen) > 100
