"""The plant node behind a problem's own messages."""

import math

import pytest
import yaml

from support.bench import SPRING

# isort: split

from geometry_msgs.msg import PointStamped, Twist
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from softmpc_ros.analysis.bags import BagReader
from softmpc_ros.msg import State
from softmpc_ros.nodes.common.messages import LATCHED
from support.tf2 import tf2_msgs

ROVER = """
version: 1
sample_time: 0.05
horizon: 10
model:
  states: [north, east, yaw, lift]
  inputs: [v, w, push]
  signals: {ox: 0, oy: 0, wind: 0}
  equations: {north: v*cos(yaw), east: v*sin(yaw), yaw: w, lift: push + wind}
  angles: [yaw]
constraints:
  inputs: {v: [-1, 1], w: [-1, 1], push: [-1, 1]}
cost: {Q: 1, R: 1}
simulation:
  x0: [1, 2, 0.5, 0.25]
  signals: {ox: 3, oy: 4, wind: [[0, 0], [1000, 1]]}
ros:
  frame: world
  state:
    - topic: odom
      type: nav_msgs/msg/Odometry
      fields: {north: pose.pose.position.x, east: {path: pose.pose.position.y, scale: -1}}
    - {topic: odom, type: nav_msgs/msg/Odometry, fields: {yaw: pose.pose.orientation.yaw}}
    - topic: joints
      type: sensor_msgs/msg/JointState
      fields: {lift: {path: "position[mast]", scale: 0.001, offset: 0.05}}
  command:
    - topic: cmd_vel
      type: geometry_msgs/msg/Twist
      fields: {v: linear.x, w: {path: angular.z, scale: pi/180}}
    - {topic: push, type: std_msgs/msg/Float64, fields: {push: data}}
  applied: {topic: cmd_vel_out, type: geometry_msgs/msg/Twist, fields: {v: linear.x}}
  enable: deadman
  signals:
    - {topic: obstacle, type: geometry_msgs/msg/PointStamped, fields: {ox: point.x, oy: point.y}}
    - {topic: wind, type: std_msgs/msg/Float64MultiArray, fields: {wind: "data[]"}, interval: 0.5}
"""


def saved(ros, text):
    (ros.folder / "robot.yaml").write_text(text)
    return str(ros.folder / "robot.yaml")


def yaw_of(pose):
    return 2 * math.atan2(pose.orientation.z, pose.orientation.w)


def test_states_signals_and_commands_pass_through_their_mappings_and_are_recorded(ros):
    problem = saved(ros, ROVER)
    kinds = {"odom": Odometry, "joints": JointState, "obstacle": PointStamped, "state": State}
    kinds |= {"wind": Float64MultiArray, "cmd_vel_out": Twist}
    heard = {topic: ros.listen(kind, topic) for topic, kind in kinds.items()}
    recorder = ros.start("recorder", {"problem": problem, "bag": "bag"})
    ros.start("plant", {"problem": problem, "wait_for_subscribers": 2})
    ros.wait(lambda: all(heard.values()))
    odom, joints, obstacle, state, wind, _ = (messages[0] for messages in heard.values())
    pose = odom.pose.pose
    assert (pose.position.x, pose.position.y, yaw_of(pose)) == pytest.approx((1, -2, 0.5))
    assert (odom.header.frame_id, odom.child_frame_id) == ("world", "base_link")
    assert (joints.name, list(joints.position)) == (["mast"], [pytest.approx(200, abs=1)])
    assert (obstacle.header.frame_id, obstacle.point.x, obstacle.point.y) == ("world", 3, 4)
    assert wind.data[2] - wind.data[0] == pytest.approx(1e-3)
    assert list(state.x[:3]) == [1, 2, 0.5]

    twist = Twist()
    twist.linear.x, twist.angular.z = 0.5, 18.0
    commands = ((Twist, "cmd_vel"), (Float64, "push"))
    wheels, lift = (ros.publisher(kind, topic, subscribers=2) for kind, topic in commands)
    ros.repeat(0.02, lambda: (wheels.publish(twist), lift.publish(Float64(data=math.nan))))
    ros.wait(lambda: heard["cmd_vel_out"][-1].linear.x == 0.5 and heard["state"][-1].x[2] > 0.6)
    *_, before, after = heard["state"]
    assert after.x[2] - before.x[2] == pytest.approx(0.05 * math.pi / 10)
    assert 0.25 < after.x[3] < 1  # the wind acts, and a command that is no number does not
    ros.wait(lambda: ros.node.count_subscribers("deadman") == 1, "the recorder on the deadman")

    assert recorder.stop() == 0
    with BagReader(ros.folder / "bag") as bag:
        mapped = ("odom", "joints", "obstacle", "wind", "cmd_vel", "push", "cmd_vel_out")
        assert set(bag.topics) == {f"/{topic}" for topic in mapped}


def test_a_forecast_of_stamped_poses_has_their_times(ros):
    problem = yaml.safe_load(ROVER)
    problem["simulation"]["signals"]["ox"] = [[0, 0], [1000, 1000]]
    fields = {"ox": "poses[].pose.position.x"}
    problem["ros"]["signals"] = {"topic": "ahead", "type": "nav_msgs/msg/Path", "fields": fields}
    paths = ros.listen(Path, "ahead")
    ros.start("plant", {"problem": saved(ros, yaml.safe_dump(problem))})
    first, *later = ros.wait(lambda: paths)[0].poses
    assert len(later) >= 10 and paths[0].header.frame_id == "world"
    for pose in later:
        time = pose.header.stamp.sec + 1e-9 * pose.header.stamp.nanosec
        assert pose.pose.position.x - first.pose.position.x == pytest.approx(time) != 0


def test_with_an_origin_the_plant_places_its_path_and_itself_in_a_map(ros):
    env = tf2_msgs()
    from tf2_msgs.msg import TFMessage

    problem = yaml.safe_load(ROVER)
    problem["tracking"] = {"outputs": ["north", "east"], "path": [[1, 2], [3, 2]], "speed": 1}
    problem["ros"]["path"] = "plan"
    given = {"problem": saved(ros, yaml.safe_dump(problem))}
    paths, moving = ros.listen(Path, "plan"), ros.listen(TFMessage, "/tf")
    recorder = ros.start("recorder", {**given, "bag": "bag"}, env=env)
    origin = {"origin": [10, 20, math.pi / 2], "wait_for_subscribers": 2}
    ros.listen(Odometry, "odom")
    ros.listen(JointState, "joints")
    ros.start("plant", given | origin, env=env)
    ros.wait(lambda: paths and len(moving) > 10)
    fixed = ros.listen(TFMessage, "/tf_static", LATCHED)
    (static,) = ros.wait(lambda: fixed)[0].transforms
    (body,) = moving[0].transforms
    frames = [(each.header.frame_id, each.child_frame_id) for each in (static, body)]
    assert frames == [("map", "world"), ("world", "base_link")]
    assert (body.transform.translation.y, static.transform.translation.y) == (-2, 20)
    path = paths[-1]
    points = [value for p in path.poses for value in (p.pose.position.x, p.pose.position.y)]
    assert path.header.frame_id == "map" and points == pytest.approx([12, 21, 12, 23])
    assert recorder.stop() == 0
    with BagReader(ros.folder / "bag") as bag:
        assert {"/plan", "/tf", "/tf_static"} < set(bag.topics)


def test_the_cart_pole_balances_on_its_own_topics_from_two_noisy_sensors(ros):
    positions = "{position: 'position[slider]', angle: 'position[hinge]'}"
    keys = {
        "ros.state": f"{{topic: joints, type: sensor_msgs/msg/JointState, fields: {positions}}}",
        "estimator": "{measured: [position, angle], noise: 0.0002}",
        "tracking.target": "[0.3]",
        "simulation.steps": 10_000,
        "lock_step": True,
    }
    joints = ros.listen(JointState, "joints")
    ros.controller("cart_pole", keys)
    ros.start("plant", {"problem": "cart_pole", "wait_for_subscribers": 2, **keys})
    ros.wait(lambda: len(joints) > 300)
    assert not joints[0].velocity and joints[0].position[0] != 0
    assert list(joints[300].position) == pytest.approx([0.3, 0], abs=0.02)


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [("no_msgs/msg/Such", {}), ("geometry_msgs/Point", {"mapped_topics": False})],
)
def test_the_default_topics_serve_without_the_mapped_ones(ros, kind, parameters):
    mapping = f"{{topic: t, type: {kind}, fields: {{position: x, velocity: y}}}}"
    states = ros.listen(State, "state")
    plant = ros.start("plant", {"problem": SPRING, "ros.state": mapping, **parameters})
    ros.wait(lambda: states)
    assert ros.node.count_publishers("t") == 0
    assert ("Only the default topics" in plant.log) == (not parameters)
