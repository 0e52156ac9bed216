"""The puck's closed loop through the engine, with goals and transforms."""

import numpy as np

from support.engines import PUCK, SAMPLE, RecordingRig, header, pose, turn


class Puck(RecordingRig):
    """Runs the closed loop with its pose in odom, and records it."""

    def __init__(self, folder, overrides=None):
        super().__init__(folder / "bag", overrides, PUCK)
        self.x = np.array([3.0, 0.0, 0.0])

    def say(self, topic, stamp=0, **fields):
        return self.record(self.tell(topic, self.now, stamp, **fields))

    def goal(self, frame, *place, stamp=0):
        self.say("goal", stamp, header={"frame_id": frame}, pose=pose(*place))

    def transform(self, parent, child, x, y, yaw, topic="/tf"):
        moved = {"translation": {"x": x, "y": y}, "rotation": turn(yaw)}
        stamped = {"header": header(self.now) | {"frame_id": parent}, "child_frame_id": child}
        self.say(topic, transforms=[stamped | {"transform": moved}])

    def run(self, steps):
        for _ in range(steps):
            tick = self.say("pose", header={"frame_id": "odom"}, pose=pose(*self.x))
            tick = tick or self.record(self.engine.on_timer(self.now))
            if tick is not None:
                self.x = self.problem.model.step(self.x, tick.u, self.engine.controller.signals)
            self.now += SAMPLE
        return tick

    @property
    def target(self):
        return self.engine.controller.target
