"""Of a busy /tf, only the transforms that a lookup needs are read."""

import pytest

from softmpc_ros.runtime.frames.tree import Frames, Sent
from softmpc_ros.runtime.messages.cdr import Decoder, Entries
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
    assert frames.lookup("base", "odom", 5 * SECOND // 2).position[0] == 2.5
    assert frames.lookup("base", "odom").position[0] == 31 and set(rows) == {200}
    assert frames.lookup("link_21", "odom").position[0] == 34


def test_a_frame_that_was_sent_once_outlasts_any_traffic_and_that_is_not_kept():
    frames, crowd = Frames(), decode(encoded(TF_MESSAGE, transforms=CROWD))
    frames.add(sent(link("map", "odom", 2)), static=False)
    frames.add(sent(link("earth", "/map", 3)), static=True)
    for _ in range(2000):
        frames.add(Sent(crowd), static=False)
    assert frames.lookup("odom", "earth").position[0] == 5
    assert len(frames._recent) == 500


@pytest.mark.parametrize("needed_early", [False, True])
def test_bad_late_and_repeated_transforms_new_parents_and_loops(needed_early):
    frames = Frames()
    frames.add(sent(link("a", "b", 1, SECOND)), static=False)
    if needed_early:
        assert frames.lookup("b", "a").position[0] == 1
    frames.add(sent(link("a", "b", 2, 2 * SECOND), link("a", "b", 4, 3 * SECOND)), static=False)
    for bad in (link("a", "b", 9, 4 * SECOND, w=0), link("b", "b", 9), link("", "b", 9)):
        frames.add(sent(bad), static=False)
    frames.add(sent(link("a", "b", 9, 3 * SECOND - 1)), static=False)
    assert [frames.lookup("b", "a", t).position[0] for t in (0, 5 * SECOND // 2)] == [4, 3]
    frames.add(sent(link("c", "b", 7), link("b", "c", -7)), static=False)
    assert frames.lookup("b", "a") is None and frames.lookup("b", "c").position[0] == 7
