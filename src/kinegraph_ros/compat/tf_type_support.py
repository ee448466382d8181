"""tf2_msgs/TFMessage where the tf2_msgs package is missing, as it is from the rclpy wheels.

To send serialized bytes, the middleware needs only a type's name, hash and description. This module copies the type
support of geometry_msgs/TransformStamped and replaces those three. The result serves raw publishers and
subscriptions on Fast DDS, and nothing else. The structures mirror rosidl_runtime_c's of Jazzy and Kilted.
"""

import ctypes
from ctypes import Structure, addressof, c_char_p, c_size_t, c_uint8, c_uint64, c_void_p
from functools import cache
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.type_support import check_for_type_support

# The version, 1, and the SHA-256 of the type's description (REP-2011).
_TYPE_HASH = b"\1" + bytes.fromhex("e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087")
_NESTED_TYPE_UNBOUNDED_SEQUENCE = 145
_FAST_DDS = b"rosidl_typesupport_fastrtps_c"

_Getter = ctypes.CFUNCTYPE(c_void_p, c_void_p)
_Dispatcher = ctypes.CFUNCTYPE(c_void_p, c_void_p, c_char_p)
_open_capsule = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, c_char_p)(("PyCapsule_GetPointer", ctypes.pythonapi))
_new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, c_void_p, c_char_p, c_void_p)(("PyCapsule_New", ctypes.pythonapi))


class _TypeSupport(Structure):
    _fields_ = (
        ("identifier", c_char_p),
        *((name, c_void_p) for name in ("data", "dispatch", "get_hash", "get_description", "get_sources")),
    )


class _Callbacks(Structure):
    _fields_ = (("namespace", c_char_p), ("name", c_char_p), ("functions", c_void_p * 4), ("key", c_void_p))


class _String(Structure):
    _fields_ = (("data", c_char_p), ("size", c_size_t), ("capacity", c_size_t))


class _Sequence(Structure):
    _fields_ = (("data", c_void_p), ("size", c_size_t), ("capacity", c_size_t))


class _FieldType(Structure):
    _fields_ = (("id", c_uint8), ("capacity", c_uint64), ("string_capacity", c_uint64), ("nested_name", _String))


class _Field(Structure):
    _fields_ = (("name", _String), ("type", _FieldType), ("default", _String))


class _Type(Structure):
    _fields_ = (("name", _String), ("fields", _Sequence))


class _Description(Structure):
    _fields_ = (("type", _Type), ("referenced", _Sequence))


# The middleware holds bare pointers to all of these, for as long as the process lives.
_kept: list[Any] = []


def _pointer(value: Any) -> int:
    _kept.append(value)
    return addressof(value)


def _function_pointer(function: Any) -> int | None:
    _kept.append(function)
    return ctypes.cast(function, c_void_p).value


def _getter_of(value: Any) -> int | None:
    address = _pointer(value)
    return _function_pointer(_Getter(lambda _: address))


def _string(text: bytes) -> _String:
    return _String(text, len(text), len(text) + 1)


def _describe(element: _Description) -> _Description:
    """A message with one field, a sequence of the element. Referenced types are listed in name order."""
    nested = [element.type, *(_Type * element.referenced.size).from_address(element.referenced.data)]
    referenced = (_Type * len(nested))(*sorted(nested, key=lambda one: one.name.data))
    sequence = _FieldType(_NESTED_TYPE_UNBOUNDED_SEQUENCE, 0, 0, element.type.name)
    field = _Field(_string(b"transforms"), sequence, _string(b""))
    message = _Type(_string(b"tf2_msgs/msg/TFMessage"), _Sequence(_pointer(field), 1, 1))
    return _Description(message, _Sequence(_pointer(referenced), len(nested), len(nested)))


@cache
def raw_tf_message() -> type:
    """A class that rclpy accepts as tf2_msgs/TFMessage for sending and receiving bytes."""
    check_for_type_support(TransformStamped)
    address = _open_capsule(type(TransformStamped)._TYPE_SUPPORT, None)
    donor = _TypeSupport.from_address(address)
    dispatch = _Dispatcher(donor.dispatch)

    general = _TypeSupport.from_buffer_copy(donor)
    fast_dds = _TypeSupport.from_buffer_copy(_TypeSupport.from_address(dispatch(address, _FAST_DDS)))
    callbacks = _Callbacks.from_buffer_copy(_Callbacks.from_address(fast_dds.data))
    callbacks.namespace, callbacks.name = b"tf2_msgs::msg", b"TFMessage"
    fast_dds.data = _pointer(callbacks)

    description = _describe(_Description.from_address(_Getter(donor.get_description)(address)))
    general.get_hash = fast_dds.get_hash = _getter_of(ctypes.create_string_buffer(_TYPE_HASH, len(_TYPE_HASH)))
    general.get_description = fast_dds.get_description = _getter_of(description)
    general.get_sources = fast_dds.get_sources = _getter_of(_Sequence())
    renamed = _pointer(fast_dds)
    general.dispatch = _function_pointer(
        _Dispatcher(lambda _, identifier: renamed if identifier == _FAST_DDS else dispatch(address, identifier))
    )

    # rclpy checks that the converters exist, but never calls them for serialized messages.
    converters = ("_CREATE_ROS_MESSAGE", "_CONVERT_FROM_PY", "_CONVERT_TO_PY", "_DESTROY_ROS_MESSAGE")
    capsule = _new_capsule(_pointer(general), None, None)
    metaclass = type("RawTFMessageType", (type,), {"_TYPE_SUPPORT": capsule, **dict.fromkeys(converters, "raw only")})
    return metaclass("TFMessage", (), {})
