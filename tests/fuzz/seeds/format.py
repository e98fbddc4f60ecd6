"""The forms that harness/input.h and harness/conversation.h read."""

REPEAT_MARK = b"\xfe\xfd"
CONN_SEPARATOR = b"\xfe\xfc"
CUTS = bytes([1, 7, 2, 30])


def repeated(unit, times):
    return unit + REPEAT_MARK + bytes([len(unit)]) + (times - 1).to_bytes(2, "big")


def connection(*parts, listener=0, after=0):
    return bytes([listener, after]) + b"".join(parts)


def conversation(kind, *connections):
    return bytes([kind]) + CUTS + CONN_SEPARATOR.join(connections)
