"""Readers take rclpy's and rosbags' messages alike. Writers make rclpy's."""

import importlib
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from softmpc_ros import load_problem
from softmpc_ros.errors import ProblemError, StateError
from softmpc_ros.runtime import MessageClasses, Reader, Wiring, routes
from support.engines import BY_JOINT, JOINT_STATE, SECOND, TRACKING, definition, header


def message_class(type_name):
    package, _, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


@pytest.fixture
def serialization():
    pytest.importorskip("softmpc_ros.msg", reason="the messages are not built")
    return pytest.importorskip("rclpy.serialization", reason="ROS is not installed")


@pytest.fixture(params=["rosbags", "rclpy", "bytes"])
def reading(request):
    """Gives the reader of a topic's entry, and a function that makes a message for it."""
    ros = request.getfixturevalue("serialization") if request.param == "rclpy" else None

    def make(entry):
        route = routes(load_problem("mass_spring_damper", {"ros.state": entry})).states[0]
        stored = definition(route.type)

        def new(**fields):
            data = stored.encode(fields)
            if request.param == "bytes":
                return Reader(route, stored).decode(data)
            if ros is None:
                return stored.decode(data)
            return ros.deserialize_message(data, message_class(route.type))

        return Reader(route, MessageClasses(message_class) if ros else stored), new

    return make


def entry(type_name, position, velocity):
    fields = {"position": position, "velocity": velocity}
    return {"topic": "sensor", "type": type_name, "fields": fields}


@pytest.mark.parametrize(
    ("type_name", "paths", "fields"),
    [
        ("std_msgs/Float64MultiArray", ("data[2]", "data[0]"), {"data": [2, 9, 1]}),
        ("std_msgs/Int16MultiArray", ("data[0]", "data[1]"), {"data": [1, 2]}),
        (
            "geometry_msgs/Twist",
            ("linear.x", "angular.z"),
            {"linear": {"x": 1}, "angular": {"z": 2}},
        ),
        ("geometry_msgs/Wrench", ("force.y", "force.z"), {"force": {"y": 1, "z": 2}}),
        (
            "nav_msgs/Odometry",
            ("pose.pose.position.x", "twist.covariance[35]"),
            {"pose": {"pose": {"position": {"x": 1}}}, "twist": {"covariance": [0] * 35 + [2]}},
        ),
        (
            "geometry_msgs/PoseArray",
            ("poses[1].position.x", "poses[0].position.y"),
            {"poses": [{"position": {"y": 2}}, {"position": {"x": 1}}]},
        ),
        (
            "trajectory_msgs/JointTrajectory",
            ("points[0].positions[b]", "points[0].positions[a]"),
            {"joint_names": ["a", "b"], "points": [{"positions": [2, 1]}]},
        ),
        (
            "sensor_msgs/PointCloud",
            ("channels[b].values[0]", "channels[a].values[0]"),
            {"channels": [{"name": "a", "values": [2]}, {"name": "b", "values": [1]}]},
        ),
    ],
)
def test_any_message_is_read_by_path(reading, type_name, paths, fields):
    reader, new = reading(entry(type_name, *paths))
    assert reader.read(new(**fields)) == {0: 1.0, 1: 2.0}


def test_joints_are_read_by_name_whatever_else_the_message_holds(reading):
    reader, new = reading(BY_JOINT)
    nan = math.nan
    shuffled = new(name=["a", "slider"], position=[nan, 1], velocity=[nan, 2], effort=[nan])
    assert reader.read(shuffled) == {0: 1.0, 1: 2.0}
    assert reader.read(new(name=["slider", "a"], position=[3, 0], velocity=[4, 0])) == {0: 3, 1: 4}
    assert reader.read(new(name=["slider"], velocity=[5])) == {1: 5.0}
    assert reader.read(new(name=["a"], position=[1], velocity=[1])) == {}
    with pytest.raises(StateError, match=r"position\[slider\] is nan"):
        reader.read(new(name=["slider"], position=[nan], velocity=[0]))
    with pytest.raises(StateError, match="too short"):
        reader.read(new(name=["a", "slider"], position=[0], velocity=[0, 0]))


@pytest.mark.parametrize("length", [1.0, -1.0, 3.0])
@pytest.mark.parametrize("angle", ["roll", "pitch", "yaw"])
def test_angles_of_a_quaternion_of_any_length(reading, angle, length):
    angles = {"roll": -2.5, "pitch": 0.7, "yaw": 3.1}
    quaternion = length * Rotation.from_euler("xyz", list(angles.values())).as_quat()
    reader, new = reading(entry("sensor_msgs/Imu", f"orientation.{angle}", "angular_velocity.z"))
    values = reader.read(new(orientation=dict(zip("xyzw", quaternion, strict=True))))
    assert values[0] == pytest.approx(angles[angle], abs=1e-12)
    with pytest.raises(StateError):
        reader.read(new())


@pytest.mark.parametrize("x", [[], [1], [1, 2, 3], [1, math.inf]])
def test_the_default_state_must_be_finite_and_of_the_right_length(reading, x):
    reader, new = reading(None)
    assert reader.stamp(new(header=header(SECOND + 5), x=[1, 2])) == SECOND + 5
    with pytest.raises(StateError):
        reader.read(new(x=x))


def wiring(**ros):
    return Wiring(load_problem("four_tank", {"ros": ros}), MessageClasses(message_class))


def command(type_name, q1, q2, **constants):
    return {
        "topic": "out",
        "type": type_name,
        "fields": {"q1": q1, "q2": q2},
        "constants": constants,
    }


def sent(serialization, entry, u):
    """The message as a subscriber gets it."""
    (writer,) = wiring(command=entry).commands
    writer.message([7.0, 7.0], 1)
    data = serialization.serialize_message(writer.message(u, 3 * SECOND + 4))
    return definition(writer.type).decode(data)


def test_commands_are_written_by_path(serialization):
    frame = {"header.frame_id": "base", "twist.linear.z": 9}
    twist = command("geometry_msgs/TwistStamped", "twist.linear.x", "twist.angular.z", **frame)
    out = sent(serialization, twist, [1.0, 2.0])
    assert (out.twist.linear.x, out.twist.angular.z, out.twist.linear.z) == (1, 2, 9)
    assert (out.header.stamp.sec, out.header.stamp.nanosec, out.header.frame_id) == (3, 4, "base")

    array = command("std_msgs/Float64MultiArray", "data[2]", "data[0]")
    assert sent(serialization, array, [1.0, 2.0]).data.tolist() == [2, 0, 1]
    assert sent(serialization, None, [1.0, 2.0]).u.tolist() == [1, 2]

    out = sent(serialization, command(JOINT_STATE, "effort[b]", "effort[a]"), [1.0, 2.0])
    assert (out.name, out.effort.tolist(), out.position.size) == (["b", "a"], [1, 2], 0)

    paths = "points[0].velocities[a]", "points[0].velocities[b]"
    out = sent(serialization, command("trajectory_msgs/JointTrajectory", *paths), [1.0, 2.0])
    assert (out.joint_names, out.points[0].velocities.tolist()) == (["a", "b"], [1, 2])


@pytest.mark.parametrize(
    ("constants", "stamp"),
    [
        ({"header.stamp": 0}, (0, 0)),
        ({"header.stamp": 1.5}, (1, SECOND // 2)),
        ({"header.stamp.sec": 0, "header.stamp.nanosec": 0}, (0, 0)),
        ({"header.stamp.sec": 0}, (0, 0)),
    ],
)
def test_a_constant_stamp_is_not_overwritten(serialization, constants, stamp):
    out = sent(serialization, command(JOINT_STATE, "effort[a]", "effort[b]", **constants), [1, 2])
    assert (out.header.stamp.sec, out.header.stamp.nanosec) == stamp


def test_a_field_has_one_scale_and_offset_both_ways(serialization, reading):
    degrees = {"path": "data[-1]", "scale": "pi/180", "offset": 1}
    reader, new = reading(entry("std_msgs/Float64MultiArray", degrees, "data[-2]"))
    assert reader.read(new(data=[0, 5, 90])) == pytest.approx({0: 1 + math.pi / 2, 1: 5})
    with pytest.raises(StateError, match="too short"):
        reader.read(new(data=[90]))
    array = command("std_msgs/Float64MultiArray", {**degrees, "path": "data[0]"}, "data[1]")
    assert sent(serialization, array, [1 + math.pi / 2, 5]).data == pytest.approx([90, 5])
    fixed = command("geometry_msgs/PoseWithCovariance", "covariance[-1]", "covariance[0]")
    assert sent(serialization, fixed, [1, 2]).covariance[[35, 0]].tolist() == [1, 2]


def test_angles_are_written_to_one_quaternion(serialization):
    pose = command("geometry_msgs/Pose", "orientation.pitch", "orientation.yaw")
    q = sent(serialization, pose, [0.3, -2.0]).orientation
    assert Rotation.from_quat([q.x, q.y, q.z, q.w]).as_euler("xyz") == pytest.approx([0, 0.3, -2])


def test_a_float32_keeps_nan_and_infinity_and_a_finite_number_stays_finite(serialization):
    constants = {"data[2]": math.nan, "data[3]": -math.inf}
    array = command("std_msgs/Float32MultiArray", "data[0]", "data[1]", **constants)
    largest = np.finfo(np.float32).max
    expected = [largest, -largest, math.nan, -math.inf]
    np.testing.assert_equal(sent(serialization, array, [1e300, -1e39]).data, expected)
    point = command("geometry_msgs/Point32", "x", "y", z=math.nan)
    out = sent(serialization, point, [1e300, 2])
    assert (out.x, out.y) == (largest, 2) and math.isnan(out.z)


def test_a_topic_of_constants_goes_out_with_any_input(serialization):
    beat = {"topic": "beat", "type": "std_msgs/Bool", "constants": {"data": True}}
    inputs, heartbeat = wiring(command=["input", beat]).commands
    assert heartbeat.message([1.0, 2.0], 0).data is True
    assert heartbeat.can_send([1.0, math.nan]) and not inputs.can_send([1.0, math.nan])
    assert not heartbeat.can_send([math.nan, math.nan])


def test_an_integer_field_is_rounded_and_kept_in_its_range(serialization):
    array = command("std_msgs/Int8MultiArray", "data[0]", "data[1]")
    assert sent(serialization, array, [2.6, -1e9]).data.tolist() == [3, -128]


def test_one_topic_for_each_input(serialization):
    entries = [
        {"topic": name, "type": "std_msgs/Float64", "fields": {name: "data"}}
        for name in ("q2", "q1")
    ]
    writers = wiring(command=entries).commands
    assert [(w.topic, w.message([1.0, 2.0], 0).data) for w in writers] == [("q2", 2.0), ("q1", 1.0)]


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        (command("geometry_msgs/Twist", "linear.x", "lin.y"), "fields.q2: .*linear, angular"),
        (command("geometry_msgs/Twist", "linear.x", "linear.x"), "same field"),
        (command("std_msgs/Float64MultiArray", "data[-1]", "data[0]"), "no fixed length"),
        (command(JOINT_STATE, "name[0]", "effort[0]"), "is a string"),
        (command(JOINT_STATE, "effort[0]", "effort[1]", **{"effort[0]": 1}), "already carries"),
        (command(JOINT_STATE, "effort[0]", "effort[1]", **{"name[0]": 1}), "cannot hold"),
        (command("no_such_msgs/Force", "a", "b"), "source the workspace"),
    ],
)
def test_a_wrong_command_is_refused_before_anything_runs(serialization, entry, said):
    with pytest.raises(ProblemError, match=said):
        wiring(command=entry)


def test_quality_of_service_has_defaults_and_can_be_set():
    default = routes(load_problem("mass_spring_damper", TRACKING))
    assert [(r.topic, *r.qos) for (r,) in default] == [
        ("state", "best_effort", "volatile", 1),
        ("target", "reliable", "volatile", 10),
        ("input", "reliable", "volatile", 10),
    ]
    qos = {"reliability": "Best-Effort", "durability": "TRANSIENT_LOCAL", "depth": 3}
    problem = load_problem("mass_spring_damper", {"ros.command": {"topic": "u", "qos": qos}})
    assert routes(problem).commands[0].qos == ("best_effort", "transient_local", 3)


@pytest.mark.parametrize(
    ("ros", "said"),
    [
        ({"state": {**BY_JOINT, "fields": {"position": "a"}}}, "no field is given for velocity"),
        ({"state": {**BY_JOINT, "fields": {"positon": "a"}}}, "Did you mean 'position'"),
        ({"state": [BY_JOINT, BY_JOINT]}, "mapped twice"),
        ({"state": {**BY_JOINT, "type": None}}, "type: this key is required"),
        ({"state": {**BY_JOINT, "fields": None}}, "say which field"),
        ({"state": {**BY_JOINT, "type": "os.path/msg/X"}}, "expected a type"),
        ({"state": {**BY_JOINT, "topic": "joint states"}}, "not a topic name"),
        ({"command": [{"topic": "u"}, {"topic": "u"}]}, "has an entry already"),
        ({"target": {"topic": "goal"}}, "needs a `tracking` section"),
        ({"safe_input": {"torque": 0}}, "Valid: force"),
        ({"safe_input": "positon"}, "Did you mean 'position'"),
        ({"safe_input": [math.inf]}, "finite"),
        ({"applied": {"topic": "u", "type": "std_msgs/Float64"}}, "say which field"),
        ({"state": {**BY_JOINT, "fields": {"position": {"path": "a", "scale": 0}}}}, "not be zero"),
        ({"state": {**BY_JOINT, "fields": {"position": {"path": "a", "scal": 2}}}}, "'scale'"),
        ({"path": "plan"}, "needs a `tracking` section"),
        ({"signals": "weather"}, "has no signals"),
        ({"state_timeout": 0}, "greater than 0"),
        ({"delay": {"actuator": 150}}, "in seconds"),
    ],
)
def test_a_mistake_in_the_ros_section_is_found_on_loading(ros, said):
    with pytest.raises(ProblemError, match=said):
        load_problem("mass_spring_damper", {"ros": ros})
