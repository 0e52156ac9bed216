"""The cart-pole of ``config/gazebo`` in MuJoCo, behind the topics of gz_ros2_control.

As there, the last force keeps acting, and a command that is not one finite number is dropped.
"""

import math
import sys
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from softmpc_ros.errors import ProblemError, SoftMpcError
from softmpc_ros.nodes.common.messages import SECOND, fill
from softmpc_ros.nodes.common.parameters import RCLPY_PARAMETERS, describe
from softmpc_ros.nodes.common.process import PlainNode, run
from softmpc_ros.nodes.declarations import Declaration
from softmpc_ros.problem.load import bundled_problems
from softmpc_ros.problem.mistakes import suggestion

PERIOD = 0.01  # the controller manager's, in config/gazebo/controllers.yaml
JOINTS = ["slider", "hinge"]  # MuJoCo numbers them in the URDF's order
START = [0.0, 0.1]
_PATIENCE = 1.0  # real seconds to wait for a command that is due

PARAMETERS = (
    Declaration("speed", 1.0, "Simulated seconds in one real second.", least=1e-3, most=100),
    Declaration(
        "push",
        0.3,
        "The sideways impulse on the pole, in N s, of a call of `~/push`.",
        least=-100,
        most=100,
        read_only=False,
    ),
    Declaration("delay", 0.0, "Simulated seconds until a command acts.", most=100),
    Declaration(
        "command_timeout",
        0.0,
        "Pause, for a second at most, when the last command is this old in simulated seconds, "
        "so that a busy machine adds no delay. 0 never pauses, like Gazebo.",
    ),
)


class CartPole:
    """The physics. The pole is held at its first tilt until a force acts.

    A force acts `delay` seconds after its command, to the nearest of MuJoCo's steps.
    """

    def __init__(self, delay: float = 0.0) -> None:
        try:
            import mujoco
        except ImportError as error:
            raise SoftMpcError("This simulator needs MuJoCo: pip install mujoco") from error
        self._mujoco = mujoco
        urdf = bundled_problems()["cart_pole"].parent / "gazebo" / "cart_pole.urdf"
        self._model = mujoco.MjModel.from_xml_path(str(urdf))
        self.data = mujoco.MjData(self._model)
        self._step = round(self._model.opt.timestep * SECOND)
        self._delay = round(delay * SECOND / self._step) * self._step
        self.reset()

    def reset(self) -> None:
        self._mujoco.mj_resetData(self._model, self.data)
        self.data.qpos[:] = START
        self.now = 0
        self.held = True
        self._sent: deque[tuple[int, float]] = deque()  # when each force begins to act

    def command(self, force: float) -> None:
        least, most = self._model.jnt_actfrcrange[0]
        self._sent.append((self.now + self._delay, min(max(force, least), most)))

    def advance(self, impulse: float = 0.0) -> None:
        """Simulate one period, with the impulse spread over it at the pole's centre of mass."""
        self.data.body("pole").xfrc_applied[0] = impulse / PERIOD
        for _ in range(round(PERIOD * SECOND / self._step)):
            while self._sent and self._sent[0][0] <= self.now:
                self.data.qfrc_applied[0], self.held = self._sent.popleft()[1], False
            if not self.held:
                self._mujoco.mj_step(self._model, self.data)
            self.now += self._step


class MujocoCartPole(PlainNode):
    def __init__(self, argv: Sequence[str]) -> None:
        super().__init__("mujoco_cart_pole")
        self._declare_parameters()
        self._command_timeout = self._read("command_timeout") * SECOND
        self._robot = CartPole(self._read("delay"))
        self._impulse = 0.0
        self._commanded = (0, 0.0)  # when the last command came, in simulated and in real time
        self._clock_publisher = self.create_publisher(Clock, "/clock", 10)
        self._state_publisher = self.create_publisher(JointState, "joint_states", 10)
        self.create_subscription(Float64MultiArray, "effort_controller/commands", self._command, 1)
        self.create_service(Trigger, "~/push", self._push)
        self.create_service(Trigger, "~/reset", self._reset)
        self.create_timer(PERIOD / self._read("speed"), self._advance)

    def _declare_parameters(self) -> None:
        self._own = {declared.name: declared for declared in PARAMETERS}
        for name in self.get_parameters_by_prefix(""):
            if name in self._own:
                self.undeclare_parameter(name)
            elif name.partition(".")[0] not in RCLPY_PARAMETERS:
                raise ProblemError(f"unknown parameter {name!r}. {suggestion(name, self._own)}")
        if self.get_parameter("use_sim_time").value:
            raise ProblemError("this node is the source of /clock; leave its use_sim_time false")
        for declared in PARAMETERS:
            descriptor = describe(declared.description, read_only=declared.read_only)
            self.declare_parameter(declared.name, declared.default, descriptor)

    def _read(self, name: str) -> float:
        return float(self._own[name].read(self.get_parameter(name).value))

    def _command(self, message: Any) -> None:
        if len(message.data) == 1 and math.isfinite(message.data[0]):
            self._robot.command(message.data[0])
            self._commanded = (self._robot.now, time.monotonic())
        else:
            self.get_logger().warning(
                "Dropped a command that is not one finite force.", throttle_duration_sec=5
            )

    def _advance(self) -> None:
        robot = self._robot
        simulated, real = self._commanded
        if (
            0 < self._command_timeout <= robot.now - simulated
            and time.monotonic() < real + _PATIENCE
        ):
            return
        robot.advance(self._impulse)
        self._impulse = 0.0
        state = fill(
            JointState(),
            robot.now,
            name=JOINTS,
            position=robot.data.qpos.tolist(),
            velocity=robot.data.qvel.tolist(),
            effort=[float(robot.data.qfrc_applied[0]), math.nan],  # the hinge reports none
        )
        self._state_publisher.publish(state)
        self._clock_publisher.publish(Clock(clock=state.header.stamp))

    def _push(self, _request: Any, response: Any) -> Any:
        try:
            impulse = self._read("push")
        except SoftMpcError as error:
            return Trigger.Response(success=False, message=str(error))
        with self.lock:
            self._impulse += impulse
        return Trigger.Response(success=True, message=f"Pushed the pole with {impulse:g} N s.")

    def _reset(self, _request: Any, response: Any) -> Any:
        with self.lock:
            self._robot.reset()
            self._impulse, self._commanded = 0.0, (0, 0.0)
        return Trigger.Response(success=True, message="The robot and the clock start again.")


def main(argv: Sequence[str] | None = None) -> int:
    return run(MujocoCartPole, argv)


if __name__ == "__main__":
    sys.exit(main())
