"""The `softmpc` command. Each verb is a module with `add_arguments(parser)` and `run(args)`."""

from __future__ import annotations

import argparse
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from xml.etree import ElementTree

from softmpc_ros.errors import SoftMpcError

VERBS = {
    "demo": "run controller, plant and disturbance injector as ROS 2 processes",
    "simulate": "run the closed loop without ROS",
    "design": "show what was computed, and which guarantees hold",
    "check": "try the loop with noise, other actuators, delay and a failing solver",
    "compare": "run formulations side by side on the same disturbances",
    "reproduce": "compute the paper's tables and figures",
    "replay": "feed the states in a bag through the controller",
    "report": "write an HTML page with the plots and events of a run",
}


def _version() -> str:
    """A checkout may have moved on since it was installed, or never have been."""
    with suppress(OSError, ElementTree.ParseError):
        manifest = ElementTree.parse(Path(__file__).parents[2] / "package.xml")
        if manifest.findtext("name") == "softmpc_ros":
            return str(manifest.findtext("version"))
    return metadata.version("softmpc_ros")


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    """Only the chosen verb is imported, so that none waits for, or needs, another's libraries."""
    parser = argparse.ArgumentParser(
        prog="softmpc", description="Model predictive control that never becomes infeasible."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {_version()}")
    verbs = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for verb, purpose in VERBS.items():
        subparser = verbs.add_parser(verb, help=purpose, description=purpose)
        if verb == chosen:
            module = importlib.import_module(f"{__name__}.{verb}")
            module.add_arguments(subparser)
            subparser.set_defaults(run_verb=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status, which is 2 for a mistake of the user's."""
    words = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    try:
        args = _parser(words[0]).parse_args(words)
        status = args.run_verb(args) or 0
        sys.stdout.flush()
        return int(status)
    except SoftMpcError as error:
        print(f"softmpc: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("softmpc: interrupted", file=sys.stderr)
        return 128 + signal.SIGINT
    except OSError as error:
        # Python would try once more to flush what standard output has just refused.
        try:
            sys.stdout.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return 128 + signal.SIGPIPE
        print(f"softmpc: error: {error}", file=sys.stderr)
        return 2
