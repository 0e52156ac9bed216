"""Transforms are kept as tf2 keeps them, and of a busy /tf only the needed ones are read."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from softmpc_ros.runtime.frames.tree import Frames, Sent, UnplacedError
from softmpc_ros.runtime.messages.cdr import Decoder, Entries
from softmpc_ros.runtime.poses import Pose
from softmpc_ros.runtime.topics.transforms import TF_MESSAGE
from support.engines import SECOND, definition, encoded, header

decode = Decoder(TF_MESSAGE, definition(TF_MESSAGE), 1000)


def link(parent, child, x, stamp=0, w=1):
    moved = {"translation": {"x": x}, "rotation": {"w": w}}
    names = {"header": header(stamp) | {"frame_id": parent}, "child_frame_id": child}
    return names | {"transform": moved}


def sent(*links):
    return Sent(decode(encoded(TF_MESSAGE, transforms=links)))


CROWD = [link("base", f"link_{7 * k}", k) for k in range(200)]


def test_only_needed_frames_are_read_and_a_first_lookup_sees_the_past(monkeypatch):
    frames, rows, read = Frames(), [], Entries.__getitem__
    monkeypatch.setattr(Entries, "__getitem__", lambda *both: rows.append(both[1]) or read(*both))
    for k in range(1, 31):
        frames.add(sent(*CROWD, link("odom", "base", k, k * SECOND)), static=False)
    assert not rows
    assert frames.lookup("base", "odom").position[0] == 30 and len(rows) < 10
    frames.add(sent(*CROWD, link("odom", "base", 31, 31 * SECOND)), static=False)
    assert frames.lookup("base", "odom", 45 * SECOND // 2).position[0] == 22.5
    assert frames.lookup("base", "odom").position[0] == 31 and set(rows) == {200}
    assert frames.lookup("link_21", "odom").position[0] == 34


def test_a_frame_that_was_sent_once_outlasts_any_traffic_and_that_is_not_kept():
    frames, crowd = Frames(), decode(encoded(TF_MESSAGE, transforms=CROWD))
    frames.add(sent(link("map", "odom", 2)), static=False)
    frames.add(sent(link("earth", "/map", 3)), static=True)
    for _ in range(2000):
        frames.add(Sent(crowd), static=False)
    assert frames.lookup("odom", "earth").position[0] == 5
    assert len(frames._recent) == 1250


@pytest.mark.parametrize("needed_early", [False, True])
def test_bad_late_and_repeated_transforms_new_parents_and_loops(needed_early):
    frames = Frames()
    frames.add(sent(link("a", "b", 1, SECOND)), static=False)
    if needed_early:
        assert frames.lookup("b", "a").position[0] == 1
    frames.add(sent(link("a", "b", 2, 2 * SECOND), link("a", "b", 4, 3 * SECOND)), static=False)
    for bad in (link("a", "b", 9, 4 * SECOND, w=0), link("b", "b", 9), link("", "b", 9)):
        frames.add(sent(bad), static=False)
    frames.add(sent(link("a", "b", 9, SECOND // 2)), static=False)
    assert [frames.lookup("b", "a", t).position[0] for t in (0, 5 * SECOND // 2)] == [4, 3]
    frames.add(sent(link("c", "b", 7, 4 * SECOND), link("b", "c", -7)), static=False)
    assert frames.lookup("b", "a") is None and frames.lookup("b", "c").position[0] == 7
    assert frames.lookup("b", "a", 7 * SECOND // 2).position[0] == 4


def x_at(frames, seconds):
    return frames.lookup("base", "odom", round(seconds * SECOND)).position[0]


def move(frames, x, seconds):
    stamp = round(seconds * SECOND)
    frames.add(sent(link("odom", "base", x, stamp)), static=False, heard=stamp)


@pytest.mark.parametrize("needed_early", [False, True])
def test_ten_seconds_are_kept_in_the_order_of_their_stamps(needed_early):
    frames = Frames()
    for k in range(20_000, 22_401):  # 200 Hz from 100 s to 112 s, with a gap
        if not 22_100 < k < 22_300:
            move(frames, k / 400, k / 200)
        if needed_early:
            frames.lookup("base", "odom")
    move(frames, 0, 111)
    move(frames, -9, 101)  # too late
    assert [x_at(frames, t) for t in (0, 102, 109.0025, 111, 110.75, 113)] == pytest.approx(
        [56, 51, 54.50125, 0, 55.25 / 2, 56]
    )
    for seconds, said in ((101.5, "0.5 s before the oldest"), (115, "3 s after the newest")):
        with pytest.raises(UnplacedError, match=f"{said} transform of 'base'"):
            x_at(frames, seconds)


def test_a_sender_that_begins_anew_is_followed_and_static_frames_outlast_a_jump_of_time():
    frames = Frames()
    frames.add(sent(link("base", "camera", 1)), static=True)
    for x, seconds in ((5, 500), (1, 1), (2, 2), (3, 3)):
        move(frames, x, seconds)
    assert frames.lookup("camera", "odom", 3 * SECOND).position[0] == 4
    frames.forget()
    assert frames.lookup("camera", "odom") is None
    move(frames, 7, 1)
    assert frames.lookup("camera", "odom").position[0] == 8


def test_a_rotation_is_interpolated_at_a_constant_rate():
    for seed in range(20):
        ends = Rotation.random(2, random_state=seed)
        first, last = (Pose((0, 0, 0), tuple(np.roll(q, 1))) for q in ends.as_quat())
        expected = np.roll(Slerp([0, 1], ends)(0.3).as_quat(), 1)
        assert math.fabs(expected @ first.towards(last, 0.3).orientation) == pytest.approx(1)
