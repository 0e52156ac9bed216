"""A DDS domain of one's own that does not leave this machine."""

import errno
import os
import random
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from softmpc_ros.errors import SoftMpcError

# RTPS gives domain d the 250 ports from 7400 + 250 d. Its participants take every second one
# from offset 10. The last, which no participant reaches in practice, serves here as a claim.
_FIRST_PORT, _PORTS, _PARTICIPANTS = 7400, 250, range(10, 74, 2)
_DOMAINS = range(50, 101)
# These heed the variables that keep discovery on loopback. Zenoh's router does not.
_CONFINABLE = ("rmw_fastrtps_cpp", "rmw_fastrtps_dynamic_cpp", "rmw_cyclonedds_cpp")
# Each of these can name other machines.
_REMOTE = (
    *("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY", "CYCLONEDDS_URI"),
    *("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"),
)


def check_middleware(name: str) -> None:
    """Refuse one that ``private_domain`` cannot keep on this machine."""
    if name not in _CONFINABLE:
        raise SoftMpcError(
            f"the demo cannot keep the traffic of {name} on this machine, away from any robot. "
            f"Run it with RMW_IMPLEMENTATION={_CONFINABLE[0]}, or use `softmpc simulate`."
        )


@contextmanager
def private_domain(preferred: int | None = None) -> Iterator[dict[str, str]]:
    """Claim a domain and give this process's environment, changed to use it on loopback.

    That is ``preferred`` unless someone has claimed it, else one in which nothing runs.
    """
    candidates = [] if preferred is None else [preferred]
    with ExitStack() as claims:
        for domain in (*candidates, *random.SystemRandom().sample(_DOMAINS, len(_DOMAINS))):
            claim = _FIRST_PORT + _PORTS * (domain + 1) - 1
            if (domain == preferred or not in_use(domain)) and _bind(claim, claims):
                yield _environment(domain)
                return
    raise SoftMpcError("no ROS domain is free; set ROS_DOMAIN_ID to one that may be shared")


def in_use(domain: int) -> bool:
    """Whether a process on this machine has joined the domain."""
    for offset in _PARTICIPANTS:
        with ExitStack() as probe:
            if not _bind(_FIRST_PORT + _PORTS * domain + offset, probe):
                return True
    return False


def _bind(port: int, held: ExitStack) -> bool:
    try:
        held.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", port))
    except OSError as error:
        if error.errno != errno.EADDRINUSE:
            raise SoftMpcError(f"ROS needs the loopback interface: {error.strerror}") from error
        return False
    return True


def _environment(domain: int) -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if name not in _REMOTE}
    environment |= {"ROS_DOMAIN_ID": str(domain), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    if environment.get("ROS_DISTRO") == "humble":  # later releases warn of this variable
        environment["ROS_LOCALHOST_ONLY"] = "1"
    return environment
