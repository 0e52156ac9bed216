import random

import pytest

from softmpc_ros.errors import ProblemError
from softmpc_ros.runtime.messages.access import AbsentError, getter
from softmpc_ros.runtime.messages.field_paths import parse_path, resolve_path
from support.engines import JOINT_STATE, definition, message

ODOMETRY = "nav_msgs/msg/Odometry"


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("data", [("data", None)]),
        ("twist.linear.x", [("twist", None), ("linear", None), ("x", None)]),
        ("data[12]", [("data", 12)]),
        (" position [ left wheel ] ", [("position", "left wheel")]),
        ("position[arm/joint.1]", [("position", "arm/joint.1")]),
        ("position['7']", [("position", "7")]),
        ('poses[0].position["a[1]"]', [("poses", 0), ("position", "a[1]")]),
    ],
)
def test_a_path_is_split_into_fields_and_keys(text, parts):
    assert parse_path(text) == parts


@pytest.mark.parametrize(
    "text",
    [
        "",
        ".",
        "a.",
        "a..b",
        "a[",
        "a[]",
        "a[ ]",
        "a[-9999999]",
        "a[0][1]",
        "a b",
        "__class__",
        "a()",
    ]
    + ["a[99999999]", "a." * 1000 + "a"],
)
def test_a_malformed_path_is_refused(text):
    with pytest.raises(ProblemError):
        parse_path(text)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("twist.linear.x", "has no field 'linear'. Its fields are: twist, covariance[]."),
        ("pose.pose.postion.x", "Did you mean 'position'?"),
        ("pose.pose.orientation.heading", "x, y, z, w, roll, pitch, yaw"),
        ("pose.pose.position.yaw", "Its fields are: x, y, z."),
        ("pose.pose", "go on to a field. Its fields are: position, orientation."),
        ("pose.covariance", "choose an entry, such as covariance[0]"),
        ("pose.covariance[36]", "has 36 entries"),
        ("pose.covariance[x]", "have no names"),
        ("pose[0].pose", "not an array"),
        ("pose.pose.position.x.y", "x is a float64"),
    ],
)
def test_a_wrong_path_says_what_exists(text, said):
    with pytest.raises(ProblemError) as refusal:
        resolve_path(text, ODOMETRY, definition(ODOMETRY))
    assert said in str(refusal.value)


def test_fuzzed_paths_are_refused_or_can_be_read():
    chance = random.Random(0)
    seeds = {
        JOINT_STATE: ["position[a]", "velocity[0]", "header.stamp.sec", "effort['b']"],
        ODOMETRY: ["pose.pose.orientation.yaw", "twist.covariance[35]", "pose.pose.position.x"],
    }
    pieces = [*"[].'\" -+_0\n\0\\é٣²", "9" * 30, "yaw", "name", "pose", "__dict__", "[0]", "[a]"]
    messages = {
        JOINT_STATE: message(JOINT_STATE, name=["a"], position=[1]),
        ODOMETRY: message(ODOMETRY),
    }
    read = refused = 0
    for _ in range(5000):
        kind = chance.choice(sorted(seeds))
        text = chance.choice(seeds[kind])
        for _ in range(chance.randrange(4)):
            at = chance.randrange(len(text) + 1)
            text = text[:at] + chance.choice(pieces) + text[at + chance.randrange(4) :]
        try:
            value = getter(resolve_path(text, kind, definition(kind)))(messages[kind])
        except (ProblemError, AbsentError, IndexError):
            refused += 1
        else:
            assert isinstance(value, int | float | str), text
            read += 1
    assert read > 500 and refused > 500
