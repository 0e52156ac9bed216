"""Takes a service's requests as bytes, while the interpreter is free for other threads.

rclpy can do that for a topic only. It would turn a path of 100,000 poses into 700,000 objects, for
seconds, and hold the interpreter while it fetches, collects and frees them. So these few functions
of rcl and rmw are called directly; their signatures are the same from Humble to Kilted.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import CFUNCTYPE, PYFUNCTYPE, byref, c_bool, c_char_p, c_size_t, c_void_p, py_object
from typing import Any

import numpy as np
from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy

_OK, _NOTHING_TO_TAKE = 0, 601  # RCL_RET_OK, RCL_RET_SERVICE_TAKE_FAILED
_RequestId = ctypes.c_int64 * 8  # room for a rmw_request_id_t, which is only handed back


class _Allocator(ctypes.Structure):
    """rcutils_allocator_t"""

    _fields_ = (("functions", c_void_p * 4), ("state", c_void_p))


class _Bytes(ctypes.Structure):
    """rmw_serialized_message_t"""

    _fields_ = (
        ("buffer", c_void_p),
        ("length", c_size_t),
        ("capacity", c_size_t),
        ("allocator", _Allocator),
    )


_ROS = ctypes.CDLL(_rclpy.__file__)  # finds the functions of all that rclpy is linked to
_ROS.rcl_service_get_service_name.restype = c_char_p
_ROS.rcutils_get_default_allocator.restype = _Allocator
_address = PYFUNCTYPE(c_void_p, py_object, c_char_p)(("PyCapsule_GetPointer", ctypes.pythonapi))


def service_name(pointer: int) -> str:
    """Of the rcl_service_t at that address."""
    return str(_ROS.rcl_service_get_service_name(c_void_p(pointer)).decode())


class RawService:
    """The rcl_service_t at ``pointer``, which must outlive this. It is for one thread."""

    def __init__(self, pointer: int, service_type: Any) -> None:
        self._service, self._request = c_void_p(pointer), service_type.Request
        for message_type in (service_type.Request, service_type.Response):
            type(message_type).__import_type_support__()

    def take(self) -> tuple[memoryview, Any] | None:
        """The oldest waiting request as CDR, and what ``respond`` needs; or None."""
        sender = _RequestId()
        data = _Bytes(allocator=_ROS.rcutils_get_default_allocator())
        with _in_c(self._request) as request:
            if (code := _ROS.rcl_take_request(self._service, sender, request)) == _NOTHING_TO_TAKE:
                return None
            _check(code, "take a request")
            try:
                layout = c_void_p(_member(self._request, "_TYPE_SUPPORT"))
                _check(_ROS.rmw_serialize(request, layout, byref(data)), "serialise a request")
                copy = np.empty(data.length, np.uint8)
                ctypes.memmove(copy.ctypes.data, data.buffer, data.length)
                return copy.data, sender
            finally:
                _ROS.rcutils_uint8_array_fini(byref(data))

    def respond(self, sender: Any, response: Any) -> None:
        convert = PYFUNCTYPE(c_bool, py_object, c_void_p)
        with _in_c(type(response)) as message:
            convert(_member(type(response), "_CONVERT_FROM_PY"))(response, message)
            _check(_ROS.rcl_send_response(self._service, sender, message), "send a response")


def _member(message_type: Any, capsule: str) -> int:
    """The address of one of the things that rosidl generates for a type."""
    return int(_address(getattr(type(message_type), capsule), None))


@contextmanager
def _in_c(message_type: Any) -> Iterator[c_void_p]:
    message = c_void_p(CFUNCTYPE(c_void_p)(_member(message_type, "_CREATE_ROS_MESSAGE"))())
    try:
        yield message
    finally:
        CFUNCTYPE(None, c_void_p)(_member(message_type, "_DESTROY_ROS_MESSAGE"))(message)


def _check(code: int, what: str) -> None:
    if code != _OK:
        _ROS.rcutils_reset_error()
        raise ConnectionError(f"rcl could not {what} (code {code})")
