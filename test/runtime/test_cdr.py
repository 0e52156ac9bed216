"""The decoder of long messages, against rosbags and rclpy."""

import random
import struct
import sys

import numpy as np
import pytest

from softmpc_ros import load_problem
from softmpc_ros.analysis.bags.definitions import Definition
from softmpc_ros.errors import StateError
from softmpc_ros.runtime import MessageClasses, reader_for, routes
from softmpc_ros.runtime.messages.cdr import Decoder, UnsupportedError
from softmpc_ros.runtime.messages.readers import MAX_BYTES
from softmpc_ros.runtime.poses import Pose, from_angles
from support.engines import PUCK, definition, encoded, joints, path

TYPES = [
    "diagnostic_msgs/msg/DiagnosticArray",
    "geometry_msgs/msg/PolygonStamped",
    "geometry_msgs/msg/PoseArray",
    "nav_msgs/msg/Odometry",
    "nav_msgs/msg/Path",
    "sensor_msgs/msg/BatteryState",
    "sensor_msgs/msg/JoyFeedbackArray",
    "sensor_msgs/msg/NavSatFix",
    "sensor_msgs/msg/PointCloud2",
    "shape_msgs/msg/Mesh",
    "std_msgs/msg/Int16MultiArray",
    "trajectory_msgs/msg/JointTrajectory",
    "trajectory_msgs/msg/MultiDOFJointTrajectory",
]


def made_up(types, name, chance, alike, top=True):
    """Random fields. With ``alike``, all inner strings and sequences have that length."""

    def length():
        return chance.randrange(6) if alike is None else alike

    def value(kind):
        if kind.is_message:
            return made_up(types, kind.type, chance, alike, top=False)
        if kind.type == "string":
            return "".join(chance.choices("abc", k=length()))
        return chance.randrange(2 if kind.type == "bool" else 100)

    fields = {}
    for field, kind in types.fields(name).items():
        count = kind.capacity or (chance.choice([0, 1, 40]) if top else length())
        fields[field] = [value(kind) for _ in range(count)] if kind.array else value(kind)
    return fields


def plain(types, name, message):
    def value(kind, item):
        return plain(types, kind.type, item) if kind.is_message else item

    return {
        field: [value(kind, each) for each in item] if kind.array else value(kind, item)
        for field, kind in types.fields(name).items()
        for item in [getattr(message, field)]
    }


@pytest.mark.parametrize("name", TYPES)
def test_any_message_decodes_to_what_was_sent_in_either_byte_order(name):
    types, chance = definition(name), random.Random(name)
    decode = Decoder(name, types, 100)
    for alike in (None, 0, 1, 3, 4) * 3:
        fields = made_up(types, name, chance, alike)
        data = types.encode(fields)
        big = bytes(types.store.serialize_cdr(types.decode(data), name, little_endian=False))
        assert plain(types, name, decode(data)) == plain(types, name, decode(big)) == fields
        for size in (3, chance.randrange(len(data)), len(data) - 1):
            with pytest.raises(StateError, match="no whole|not plain CDR"):
                decode(data[:size])


@pytest.mark.parametrize("name", TYPES)
def test_the_bytes_and_layouts_of_rclpy_decode_alike(name):
    serialization = pytest.importorskip("rclpy.serialization", reason="ROS is not installed")
    from softmpc_ros.nodes.common.messages import message_class

    types, chance = definition(name), random.Random(name)
    decode = Decoder(name, MessageClasses(message_class), 100)
    for alike in (None, None, 0, 3):
        fields = made_up(types, name, chance, alike)
        message = serialization.deserialize_message(types.encode(fields), message_class(name))
        assert plain(types, name, decode(serialization.serialize_message(message))) == fields


def test_damaged_bytes_are_refused_or_read_and_never_crash():
    reader, chance = series("path", "plan"), random.Random(0)
    data, refused = encoded(reader.type, **path([(k, 0) for k in range(40)])), 0
    for _ in range(500):
        damaged = bytearray(data)
        damaged[chance.randrange(120)] = chance.randrange(256)
        try:
            reader.columns(reader.decode(bytes(damaged)))
        except StateError:
            refused += 1
    assert 50 < refused < 450


def test_a_type_whose_bytes_depend_on_the_middleware_is_left_to_rclpy():
    name = "odd_msgs/msg/Label"

    class Label:
        get_fields_and_field_types = staticmethod(lambda: {"text": "wstring", "data": "double"})

    classes = MessageClasses(lambda _: Label)
    with pytest.raises(UnsupportedError):
        Decoder(name, classes, 1)
    entry = {"topic": "t", "type": name, "fields": {"x": "data"}}
    reader = reader_for(routes(load_problem(PUCK, {"ros.target": entry})).targets[0], classes)
    message = Label()
    message.data = 2.0
    assert not reader.takes_bytes and reader.read(reader.decode(message)) == {0: 2}


def series(key, entry, types=None):
    found = routes(load_problem(PUCK, {f"ros.{key}": entry}))
    (route,) = (route for route in found.heard if route.role == key)
    return reader_for(route, types or definition(route.type))


def mapped(name, **fields):
    return {"topic": "t", "type": name, "fields": fields}


SERIES = {
    "Path": ("path", "plan"),
    "stamped": ("trajectory", mapped("nav_msgs/Path", yaw="poses[].pose.orientation.roll")),
    "PoseArray": ("path", mapped("geometry_msgs/PoseArray", y="poses[].position.x")),
    "float32": ("path", mapped("geometry_msgs/PolygonStamped", x="polygon.points[].z")),
    "last": ("trajectory", mapped(TYPES[-2], x="points[].effort[-1]", y="points[].positions[1]")),
    "nested": ("trajectory", mapped(TYPES[-1], x="points[].transforms[1].translation.y")),
}


@pytest.mark.parametrize("alike", [None, 2, 3])
@pytest.mark.parametrize("case", SERIES)
def test_columns_from_bytes_are_those_from_objects(case, alike):
    reader, chance = series(*SERIES[case]), random.Random(case)
    types, pose = definition(reader.type), Pose((1, 2, 3), from_angles(0.1, 0.2, 0.3))

    def outcome(decode, data):
        try:
            message = decode(data)
            columns = reader.columns(message, lambda *_: pose)
            return np.array([*columns.values(), reader.times(message, 0)]).tolist()
        except StateError as error:
            return str(error)

    read = 0
    for _ in range(12):
        data = types.encode(made_up(types, reader.type, chance, alike))
        assert (found := outcome(reader.decode, data)) == outcome(types.decode, data)
        read += isinstance(found, list)
    assert read or alike is None


def test_entries_that_name_their_own_values_are_read():
    text = "Entry[] entries\n" + "=" * 80 + "\nMSG: odd_msgs/Entry\nstring[] name\nfloat64[] value"
    types = Definition("odd_msgs/msg/Table", text)
    reader = series("path", mapped(types.name, x="entries[].value[b]"), types)
    entries = [{"name": ["a", "b"], "value": [1, 2]}, {"name": ["b"], "value": [3]}] * 20
    assert (
        reader.columns(reader.decode(types.encode({"entries": entries})))[0].tolist() == [2, 3] * 20
    )


def calls(action):
    count = 0

    def note(*_):
        nonlocal count
        count += 1

    sys.setprofile(note)
    try:
        action()
    finally:
        sys.setprofile(None)
    return count


@pytest.mark.parametrize("key", ["path", "trajectory"])
def test_a_longer_message_takes_no_more_python(key):
    reader, pose = series(key, "t"), Pose((1, 2, 3), from_angles(0, 0, 1))

    def work(count):
        rows = [(k + 1, k, 0) for k in range(count)]
        data = encoded(reader.type, **(path(rows) if key == "path" else joints(["x", "y"], rows)))
        return calls(lambda: reader.columns(reader.decode(data), lambda *_: pose))

    assert work(100) >= work(3000)


def test_sizes_are_checked_before_anything_is_decoded():
    reader = series("path", "plan")
    empty = encoded(reader.type, **path([]))
    with pytest.raises(StateError, match="poses has more than the limit of 100000 entries"):
        reader.decode(empty[:-4] + struct.pack("<I", 100_001))
    with pytest.raises(StateError, match="over the limit of 128 MiB"):
        reader.decode(bytes(MAX_BYTES + 1))
