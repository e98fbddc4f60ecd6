"""Packets of the binary protocol."""

import enum
import struct
from typing import NamedTuple

HEADER = struct.Struct(">BBHBBHIIQ")
REQUEST_MAGIC = 0x80
RESPONSE_MAGIC = 0x81

Op = enum.IntEnum("Op", """
    GET SET ADD REPLACE DELETE INCR DECR QUIT FLUSH GETQ NOOP VERSION GETK GETKQ APPEND PREPEND STAT
    SETQ ADDQ REPLACEQ DELETEQ INCRQ DECRQ QUITQ FLUSHQ APPENDQ PREPENDQ VERBOSITY TOUCH GAT GATQ
    UNUSED SASL_LIST SASL_START SASL_STEP GATK GATKQ
""", start=0)

NOT_FOUND = 0x01
INVALID = 0x04
DENIED = 0x20
UNKNOWN = 0x81


class Response(NamedTuple):
    op: int
    status: int
    opaque: int
    cas: int
    extras: bytes
    key: bytes
    value: bytes


def packet(op, key=b"", extras=b"", value=b"", cas=0, opaque=7):
    body = extras + key + value
    header = HEADER.pack(REQUEST_MAGIC, op, len(key), len(extras), 0, 0, len(body), opaque, cas)
    return header + body


def store(op, key, value, flags=0, ttl=0, cas=0):
    return packet(op, key, struct.pack(">II", flags, ttl), value, cas)


def count(op, key, delta=1, initial=0, ttl=0, cas=0):
    return packet(op, key, struct.pack(">QQI", delta, initial, ttl), cas=cas)


def timed(op, key, ttl):
    return packet(op, key, struct.pack(">I", ttl))


def read_response(client):
    """None if the server has hung up."""
    header = client.read(HEADER.size)
    if not header:
        return None
    magic, op, key_size, extras_size, data_type, status, size, opaque, cas = HEADER.unpack(header)
    assert (magic, data_type) == (RESPONSE_MAGIC, 0)
    body = client.read(size)
    assert len(body) == size
    head = extras_size + key_size
    extras, key, value = body[:extras_size], body[extras_size:head], body[head:]
    return Response(op, status, opaque, cas, extras, key, value)


def ask(client, request):
    """All responses to these packets. They end in None if the server hangs up."""
    last = 0xFFFF_FFFF
    client.send(request + packet(Op.NOOP, opaque=last))
    responses = []
    while (response := read_response(client)) and response.opaque != last:
        responses.append(response)
    return responses if response else [*responses, None]
