"""The controller, with a file for each job of its step."""

from softmpc_ros.controller.controller import Controller

__all__ = ["Controller"]
