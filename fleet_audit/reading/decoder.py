"""Decode messages by the definitions in the bag or, where it has none, by this release's."""

import struct
from functools import cache
from typing import Any

from rosbags.interfaces.typing import Typesdict
from rosbags.serde import SerdeError
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

from fleet_audit.definitions import SEPARATOR, own_definitions
from fleet_audit.reading.storage import Channel

# What decoding raises for a damaged message, and reading it for one that lacks a field.
UNDECODABLE = (
    SerdeError,
    TypesysError,
    ValueError,
    LookupError,
    AttributeError,
    TypeError,
    ArithmeticError,
    struct.error,
)
_COMMON = get_typestore(Stores.EMPTY)


def decode_message(channel: Channel, data: bytes) -> Any:
    """An object with the message's fields; numeric arrays are NumPy's."""
    embedded = channel.definition and channel.encoding in ("ros2msg", "ros2idl")
    store = _embedded(channel.type, channel.encoding, channel.definition) if embedded else None
    return (store or _shipped()).deserialize_cdr(data, channel.type)


@cache
def _embedded(type_name: str, encoding: str, definition: str) -> Typestore | None:
    try:
        types: Typesdict = {}
        if encoding == "ros2msg":
            types = get_types_from_msg(definition, type_name)
        else:
            for part in filter(str.strip, definition.split(SEPARATOR)):
                types |= get_types_from_idl(part.split("\n", 1)[1] if part[:4] == "IDL:" else part)
        # A store generates code for each type, so definitions that agree share one.
        agrees = all(_COMMON.fielddefs.get(name, own) == own for name, own in types.items())
        store = _COMMON if agrees else get_typestore(Stores.EMPTY)
        store.register({name: own for name, own in types.items() if name not in store.fielddefs})
        store.get_msgdef(type_name)
    except (*UNDECODABLE, SyntaxError, RecursionError):
        return None
    return store


@cache
def _shipped() -> Typestore:
    store = get_typestore(Stores.ROS2_JAZZY)
    types: Typesdict = {}
    for type_name, text in own_definitions().items():
        types |= get_types_from_msg(text, type_name)
    store.register(types)
    return store
